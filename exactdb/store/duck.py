"""DuckDB connections that stay off the network and survive a fork, and SQL literals."""

import os
import re
import threading
import weakref
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

LOCK = threading.RLock()
"""Guards the store's shared state. Held across a fork, so a child never inherits half a change."""

_SETTINGS = {
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
    "enable_external_file_cache": False,  # it would hold files outside the cache's bound
}
_connections: "weakref.WeakSet[DuckDBPyConnection]" = weakref.WeakSet()


def connect(**settings: Any) -> "DuckDBPyConnection":
    """A new in-memory database. It may be used only in the process that made it."""
    with LOCK:
        import duckdb

        return tracked(duckdb.connect(config=_SETTINGS | settings))


def tracked(connection: "DuckDBPyConnection") -> "DuckDBPyConnection":
    with LOCK:
        _connections.add(connection)
    return connection


def literal(value: str | float | bool | None) -> str:
    if value is None:
        return "NULL"
    if isinstance(value, str):
        return "'" + value.replace("'", "''") + "'"
    # With an exponent a number is a DOUBLE; without one it would pass through DECIMAL.
    return f"{value!r}e0" if isinstance(value, float) and "e" not in repr(value) else repr(value)


def read_parquet(paths: Iterable[str]) -> str:
    """A scan of exactly these files: no character is a wildcard, and no folder is a column."""
    listed = ", ".join(literal(re.sub(r"[\[*?]", r"[\g<0>]", path)) for path in paths)
    return f"read_parquet([{listed}], hive_partitioning = false)"


def _after_fork_in_child() -> None:
    # Closing an inherited connection would wait for threads that the child does not have.
    if _connections:
        import ctypes

        for connection in _connections:
            ctypes.pythonapi.Py_IncRef(ctypes.py_object(connection))
        _connections.clear()
    LOCK.release()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=LOCK.acquire, after_in_parent=LOCK.release, after_in_child=_after_fork_in_child
    )
