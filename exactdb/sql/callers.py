"""Lets DuckDB find the caller's data frames, whatever exactdb's own variables are called."""

import inspect
import re
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import duckdb

T = TypeVar("T")

_CALL = compile("_exactdb_call()", "<exactdb query>", "eval")


def is_callers_frame(connection: duckdb.DuckDBPyConnection, name: str) -> bool:
    """Whether DuckDB would read a variable of the caller's, were there no table of this name."""
    try:
        with_callers_variables(connection.sql, f"FROM system.main.{name}")
    except duckdb.Error:
        return False
    return True


def with_callers_variables(call: Callable[..., T], query: str, **options: Any) -> T:
    """DuckDB takes the nearest variable of a name, so give it a frame with the caller's."""
    names = set(re.findall(r"\w+", query))
    variables: dict[str, Any] = {}
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        if str(frame.f_globals.get("__package__")).partition(".")[0] == "exactdb":
            continue
        code = frame.f_code
        own = (*code.co_varnames, *code.co_cellvars, *code.co_freevars)
        # Reading a function's locals copies them, which keeps them alive until it returns.
        skip = code.co_flags & inspect.CO_OPTIMIZED and names.isdisjoint(own)
        for scope in ({} if skip else frame.f_locals, frame.f_globals):
            variables = {name: scope[name] for name in names.intersection(scope)} | variables
    return eval(_CALL, variables | {"_exactdb_call": partial(call, query, **options)})
