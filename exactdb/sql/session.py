"""Runs users' SQL. A view is made, and its files are checked, when a query first names it."""

import json
import os
import re
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import duckdb
import numpy as np

from exactdb.errors import DatabaseError, InputError, NotStoredError, TimeLimitError
from exactdb.runtime import ctrl_c
from exactdb.runtime.pacing import Stopped, stop_when
from exactdb.sql import callbacks, duck, macros, views
from exactdb.sql.callers import is_callers_frame, with_callers_variables
from exactdb.sql.clients import Client
from exactdb.sql.views import Definition, hints, narrowing
from exactdb.sql.views.guard import Guard, require_room
from exactdb.sql.views.narrowing import Params, Reference
from exactdb.sql.views.syntax import Node
from exactdb.store import outdated
from exactdb.store.search_path import Search, Snapshot

# With these words a query can list the views, or read one that it does not name.
_CATALOG_WORDS = re.compile(
    r"\b(show|information_schema|(duckdb|pg|sqlite)_\w+|pragma\w*|export|query(_table)?\s*\()"
)
_SCHEMA_WORDS = {"use", "search_path", "schema"}
# What stands before a view's name in a statement that defines something with it, or in its place.
_LASTING = r"\b((view|macro|function|prepare|rename)\b.*|(table|exists)\W+(\w+\W+)?)"
_NEW_MACRO = re.compile(
    r'\bcreate\s[\w\s]*?\b(?:macro|function)\s+(?:if\s+not\s+exists\s+)?(?:\S+?\.)*"?(\w+)'
)
_CLAIMED = r"\b((create|drop)\s[\w\s]*?(table|view|exists)|rename\s+to)\s+(\S+?\.)*\W?{}\b"
_COMMENT = re.compile(r"/\*.*?\*/|--[^\n]*", re.DOTALL)
_TABLE_NAMES = (
    "SELECT lower(table_name) FROM (SELECT database_name, schema_name, table_name FROM"
    " duckdb_tables() UNION ALL SELECT database_name, schema_name, view_name FROM duckdb_views())"
    " WHERE in_search_path(database_name, schema_name)"
)
_RAISED_AS_THEY_ARE = {
    kind.__name__: kind for kind in (DatabaseError, NotStoredError, TimeLimitError)
}
_SECONDS_BETWEEN_INTERRUPTS = 0.02
_HIDDEN = "_exactdb"


