"""Decides, design after design, whether the power reaches a target.

That is cheaper than finding the power. Each kind of test has a shortcut that proves its verdict,
or else gives None, and what settled one design is tried first on the next.
"""

import math
from collections.abc import Callable

import numpy as np

from exactdb.engine.numerics.chances import (
    NEGLIGIBLE,
    as_points,
    core_window,
    likely_counts,
    mask_chances,
    runs_chance,
)
from exactdb.engine.power.exact_power import can_walk, power, rejected, walked_power
from exactdb.engine.power.power_ceiling import nearest_null
from exactdb.engine.regions.arc_search import ArcSearch
from exactdb.engine.regions.region_search import region_search
from exactdb.engine.regions.witness import ROUNDS, Witness
from exactdb.engine.supremum.unconditional import Side, sides_of
from exactdb.question.models.design import Design, Floats, Ints, Mask
from exactdb.question.shapes import is_convex
from exactdb.question.spec import Spec

_FIRST_LOOK = 1e-4  # the least probability that it skips; a closer call takes the full sum
_ROOMS = tuple(0.25**step for step in range(1, 9))  # shares of a key, by which it may be moved


class _Shortcut:
    def __init__(self, spec: Spec, alpha: float, rates: tuple[float, float], target: float) -> None:
        self.spec, self.alpha, self.rates, self.target = spec, alpha, rates, target
        self.first, self.second = np.array(rates)[:, None]
        self.point = as_points((1,) if spec.model == "paired" else (1, 1), self.first, self.second)
        self.level = alpha / 2 if spec.two_sided == "central" else alpha
        self._gap = 0.0  # between the target and the previous design's power

    def verdict(self, design: Design) -> bool | None:
        return None

    def _compare(self, found: float, error: float) -> bool | None:
        self._gap = abs(found - self.target)
        return found > self.target if self._gap > error else None

    @property
    def _skipped(self) -> float:
        """Leaving outcomes out moves the power by no more than their probability."""
        return max(self._gap / 4, _FIRST_LOOK)


class _ByLikeliestOutcomes(_Shortcut):
    """For a test that needs no supremum."""

    def verdict(self, design: Design) -> bool | None:
        skipped = self._skipped
        window = core_window(design, *self.rates, skipped)
        mask = rejected(self.spec, design, self.alpha, window)
        found = mask_chances(design, mask, window, self.first, self.second).item()
        return self._compare(found, skipped)


class _ByWalk(_Shortcut):
    """For a test that `can_walk`."""

    def __init__(self, spec: Spec, alpha: float, rates: tuple[float, float], target: float) -> None:
        super().__init__(spec, alpha, rates, target)
        self._walk = walked_power(spec, alpha)

    def verdict(self, design: Design) -> bool | None:
        for skipped in (self._skipped, 100 * NEGLIGIBLE):
            found, doubt = self._walk(design, *self.rates, skipped)
            if (verdict := self._compare(found, skipped + doubt)) is not None:
                break
        return verdict


class _ByBracket(_Shortcut):
    """For any ordering: the regions just inside and outside the true one settle most designs."""

    _hints: tuple[float, ...] = (math.nan, math.nan)

    def verdict(self, design: Design) -> bool | None:
        def chance(runs: Ints | None) -> float:
            return 1.0 if runs is None else runs_chance(design, runs, self.point)

        searches = [
            region_search(side, self.level, [hint])
            for side, hint in zip(sides_of(self.spec, design), self._hints, strict=False)
        ]
        lows, highs = [0.0] * len(searches), [1.0] * len(searches)
        while max(lows) < self.target <= sum(highs):
            if all(search.finished for search in searches):
                return None  # both sides count, and they might overlap
            _, index = max(
                (highs[i] - lows[i], i) for i, search in enumerate(searches) if not search.finished
            )
            search = searches[index]
            search.step()
            lows[index] = chance(search.inner)
            highs[index] = lows[index] if search.finished else chance(search.outer)
        reached = max(lows) >= self.target
        self._hints = tuple(search.rejected if reached else search.accepted for search in searches)
        return reached


class _ByArcs(_Shortcut):
    """For Berger-Boos: the likeliest outcomes are settled only until the verdict is clear."""

    def verdict(self, design: Design) -> bool | None:
        window = core_window(design, *self.rates, _FIRST_LOOK)
        weights = np.outer(*map(_bell, (design[0], design[-1]), self.rates, window))
        sides = [Side(side, design) for side in self.spec.sides()]
        searches = [ArcSearch(side, self.level, window, weights) for side in sides]
        join = np.all if self.spec.is_equivalence else np.any

        def chance(masks: list[Mask]) -> float:
            return mask_chances(design, join(masks, axis=0), window, self.first, self.second).item()

        while True:
            if chance([search.inner for search in searches]) - _FIRST_LOOK > self.target:
                return True
            if chance([search.outer for search in searches]) + _FIRST_LOOK < self.target:
                return False
            search = max(searches, key=lambda search: search.undecided)
            if not search.undecided:
                return None
            search.step()


