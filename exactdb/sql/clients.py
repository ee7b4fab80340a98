"""What the callbacks know of each connection: its databases, and whether to stop.

DuckDB keeps a bare pointer to a callback, and an Arrow reader can outlive every connection. So the
callbacks last as long as the process, and each call names its client by number.
"""

import itertools
from collections import deque
from collections.abc import Callable
from functools import cache, wraps
from typing import Any
from weakref import WeakKeyDictionary, WeakValueDictionary, ref

from duckdb import DuckDBPyConnection

from exactdb.runtime import ctrl_c
from exactdb.sql.views.guard import Guard

_numbers = itertools.count(1)
_clients: "WeakValueDictionary[int, Client]" = WeakValueDictionary()
_held: "WeakKeyDictionary[DuckDBPyConnection, dict[str, Client]]" = WeakKeyDictionary()
_paths: list[Any] = []  # each once, for the readers whose clients have gone


class Client:
    """Lasts as long as its connection, or until another there takes its prefix."""

    def __init__(self, db: Any, guard: Guard | None = None) -> None:
        self.number = next(_numbers)
        self.db, self._guard = db, guard  # neither may hold a connection
        self.recent: deque[Any] = deque(maxlen=8)  # see `chunks.answer`
        self.interrupts = 0
        self._stopped: int | None = None
        self._connection: Callable[[], DuckDBPyConnection | None] = lambda: None
        self._hears_ctrl_c = False

    def serve(self, connection: DuckDBPyConnection, prefix: str = "") -> None:
        _hear_interrupts()
        self._connection = ref(connection)
        _clients[self.number] = _held.setdefault(connection, {})[prefix] = self
        self._hears_ctrl_c = ctrl_c.in_main_thread()
        ctrl_c.listen()

    def watch(self, transaction: int) -> Callable[[], bool]:
        """A test of whether a call that starts now is to stop."""
        before, pressed = self.interrupts, ctrl_c.watch() if self._hears_ctrl_c else lambda: False
        return lambda: self._stopped == transaction or self.interrupts != before or pressed()

    def stop(self, transaction: int) -> bool:
        """Make the query fail, and its other calls give up. False if there is no connection."""
        self._stopped = transaction  # which DuckDB aborts
        if (connection := self._connection()) is not None:
            connection.interrupt()
        return connection is not None


def place_of(path: Any) -> int:
    if path not in _paths:
        _paths.append(path)
    return _paths.index(path)


def find(number: int, place: int) -> Client:
    return _clients.get(number) or Client(_paths[place])


@cache
def _hear_interrupts() -> None:
    """DuckDB has no way to tell a callback of `interrupt()`, so wrap that method, once."""
    interrupt = DuckDBPyConnection.interrupt

    @wraps(interrupt)
    def heard(connection: DuckDBPyConnection) -> None:
        interrupt(connection)
        for client in tuple(_held.get(connection, {}).values()):
            client.interrupts += 1

    DuckDBPyConnection.interrupt = heard  # type: ignore[method-assign, assignment]
