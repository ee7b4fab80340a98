"""Answers a repeated `pvalue` call from a loaded table, before any of its options is checked.

One more call would add a tenth to its time. So a shortcut stands in for its public function, and
spells out the key that `remember` gives the table.
"""

import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import wraps
from os import environ
from typing import Any, TypeVar, cast

import numpy as np

from exactdb.question.models.design import Design, Floats
from exactdb.question.options.keywords import checked_timeout
from exactdb.store.cache import CACHE, HOT
from exactdb.store.remote.address import is_url

Function = TypeVar("Function", bound=Callable[..., Any])

_WHOLE_TYPES = frozenset({int, np.int64, np.int32})  # which need no further checks
_MISSES = (KeyError, IndexError, TypeError)  # the last if an option cannot be hashed


def remember(design: Design, options: Mapping[str, Any], matrix: Floats) -> None:
    db = options.get("db")
    # A relative path may move with the working folder.
    if not isinstance(db, str | os.PathLike) or os.path.isabs(db) or is_url(db):
        with suppress(TypeError):
            CACHE.remember(_key(design, options), matrix)


def _key(design: Design, options: Mapping[str, Any]) -> tuple[Any, ...]:
    # A service passes the time that it has left, which would make a new key at every call.
    lasting = [item for item in options.items() if item[0] != "timeout"]
    return (*design, environ.get("EXACTDB_PATH"), *lasting) if options else design


def _timed_key(design: Design, options: Mapping[str, Any]) -> tuple[Any, ...]:
    checked_timeout(options["timeout"])
    return _key(design, options)


def of_two_groups(function: Function) -> Function:
    @wraps(function)
    def shortcut(x1: Any, n1: Any, x2: Any, n2: Any, **options: Any) -> Any:
        if {type(x1), type(n1), type(x2), type(n2)} <= _WHOLE_TYPES and x1 >= 0 <= x2:
            try:
                if not options:
                    return HOT[n1, n2][x1, x2]
                if "timeout" in options:
                    return HOT[_timed_key((n1, n2), options)][x1, x2]
                return HOT[n1, n2, environ.get("EXACTDB_PATH"), *options.items()][x1, x2]
            except _MISSES:
                pass
        return function(x1, n1, x2, n2, **options)

    return cast(Function, shortcut)


def of_pairs(function: Function) -> Function:
    @wraps(function)
    def shortcut(x12: Any, x21: Any, n: Any, **options: Any) -> Any:
        if {type(x12), type(x21), type(n)} <= _WHOLE_TYPES and x12 >= 0 <= x21 <= n - x12:
            try:
                if not options:
                    return HOT[n,][x12, x21]
                if "timeout" in options:
                    return HOT[_timed_key((n,), options)][x12, x21]
                return HOT[n, environ.get("EXACTDB_PATH"), *options.items()][x12, x21]
            except _MISSES:
                pass
        return function(x12, x21, n, **options)

    return cast(Function, shortcut)
