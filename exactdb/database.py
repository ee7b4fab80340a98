"""`connect` and the `Database` that it returns."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from exactdb import lookup
from exactdb.errors import InputError
from exactdb.question.catalog import chosen_by
from exactdb.question.data.counts import design_of, is_scalar
from exactdb.question.models.design import Design
from exactdb.question.models.model import Model
from exactdb.question.options.values import flag, fraction, number
from exactdb.sql import duck
from exactdb.store import coverage, preloading
from exactdb.store.remote.address import is_url
from exactdb.store.search_path import place_of, search_for

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection, DuckDBPyRelation

    from exactdb.sql.session import Session


class Database:
    """Stored tables, to query in SQL or to pass as `db=`. Made by `connect`.

    It follows its folders, so a build that finishes later is seen without connecting again. It
    can be shared between threads, inherited through a fork, and pickled. A pickle leaves out a
    URL's password and query.

    >>> import exactdb
    >>> with exactdb.connect() as db:
    ...     exactdb.exact_test(7, 15, 12, 15, db=db).source
    'stored'
    """

    def __init__(self, path: str | os.PathLike[str] | None = None) -> None:
        self._search = search_for(path)
        self._search.snapshot(strict=False, patient=True)
        self._path = None if path is None else place_of(path)
        self._session: Session | None = None

    @property
    def paths(self) -> tuple[Path | str, ...]:
        """The folders that are read, and the URLs as text, in the order in which they answer.

        >>> connect().paths[-1].name
        'starter'
        """
        folders = self._search.snapshot(strict=False).folders
        return tuple(each.name if is_url(each.name) else each.path for each in folders)

    def sql(
        self, query: str, params: Sequence[Any] | Mapping[str, Any] | None = None
    ) -> "DuckDBPyRelation":
        """Run DuckDB SQL with the functions and views, and return a DuckDB relation.

        `params` fills `?` or `$name` placeholders. A data frame can be queried by the name of its
        variable. A query runs when its rows are read; any other statement runs at once.

        >>> connect().sql(
        ...     "select distinct n1, n2 from coverage where method = 'csm' and n1 = ? and n2 = ?",
        ...     [3, 4],
        ... ).fetchall()
        [(3, 4)]
        """
        return self._open_session().run(query, params)

    def attach(self, connection: "DuckDBPyConnection", *, prefix: str = "") -> "DuckDBPyConnection":
        """Put the SQL functions and views on your own DuckDB connection, and return it.

        They are temporary: nothing is written to the connection's file, and no setting changes.
        A name that you already use is left to you, with a warning; `prefix` goes before each of
        exactdb's names. The views show the tables stored now, so attach again after a build.

        >>> import duckdb
        >>> connection = connect().attach(duckdb.connect())
        >>> connection.sql("select round(exact_pvalue(7, 15, 12, 15), 4)").fetchall()
        [(0.0682,)]
        """
        from exactdb.sql.attaching import attach

        attach(connection, self._search.snapshot(strict=True), self._twin(), prefix)
        return connection

    def coverage(self) -> list[dict[str, Any]]:
        """One record for each test that the stored tables answer.

        A record has `model`, the test's options, `designs` (a count), `min_n` and `max_n` (the
        range of group sizes), `alphas` (the levels of stored regions), and `confidence_levels`
        and `interval_max_n` for stored intervals. The `coverage` view lists every design. Those
        are whole designs, and the sizes are None if there are none. `region_designs`,
        `region_max_n` and `region_alphas` are for regions that are stored alone. `answers` counts
        the tables of windows and lists, and `answer_levels` are the levels of their intervals.

        >>> sorted({test["method"] for test in connect().coverage() if test["model"] == "paired"})
        ['csm', 'mcnemar', 'uam', 'wang']
        """
        return coverage.summary(self._search.snapshot(strict=False))

    def preload(
        self,
        *,
        max_n: int | None = None,
        designs: Iterable[Any] | None = None,
        confidence_levels: Any = (),
        paired: bool = False,
        live: bool = False,
        **options: Any,
    ) -> int:
        """Load one test's tables now, so that no lookup waits, and return how many designs.

        `options` name the test. Its stored designs are loaded, whole or as far as they are stored,
        smallest first, while the cache's bound allows. `max_n` leaves out those with a larger
        group. `designs` names the only ones to load, as (n1, n2) or as numbers of pairs.
        `confidence_levels` also loads the intervals at a level, or at each of a list. A design
        or level that is named but not stored raises `NotStoredError`. `live=True` also imports the
        code that answers designs which are not stored.

        >>> connect().preload(method="boschloo", max_n=10)
        100
        >>> connect().preload(designs=[(15, 20), (30, 30)], confidence_levels=0.95)
        2
        """
        model = chosen_by(flag("paired", paired))
        if "confidence_level" in options:
            raise InputError("preload takes confidence_levels, which is one level or a list")
        question = lookup.Question.of(model.name, options)
        if max_n is not None and number("max_n", max_n) < 1:
            raise InputError(f"max_n={max_n!r} must be at least 1, or None for every design")
        named = None if designs is None else _named_designs(model, designs)
        listed = [confidence_levels] if is_scalar(confidence_levels) else confidence_levels
        levels = [fraction("confidence_levels", level) for level in listed]
        loaded = preloading.preload(self, question.spec, named, max_n or math.inf, levels)
        if flag("live", live):
            with question.timed_again():
                lookup.pvalue(question._replace(source="live"), model.example, (2, 5))
        return loaded

    def close(self) -> None:
        """Free the SQL connection, with any tables made in it. A later query opens a new one.

        >>> connect().close()
        """
        with duck.LOCK:
            session, self._session = self._session, None
        if session is not None:
            session.close()

    def _open_session(self) -> "Session":
        with duck.LOCK:
            from exactdb.sql.session import Session

            if self._session is None or self._session.process != os.getpid():
                self._session = Session(self._search, self._twin())
            return self._session

    def _twin(self) -> "Database":
        """What the functions read lasts as long as a connection, so it must not hold one."""
        twin = object.__new__(Database)
        vars(twin).update(vars(self), _session=None)
        return twin

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __reduce__(self) -> tuple[Any, ...]:
        return Database, (self._path,)

    def __repr__(self) -> str:
        return f"exactdb.connect({'' if self._path is None else repr(str(self._path))})"


def _named_designs(model: Model, designs: Any) -> set[Design]:
    rows = [designs] if is_scalar(designs) else designs
    sizes = [(row,) if is_scalar(row) else tuple(row) for row in rows]
    if any(len(each) != len(model.sizes) for each in sizes):
        example = "[50, 100]" if model.has_pairs else "[(100, 100), (50, 100)]"
        raise InputError(f"designs={designs!r} must be a list of designs, such as {example}")
    return {design_of(model, each) for each in sizes}


def connect(path: str | os.PathLike[str] | None = None) -> Database:
    """Open the database in a folder or at a URL or, with no path, all those on the search path.

    The search path is the folders and URLs in `EXACTDB_PATH`, then the user's data folder, then
    the starter database. The first that covers a question answers it.

    >>> db = connect()
    >>> db.sql("select count(distinct (x1, x2)) from pvalues where method = 'csm'"
    ...        " and n1 = 3 and n2 = 4").fetchall()
    [(20,)]
    """
    return Database(path)
