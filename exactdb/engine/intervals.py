"""Confidence intervals of unconditional tests: the outermost nulls that a test does not reject.

Nulls lie on a lattice of step 5e-7 (in the logarithm, for ratios), and a limit is the lattice point
just outside the outermost accepted one. The search goes from the outside in, and skips any stretch
that a bound proves rejected. Where the bounds are tight it covers every lattice point; elsewhere it
tests a coarser grid, and bisects before the first accepted grid point.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from exactdb.engine.boundary import largest_rejected
from exactdb.engine.convex_intervals import convex_tests
from exactdb.engine.records import unconditional_record
from exactdb.engine.statistic import StatisticOrdering
from exactdb.engine.unconditional import Side, sides_of, whole_null_exceeds
from exactdb.kernels.unconditional import DEGREE, LATTICE, chord_slack
from exactdb.question import shapes
from exactdb.question.design import Design, Floats, Ints, Outcome, cells, is_paired, possible, shape
from exactdb.question.effects import effect_range, sample_effect
from exactdb.question.options import LARGEST_RATIO, error_rate
from exactdb.question.spec import Spec
from exactdb.question.symmetry import images

_GRID_STEP = {"difference": 4000, "ratio": 16_000, "odds-ratio": 16_000}  # 0.002, and 0.8%
_FINE_BOUNDS = 5000  # tried below the grid step for one limit, before the grid takes over
_STEPS_ACROSS = 50  # the least number of a scan's steps across its interval
_FINE_WIDTHS = 3  # how far those shorter steps go beyond it, where no bound excludes anything
_KEPT_CELLS = 4_000_000  # of orderings, shared by the outcomes of a design

Positions = tuple[int | None, int | None]


def interval(spec: Spec, design: Design, outcome: Outcome, level: float) -> tuple[float, float]:
    inversion = _Inversion(spec, design, level, kept=8)
    return inversion.limits(*inversion.positions(outcome))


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
        inversion.march(ranked, [(twin.ravel().tolist(), mirrored) for twin, mirrored in twins])
    positions: dict[int, Positions] = {}
    limits = np.full((2, *shape(design)), np.nan)
    for a, b in ranked:
        if index[a, b] not in positions:
            found = inversion.positions((a, b))
            for twin, mirrored in twins:
                positions[twin[a, b]] = found[::-1] if mirrored else found
        limits[:, a, b] = inversion.limits(*positions[index[a, b]])
    return limits[0], limits[1]


class _Inversion:
    """One test on one design, at every null.

    A *position* counts lattice points inwards: it is the null's lattice index when the lower limit
    is sought (sign 1), and the negative of that for the upper limit (sign −1).
    """

    def __init__(self, spec: Spec, design: Design, level: float, kept: int) -> None:
        self.spec, self.design = spec, design
        alpha = error_rate(level)
        self.threshold = largest_rejected(alpha / len(spec.sides()))
        self.step = _GRID_STEP[spec.parameter]
        self.end = LATTICE - 1
        if spec.parameter != "difference":
            # Finite limits of a ratio lie within about n1·n2/α of 1.
            widest = min(1e3 * cells(design) / alpha, LARGEST_RATIO)
            self.end = int(math.log(widest) * LATTICE / self.step) * self.step
        self.fixed = shapes.ignores_null(spec)
        self.bounded = self.fixed or shapes.falls_with_null(spec)
        self.tight = self.bounded and not spec.midp and not spec.berger_boos
        self.convex = convex_tests(spec, design, self.threshold)
        self.faced: dict[tuple[Outcome, int], tuple[int, bool]] = {}
        self.own_sides = sides_of(spec, design)
        self.shared = kept > 8  # whether other outcomes will want these verdicts
        self.every = list(range(len(self.own_sides)))
        self.sides_at = lru_cache(maxsize=kept)(self._sides_at)
        self.verdicts: dict[tuple[int, ...], list[float]] = {}

    def limits(self, low: int | None, high: int | None) -> tuple[float, float]:
        if low is None or high is None:
            return math.nan, math.nan  # every null is rejected
        bottom, top = effect_range(self.spec.parameter)
        return bottom if low < -self.end else self.null(
            low
        ), top if high < -self.end else self.null(-high)

    def null(self, index: int) -> float:
        scaled = index / LATTICE
        return scaled if self.spec.parameter == "difference" else math.exp(scaled)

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

    def march(self, outcomes: list[Outcome], twins: list[tuple[list[int], bool]]) -> None:
        """Find what the facing side rejects for all outcomes, each starting from its neighbours.

        Up to its estimate, a null rejected for an outcome is rejected for those more extreme.
        """
        columns = shape(self.design)[1]
        for sign in (1, -1):
            proven: dict[Outcome, int] = {}
            for a, b in sorted(
                outcomes, key=lambda outcome: (sign * outcome[0], -sign * outcome[1])
            ):
                if self._is_open((a, b), sign):
                    continue
                if ((a, b), sign) not in self.faced:
                    neighbours = (a - sign, b), (a, b + sign)
                    outer = max(proven.get(other, -self.end - 1) for other in neighbours)
                    found = self._facing((a, b), sign, outer)
                    for twin, mirrored in twins:
                        image = divmod(twin[a * columns + b], columns)
                        self.faced[image, -sign if mirrored else sign] = found
                last = self.faced[(a, b), sign][0]
                if self.spec.two_sided != "square" or self._is_short(a, b, sign, last):
                    proven[a, b] = last

    def _is_short(self, a: int, b: int, sign: int, position: int) -> bool:
        """Whether a position is outside an outcome's estimate."""
        first, second, null = a / self.design[0], b / self.design[-1], self.null(sign * position)
        gap = (
            first - second - null if self.spec.parameter == "difference" else first - null * second
        )
        return sign * gap > 0

    def _facing(self, outcome: Outcome, sign: int, outer: int) -> tuple[int, bool]:
        return self.convex[-1 if sign > 0 else 0].last_rejected(outcome, sign, outer, self.end)

    def _is_open(self, outcome: Outcome, sign: int) -> bool:
        open_ended = self.spec.alternative == ("less" if sign > 0 else "greater")
        return open_ended or self.own_sides[0].ordering.is_blind(outcome)

    def _outermost(self, outcome: Outcome, sign: int) -> int | None:
        spec = self.spec
        if self._is_open(outcome, sign):
            return -self.end - 1
        outer = -self.end - 1
        if self.convex:
            outer, found = self.faced.get((outcome, sign)) or self._facing(outcome, sign, outer)
            if found and outer < self.end and self._others_accept(outcome, sign, outer):
                own = self._anchor(outcome, sign, {spec.null}) if spec.has_margin else None
                return outer if own is None else min(outer, own - 1)
        if outer < -self.end and self._accepts(outcome, -sign * self.end, self.every):
            return outer
        nulls = {spec.null, spec.default_null}
        if not math.isnan(estimate := sample_effect(spec.parameter, self.design, outcome)):
            nulls.add(min(max(estimate, self.null(-self.end)), self.null(self.end)))
        inner, outer = self._anchor(outcome, sign, nulls), max(outer, -self.end)
        if inner is None:
            first = self._first_accepted(outcome, sign, outer, self.end, self.step)
            return None if first is None else first - 1
        return self._widened(outcome, sign, outer, inner, self.step)

    def _others_accept(self, outcome: Outcome, sign: int, last: int) -> bool:
        """Whether the side that does not face this limit accepts the position after `last`."""
        others = self.convex[:-1] if sign > 0 else self.convex[1:]
        return all(side.last_rejected(outcome, sign, last, last + 1)[0] == last for side in others)

    def _anchor(self, outcome: Outcome, sign: int, nulls: set[float]) -> int | None:
        """The position of the outermost of `nulls` that is accepted, rounded inward."""
        for null in sorted(nulls, reverse=sign < 0):
            if all(self._exceeds(side, outcome) for side in self._sides_with(null)):
                scaled = null if self.spec.parameter == "difference" else math.log(null)
                return max(math.ceil(sign * scaled * LATTICE - 1e-6), -self.end)
        return None

    def _widened(self, outcome: Outcome, sign: int, outer: int, inner: int, step: int) -> int:
        """The limit, given that it lies from `outer` to `inner`, which borders on accepted."""
        first = self._first_accepted(outcome, sign, outer, inner, step) if outer < inner else None
        return (inner if first is None else first) - 1

    def _first_accepted(
        self, outcome: Outcome, sign: int, outer: int, inner: int, step: int
    ) -> int | None:
        """The first accepted position after `outer`, up to `inner`."""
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
            if not any(self._excludes(outcome, side, *ends) for side in sides):
                stretches += [(middle, high), (low, middle)]
        return None

    def _bisect(self, outcome: Outcome, sign: int, sides: list[int], low: int, high: int) -> int:
        while high - low > 1:
            middle = (low + high) // 2
            accepted = self._accepts(outcome, sign * middle, sides)
            low, high = (low, middle) if accepted else (middle, high)
        return high

    def _sides_at(self, index: int) -> list[Side]:
        return self._sides_with(self.null(index))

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
        if not self.bounded:
            return False
        left, right = self.sides_at(low)[number], self.sides_at(high)[number]
        alternative = left.spec.alternative
        if self.spec.berger_boos and alternative != "two-sided":
            # Past the estimate, the confidence set's corner can beat the boundary's supremum.
            estimate = sample_effect(self.spec.parameter, self.design, outcome)
            if left.spec.null < estimate if alternative == "less" else right.spec.null > estimate:
                return False
        key = max(left.ordering.key(outcome), right.ordering.key(outcome))
        if alternative == "two-sided" and not self.fixed:
            signs = [_by_statistic(end).statistic.of(self.design, outcome) for end in (left, right)]
            if signs[0] >= 0 >= signs[1]:
                return False
        reach = left.ordering.reach(key)
        return self._verdict((number, low, high), key, lambda: self._bound(left, right, reach))

    def _bound(self, left: Side, right: Side, reach: float) -> bool:
        """Bound the p-value between two nulls through a set that holds the tail at all of them.

        T falls as the null rises, so {T ≤ reach} is largest at `right`, {T ≥ −reach} at `left`.
        """
        threshold = self.threshold - self.spec.berger_boos
        if threshold <= 0:
            return False
        alternative = left.spec.alternative
        if left.whole_null or right.whole_null:
            # The largest of these nulls holds the others.
            end = left if alternative == "less" else right
            runs = self._envelope(left, right, reach)
            return not whole_null_exceeds(end.spec, self.design, runs, threshold)
        slack = _slack(self.spec.parameter, self.design, left.spec.null, right.spec.null)
        convex = shapes.is_convex(left.spec) and shapes.is_convex(right.spec)
        if convex and (alternative != "two-sided" or slack > 2):
            # A convex lower tail is likeliest at the lowest null, an upper tail at the highest.
            parts = [("less", left), ("greater", right)]
            parts = [part for part in parts if alternative in (part[0], "two-sided")]
            widest = {"less": _by_statistic(right), "greater": _by_statistic(left)}
            if not any(
                end.boundary.exceeds(widest[name].layers((reach,), name, 0), threshold / len(parts))
                for name, end in parts
            ):
                return True
            if len(parts) == 1 and not left.ordering.blind_corners:
                return False
        if slack > 1e30:
            return False
        runs = self._envelope(left, right, reach)
        return not any(end.boundary.exceeds(runs, threshold / slack) for end in (right, left))

    def _envelope(self, left: Side, right: Side, reach: float) -> Ints:
        if self.fixed:
            return left.ordering.cut(reach).runs
        return _by_statistic(right).envelope(reach, _by_statistic(left))


def _by_statistic(side: Side) -> StatisticOrdering:
    assert isinstance(side.ordering, StatisticOrdering)
    return side.ordering


def _slack(parameter: str, design: Design, low: float, high: float) -> float:
    """How far a fixed set's supremum can rise, between two nulls, above the larger at the two.

    The nulls lie on one side of no effect. With the place on the boundary held, the rates are
    linear in |δ|, or in the smaller of ρ and 1/ρ, so the chord bound applies across nulls too.
    """
    if parameter == "odds-ratio":
        return math.exp(min(min(design) * math.log(high / low) ** 2 / 32, 700.0))
    if parameter == "difference":
        ends, trials = (abs(low), abs(high)), design[0] if is_paired(design) else sum(design)
    elif high <= 1:
        ends, trials = (low, high), design[0]
    else:
        ends, trials = (1 / low, 1 / high), design[1]
    curve = np.zeros((2, 6))
    curve[:, 4], curve[0, 5] = 1.0, trials
    return chord_slack(curve, np.array([(t, 1 - t) for t in sorted(ends)]), 0, 0, DEGREE)
