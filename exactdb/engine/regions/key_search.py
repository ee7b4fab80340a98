"""Bisection on an ordering's keys, for the first whose tail is too likely to be rejected."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from exactdb.engine.tails.ordering import Cut, Ordering
from exactdb.question.models.design import Ints

_WIDEST = 700.0  # asinh of nearly the largest float


class KeySearch:
    """Closes in on the rejected outcomes, which always lie between `inner` and `outer`.

    P-values rise with the key, so each step tests one tail. `outer` is None until some tail
    has failed to be rejected. `hints` are keys to try first; a poor one only costs a step.
    """

    def __init__(
        self,
        ordering: Ordering,
        cut: Callable[[float], Cut],
        accepts: Callable[[float, Ints], bool],
        hints: Iterable[float] = (),
    ) -> None:
        self.inner: Ints = np.empty((0, 3), dtype=np.int64)
        self.outer: Ints | None = None
        self.rejected = math.nan  # the largest key known to be rejected
        self.accepted = math.nan  # the smallest key known not to be rejected
        self._undecided = -math.inf  # the smallest key not known to be rejected
        self._reach, self._cut, self._accepts = ordering.reach, cut, accepts
        self._hints = iter(hints)

    @property
    def finished(self) -> bool:
        return math.isnan(self._undecided) or self._reach(self._undecided) >= self.accepted

    def step(self) -> None:
        cut = self._cut(self._reach(self._probe()))
        if math.isnan(cut.last):
            self._undecided = cut.following
            return
        key = cut.last
        if cut.following <= self._reach(key):  # the probe fell inside a tie
            cut = self._cut(self._reach(key))
        if self._accepts(key, cut.runs):
            self.accepted, self.outer = key, cut.runs
        else:
            self.rejected, self.inner, self._undecided = key, cut.runs, cut.following

    def finish(self) -> "KeySearch":
        while not self.finished:
            self.step()
        return self

    def _probe(self) -> float:
        for hint in self._hints:
            if self._is_open(hint):
                return hint
        high = _WIDEST if math.isnan(self.accepted) else min(math.asinh(self.accepted), _WIDEST)
        middle = math.sinh((max(math.asinh(self._undecided), -_WIDEST) + high) / 2)
        return middle if self._is_open(middle) else self._undecided

    def _is_open(self, key: float) -> bool:
        return key >= self._undecided and not self._reach(key) >= self.accepted
