"""Bounds on the region of a convex ordering, from one null point at a time.

A tail whose probability passes α at any one null point is not rejected. Such a point, the
*witness*, costs one sum to consult, where a proof that a tail is rejected searches the whole
boundary. A good witness for one design is a good one for its neighbours.
"""

import math
from collections.abc import Iterator

import numpy as np

from exactdb.engine.numerics.chances import as_points, likely_counts, runs_chance
from exactdb.engine.regions.key_search import KeySearch
from exactdb.engine.regions.staircase import Staircase
from exactdb.engine.supremum.unconditional import Side
from exactdb.engine.tails.boundary import largest_rejected
from exactdb.engine.tails.ordering import Cut
from exactdb.kernels.unconditional import CERTAIN
from exactdb.question.models.design import Design, Ints
from exactdb.question.null_rates import first_rate_at_null
from exactdb.question.spec import Spec

ROUNDS = 6  # of finding a better witness, before a plain bisection takes over
# Of the level, at a first look and after it. Leaving rows out only makes a witness say less.
_FIRST_SKIPPED, _SKIPPED = 1e-2, 1e-6
_SUM_ERROR = 1e-8  # relative, and far above that of a sum
_RATE_ERROR = 4e-16  # for each participant, since rounding moves a point off the boundary


class Witness:
    """For a test with one ordering, which `is_convex`. It serves any design."""

    def __init__(self, spec: Spec, level: float, nuisance: float) -> None:
        self.spec, self.staircase = spec, Staircase(spec)
        self._ordering = self.staircase.ordering
        self._limit = largest_rejected(level)
        self._scale = max(level, 1e-280)
        self._latest = math.nan  # what `first_accepted` found last
        self._move_to(nuisance)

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
            _spreading(self._latest),
        )
        self._latest = search.finish().accepted
        return self._latest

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

    def _move_to(self, nuisance: float) -> None:
        rates = np.clip([[first_rate_at_null(self.spec, nuisance)], [nuisance]], 0.0, 1.0)
        self._rate = rates[0].item()
        self._point = as_points(self._ordering.design, *rates)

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
        return height > self._limit * (1 + _SUM_ERROR) + _RATE_ERROR * sum(design)


def _spreading(key: float) -> Iterator[float]:
    """Keys ever further to either side of one."""
    for share in (1e-4, 2e-3, 4e-2):
        yield from (key - share * abs(key), key + share * abs(key))
