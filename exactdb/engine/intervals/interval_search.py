"""Confidence intervals of unconditional tests: the outermost nulls that a test does not reject.

A limit is the point of the `Lattice` just outside the outermost accepted one.
The search goes from the outside in, and skips any stretch that a bound proves rejected. Where the
bounds are tight it covers every lattice point; elsewhere it tests a coarser grid, and bisects
before the first accepted grid point.
"""

import math
from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np

from exactdb.engine.intervals.between_nulls import by_statistic, rejects_between
from exactdb.engine.intervals.convex_intervals import ConvexSearch
from exactdb.engine.intervals.lattice import Lattice
from exactdb.engine.numerics.geometry import possible, sample_effect
from exactdb.engine.records.bases import unconditional_record
from exactdb.engine.supremum.unconditional import Side, sides_of
from exactdb.question import shapes
from exactdb.question.models.design import Design, Floats, Outcome, cells, shape
from exactdb.question.spec import Spec
from exactdb.question.symmetry import images
from exactdb.runtime.caching import cached_attribute

_FINE_BOUNDS = 5000  # tried below the grid step for one limit, before the grid takes over
_STEPS_ACROSS = 50  # the least number of a scan's steps across its interval
_FINE_WIDTHS = 3  # how far those shorter steps go beyond it, where no bound excludes anything
_KEPT_CELLS = 4_000_000  # of orderings, shared by the outcomes of a design

Positions = tuple[int | None, int | None]


def interval(spec: Spec, design: Design, outcome: Outcome, level: float) -> tuple[float, float]:
    inversion = _Inversion(spec, design, level, kept=8)
    return inversion.lattice.limits(*inversion.positions(outcome))


