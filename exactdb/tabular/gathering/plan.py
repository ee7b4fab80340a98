"""What the user says of data in which it takes several rows to make a table."""

from typing import Any, NamedTuple


class Gathering(NamedTuple):
    by: tuple[str, ...]
    group: tuple[str, ...]  # one column, or none for pairs
    outcomes: tuple[str, ...]  # one column for subjects, two for pairs, none for groups
    counts: tuple[str, ...]  # for groups, the columns of the events and the size
    groups: tuple[Any, Any] | None
    event: Any  # a label, a list of them, or None

    @property
    def columns(self) -> tuple[str, ...]:
        return (*self.by, *self.group, *self.outcomes, *self.counts)