class Session:
    """One in-memory DuckDB database, with a connection for each thread."""

    def __init__(self, search: Search, db: object) -> None:
        self.process = os.getpid()
        self._search, self._db = search, db
        self._root = duck.connect()
        self._root.execute("SET GLOBAL parquet_metadata_cache = true")
        self._root.execute("SET GLOBAL python_scan_all_frames = true")
        callbacks.register(self._root, _HIDDEN)
        self._macros = macros.define(_HIDDEN, f"coalesce(getvariable('{_HIDDEN}'), 0)", db)
        for name, macro in self._macros.items():
            self._root.execute(f"CREATE MACRO {name}{macro}")
        self._lock = threading.Lock()
        self._local = threading.local()
        self._made: dict[str, tuple[Snapshot, Definition]] = {}
        self._guard = Guard(_HIDDEN)
        self._can_narrow: bool | None = None
        # Views that the user's own views and macros may read, or that the user has replaced.
        self._built_on: set[str] = set()

    def run(self, query: str, params: Params) -> duckdb.DuckDBPyRelation:
        if not isinstance(query, str) or not query.strip():
            raise InputError(f"query={query!r} must be SQL text, such as 'select * from coverage'")
        if "\0" in query:
            line = query.partition("\0")[0].count("\n") + 1
            raise InputError(f"line {line} of the query holds a NUL character; remove it")
        connection, params = self._connection(), _plain(params)
        ctrl_c.listen()  # again, since an event loop that has closed leaves nobody listening
        with translated_errors():
            with self._lock:
                query, used = self._prepare(query, params)
            require_room([file for definition in used for file in definition.files])
            outdated.warn_left_out(file for definition in used for file in definition.left_out)
            return with_callers_variables(connection.sql, query, params=params)

    def not_stored(self, query: str) -> list[str]:
        """A sentence for each view of which the last statement asks only what is not stored."""
        with self._lock:
            last = "".join(each.query for each in self._root.extract_statements(query)[-1:])
            tree = self._parse(last)
            found = self._references(tree, last, None) if tree else None
            names = {each.view for each in found or ()}
            theirs = self._built_on | self._users_own(names & views.YIELDING, "")
        snapshot = self._search.snapshot(strict=False)
        ours = (each for each in found or () if each.view not in theirs)
        return sorted({text for each in ours if (text := hints.not_stored(snapshot, each))})

    @contextmanager
    def time_limit(self, seconds: float | None) -> Iterator[None]:
        """Stop the queries that this thread runs, and the functions in them, after so long."""
        if seconds is None:
            yield
            return
        connection, done = self._connection(), threading.Event()
        deadline = time.monotonic() + seconds
        message = f"the query did not finish within timeout={seconds:g} seconds"

        def interrupt() -> None:
            pause = min(seconds, threading.TIMEOUT_MAX)
            while not done.wait(pause):  # DuckDB forgets an interrupt when a statement starts
                connection.interrupt()
                pause = _SECONDS_BETWEEN_INTERRUPTS

        timer = threading.Thread(target=interrupt, daemon=True)
        timer.start()
        try:
            # The interrupt does not reach a wait for a server, and `try` would hide an error.
            with stop_when(lambda: time.monotonic() >= deadline):
                yield
        except (Exception, Stopped) as error:
            if time.monotonic() < deadline:
                raise
            raise TimeLimitError(message) from error
        finally:
            done.set()
            timer.join()
        if time.monotonic() >= deadline:
            raise TimeLimitError(message)

    def close(self) -> None:
        if self.process == os.getpid():
            self._root.close()

    def _connection(self) -> duckdb.DuckDBPyConnection:
        if not hasattr(self._local, "connection"):
            with self._lock:
                cursor = duck.tracked(self._root.cursor())
            client = Client(self._db, self._guard)
            client.serve(cursor)
            cursor.execute(f"SET VARIABLE {_HIDDEN} = {client.number}")
            self._local.connection = cursor
        return self._local.connection

    def _prepare(self, query: str, params: Params) -> tuple[str, list[Definition]]:
        """Make what a query needs. Return it with its filtered views cut down, and its views."""
        snapshot = self._search.snapshot(strict=True)
        lowered = query.lower()
        words = set(re.findall(r"\w+", lowered))
        if (
            words & self._macros.keys()
            and _NEW_MACRO.search(lowered)
            and self._parse(query) is None
        ):
            for name in self._macros.keys() & _NEW_MACRO.findall(lowered):  # the user's comes first
                kind = macros.kind_of(name)
                self._root.execute(f"DROP {kind} IF EXISTS memory.main.{name}")
                del self._macros[name]
        if words & _SCHEMA_WORDS and self._parse(query) is None:
            self._built_on |= set(views.NAMES)  # from now on a view's name may mean another table
        whole = set(views.NAMES) if _CATALOG_WORDS.search(lowered) else words & set(views.NAMES)
        theirs = self._users_own((whole | self._built_on) & views.YIELDING, lowered)
        whole -= theirs
        tree = self._parse(query) if whole else {}
        cuts = {}
        if tree is None:
            self._built_on |= {name for name in whole if re.search(_LASTING + name, lowered, re.S)}
        elif whole and not _CATALOG_WORDS.search(lowered):
            found = self._references(tree, query, params)
            found = found and [each for each in found if each.view not in theirs]
            for each in found or ():
                if each.need and each.view not in self._built_on:
                    definition = views.define(snapshot, each.view, each.need, self._guard.name)
                    cuts[each.span.start] = each, self._checked(definition)
            if found is not None:
                whole = {each.view for each in found if each.span.start not in cuts}
        made = [self._make(name, snapshot) for name in sorted((whole | self._built_on) - theirs)]
        return _spliced(query, cuts), made + [definition for _, definition in cuts.values()]

    def _users_own(self, names: set[str], lowered: str) -> set[str]:
        """Those of the views' names that mean a table or a frame. Their views are dropped."""
        if not names:
            return names
        lowered = _COMMENT.sub(" ", lowered)
        tables = {name for (name,) in self._connection().execute(_TABLE_NAMES).fetchall()}
        theirs = {
            name
            for name in names
            if name in tables - self._made.keys()
            or re.search(_CLAIMED.format(name), lowered)
            or is_callers_frame(self._root, name)
        }
        for name in theirs & self._made.keys():
            self._root.execute(f"DROP VIEW IF EXISTS memory.main.{name}")
            del self._made[name]
        return theirs

    def _parse(self, query: str) -> Node | None:
        """The syntax tree, if the text is nothing but queries."""
        call = f"SELECT json_serialize_sql({duck.literal(query)}, skip_empty := true)"
        try:
            [(text,)] = self._root.execute(call).fetchall()
            tree = json.loads(text)
        except (duckdb.Error, ValueError, TypeError, RecursionError):
            return None
        if not isinstance(tree, dict) or tree.get("error"):
            self._root.extract_statements(query)  # raises if it is not SQL at all
            return None
        return tree

    def _references(self, tree: Node, query: str, params: Params) -> list[Reference] | None:
        if self._can_narrow is None:
            self._can_narrow = narrowing.understands(self._parse(narrowing.PROBE) or {})
        return narrowing.references(tree, query.encode(), params) if self._can_narrow else None

    def _make(self, name: str, snapshot: Snapshot) -> Definition:
        if name in self._made and self._made[name][0] is snapshot:
            return self._checked(self._made[name][1])
        definition = self._checked(views.define(snapshot, name, guard=self._guard.name))
        self._root.execute(views.create_view(name, definition))
        self._made[name] = snapshot, definition
        return definition

    def _checked(self, definition: Definition) -> Definition:
        require_room(definition.files)  # before any is fetched
        for file in definition.files:
            file.check()
        return self._guard.watch(definition)


@contextmanager
def translated_errors() -> Iterator[None]:
    try:
        with duck.interruptible():
            yield
    except duckdb.Error as error:
        # Without the quotation of the query, which may have been rewritten, or a traceback.
        # Bad syntax is found before any rewriting, so its line is the user's.
        unwanted = (
            r"\n+At:" if isinstance(error, duckdb.ParserException) else r"\n+(?:LINE \d+:|At:)"
        )
        message = re.split(unwanted, str(error))[0]
        raised = re.match(r".*?executing the UDF: (\w+): ", message)
        kind = _RAISED_AS_THEY_ARE.get(raised[1], InputError) if raised else InputError
        raise kind(message[raised.end() :] if raised else message) from error


def _plain(value: Any) -> Any:
    """Parameters with Python's numbers in place of NumPy's, which DuckDB refuses."""
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    return value.item() if isinstance(value, np.integer | np.floating | np.bool_) else value


def _spliced(query: str, cuts: dict[int, tuple[Reference, Definition]]) -> str:
    text = bytearray(query.encode())
    for start in sorted(cuts, reverse=True):
        reference, definition = cuts[start]
        alias = "" if reference.has_alias else f" AS {reference.view}"
        text[reference.span] = f"({definition.select}){alias}".encode()
    return text.decode()