def interval_table(spec: Spec, design: Design, level: float) -> tuple[Floats, Floats]:
    """Every outcome's limits. Outcomes share orderings, verdicts and symmetries."""
    inversion = _Inversion(spec, design, level, kept=min(8 + _KEPT_CELLS // cells(design), 4096))
    index = np.arange(cells(design)).reshape(shape(design))
    twins = [
        (image.restore(index), image.mirrors_effect)
        for image in images(spec, design)
        if (image.spec, image.design) == (spec, design)
    ]
    ranked = [(a, b) for a, b in np.argwhere(possible(design)).tolist()]
    if inversion.convex:
        flat = [(twin.ravel().tolist(), mirrored) for twin, mirrored in twins]
        inversion.convex.march(ranked, flat)
    positions: dict[int, Positions] = {}
    limits = np.full((2, *shape(design)), np.nan)
    for a, b in ranked:
        if index[a, b] not in positions:
            found = inversion.positions((a, b))
            for twin, mirrored in twins:
                positions[twin[a, b]] = found[::-1] if mirrored else found
        limits[:, a, b] = inversion.lattice.limits(*positions[index[a, b]])
    return limits[0], limits[1]


class _Inversion:
    """One test on one design, at every null."""

    def __init__(self, spec: Spec, design: Design, level: float, kept: int) -> None:
        self.spec, self.design, self.kept = spec, design, kept
        self.lattice = lattice = Lattice(spec, design, level)
        self.threshold, self.step, self.end = lattice.threshold, lattice.step, lattice.end
        self.fixed = shapes.ignores_null(spec)
        self.bounded = self.fixed or shapes.falls_with_null(spec)
        self.tight = self.bounded and not spec.midp and not spec.berger_boos
        self.convex = ConvexSearch.of(lattice)
        self.shared = kept > 8  # whether other outcomes will want these verdicts
        self.every = [0, 1] if spec.has_two_orderings else [0]
        self.verdicts: dict[tuple[int, ...], list[float]] = {}

    @cached_attribute
    def own_sides(self) -> list[Side]:
        return sides_of(self.spec, self.design)

    @cached_attribute
    def sides_at(self) -> Callable[[int], list[Side]]:
        return lru_cache(self.kept)(lambda index: self._sides_with(self.lattice.null(index)))

    def positions(self, outcome: Outcome) -> Positions:
        """For each limit, the last rejected position before the first accepted one."""
        low, high = (self._outermost(outcome, sign) for sign in (1, -1))
        if low is None or high is None:
            return None, None
        width = -high - low
        step = max(width // _STEPS_ACROSS, 1)
        if step < self.step and not self.tight:
            reach = 2 * self.end if self.bounded else _FINE_WIDTHS * width
            low, high = (
                self._widened(outcome, sign, max(last - reach, -self.end), last + 1, step)
                for sign, last in ((1, low), (-1, high))
            )
        return low, high

    def _outermost(self, outcome: Outcome, sign: int) -> int | None:
        spec, outer = self.spec, -self.end - 1
        if self.lattice.is_open(outcome, sign):
            return outer
        if self.convex and (last := self.convex.limit(outcome, sign)) is not None:
            own = self._anchor(outcome, sign, {spec.null}) if spec.has_margin else None
            return last if own is None else min(last, own - 1)
        proven = self.convex.rejected(outcome, sign) if self.convex else outer
        if self.tight:
            outer = proven
        if proven < -self.end and self._accepts(outcome, -sign * self.end, self.every):
            return outer
        nulls = {spec.null, spec.default_null}
        if not math.isnan(estimate := sample_effect(spec.parameter, self.design, outcome)):
            nulls.add(self.lattice.clipped(estimate))
        inner, outer = self._anchor(outcome, sign, nulls), max(outer, -self.end)
        if inner is None:
            first = self._first_accepted(outcome, sign, outer, self.end, self.step)
            return None if first is None else first - 1
        return self._widened(outcome, sign, outer, inner, self.step)

    def _anchor(self, outcome: Outcome, sign: int, nulls: set[float]) -> int | None:
        """The position of the outermost of `nulls` that is accepted, rounded inward."""
        for null in sorted(nulls, reverse=sign < 0):
            if all(self._exceeds(side, outcome) for side in self._sides_with(null)):
                return self.lattice.position(null, sign)
        return None

    def _widened(self, outcome: Outcome, sign: int, outer: int, inner: int, step: int) -> int:
        """The limit, given that it lies from `outer` to `inner`, which borders on accepted."""
        first = self._first_accepted(outcome, sign, outer, inner, step) if outer < inner else None
        return (inner if first is None else first) - 1

    def _first_accepted(
        self, outcome: Outcome, sign: int, outer: int, inner: int, step: int
    ) -> int | None:
        """The first accepted position after `outer`, up to `inner`."""
        if not self.tight and not self.lattice.is_open(outcome, sign):
            known = self.convex.rejected if self.convex else self.lattice.outside_set
            outer = max(outer, known(outcome, sign) // step * step)
            if outer >= inner:
                return None
        # The side that faces this end nearly always decides alone.
        facing = self.every[-1:] if sign > 0 else self.every[:1]
        first = self._scan(outcome, sign, facing, outer, inner, step)
        if first is not None and not self._accepts(outcome, sign * first, self.every):
            first = self._scan(outcome, sign, self.every, first, inner, step)
        return first

    def _scan(
        self, outcome: Outcome, sign: int, sides: list[int], outer: int, inner: int, step: int
    ) -> int | None:
        fine_bounds = _FINE_BOUNDS if self.tight else 0
        bounded = self.bounded
        if self.convex and not self.tight and not self.lattice.is_open(outcome, sign):
            bounded = not self.convex.is_finished(outcome, sign)
        stretches = [(0, inner), (outer, 0)] if outer < 0 < inner else [(outer, inner)]
        while stretches:
            low, high = stretches.pop()  # it starts at a rejected position
            middle = (low + high) // 2
            on_grid = max(middle // step, low // step + 1) * step
            if on_grid >= high and (high - low <= 1 or fine_bounds <= 0):
                if self._accepts(outcome, sign * high, sides):
                    return self._bisect(outcome, sign, sides, low, high)
                if high == inner and high - low > 1:  # the anchor may lie just short of it
                    stretches += [(high - 1, high), (low, high - 1)]
                continue
            if on_grid < high:
                middle = on_grid
            else:
                fine_bounds -= 1
            ends = sorted((sign * low, sign * high))
            if not (bounded and any(self._excludes(outcome, side, *ends) for side in sides)):
                stretches += [(middle, high), (low, middle)]
        return None

    def _bisect(self, outcome: Outcome, sign: int, sides: list[int], low: int, high: int) -> int:
        while high - low > 1:
            middle = (low + high) // 2
            accepted = self._accepts(outcome, sign * middle, sides)
            low, high = (low, middle) if accepted else (middle, high)
        return high

    def _sides_with(self, null: float) -> list[Side]:
        if null == self.spec.null:
            return self.own_sides
        sides = sides_of(self.spec.at(null), self.design)
        if self.fixed:
            for side, own in zip(sides, self.own_sides, strict=True):
                side.ordering = own.ordering
        return sides

    def _exceeds(self, side: Side, outcome: Outcome) -> bool:
        quick = unconditional_record(side.spec).verdict(
            side.spec, self.design, outcome, self.threshold
        )
        if quick is not None:
            return quick
        return side.peak(outcome, self.threshold, self.threshold).height > self.threshold

    def _accepts(self, outcome: Outcome, index: int, sides: list[int]) -> bool:
        for number in sides:
            side = self.sides_at(index)[number]

            def rejects(side: Side = side) -> bool:
                return not self._exceeds(side, outcome)

            if self.spec.berger_boos or not self.shared:
                if rejects():
                    return False
            elif self._verdict((number, index), side.ordering.key(outcome), rejects):
                return False
        return True

    def _verdict(self, question: tuple[int, ...], key: float, rejects: Callable[[], bool]) -> bool:
        """Tails grow with the key, so one outcome's verdict settles those on one side of it."""
        known = self.verdicts.get(question)
        if known is None:
            if len(self.verdicts) > 200_000:
                self.verdicts.clear()
            known = self.verdicts[question] = [math.nan, math.nan]
        if key <= known[0] or key >= known[1]:
            return key <= known[0]
        rejected = rejects()
        known[not rejected] = key
        return rejected

    def _excludes(self, outcome: Outcome, number: int, low: int, high: int) -> bool:
        """Whether a side provably rejects at every null from index `low` to index `high`."""
        left, right = self.sides_at(low)[number], self.sides_at(high)[number]
        alternative = left.spec.alternative
        if self.spec.berger_boos and alternative != "two-sided":
            # Past the estimate, the confidence set's corner can beat the boundary's supremum.
            estimate = sample_effect(self.spec.parameter, self.design, outcome)
            if left.spec.null < estimate if alternative == "less" else right.spec.null > estimate:
                return False
        key = max(left.ordering.key(outcome), right.ordering.key(outcome))
        if alternative == "two-sided" and not self.fixed:
            signs = [by_statistic(end).statistic.of(self.design, outcome) for end in (left, right)]
            if signs[0] >= 0 >= signs[1]:
                return False
        reach = left.ordering.reach(key)
        bound = partial(rejects_between, left, right, reach, self.threshold)
        return self._verdict((number, low, high), key, bound)
