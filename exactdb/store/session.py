"""Runs users' SQL. A view is made, and its files are checked, when a query first names it."""

import json
import os
import re
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import duckdb

from exactdb.errors import InputError
from exactdb.store import duck, narrowing, views
from exactdb.store.folder import File
from exactdb.store.narrowing import Params, Reference
from exactdb.store.search import Search, Snapshot

# With these words a query can list the views, or read one that it does not name.
_CATALOG_WORDS = re.compile(
    r"\b(show|information_schema|(duckdb|pg|sqlite)_\w+|pragma\w*|export|query(_table)?\s*\()"
)


class Session:
    """One in-memory DuckDB database, with a connection for each thread."""

    def __init__(self, search: Search, db: object) -> None:
        self.process = os.getpid()
        self._search, self._db = search, db
        self._root = duck.connect()
        self._root.execute("SET GLOBAL parquet_metadata_cache = true")
        self._root.execute("SET GLOBAL python_scan_all_frames = true")
        self._root.execute(views.BINOMIAL_PMF)
        self._lock = threading.Lock()
        self._local = threading.local()
        self._made: dict[str, tuple[Snapshot, list[File]]] = {}
        # Views that the user's own views and macros may read, or that the user has replaced.
        self._built_on: set[str] = set()
        self._has_exact_pvalue = False

    def run(self, _query: str, _params: Params) -> duckdb.DuckDBPyRelation:
        # DuckDB looks for data frames among the callers' variables, so these keep out of the way.
        if not isinstance(_query, str) or not _query.strip():
            raise InputError(f"query={_query!r} must be SQL text, such as 'select * from coverage'")
        _connection = self._connection()
        with translated_errors():
            with self._lock:
                _prepared = self._prepare(_query, _params)
            return _connection.sql(_prepared, params=_params)

    def close(self) -> None:
        if self.process == os.getpid():
            self._root.close()

    def _connection(self) -> duckdb.DuckDBPyConnection:
        if not hasattr(self._local, "connection"):
            with self._lock:
                self._local.connection = duck.tracked(self._root.cursor())
        return self._local.connection

    def _prepare(self, query: str, params: Params) -> str:
        """Make what a query needs, and return it with its filtered views cut down."""
        snapshot = self._search.snapshot(strict=True)
        lowered = query.lower()
        words = set(re.findall(r"\w+", lowered))
        if "exact_pvalue" in words and not self._has_exact_pvalue:
            from exactdb.store.function import register

            register(self._root, self._db)
            self._has_exact_pvalue = True
        whole = set(views.NAMES) if _CATALOG_WORDS.search(lowered) else words & set(views.NAMES)
        tree = self._parse(query) if whole else {}
        if tree is None:
            self._built_on |= whole
        elif whole and not _CATALOG_WORDS.search(lowered):
            found = narrowing.references(tree, query.encode(), params)
            cut = [each for each in found if each.need and each.view not in self._built_on]
            whole = {each.view for each in found if each not in cut}
            query = _spliced(query, cut, snapshot)
        for name in sorted(whole | self._built_on):
            self._make(name, snapshot)
        return query

    def _parse(self, query: str) -> dict[str, Any] | None:
        """The syntax tree, if the text is nothing but queries."""
        call = f"SELECT json_serialize_sql({duck.literal(query)}, skip_empty := true)"
        [(text,)] = self._root.execute(call).fetchall()
        try:
            tree = json.loads(text)
        except RecursionError:
            return None
        if tree["error"]:
            self._root.extract_statements(query)  # raises if it is not SQL at all
            return None
        return tree

    def _make(self, name: str, snapshot: Snapshot) -> None:
        if name in self._made and self._made[name][0] is snapshot:
            _check(self._made[name][1])
            return
        definition = views.define(snapshot, name)
        _check(definition.files)
        self._root.execute(views.create_view(name, definition))
        self._made[name] = snapshot, definition.files


@contextmanager
def translated_errors() -> Iterator[None]:
    try:
        yield
    except duckdb.InterruptException:
        raise KeyboardInterrupt from None
    except duckdb.Error as error:
        # Without the quotation of the query, which may have been rewritten, or a traceback.
        raise InputError(re.split(r"\n+(?:LINE \d+:|At:)", str(error))[0]) from error


def _spliced(query: str, references: list[Reference], snapshot: Snapshot) -> str:
    text = bytearray(query.encode())
    for reference in sorted(references, key=lambda each: -each.span.start):
        definition = views.define(snapshot, reference.view, reference.need)
        _check(definition.files)
        alias = "" if reference.has_alias else f" AS {reference.view}"
        text[reference.span] = f"({definition.select}){alias}".encode()
    return text.decode()


def _check(files: Iterable[File]) -> None:
    for file in files:
        file.check()
