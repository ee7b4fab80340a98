"""Defines the SQL functions. Each is a macro, for its named options, around a callback."""

from typing import Any

from exactdb.sql import clients
from exactdb.sql.functions import SqlFunction, offered
from exactdb.sql.views import BINOMIAL_PMF, sql_name


def kind_of(name: str) -> str:
    return "MACRO TABLE" if (function := offered().get(name)) and function.is_table else "MACRO"


def define(hidden: str, client: str, db: Any) -> dict[str, str]:
    """Each macro's definition. `client` is SQL for the number of the connection's `Client`."""
    asker = f"{client}, ',{clients.place_of(db._path)},'"
    return {"binomial_pmf": BINOMIAL_PMF} | {
        name: _macro(function, f"{hidden}_{name}", asker) for name, function in offered().items()
    }


def _if_given(name: str) -> str:
    text = f"',' || json_object('{name}', {sql_name(name)})"
    return f'''replace({text}, ',{{"{name}":"default"}}', '')'''


def _macro(function: SqlFunction, callback: str, asker: str) -> str:
    defaults = (f"{sql_name(name)} := 'default'" for name in function.options)
    parameters = [*function.arguments, *defaults]
    numbers = ", ".join(f"{name}::{function.argument_type}" for name in function.arguments)
    # One text holds the options, each with its own type. A column for each is far slower.
    # It has who asks, when the transaction began, and a JSON object for each option given.
    given = ", ".join(map(_if_given, function.options))
    call = f"{callback}({numbers}, concat({asker}, epoch_us(now()), {given}))"
    body = f"TABLE SELECT unnest({call}, recursive := true)" if function.is_table else call
    return f"({', '.join(parameters)}) AS {body}"
