"""The supremum of a tail that is not convex, which can lie anywhere in a one-sided null.

The null is split into *patches*. A patch is swept by a curve that starts on the side of the
alternative, at *depth* 0, and moves in straight lines to depth 1. The supremum along each such
curve is certified as on the boundary. Between two depths the chord bound applies, and beyond a
depth the tail's convex hull gives a bound, since a convex set only gets less likely further in. A
third bound, in `drifts_over`, crosses plateaus.

Most tails turn out to be likeliest on the boundary, which a patch's *blends* (`blends.pxi`) prove
far sooner. They only spare steps that would change nothing, not even the count of level depths.
"""

import heapq
import math
from functools import cache, lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from exactdb.engine.numerics.chances import as_points
from exactdb.engine.numerics.geometry import is_paired
from exactdb.engine.tails.boundary import Boundary, Peak, certified
from exactdb.engine.tails.hulls import BOTH_AXES, SAME_TOTAL, Axes, Tail, bent_groups, hull_ranking
from exactdb.engine.tails.ordering import Ranking
from exactdb.engine.tails.rank_sweep import tail_suprema
from exactdb.kernels.unconditional import (
    CERTAIN,
    blends_between,
    certify,
    drift_is_under,
    level_reach,
)
from exactdb.question.models.design import Design, Floats, Ints, Mask
from exactdb.runtime.pacing import checkpoint

Span = tuple[float, float]

OFF_BOUNDARY_ERROR = 6e-7  # relative: 22 bits, rounded up
WHOLE_SQUARE: tuple[Span, Span] = ((0.0, 1.0), (0.0, 1.0))

_ROUNDING = 5e-13
_CELLS_A_SEARCH = 2000  # a sweep through this many outcomes costs as much as searching one tail
_CANCELLATION = 2e-14
_BLEND_ROUNDING = 4e-15  # relative, for each trial
_BLENDS_A_SEARCH = 30_000  # outcomes times panels, whose blends cost as much as searching a curve
_LEVEL = 1 - 1e-8  # a depth is *level* if it is past `_NARROW`, and above this share of the limit
_RIDGE = 200  # level depths, after which the supremum counts as off it too
_NARROW = 0.01  # a stretch of depths this short has met a plateau, on which chords are slow


class Patch(NamedTuple):
    """The curves at depths 0 and 1, and the counts that change between them."""

    outer: Boundary
    inner: Floats
    axes: Axes

    @property
    def trials(self) -> int:
        return int(self.outer.curve[list(self.axes or BOTH_AXES), 5].sum())

    def at(self, depth: float) -> Boundary:
        if depth == 0:
            return self.outer
        curve = self.outer.curve.copy()
        curve[:, :4] = (1 - depth) * curve[:, :4] + depth * self.inner
        return Boundary(self.outer.design, curve, self.outer.edges)

    @property
    def blend_cost(self) -> float:
        """In searches along one curve. Only a patch in which one group moves has `blends`."""
        if len(self.axes) != 1:
            return math.inf
        return (len(self.outer.edges) - 1) * max(self.outer.design) ** 2 // _BLENDS_A_SEARCH

    def blends(self, runs: Ints) -> Floats:
        """A set's probability as a polynomial in the depth, as `blends.pxi` describes."""
        (n1, n2), (moving,), outer = self.outer.design, self.axes, self.outer
        inner = self.at(1.0).curve
        return blends_between(runs, n1, n2, moving, outer.curve, inner, outer.edges, checkpoint)

    def bound(self, depths: Span, outer: Floats | float, inner: Floats | float) -> Floats:
        """The most that a set's supremum can be between two depths, given its values there."""
        if self.trials == 1:  # any probability is linear in the rate of a single trial
            return np.maximum(outer, inner)
        # The bound is for the whole line, which can run back past depth 0 until a rate is 0 or 1.
        weights = self.outer.curve[:, :4]
        rising = self.inner > weights * (1 + 1e-12)
        start = float(np.min(weights[rising] / self.inner[rising], initial=0.5))
        near, far = (1 - (1 - start) * (1 - depth) for depth in depths)
        if near == 0 and far == 1:
            return np.full(np.shape(outer), np.inf)
        if near == 0 or far == 1:
            rise = min(self.trials * (far / (1 - far) if near == 0 else (1 - near) / near), 700.0)
            slack = math.exp(rise) / (1 + rise)
            return (
                np.maximum(outer, inner * slack) if near == 0 else np.maximum(outer * slack, inner)
            )
        middle = min(max(0.5, near), far)
        step = math.log1p((far - near) / (near * (1 - far)))
        bulge = max(self.trials * middle * (1 - middle) * step**2 / 2, 1e-300)
        # The logarithm is under its chord plus bulge·x(1 − x), which peaks at this x.
        gain = np.log(np.divide(inner, outer))
        x = np.clip((1 + gain / bulge) / 2, 0, 1)
        return outer * np.exp(np.minimum(x * (gain + bulge * (1 - x)), 700.0))


