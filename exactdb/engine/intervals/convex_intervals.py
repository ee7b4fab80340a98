"""Hands the search for a confidence limit to a kernel, for tests with (nearly) convex tails."""

import math
from functools import lru_cache
from typing import NamedTuple

from exactdb.engine.intervals.lattice import Lattice
from exactdb.engine.numerics.chances import space
from exactdb.engine.numerics.geometry import sample_effect
from exactdb.engine.records.bases import ByStatistic
from exactdb.engine.supremum.berger_boos import rectangle
from exactdb.engine.tails.boundary import boundary_code
from exactdb.engine.tails.statistic import Statistic
from exactdb.kernels.unconditional import last_rejected
from exactdb.question import shapes
from exactdb.question.models.design import Outcome, shape
from exactdb.question.spec import Spec
from exactdb.runtime.pacing import checkpoint

_STRETCHES = 50_000  # tried for one limit in a small design, before the general search takes over

Twins = list[tuple[list[int], bool]]  # each cell's image, and whether the effect is mirrored


class ConvexTest(NamedTuple):
    """A test with one ordering, as `lattice_scan.pxi` reads it."""

    boundary: int
    blind_corners: int
    lower: bool
    upper: bool
    with_margin: Statistic  # its null is NaN if it follows the test's
    at_no_effect: Statistic
    budget: int = _STRETCHES


@lru_cache(maxsize=64)
def _convex_tests(spec: Spec) -> list[ConvexTest]:
    """One for each side; none if the kernel cannot take this test."""
    record, fixed = spec.record, shapes.ignores_null(spec)
    if not shapes.is_nearly_convex(spec.at(0.5)) or not (fixed or shapes.falls_with_null(spec)):
        return []
    assert isinstance(record, ByStatistic)
    boundary, tests = boundary_code(spec.model == "paired", spec.parameter), []
    for side in spec.sides():
        with_margin = at_no_effect = record.ranking_statistic(side)
        if not fixed:
            with_margin = record.ranking_statistic(side.at(0.5))._replace(null=math.nan)
            at_no_effect = record.ranking_statistic(side.at(spec.default_null))
        blind = shapes.blind_corners(spec)
        tests.append(ConvexTest(boundary, blind, *shapes.tails_of(side), with_margin, at_no_effect))
    return tests


class ConvexSearch:
    """What the kernel can prove rejected.

    It leaves out mid-p, which only lowers a p-value. For Berger-Boos, which adds γ, it searches the
    panels that meet the confidence set.
    """

    def __init__(self, lattice: Lattice, sides: list[ConvexTest]) -> None:
        self.lattice, self.sides = lattice, sides
        self.spec = spec = lattice.spec
        self.design = lattice.design
        self.is_adjusted = spec.midp or spec.berger_boos > 0
        self._has_rectangles = spec.berger_boos > 0 and spec.nuisance_set == "rectangle"
        self._threshold = lattice.threshold - spec.berger_boos
        self._faced: dict[tuple[Outcome, int], tuple[int, bool]] = {}

    @classmethod
    def of(cls, lattice: Lattice) -> "ConvexSearch | None":
        spec = lattice.spec
        sides = _convex_tests(spec) if isinstance(spec.record, ByStatistic) else []
        return cls(lattice, sides) if sides and lattice.threshold > spec.berger_boos else None

    def rejected(self, outcome: Outcome, sign: int) -> int:
        """A position up to which every null is rejected."""
        return self._facing(outcome, sign, -self.lattice.end - 1)[0]

    def is_finished(self, outcome: Outcome, sign: int) -> bool:
        """Whether no bound on the plain test could take `rejected` further."""
        return self._facing(outcome, sign, -self.lattice.end - 1)[1]

    def limit(self, outcome: Outcome, sign: int) -> int | None:
        """`rejected`, if the test is known to accept the next position."""
        if self.is_adjusted:
            return None
        last, finished = self._facing(outcome, sign, -self.lattice.end - 1)
        if not finished or last >= self.lattice.end:
            return None
        for other in self.sides[:-1] if sign > 0 else self.sides[1:]:
            if self._last_rejected(other, outcome, sign, last, last + 1) != (last, True):
                return None
        return last

    def march(self, outcomes: list[Outcome], twins: Twins) -> None:
        """Find what is `rejected` for all outcomes, each starting from its neighbours.

        Up to its estimate, a null rejected for an outcome is rejected for those more extreme.
        """
        if self._has_rectangles:  # each outcome has its own
            return
        columns, start = shape(self.design)[1], -self.lattice.end - 1
        for sign in (1, -1):
            proven: dict[Outcome, int] = {}
            for a, b in sorted(outcomes, key=lambda cell: (sign * cell[0], -sign * cell[1])):
                if self.lattice.is_open((a, b), sign):
                    continue
                outer = max(proven.get((a - sign, b), start), proven.get((a, b + sign), start))
                found = self._facing((a, b), sign, outer)
                for twin, mirrored in twins:
                    image = divmod(twin[a * columns + b], columns)
                    self._faced.setdefault((image, -sign if mirrored else sign), found)
                if self.spec.two_sided != "square" or self._is_short(a, b, sign, found[0]):
                    proven[a, b] = found[0]

    def _is_short(self, a: int, b: int, sign: int, position: int) -> bool:
        """Whether a position is outside an outcome's estimate."""
        first, second = a / self.design[0], b / self.design[-1]
        null = self.lattice.null(sign * position)
        if self.spec.parameter == "odds-ratio":
            first, second = first * (1 - second), second * (1 - first)
        gap = first - (second + null if self.spec.parameter == "difference" else null * second)
        return sign * gap > 0

    def _facing(self, outcome: Outcome, sign: int, outer: int) -> tuple[int, bool]:
        """`_last_rejected` by the side that faces this end."""
        if (outcome, sign) not in self._faced:
            lattice, inner = self.lattice, self.lattice.end
            if self.spec.berger_boos:
                # Past the estimate, the confidence set's corner can beat the boundary's supremum.
                estimate = sample_effect(self.spec.parameter, self.design, outcome)
                inner = max(lattice.position(lattice.clipped(estimate), sign) - 1, outer)
            side = self.sides[-1 if sign > 0 else 0]
            self._faced[outcome, sign] = self._last_rejected(side, outcome, sign, outer, inner)
        return self._faced[outcome, sign]

    def _last_rejected(
        self, side: ConvexTest, outcome: Outcome, sign: int, outer: int, inner: int
    ) -> tuple[int, bool]:
        """The last of the rejected positions after `outer`, and False if the search gave up."""
        checkpoint()
        design, rates = space(self.design), None
        if self._has_rectangles:
            rates = rectangle(self.spec, self.design, outcome)
        return last_rejected(
            side, *design, rates, self._threshold, *outcome, sign, outer, inner, checkpoint
        )
