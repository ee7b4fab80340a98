"""What a method's record states of it: its limits, its shape, its costs and its obstacles."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from exactdb.question.models.design import Design, cells
from exactdb.question.models.matrix_model import MatrixModel

DIFFERENCE_ONLY = ("difference",)
SQUARE_FIRST = ("square", "central")
CENTRAL_FIRST = ("central", "square")


@dataclass(frozen=True)
class Limit:
    """The most in one group (or of pairs), and the most outcomes, (n1 + 1)(n2 + 1)."""

    group: float
    outcomes: float = math.inf

    @classmethod
    def square(cls, size: int, group: int) -> "Limit":
        """As many outcomes as `size` a group has, with at most `group` in either."""
        return cls(group, (size + 1) ** 2)

    def __and__(self, other: "Limit") -> "Limit":
        return Limit(min(self.group, other.group), min(self.outcomes, other.outcomes))

    def admits(self, design: Design) -> bool:
        return max(design) <= self.group and cells(design) <= self.outcomes

    @property
    def equal_groups(self) -> int:
        return int(min(self.group, math.sqrt(self.outcomes) - 1))

    def describe(self, model: MatrixModel) -> str:
        equal = self.equal_groups
        if not model.has_allocation or equal == self.group:
            return f"{equal:,} {model.words.size_unit}"
        return (
            f"{equal:,} a group (or unequal groups with as many outcomes, "
            f"and at most {int(self.group):,} in either)"
        )


class Shape(NamedTuple):
    """What is known of an ordering before any adjustment. The defaults claim nothing."""

    convex: bool = False  # a tail holds each member's more extreme neighbours
    ignores_null: bool = False  # it is the same at every null value
    by_statistic: bool = False  # it ranks by a statistic T that a kernel computes
    falls_with_null: bool = False  # no outcome's T rises as the null value does
    rises_given_total: bool = False  # T rises with x1 among outcomes with the same x1 + x2


class Costs(NamedTuple):
    """A build's microseconds for each outcome. Constants, so that a plan splits alike anywhere."""

    table: float
    interval: float


class Obstacle(NamedTuple):
    """What rules an option out, and the nearest thing that works, both as a user would type it."""

    cause: str
    instead: str