def in_rectangle(
    design: Design, alternative: str, arc: Boundary | None, sides: tuple[Span, Span]
) -> list[Patch]:
    """The null's part of a rectangle that the boundary crosses on `arc`, or that it holds whole."""
    falling = 0 if alternative == "greater" else 1  # the group whose rate falls into the null
    deepest = [side[group != falling] for group, side in enumerate(sides)]
    corner, edges = [side[group == falling] for group, side in enumerate(sides)], []
    if arc is not None:
        # The low half moves down and the high half up, so neither leaves an uninformative outcome.
        middle = float(arc.curve[:, 4].prod()) ** -0.5
        edges = [(arc.arc(0.0, middle), falling), (arc.arc(middle, math.inf), 1 - falling)]
        corner = [float(event / (event + rest)) for event, rest in edges[1][0].curve[:, :2]]
    edges.append((_segment(design, tuple(corner), (deepest[0], corner[1])), 1))
    patches = []
    for edge, moving in edges:
        inner, limit = edge.curve[:, :4].copy(), deepest[moving]
        totals = inner[moving].reshape(2, 2).sum(axis=1)
        inner[moving] = np.outer(totals, (limit, 1 - limit)).ravel()
        patches.append(Patch(edge, inner, (moving,)))
    return patches


def in_band(design: Design, alternative: str, null: float, limits: Span) -> list[Patch]:
    """The null's part of a band of pooled rates or, for pairs, of θ12 + θ21."""
    flip = -1 if alternative == "less" else 1  # worked out for `greater`
    if is_paired(design):
        null *= flip
        corner = abs(null)

        def outer(total: float) -> tuple[float, ...]:
            return min((total + null) / 2, total), max((total - null) / 2, 0.0)

        def inner(total: float) -> tuple[float, ...]:
            return 0.0, total

        limits = max(limits[0], -null), max(limits[1], -null)
    else:
        corner = design[::flip][1] / sum(design)

        def outer(total: float) -> tuple[float, ...]:
            return total, total

        def inner(total: float) -> tuple[float, ...]:
            return max(total - corner, 0.0) / (1 - corner), min(total / corner, 1.0)

    ends = sorted({*limits, min(max(corner, limits[0]), limits[1])})
    return [
        Patch(
            _segment(design, outer(low)[::flip], outer(high)[::flip]),
            _segment(design, inner(low)[::flip], inner(high)[::flip]).curve[:, :4],
            SAME_TOTAL if is_paired(design) else BOTH_AXES,
        )
        for low, high in pairwise(ends)
    ]


@lru_cache(maxsize=2)  # a matrix asks for them at every tail
def everywhere(boundary: Boundary, alternative: str, null: float) -> list[Patch]:
    if is_paired(boundary.design):
        return in_band(boundary.design, alternative, null, (0.0, 1.0))
    return in_rectangle(boundary.design, alternative, boundary, WHOLE_SQUARE)


def _segment(design: Design, start: tuple[float, ...], end: tuple[float, ...]) -> Boundary:
    ends = as_points(design, *np.array([start, end]).T).reshape(2, 2, 2).swapaxes(0, 1)
    trials = (design[0], 0 if is_paired(design) else design[1])
    return Boundary(design, np.column_stack((ends.reshape(2, 4), (1.0, 1.0), trials)))


def _rounded_off_boundary(value: float) -> float:
    """Rounding up to 22 bits makes such a supremum the same, however the search went."""
    mantissa, exponent = math.frexp(value * (1 + 1e-9))
    return min(math.ldexp(math.ceil(mantissa * 2**22), exponent - 22), 1.0)


def _middle(near: float, far: float) -> float:
    return math.sin((math.asin(near**0.5) + math.asin(far**0.5)) / 2) ** 2


