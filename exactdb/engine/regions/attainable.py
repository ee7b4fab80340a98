"""The p-values that an unconditional test can attain near given levels, without its matrix."""

import math
from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from exactdb.engine.supremum.unconditional import Side, sides_of
from exactdb.engine.tails.boundary import certified
from exactdb.kernels.unconditional import CERTAIN
from exactdb.question.models.design import Design, Floats
from exactdb.question.spec import Spec
from exactdb.runtime.pacing import checkpoint

_WIDEST = 700.0  # asinh of nearly the largest float


def follows_ranks(spec: Spec) -> bool:
    """Whether each side's p-values rise along its ordering, which the search relies on."""

    return spec.unconditional and not spec.is_equivalence and not spec.berger_boos


class _Tail(NamedTuple):
    pvalue: float
    key: float  # of its last outcome
    following: float  # the next key, or NaN


class Attainable:
    """Keeps the tails that it has met, but not the orderings, which can be large."""

    def __init__(self, spec: Spec, design: Design) -> None:
        self._spec, self._design = spec, design
        self._met: list[list[_Tail]] = [[] for _ in spec.sides()]

    def smallest(self) -> float:
        if not all(self._met):
            self.at_most(np.zeros(0))
        return min(1.0, len(self._met) * min(tails[0].pvalue for tails in self._met))

    def at_most(self, levels: Floats) -> Floats:
        """For each level below 1, the p-value of the last outcome that it rejects, or 0."""
        count, found = len(self._met), np.zeros(len(levels))
        for side, tails in zip(sides_of(self._spec, self._design), self._met, strict=True):
            if not tails:
                tails.append(_first_tail(side))
            reached = [_last_rejected(side, tails, level / count) for level in levels.tolist()]
            found = np.maximum(found, count * np.array(reached))
        return found


def _first_tail(side: Side) -> _Tail:
    cut = side.ordering.cut(-math.inf)
    key = cut.following if math.isnan(cut.last) else cut.last
    return _Tail(1.0, math.inf, math.nan) if math.isnan(key) else _tail_at(side, key)


def _tail_at(side: Side, probe: float) -> _Tail:
    checkpoint()
    ordering = side.ordering
    cut = ordering.cut(ordering.reach(probe))
    key = cut.last
    if cut.following <= ordering.reach(key):  # the probe fell inside a tie
        cut = ordering.cut(ordering.reach(key))
    height = side.height(side.tail(key, cut.runs), 0.0, CERTAIN).height
    return _Tail(certified(height), key, cut.following)


def _last_rejected(side: Side, tails: list[_Tail], level: float) -> float:
    """Closes in from the nearest of `tails`, which it adds to and keeps in order."""
    place = bisect_right(tails, level, key=lambda tail: tail.pvalue)
    if place == 0:
        return 0.0
    reach, streak = side.ordering.reach, 0
    while True:
        low, high = tails[place - 1], tails[place] if place < len(tails) else None
        if math.isnan(low.following) or (high and reach(low.following) >= high.key):
            return low.pvalue
        probe = _between(low, high, level, streak)
        if not probe >= low.following or (high and reach(probe) >= high.key):
            probe = low.following
        tails.insert(place, tail := _tail_at(side, probe))
        if tail.pvalue <= level:
            place, streak = place + 1, max(streak, 0) + 1
        else:
            streak = min(streak, 0) - 1


def _between(low: _Tail, high: _Tail | None, level: float, streak: int) -> float:
    """Interpolates, leaning ever further from the end that `streak` probes in a row have moved."""
    start = max(math.asinh(low.following), -_WIDEST)
    if high is None or math.isinf(high.key):
        return math.sinh(min(start + 2.0 ** min(streak - 1, 10), _WIDEST))
    below, above = (abs(_depth(tail.pvalue) - _depth(level)) for tail in (low, high))
    below *= 4.0 ** math.copysign(min(max(abs(streak) - 1, 0), 50), streak)
    share = min(below / (below + above), 0.999) if above and high.pvalue < 1 else 0.5
    return math.sinh(start + share * (math.asinh(high.key) - start))


def _depth(pvalue: float) -> float:
    """About linear in a normal statistic."""
    return math.sqrt(-math.log(pvalue))
