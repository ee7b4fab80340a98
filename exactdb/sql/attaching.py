"""Puts the views and functions on the user's own connection, as temporary objects."""

import re
import uuid
from typing import Any

import duckdb

from exactdb.errors import InputError
from exactdb.runtime.cautions import warn
from exactdb.sql import callbacks, clients, macros, views
from exactdb.sql.duck import literal
from exactdb.sql.views.guard import Guard
from exactdb.store import outdated
from exactdb.store.search_path import Snapshot

_MARK = "Attached by exactdb"
_VISIBLE = f"in_search_path(database_name, schema_name) AND comment IS DISTINCT FROM '{_MARK}'"
_TABLES = (
    f"(SELECT lower(table_name) AS name FROM duckdb_tables() WHERE {_VISIBLE} UNION ALL"
    f" SELECT lower(view_name) FROM duckdb_views() WHERE {_VISIBLE})"
)
_FUNCTIONS = f"SELECT DISTINCT lower(function_name) FROM duckdb_functions() WHERE {_VISIBLE}"
_CALLBACK = re.compile(r"(_exactdb_[0-9a-f]{12})_checked")


def attach(connection: Any, snapshot: Snapshot, db: Any, prefix: str) -> None:
    if not isinstance(connection, duckdb.DuckDBPyConnection):
        raise InputError(
            f"connection={connection!r} must be a DuckDB connection, such as duckdb.connect() "
            "or duckdb.default_connection()"
        )
    if not isinstance(prefix, str) or not re.fullmatch(r"([a-z_][a-z0-9_]*)?", prefix):
        raise InputError(
            f"prefix={prefix!r} must be the start of an SQL name in lower case, such as 'exactdb_'"
        )
    tables, functions = (
        {name for (name,) in connection.execute(query).fetchall()}
        for query in (f"FROM {_TABLES}", _FUNCTIONS)
    )
    # Callbacks serve every connection to a database, and cannot be dropped. New ones need a new
    # name, since a transaction may hide others or have undone them.
    hidden = next((found[1] for found in map(_CALLBACK.fullmatch, functions) if found), None)
    if hidden is None:
        hidden = f"_exactdb_{uuid.uuid4().hex[:12]}"
        callbacks.register(connection, hidden)
    guard = Guard(hidden)
    client = clients.Client(db, guard)
    client.serve(connection, prefix)
    taken = []
    for name, macro in macros.define(hidden, str(client.number), db).items():
        if prefix + name in functions:
            taken.append(prefix + name)
        else:
            kind = macros.kind_of(name)
            connection.execute(f"CREATE OR REPLACE TEMP MACRO {prefix}{name}{macro}")
            connection.execute(f"COMMENT ON {kind} temp.main.{prefix}{name} IS '{_MARK}'")
    for name in views.NAMES:
        # A temporary view would hide a frame, and a table that is made later.
        full_name = (prefix or views.OWN_PREFIX * (name in views.YIELDING)) + name
        if full_name in tables:
            taken.append(full_name)
        else:
            definition = guard.watch(views.define(snapshot, name, guard=guard.name))
            connection.execute(_create_view(full_name, definition))
            connection.execute(f"COMMENT ON VIEW temp.main.{full_name} IS '{_MARK}'")
    outdated.warn_left_out(snapshot.outdated)
    if taken:
        warn(
            f"the connection has its own {', '.join(taken)}, which attach has left in place of "
            "exactdb's; attach(connection, prefix='exactdb_') gives all of exactdb's other names",
            RuntimeWarning,
        )


def _create_view(name: str, definition: views.Definition) -> str:
    """A temporary view would hide a table that the user makes later, so then it refuses to run."""
    clash = (
        f"{name} names both a table of yours and a view of exactdb's; "
        f"`drop view temp.main.{name}` leaves yours"
    )
    return (
        f"CREATE OR REPLACE TEMP VIEW {name} WITH (defer_binding = true) AS\n"
        f"SELECT * FROM ({definition.select})\n"
        f"WHERE (SELECT if(count(*) = 0, true, error({literal(clash)}))"
        f" FROM {_TABLES} WHERE name = '{name}')"
    )
