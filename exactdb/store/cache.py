"""The process's one cache of loaded tables, bounded in bytes. The least recently used go first."""

import os
from collections import OrderedDict
from collections.abc import Hashable
from contextlib import suppress
from typing import Any

from exactdb.errors import InputError
from exactdb.question.models.design import Floats
from exactdb.question.options.values import number
from exactdb.runtime.forks import fork_safe_lock

MEGABYTE = 1_000_000
DEFAULT_MEGABYTES = 256
# What Python spends on an item's keys and array headers, and on a shortcut's key and view.
ITEM_BYTES = 900
SHORTCUT_BYTES = 600

HOT: dict[Hashable, Any] = {}
"""Shortcuts for scalar lookups: memoryviews of cached p-value matrices, under the caller's keys."""


class Cache:
    def __init__(self) -> None:
        self._items: OrderedDict[Hashable, tuple[Any, int, int]] = OrderedDict()
        self._shortcuts: dict[int, list[Hashable]] = {}  # by the id of a cached matrix
        self._limit: int | None = None
        self._lock = fork_safe_lock()
        self.used = 0

    @property
    def limit(self) -> int:
        if self._limit is None:
            setting: Any = os.environ.get("EXACTDB_CACHE_MB") or DEFAULT_MEGABYTES
            with suppress(ValueError):
                setting = float(setting)
            self._limit = _bytes("EXACTDB_CACHE_MB", setting)
        return self._limit

    def resize(self, limit: int) -> None:
        with self._lock:
            self._limit = limit
            self._trim()

    def get(self, key: Hashable) -> Any:
        with self._lock:
            try:
                self._items.move_to_end(key)
            except KeyError:
                return None
            return self._items[key][0]

    def put(self, key: Hashable, value: Any, size: int, matrix: Floats | None = None) -> None:
        """Keep `value` if it fits. `matrix` is the part of it that `remember` may be given."""
        size += ITEM_BYTES
        if size > self.limit:
            return
        with self._lock:
            self._drop(self._items.pop(key, None))
            self._items[key] = value, size, id(matrix)
            if matrix is not None:
                self._shortcuts[id(matrix)] = []
            self.used += size
            self._trim()

    def remember(self, key: Hashable, matrix: Floats) -> None:
        """Put a matrix in `HOT` for as long as the cache holds it."""
        with self._lock:
            keys = self._shortcuts.get(id(matrix))
            if keys is None:
                return
            HOT[key] = matrix.data
            if key not in keys:
                keys.append(key)
                self.used += SHORTCUT_BYTES
                self._trim()

    def _trim(self) -> None:
        while self._items and self.used > self.limit:
            self._drop(self._items.popitem(last=False)[1])

    def _drop(self, item: tuple[Any, int, int] | None) -> None:
        if item is not None:
            keys = self._shortcuts.pop(item[2], [])
            self.used -= item[1] + SHORTCUT_BYTES * len(keys)
            for key in keys:
                HOT.pop(key, None)


CACHE = Cache()


def set_cache_limit(megabytes: float) -> float:
    """Bound the memory that this process keeps stored tables in.

    The bound starts as the environment variable `EXACTDB_CACHE_MB`, or 256.

    Parameters
    ----------
    megabytes
        The new bound. Lowering it frees memory at once, and with 0 every lookup reads the disk.

    Returns
    -------
    float
        The bound before, in megabytes.

    Examples
    --------
    >>> before = set_cache_limit(64)
    >>> set_cache_limit(before)
    64.0
    """
    before = CACHE.limit / MEGABYTE
    CACHE.resize(_bytes("megabytes", megabytes))
    return before


def _bytes(name: str, megabytes: object) -> int:
    value = number(name, megabytes)
    if value < 0:
        raise InputError(f"{name}={megabytes!r} must be 0 or more")
    return round(value * MEGABYTE)
