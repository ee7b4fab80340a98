"""DuckDB connections that stay off the network and survive a fork, and SQL literals."""

import os
import re
import weakref
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from exactdb.runtime.forks import fork_safe_lock

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

LOCK = fork_safe_lock()
"""Held to make a connection."""

_SETTINGS: dict[str, Any] = {
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
    "enable_external_file_cache": False,  # it would hold files outside the cache's bound
}
_connections: "weakref.WeakSet[DuckDBPyConnection]" = weakref.WeakSet()


def connect() -> "DuckDBPyConnection":
    """A new in-memory database. It may be used only in the process that made it."""
    with LOCK:
        import duckdb

        return tracked(duckdb.connect(config=_SETTINGS))


def tracked(connection: "DuckDBPyConnection") -> "DuckDBPyConnection":
    with LOCK:
        _connections.add(connection)
    return connection


@contextmanager
def interruptible() -> Iterator[None]:
    """Restores the KeyboardInterrupt that DuckDB turns into a RuntimeError."""
    try:
        yield
    except RuntimeError as error:
        if str(error) == "Query interrupted":
            raise KeyboardInterrupt from None
        raise


def literal(value: str | float | bool | None) -> str:
    if value is None:
        return "NULL"
    if isinstance(value, str):
        return "'" + value.replace("'", "''") + "'"
    # With an exponent a number is a DOUBLE; without one it would pass through DECIMAL.
    return f"{value!r}e0" if isinstance(value, float) and "e" not in repr(value) else repr(value)


def read_parquet(paths: Iterable[str], guard: str = "") -> str:
    """A scan of exactly these files: no character is a wildcard, and no folder is a column.

    `guard` names an SQL function that the list passes through whenever the scan is planned.
    """
    listed = ", ".join(literal(without_wildcards(path)) for path in paths)
    return f"read_parquet({guard}([{listed}]), hive_partitioning = false)"


def without_wildcards(path: str) -> str:
    if path.startswith(("http://", "https://")):
        return path  # never a pattern, and its host may be in brackets
    if os.sep == "/" and "\\" in path:
        return path  # no pattern matches a backslash in a name, so DuckDB takes this as it is
    return re.sub(r"[\[*?]", r"[\g<0>]", path)


def _abandon_connections() -> None:
    # Closing an inherited connection would wait for threads that the child does not have.
    if _connections:
        import ctypes

        for connection in _connections:
            ctypes.pythonapi.Py_IncRef(ctypes.py_object(connection))
        _connections.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_abandon_connections)