@lru_cache(maxsize=4096)
def _wide_stretches(near: float, far: float, reach: float) -> int:
    """How many of a stretch and its parts are not narrow, and start before `reach`."""
    if far - near < _NARROW or near >= reach:
        return 0
    middle = _middle(near, far)
    return 1 + _wide_stretches(near, middle, reach) + _wide_stretches(middle, far, reach)


class _LevelBound(NamedTuple):
    """The most level depths that a search of a patch can meet, and a depth that none lies past.

    Both are infinite unless the tail is proven to stay under the limit. The count may stop once it
    is above `_RIDGE`.
    """

    most: float
    reach: float


def _level_bound(patch: Patch, tail: Tail, limit: float, level: float) -> _LevelBound:
    if not patch.outer.exceeds(tail.hull(BOTH_AXES), limit):
        return _LevelBound(0, 0.0)
    share = 1 - _BLEND_ROUNDING * sum(patch.outer.design)
    own = patch.blends(tail.runs)
    reach = level_reach(own, share * limit, share * level, _NARROW, checkpoint)
    if reach == _NARROW or not patch.outer.exceeds(tail.hull(patch.axes), limit):
        return _LevelBound(0, 0.0)
    if reach == math.inf:
        return _LevelBound(math.inf, math.inf)
    # A narrow stretch is halved only if the tail drifts over the limit in it, and so in any wider.
    filler, pending = patch.blends(tail.filler(patch.axes)), [(0.0, 1.0)]
    met = _wide_stretches(0.0, 1.0, reach)
    while pending and met <= _RIDGE:
        checkpoint()
        near, far = pending.pop()
        if far <= _NARROW or near >= reach:
            continue
        if not drift_is_under(own, filler, near, far, 2 * _CANCELLATION, share * limit):
            met += far - near < _NARROW
            middle = _middle(near, far)
            pending += [(near, middle), (middle, far)]
    return _LevelBound(met, reach)


class _BranchAndBound:
    """Branch and bound over depths. Heights are offset + weight × the tail's probability."""

    def __init__(
        self, patches: list[Patch], tail: Tail, on_boundary: Peak, scale: Span, wanted: Span
    ) -> None:
        self.patches, self.tail, self.level_depths = patches, tail, 0
        # Since the limit last rose. Blends wait until the searches have cost as much as they will.
        self.searches = 0
        self.bounds: dict[int, _LevelBound] = {}
        self.best = self.on_boundary = on_boundary
        self.offset, self.weight = scale
        self.ceiling = min(wanted[1], CERTAIN)
        self.proven = max(certified(on_boundary.height), wanted[0] * (1 - OFF_BOUNDARY_ERROR))

    @property
    def limit(self) -> float:
        """The probability that would raise the p-value."""
        return (self.proven * (1 + _ROUNDING) - self.offset) / self.weight

    def height(self, curve: Boundary, deep: bool = False) -> float:
        self.searches += 1
        least = max(1e-4 * self.limit, 1e-300)
        peak = curve.supremum(self.tail.runs, least, (self.ceiling - self.offset) / self.weight)
        level = deep and peak.height > self.limit * _LEVEL
        self.level_depths += level
        on_ridge = level and self.level_depths > _RIDGE
        if peak.height > self.limit or (on_ridge and self.best is self.on_boundary):
            highest = max(self.offset + self.weight * peak.height, self.best.height)
            self.proven = max(_rounded_off_boundary(highest), self.proven)
            self.best = Peak(self.proven, peak.nuisance)
            self.searches, self.bounds = 0, {}
        return max(peak.height, least)

    def level_bound(self, index: int) -> _LevelBound:
        """For one patch. Once the supremum has left the boundary, no depth counts as level."""
        if index not in self.bounds:
            level = self.limit * (_LEVEL if self.best is self.on_boundary else 1.0)
            self.bounds[index] = _level_bound(self.patches[index], self.tail, self.limit, level)
        return self.bounds[index]

    def reach(self, index: int, level_before: int) -> float:
        """A depth past which searching a patch is proven to change nothing, or else infinity."""
        if index not in self.bounds and self.searches < self.patches[index].blend_cost:
            return math.inf
        most, reach = self.level_bound(index)
        spare, later = _RIDGE - level_before - most, range(index + 1, len(self.patches))
        if most and spare >= 0 and sum(self.level_bound(i).most for i in later) <= spare:
            return 0.0  # every patch stays under the limit, and they cannot add up to a ridge
        return reach

    def explore(self, index: int) -> None:
        patch, level_before = self.patches[index], self.level_depths
        if self.best.height > self.ceiling or self.reach(index, level_before) == 0:
            return
        for axes in dict.fromkeys((BOTH_AXES, patch.axes)):  # the first hull is cheaper to find
            if not patch.outer.exceeds(hull := self.tail.hull(axes), self.limit):
                return
        filler = cache(lambda: self.tail.filler(patch.axes))
        filled = cache(lambda depth: patch.at(depth).at_nodes(filler()))
        own = cache(lambda depth: patch.at(depth).at_nodes(self.tail.runs))

        def drifts_over(near: float, far: float) -> bool:
            """The tail gains no more than its filler loses, since their sum only falls."""
            lost = np.maximum(filled(near) - filled(far), 0.0) + _CANCELLATION * filled(near)
            return patch.outer.passes(own(near) + lost, self.limit)

        pending = [(-math.inf, 0.0, 1.0, self.height(patch.outer), self.height(patch.at(1.0)))]
        hull_high, hull_low = 0.0, 1.0  # depths at which the hull is above and below the limit
        while pending and -pending[0][0] > self.limit and self.best.height <= self.ceiling:
            _, near, far, outer, inner = heapq.heappop(pending)
            reach = self.reach(index, level_before)
            # The first depths are never level, but their hulls could cut the others short.
            if near >= reach or (reach < math.inf and far <= _NARROW <= hull_high):
                continue
            if near >= hull_low or (far - near < _NARROW and not drifts_over(near, far)):
                continue
            middle = _middle(near, far)
            curve = patch.at(middle)
            between = self.height(curve, middle > _NARROW)
            if middle > hull_high:
                above = curve.exceeds(hull, self.limit)
                hull_high, hull_low = (middle, hull_low) if above else (hull_high, middle)
            for part in ((near, middle, outer, between), (middle, far, between, inner)):
                heapq.heappush(pending, (-float(patch.bound(part[:2], *part[2:])), *part))


