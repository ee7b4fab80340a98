"""Runs users' SQL. A view is made, and its files are checked, when a query first names it."""

import json
import os
import re
import threading
import weakref
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import duckdb
import numpy as np

from exactdb.errors import InputError
from exactdb.store import duck, narrowing, views
from exactdb.store.folder import File
from exactdb.store.narrowing import Params, Reference
from exactdb.store.search import Search, Snapshot

# With these words a query can list the views, or read one that it does not name.
_CATALOG_WORDS = re.compile(
    r"\b(show|information_schema|(duckdb|pg|sqlite)_\w+|pragma\w*|export|query(_table)?\s*\()"
)
_SCHEMA_WORDS = {"use", "search_path", "schema"}
# What stands before a view's name in a statement that defines something with it, or in its place.
_LASTING = r"\b((view|macro|function|prepare|rename)\b.*|(table|exists)\W+(\w+\W+)?)"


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
        _connection, _params = self._connection(), _plain(_params)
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
                cursor = self._local.connection = duck.tracked(self._root.cursor())
            # A relation keeps only its cursor alive, but the root owns `exact_pvalue`'s callback,
            # and DuckDB crashes if that is freed first.
            weakref.finalize(cursor, lambda root: None, self._root)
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
        if words & _SCHEMA_WORDS and self._parse(query) is None:
            self._built_on |= set(views.NAMES)  # from now on a view's name may mean another table
        whole = set(views.NAMES) if _CATALOG_WORDS.search(lowered) else words & set(views.NAMES)
        tree = self._parse(query) if whole else {}
        if tree is None:
            self._built_on |= {name for name in whole if re.search(_LASTING + name, lowered, re.S)}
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
        with duck.interruptible():
            yield
    except duckdb.Error as error:
        # Without the quotation of the query, which may have been rewritten, or a traceback.
        message = re.split(r"\n+(?:LINE \d+:|At:)", str(error))[0]
        raise InputError(re.sub(r"^.*executing the UDF: \w+: ", "", message)) from error


def _plain(value: Any) -> Any:
    """Parameters with Python's numbers in place of NumPy's, which DuckDB refuses."""
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    return value.item() if isinstance(value, np.integer | np.floating | np.bool_) else value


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