def _bell(n: int, rate: float, counts: range) -> Floats:
    """Roughly how likely each count is."""
    return np.exp(-((np.array(counts) - n * rate) ** 2) / (2 * n * rate * (1 - rate) + 1))


class _ByWitness(_Shortcut):
    """For convex orderings. Each list of keys has one for each side of the test.

    A design falls short if the tails that its witnesses accept still lack the power. It reaches
    the target if some tails have the power and are certified as rejected.
    """

    def __init__(self, spec: Spec, alpha: float, rates: tuple[float, float], target: float) -> None:
        super().__init__(spec, alpha, rates, target)
        self._witnesses = [
            Witness(side, self.level, nearest_null(side, rates, 1.0)[1]) for side in spec.sides()
        ]
        self._keys: list[float] = []  # those that settled the last design
        self._reached = False  # and how

    def verdict(self, design: Design) -> bool | None:
        if self._keys and self._suffice(design, self._keys) is self._reached:
            settles = Witness.certifies if self._reached else Witness.accepts
            if self._for_all(settles, design, self._keys):
                return self._reached
        for _ in range(ROUNDS):
            firsts = [(each, each.first_accepted(design)) for each in self._witnesses]
            if self._suffice(design, [each.before(key) for each, key in firsts]) is False:
                self._keys = self._roomiest(design, [key for _, key in firsts], False)
                self._reached = False
                return False
            keys = [each.safely_before(key) for each, key in firsts]
            if not self._suffice(design, keys):
                return None
            keys = self._roomiest(design, self._needed(design, keys), True)
            if self._for_all(Witness.certifies, design, keys):
                self._keys, self._reached = keys, True
                return True
        return None

    def _for_all(
        self, holds: Callable[[Witness, Design, float], bool], design: Design, keys: list[float]
    ) -> bool:
        return all(
            holds(each, design, key) for each, key in zip(self._witnesses, keys, strict=True)
        )

    def _needed(self, design: Design, keys: list[float]) -> list[float]:
        """A side whose power is not needed need not be certified."""
        if self.spec.two_sided == "central":
            for alone in ([keys[0], math.nan], [math.nan, keys[1]]):
                if self._suffice(design, alone):
                    return alone
        return keys

    def _roomiest(self, design: Design, keys: list[float], reached: bool) -> list[float]:
        """Keys well inside the range that gives this verdict, so that they last many designs."""

        def moved(room: float) -> list[float]:
            share = -room if reached else room
            return [key + share * abs(key) if math.isfinite(key) else key for key in keys]

        for room in _ROOMS:
            if self._suffice(design, moved(room)) is reached:
                # Power grows with the design: that helps a key that suffices, and wears out others.
                return moved(room if reached else room / 2)
        return keys

    def _suffice(self, design: Design, keys: list[float]) -> bool | None:
        """Whether the tails up to these keys have the power."""
        staircases = [each.staircase for each in self._witnesses]
        join = staircases[0].both if self.spec.is_equivalence else staircases[0].either
        for skipped in (self._skipped, NEGLIGIBLE):
            rows = likely_counts(design[0], self.rates[0], skipped / 2)
            tails = [
                each.ordering.tail_edges(design, key, rows)
                for each, key in zip(staircases, keys, strict=True)
            ]
            found = runs_chance(design, join(design, rows, *tails), self.point, 1e-4 * skipped)
            if (verdict := self._compare(found, 2 * skipped)) is not None:
                break
        return verdict


def target_check(
    spec: Spec, alpha: float, rates: tuple[float, float], target: float
) -> Callable[[Design], bool]:
    """For designs that are within the test's limit for power, and have no empty group."""
    shortcut = _kind(spec, alpha)(spec, alpha, rates, target)

    def reaches(design: Design) -> bool:
        if (verdict := shortcut.verdict(design)) is not None:
            return verdict
        return bool(power(spec, design, alpha, shortcut.first, shortcut.second)[0] >= target)

    return reaches


def is_quick(spec: Spec, alpha: float) -> bool:
    """Whether a design costs about as much as its likely rows, not its likely outcomes."""
    return _kind(spec, alpha) in (_ByWalk, _ByWitness)


def _kind(spec: Spec, alpha: float) -> type[_Shortcut]:
    if not spec.unconditional:
        return _ByWalk if can_walk(spec, alpha) else _ByLikeliestOutcomes
    if spec.berger_boos:
        return _ByArcs
    if all(map(is_convex, spec.sides())):
        return _ByWitness
    return _Shortcut if spec.is_equivalence else _ByBracket
