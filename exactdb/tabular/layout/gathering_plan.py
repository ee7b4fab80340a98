"""What the user says of data in which it takes several rows to make a table."""

from collections.abc import Sequence
from typing import Any, NamedTuple

MISSING_RULES = ("drop", "event", "non-event")
_ROLES = ("by", "group", "outcomes", "subject", "counts", "weight")


class Gathering(NamedTuple):
    by: tuple[str, ...] = ()
    group: tuple[str, ...] = ()  # one column, or none for a row for each pair
    outcomes: tuple[str, ...] = ()  # two columns for a row for each pair, or else at most one
    subject: tuple[str, ...] = ()
    counts: tuple[str, ...] = ()  # for groups, the columns of the events and the size
    weight: tuple[str, ...] = ()
    groups: tuple[Any, Any] | None = None
    event: Any = None  # a label, a list of them, or None
    missing: str = "drop"
    listing: bool = False  # the rows are events, and the group is a column of the population
    strata: tuple[str, ...] = ()  # a column of the population. One of the data comes last in `by`

    @property
    def roles(self) -> list[str]:
        """The fields that name columns of the data: labels, and then counts."""
        return [role for role in _ROLES if role != "group" or not self.listing]

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(name for role in self.roles for name in getattr(self, role))

    def respelt(self, columns: Sequence[str]) -> "Gathering":
        """With its `columns` as the data spell them."""
        rest = iter(columns)
        spelt: dict[str, Any] = {
            role: tuple(next(rest) for _ in getattr(self, role)) for role in self.roles
        }
        return self._replace(**spelt)
