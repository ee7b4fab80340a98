"""The Python functions that DuckDB calls. They are never freed: see `clients`."""

import sys
from collections.abc import Callable
from inspect import Parameter, Signature
from typing import Any

import duckdb
from duckdb.func import FunctionNullHandling, PythonUDFType
from duckdb.sqltypes import BIGINT, VARCHAR

from exactdb.errors import ExactDBError
from exactdb.runtime import ctrl_c
from exactdb.runtime.pacing import Stopped, checkpoint, stop_when
from exactdb.sql import clients
from exactdb.sql.functions import SqlFunction, offered
from exactdb.sql.views import guard

_CALLBACKS: dict[str, Callable[..., Any]] = {}


def register(connection: duckdb.DuckDBPyConnection, hidden: str) -> None:
    """Add them for all connections to this one's database, with `hidden` before their names."""
    for name, function in offered().items():
        types: list[Any] = [connection.sqltype(function.argument_type)] * len(function.arguments)
        connection.create_function(
            f"{hidden}_{name}",
            _CALLBACKS.setdefault(name, _callback(function)),
            [*types, VARCHAR],
            connection.sqltype(_result_type(function)),
            type=PythonUDFType.ARROW,
            null_handling=FunctionNullHandling.SPECIAL,
            side_effects=function.is_table,  # else the planner copies its rows into a constant
        )
    # `duckdb.list_type` would open DuckDB's default connection, on which a forked child hangs.
    paths = connection.list_type(VARCHAR)
    # Last, since `attach` takes it as the sign that all are there.
    connection.create_function(f"{hidden}_checked", guard.checked, [BIGINT, paths], paths)


def _callback(function: SqlFunction) -> Callable[..., Any]:
    def callback(*columns: Any) -> Any:
        number, place, transaction = map(int, columns[-1][0].as_py().split(",")[:3])
        client = clients.find(number, place)
        try:
            with stop_when(client.watch(transaction)):
                from exactdb.sql.chunks import answer  # a query on the views needs no Arrow

                checkpoint()
                return answer(function, columns, client.db, client.recent)
        except BaseException as error:
            # In the main thread, a signal's handler may have raised anything.
            ours = (ExactDBError, MemoryError) if ctrl_c.in_main_thread() else Exception
            if isinstance(error, ours) or not client.stop(transaction):
                raise
            # The planner and `try` would drop an error and call again. They cannot drop the
            # interrupt, which ends the query before anything sees these NULLs.
            from exactdb.sql.chunks import all_null

            if not isinstance(error, Stopped):
                ctrl_c.raise_on_return(error, sys._getframe().f_back)
            return all_null(function, len(columns[0]))

    names = (*function.arguments, "options")
    signature = Signature([Parameter(name, Parameter.POSITIONAL_ONLY) for name in names])
    vars(callback)["__signature__"] = signature  # DuckDB counts the parameters
    return callback


def _result_type(function: SqlFunction) -> str:
    if len(function.columns) == 1:
        return next(iter(function.columns.values()))
    fields = ", ".join(f'"{name}" {kind}' for name, kind in function.columns.items())
    return f"STRUCT({fields})" + "[]" * function.is_table
