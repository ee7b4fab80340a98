"""Checks a view's files whenever a query on it starts."""

import itertools
from weakref import WeakValueDictionary

from exactdb.errors import DatabaseError
from exactdb.sql import duck
from exactdb.sql.views import Definition
from exactdb.store.files.folder import File, shortfall

_numbers = itertools.count()
_guards: "WeakValueDictionary[int, Guard]" = WeakValueDictionary()


class Guard:
    """DuckDB plans a relation, view or prepared statement anew for each run, and so calls this."""

    def __init__(self, hidden: str) -> None:
        number = next(_numbers)
        _guards[number] = self
        self.name = f"({number}).{hidden}_checked"  # the dot passes a first argument
        self.files: dict[str, File] = {}  # by the path as SQL gives it
        self.refusals: dict[str, str | None] = {}  # None if a view that reads the file has room

    def watch(self, definition: Definition) -> Definition:
        refusal = shortfall(definition.files)
        for file in definition.files:
            self.files[path := duck.without_wildcards(file.path)] = file
            self.refusals[path] = self.refusals.get(path, refusal) and refusal
        return definition


def require_room(files: list[File]) -> None:
    if refusal := shortfall(files):
        raise DatabaseError(refusal)


def checked(guard: int, paths: list[str]) -> list[str]:
    for path in paths:
        if refusal := _guards[guard].refusals[path]:
            raise DatabaseError(refusal)
        _guards[guard].files[path].check()
    return paths
