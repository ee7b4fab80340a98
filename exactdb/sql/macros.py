"""Puts the functions on a connection. Each is a macro, for its named options, around a callback."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from inspect import Parameter, Signature
from typing import Any

import duckdb
from duckdb.func import FunctionNullHandling, PythonUDFType
from duckdb.sqltypes import DOUBLE, VARCHAR

from exactdb.sql.functions import FUNCTIONS, Function
from exactdb.sql.views import BINOMIAL_PMF, sql_name


@dataclass
class Answerer:
    """What the callbacks read. DuckDB holds it, so it must not hold a connection in turn."""

    db: Any
    deadline: float | None = None  # by `time.monotonic`
    recent: deque[Any] = field(default_factory=lambda: deque(maxlen=8))  # see `chunks.answer`


def kind_of(name: str) -> str:
    return "MACRO TABLE" if name in FUNCTIONS and FUNCTIONS[name].is_table else "MACRO"


def register(
    connection: duckdb.DuckDBPyConnection, answerer: Answerer, hidden: str = "_exactdb"
) -> dict[str, str]:
    """Add the callbacks, with `hidden` before their names. Return each macro's definition."""
    macros = {"binomial_pmf": BINOMIAL_PMF}
    for name, function in FUNCTIONS.items():
        types: list[Any] = [DOUBLE] * len(function.arguments) + [VARCHAR]
        connection.create_function(
            f"{hidden}_{name}",
            _callback(answerer, function),
            types,
            connection.sqltype(_result_type(function)),
            type=PythonUDFType.ARROW,
            null_handling=FunctionNullHandling.SPECIAL,
            side_effects=function.is_table,  # else the planner copies its rows into a constant
        )
        macros[name] = _macro(function, f"{hidden}_{name}")
    return macros


def _callback(answerer: Answerer, function: Function) -> Callable[..., Any]:
    def callback(*columns: Any) -> Any:
        from exactdb.sql.chunks import answer  # a query on the views needs no Arrow

        return answer(function, columns, answerer.db, answerer.deadline, answerer.recent)

    names = (*function.arguments, "options")
    signature = Signature([Parameter(name, Parameter.POSITIONAL_ONLY) for name in names])
    vars(callback)["__signature__"] = signature  # DuckDB counts the parameters
    return callback


def _result_type(function: Function) -> str:
    if len(function.columns) == 1:
        return next(iter(function.columns.values()))
    fields = ", ".join(f'"{name}" {kind}' for name, kind in function.columns.items())
    return f"STRUCT({fields})" + "[]" * function.is_table


def _if_given(name: str) -> str:
    text = f"',' || json_object('{name}', {sql_name(name)})"
    return f'''replace({text}, ',{{"{name}":"default"}}', '')'''


def _macro(function: Function, callback: str) -> str:
    defaults = (f"{sql_name(name)} := 'default'" for name in function.options)
    parameters = [*function.arguments, *defaults]
    # Numbers pass as DOUBLE, so that 7.5 is refused where a cast to an integer would round it.
    numbers = ", ".join(f"{name}::DOUBLE" for name in function.arguments)
    # One text holds the options, each with its own type. A column for each is far slower.
    # It has the time that the transaction began, then a JSON object for each option given.
    given = ", ".join(map(_if_given, function.options))
    call = f"{callback}({numbers}, concat(epoch_us(now()), {given}))"
    body = f"TABLE SELECT unnest({call}, recursive := true)" if function.is_table else call
    return f"({', '.join(parameters)}) AS {body}"