def supremum(
    patches: list[Patch], tail: Tail, on_boundary: Peak, scale: Span, wanted: Span
) -> Peak:
    """Raise `on_boundary` to the supremum of scale[0] + scale[1] × the tail's probability.

    The result need only be exact within `wanted`, and `on_boundary` from `OFF_BOUNDARY_ERROR`
    below that.
    """
    search = _BranchAndBound(patches, tail, on_boundary, scale, wanted)
    for index in range(len(patches)):
        search.explore(index)
    return search.best


def unsettled(
    patches: list[Patch], alternative: str, ranking: Ranking, midp: bool, heights: Floats
) -> Mask:
    """Which ranks may be likelier in the patches than their `heights` on the boundary.

    All the ranks are swept together at rising depths, which settles most of them.
    """
    limits, design = certify(heights) * (1 + _ROUNDING), patches[0].outer.design

    def tails(curve: Boundary) -> Floats:
        return np.maximum(tail_suprema(curve, ranking, midp)[ranking.starts[:-1]], 1e-300)

    def above(curve: Boundary, hulls: Ranking) -> Mask:
        # A hull's height is written at its members, so an empty group borrows a neighbour's.
        member = hulls.starts[:-1] if midp else hulls.starts[1:] - 1
        return np.append(tail_suprema(curve, hulls, midp), 1.0)[member] > limits

    bent = bent_groups(ranking, hull_ranking(design, alternative, ranking, BOTH_AXES), midp)
    found = np.zeros(len(limits), dtype=bool)
    for patch in patches if bent.any() else ():
        hulls = hull_ranking(design, alternative, ranking, patch.axes)
        undecided = bent & (limits < 1) & ~found & above(patch.outer, hulls)
        near, far, outer = 0.0, 0.02 / math.sqrt(patch.trials), None
        while far < 0.9 and undecided.sum() * _CELLS_A_SEARCH > 10 * len(ranking.outcomes):
            curve = patch.at(far)
            outer, inner = tails(patch.outer) if outer is None else outer, tails(curve)
            found |= undecided & (patch.bound((near, far), outer, inner) > limits)
            undecided &= ~found & above(curve, hulls)
            near, far, outer = far, far + min(far, 0.25 / math.sqrt(patch.trials)), inner
        found |= undecided
    return found
