"""The p-values that an unconditional test can attain near given levels, without its matrix."""

import math
from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from exactdb.engine.regions.key_search import WIDEST, KeySearch, tail_at
from exactdb.engine.regions.witness import Witness
from exactdb.engine.supremum.unconditional import Side, sides_of
from exactdb.engine.tails.boundary import certified
from exactdb.engine.tails.ordering import Cut
from exactdb.kernels.unconditional import CERTAIN
from exactdb.question.models.design import Design, Floats
from exactdb.question.shapes import is_convex
from exactdb.question.spec import Spec
from exactdb.runtime.caching import cached_attribute


class _Attained(NamedTuple):
    pvalue: float
    key: float  # of its last outcome
    following: float  # the next key, or NaN


class Attainable:
    """Keeps the tails that it has met, but not the orderings, which can be large."""

    def __init__(self, spec: Spec, design: Design) -> None:
        self._spec, self._design = spec, design
        self._met: list[list[_Attained]] = [[] for _ in spec.sides()]

    @cached_attribute
    def _witnesses(self) -> list[Witness | None]:
        """One for each side that allows it. Each level sets its aim, and moves it."""
        return [
            Witness(side, 0.5, 0.5) if is_convex(side) and not side.midp else None
            for side in self._spec.sides()
        ]

    def smallest(self) -> float:
        if not all(self._met):
            self.at_most(np.zeros(0))
        return min(1.0, len(self._met) * min(tails[0].pvalue for tails in self._met))

    def at_most(self, levels: Floats) -> Floats:
        """For each level below 1, the p-value of the last outcome that it rejects, or 0."""
        count, found = len(self._met), np.zeros(len(levels))
        sides = sides_of(self._spec, self._design)
        for side, tails, witness in zip(sides, self._met, self._witnesses, strict=True):
            if not tails:
                tails.append(_first_tail(side))
            reached = [_reached(side, tails, witness, level / count) for level in levels.tolist()]
            found = np.maximum(found, count * np.array(reached))
        return found


def _first_tail(side: Side) -> _Attained:
    ordering = side.ordering
    cut = ordering.cut(-math.inf)
    key = cut.following if math.isnan(cut.last) else cut.last
    if math.isnan(key):
        return _Attained(1.0, math.inf, math.nan)
    return _measured(side, tail_at(key, ordering.cut, ordering.reach))


def _measured(side: Side, cut: Cut) -> _Attained:
    height = side.height(side.tail(cut.last, cut.runs), 0.0, CERTAIN).height
    return _Attained(certified(height), cut.last, cut.following)


def _reached(side: Side, tails: list[_Attained], witness: Witness | None, level: float) -> float:
    if level < tails[0].pvalue:
        return 0.0
    if witness is not None:
        witness.aim_at(level)
        if (height := witness.last_rejected(side)) is not None:
            return certified(height)
    return _last_rejected(side, tails, level)


def _last_rejected(side: Side, tails: list[_Attained], level: float) -> float:
    """Closes in from the nearest of `tails`, which it adds to and keeps in order."""
    place, streak = bisect_right(tails, level, key=lambda tail: tail.pvalue), 0

    def accepts(cut: Cut) -> bool:
        nonlocal place, streak
        tails.insert(place, tail := _measured(side, cut))
        if tail.pvalue <= level:
            place, streak = place + 1, max(streak, 0) + 1
            return False
        streak = min(streak, 0) - 1
        return True

    def guess() -> float:
        high = tails[place] if place < len(tails) else None
        return _between(tails[place - 1], high, level, streak)

    search = KeySearch(side.ordering, side.ordering.cut, accepts, guess=guess)
    search.undecided = tails[place - 1].following
    search.accepted = tails[place].key if place < len(tails) else math.nan
    search.finish()
    return tails[place - 1].pvalue


def _between(low: _Attained, high: _Attained | None, level: float, streak: int) -> float:
    """Interpolates, leaning ever further from the end that `streak` probes in a row have moved."""
    start = max(math.asinh(low.following), -WIDEST)
    if high is None or math.isinf(high.key):
        return math.sinh(min(start + 2.0 ** min(streak - 1, 10), WIDEST))
    below, above = (abs(_deviate(tail.pvalue) - _deviate(level)) for tail in (low, high))
    below *= 4.0 ** math.copysign(min(max(abs(streak) - 1, 0), 50), streak)
    share = min(below / (below + above), 0.999) if above and high.pvalue < 1 else 0.5
    return math.sinh(start + share * (math.asinh(high.key) - start))


def _deviate(pvalue: float) -> float:
    """About linear in a normal statistic."""
    return math.sqrt(-math.log(pvalue))
