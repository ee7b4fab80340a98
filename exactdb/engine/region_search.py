"""Rejection regions of unconditional tests, found by bisecting on the ordering's keys."""

import math

import numpy as np

from exactdb.engine import unconditional
from exactdb.engine.boundary import largest_rejected
from exactdb.engine.ordering import mask_runs, union
from exactdb.engine.unconditional import Side
from exactdb.question.design import Design, Ints
from exactdb.question.spec import Spec

_WIDEST = 700.0  # asinh of nearly the largest float


class RegionSearch:
    """Closes in on one side's region, which always lies between `inner` and `outer`.

    P-values rise with the key, so each step tests one tail. `outer` is None until some tail
    has failed to be rejected.
    """

    def __init__(self, side: Side, alpha: float, first_probe: float = math.nan) -> None:
        self.side = side
        self.inner: Ints = np.empty((0, 3), dtype=np.int64)
        self.outer: Ints | None = None
        self.rejected = math.nan  # the largest key known to be rejected
        self.accepted = math.nan  # the smallest key known not to be rejected
        self._undecided = -math.inf  # the smallest key not known to be rejected
        self._limit = largest_rejected(alpha)
        self._first_probe = first_probe

    @property
    def finished(self) -> bool:
        undecided = self._undecided
        return math.isnan(undecided) or self.side.ordering.reach(undecided) >= self.accepted

    def step(self) -> None:
        ordering = self.side.ordering
        probe = self._probe()
        cut = ordering.cut(ordering.reach(probe))
        if math.isnan(cut.last):
            self._undecided = cut.following
            return
        key = cut.last
        if cut.following <= ordering.reach(key):  # the probe fell inside a tie
            cut = ordering.cut(ordering.reach(key))
        if self.side.exceeds(self.side.tail(key, cut.runs), self._limit):
            self.accepted, self.outer = key, cut.runs
        else:
            self.rejected, self.inner, self._undecided = key, cut.runs, cut.following

    def _probe(self) -> float:
        probe, self._first_probe = self._first_probe, math.nan
        if math.isnan(probe):
            high = _WIDEST if math.isnan(self.accepted) else min(math.asinh(self.accepted), _WIDEST)
            probe = math.sinh((max(math.asinh(self._undecided), -_WIDEST) + high) / 2)
        usable = probe >= self._undecided and not self.side.ordering.reach(probe) >= self.accepted
        return probe if usable else self._undecided


def region_runs(spec: Spec, design: Design, alpha: float) -> Ints:
    if spec.berger_boos:  # p-values do not follow the ranks
        return mask_runs(unconditional.table(spec, design).pvalue <= alpha)
    sides = unconditional.sides_of(spec, design)
    searches = [RegionSearch(side, alpha / len(sides)) for side in sides]
    for search in searches:
        while not search.finished:
            search.step()
    return union(design, *(search.inner for search in searches))
