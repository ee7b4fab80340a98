"""Checks a view's files whenever a query on it starts."""

import duckdb
from duckdb.sqltypes import VARCHAR

from exactdb.sql.views import Definition
from exactdb.store import duck
from exactdb.store.folder import File


class Guard:
    """DuckDB plans a relation, view or prepared statement anew for each run, and so calls this."""

    def __init__(self, connection: duckdb.DuckDBPyConnection, hidden: str = "_exactdb") -> None:
        self.name = f"{hidden}_checked"
        files: dict[str, File] = {}  # by the path as SQL gives it
        self._files = files

        def checked(paths: list[str]) -> list[str]:
            for path in paths:
                files[path].check()
            return paths

        # `duckdb.list_type` would open DuckDB's default connection, on which a forked child hangs.
        paths = connection.list_type(VARCHAR)
        connection.create_function(self.name, checked, [paths], paths)

    def watch(self, definition: Definition) -> Definition:
        self._files |= {duck.without_wildcards(file.path): file for file in definition.files}
        return definition
