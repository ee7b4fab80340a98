"""The record that holds all that is particular to a method. `exactdb.methods` fills them in."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import TYPE_CHECKING, NamedTuple

from exactdb.question.effects import PARAMETERS, sample_effects
from exactdb.question.models.design import Counts, Design, Floats, Outcome, cells

if TYPE_CHECKING:
    from exactdb.question.spec import Spec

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

    def describe(self, paired: bool) -> str:
        equal = self.equal_groups
        if paired or equal == self.group:
            return f"{equal:,} {'pairs' if paired else 'a group'}"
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


class MethodRecord:
    """A method's first two-sided form and first parameter are its defaults.

    Records derive from `Unconditional` or `Direct`, in `engine.records`.
    """

    name: str
    title: str
    family: str  # unconditional, conditional, melded or asymptotic
    model = "independent"
    aliases: tuple[str, ...] = ()
    forms: tuple[str, ...] = ("central",)
    parameters: tuple[str, ...] = PARAMETERS
    default_alternative = "two-sided"
    form_synonyms: Mapping[str, str] = MappingProxyType({})
    ambiguous_names: Mapping[str, str] = MappingProxyType({})  # each with what it would mean here
    settings: tuple[str, ...] = ()  # its own options: "tuning" or "csm_grid"
    symmetric = True  # swapping the groups, or events and non-events, mirrors it
    roomy = False  # worth naming when another method refuses a design as too large
    weak_when_lopsided = False
    strong_when_lopsided = False

    def forms_with(self, spec: "Spec") -> tuple[tuple[str, ...], str]:
        """The two-sided forms that go with the other options, and the option that narrowed them."""
        if spec.midp and {"minlike", "central"} <= set(self.forms):
            return ("central",), "midp=True"
        return self.forms, ""

    def adjustments(self, spec: "Spec") -> tuple[str, ...]:
        """Which of `midp`, `tiebreak`, `e_plus_m` and `berger_boos` it takes."""
        return ()

    def instead_of_adjusting(self, spec: "Spec", adjustment: str) -> str | None:
        """What to use for an adjustment that it refuses, if not simply another method."""
        return None

    def margin_obstacle(self, spec: "Spec") -> Obstacle | None:
        """What ties this test to the default null."""
        return None

    def square_obstacle(self, spec: "Spec", other: str) -> Obstacle | None:
        """`margin_obstacle` for an ordering that ignores the null, where `other` does not."""
        if spec.two_sided != "square":
            return None
        return Obstacle(
            f"method={self.name!r} with two_sided='square'",
            f"two_sided='central', or method={other!r}",
        )

    def shape(self, spec: "Spec") -> Shape:
        return Shape()

    def cautions(self, spec: "Spec", levels: tuple[float, ...]) -> list[str]:
        """Notes for a result whose intervals at these confidence levels have been asked for."""
        return []

    def estimates(self, spec: "Spec", counts: Counts) -> Floats:
        return sample_effects(spec.parameter, counts)

    def statistic(self, spec: "Spec", design: Design, outcome: Outcome) -> float:
        """What a result reports under that name."""
        raise NotImplementedError

    def size_bound(self, spec: "Spec", alpha: float) -> float:
        """A proven bound on the chance that p ≤ α at a null point. Not for asymptotic tests."""
        return min(alpha * (2 if spec.midp else 1), 1.0)  # a mid-p is at least half the p-value

    def approximates_power(self, spec: "Spec") -> bool:
        """Whether `normal_power` is a formula for this test."""
        return False

    def limit(self, spec: "Spec", task: str) -> Limit:
        """The largest design for a "pvalue", "table", "region", "power" or "interval"."""
        raise NotImplementedError

    def costs(self, spec: "Spec") -> Costs:
        raise NotImplementedError
