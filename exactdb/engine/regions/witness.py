"""Bounds on the region of a convex ordering, from one null point at a time.

A tail whose probability passes α at any one null point is not rejected. Such a point, the
*witness*, costs one sum to consult, where a proof that a tail is rejected searches the whole
boundary. A good witness for one design is a good one for its neighbours.
"""

import math
from collections.abc import Iterator

import numpy as np

from exactdb.engine.numerics.chances import likely_counts, runs_chance
from exactdb.engine.numerics.geometry import is_paired
from exactdb.engine.regions.key_search import KeySearch
from exactdb.engine.regions.staircase import Staircase
from exactdb.engine.supremum.unconditional import Side
from exactdb.engine.tails.boundary import Boundary, largest_rejected
from exactdb.engine.tails.ordering import Cut
from exactdb.kernels.unconditional import CERTAIN
from exactdb.question.models.design import Design, Ints
from exactdb.question.spec import Spec

ROUNDS = 6  # of finding a better witness, before a plain bisection takes over
# Of the level, at a first look and after it. Leaving rows out only makes a witness say less.
_FIRST_SKIPPED, _SKIPPED = 1e-2, 1e-6
SUM_ERROR = 1e-8  # relative, and far above that of a sum
_RATE_ERROR = 2e-15  # relative, for each participant: rounding moves a point off the boundary
_CLEAR_RISE = 0.02  # in a tail's logarithm; a smaller one shows single outcomes, not a slope
_STRETCHES = 1, 1, 1.5, 2, 4, 8, 32, 128, 1024
_CLIMBS = 30  # to a better witness, where the last rejected tail itself is wanted
_NEARBY = 8  # panels on either side of the witness, where a better one is sought first
_SHORT_CLIMBS = 3  # then the whole boundary is searched, lest it creep up a long slope


class Witness:
    """For a test with one ordering, which `is_convex`. It serves any design."""

    def __init__(self, spec: Spec, level: float, nuisance: float) -> None:
        self.spec, self.staircase = spec, Staircase(spec)
        self._ordering = self.staircase.ordering
        self._boundary = Boundary.of(self._ordering.design, spec.parameter, spec.null)
        self._latest = math.nan  # the key whose tail was summed last
        self._log_height = math.nan  # of that tail
        self._slope = math.nan  # of the key against that logarithm
        self.aim_at(level)
        self._move_to(nuisance)

    def aim_at(self, level: float) -> None:
        self._limit = largest_rejected(level)
        self._scale = max(level, 1e-280)

    def accepts(self, design: Design, key: float) -> bool:
        """True proves that no outcome is rejected from this key on."""
        reach = self._ordering.reach(key)
        return any(
            self._accepts(design, key, self._cut(design, reach, skipped).runs)
            for skipped in (_FIRST_SKIPPED, _SKIPPED)
        )

    def first_accepted(self, design: Design) -> float:
        """The smallest key that it `accepts`, or NaN."""
        search = KeySearch(
            self._ordering,
            lambda limit: self._cut(design, limit),
            lambda cut: self._accepts(design, cut.last, cut.runs),
            self._probes(),
        )
        return search.finish().accepted

    def before(self, key: float) -> float:
        """A limit that holds the keys ranked before `first_accepted`'s."""
        return math.inf if math.isnan(key) else self._ordering.before(key)

    def safely_before(self, key: float) -> float:
        """`before`, so far that its own ties stop short of the key."""
        return self._ordering.before(self.before(key))

    def certifies(self, design: Design, key: float) -> bool:
        """Whether all outcomes are rejected up to this key. If not, the witness learns why."""
        if math.isnan(key):
            return True
        side = Side(self.spec, design)
        peak = side.height(side.searched_tail(key), max(self._limit, 0.0), CERTAIN)
        if peak.height > self._limit and not math.isnan(peak.nuisance):
            self._move_to(peak.nuisance)
        return peak.height <= self._limit

    def bracket(self, design: Design) -> tuple[float, float]:
        """A key up to which all is rejected, and one from which nothing is; NaN if unknown."""
        for _ in range(ROUNDS):
            accepted = self.first_accepted(design)
            if self.certifies(design, rejected := self.safely_before(accepted)):
                return rejected, accepted
        return math.nan, accepted

    def last_rejected(self, side: Side) -> float | None:
        """The supremum of the largest tail that is rejected, or None. Not for `midp`.

        The tail just before `first_accepted` is that one, unless its peak is a better witness.
        """
        accepted = math.nan
        for climb in range(1, _CLIMBS + 1):
            previous, accepted = accepted, self.first_accepted(side.design)
            if accepted == previous:
                break
            tail = side.searched_tail(self.safely_before(accepted))
            peak = self._nearby(side.searched).supremum(tail)
            if peak.height <= self._limit or climb % _SHORT_CLIMBS == 0:
                peak = side.height(tail, peak.height * (1 - SUM_ERROR), CERTAIN)
            if peak.height <= self._limit:
                return None if math.isnan(accepted) else peak.height
            self._move_to(peak.nuisance)
        return None

    def _nearby(self, boundary: Boundary) -> Boundary:
        place = min(int(np.searchsorted(boundary.edges[:, 0], self._t)), len(boundary.edges) - 1)
        edges = boundary.edges[max(place - _NEARBY, 0) : place + _NEARBY]
        return Boundary(boundary.design, boundary.curve, edges)

    def _move_to(self, nuisance: float) -> None:
        start, end = self._boundary.nuisance(0.0, 1.0), self._boundary.nuisance(1.0, 0.0)
        self._t = min(max((nuisance - start) / (end - start), 0.0), 1.0) if start < end else 0.0
        self._point = self._boundary.points(self._t, 1 - self._t)[None]
        event, rest = self._point[0, :2].tolist()
        self._rate = event if is_paired(self._ordering.design) else event / (event + rest)

    def _cut(self, design: Design, limit: float, skipped: float = _SKIPPED) -> Cut:
        rows = likely_counts(design[0], self._rate, skipped * self._scale)
        edges = self._ordering.tail_edges(design, limit, rows)
        return Cut(self.staircase.either(design, rows, edges), edges.last, edges.following)

    def _accepts(self, design: Design, key: float, runs: Ints) -> bool:
        cutoff = 1e-11 * self._scale
        height = runs_chance(design, runs, self._point, cutoff)
        if self.spec.midp:
            earlier = self._cut(design, self._ordering.before(key)).runs
            height = (height + runs_chance(design, earlier, self._point, cutoff)) / 2
        self._note(key, height)
        return height > self._limit * (1 + SUM_ERROR + _RATE_ERROR * sum(design))

    def _note(self, key: float, height: float) -> None:
        if not (height > 0 and math.isfinite(key)):
            return
        rise = math.log(height) - self._log_height
        if abs(rise) > _CLEAR_RISE and key != self._latest:
            self._slope = abs((key - self._latest) / rise)
        self._latest, self._log_height = key, math.log(height)

    def _probes(self) -> Iterator[float]:
        """Newton's steps from the latest tail, ever longer so that one passes the level."""
        yield self._latest
        for stretch in _STRETCHES:
            yield self._latest + stretch * self._slope * (math.log(self._scale) - self._log_height)
