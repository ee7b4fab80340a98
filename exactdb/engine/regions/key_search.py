"""Searches an ordering's keys for the first whose tail is too likely to be rejected."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from exactdb.engine.tails.ordering import Cut, Ordering
from exactdb.question.models.design import Ints

WIDEST = 700.0  # asinh of nearly the largest float


class KeySearch:
    """Closes in on the rejected outcomes, which always lie between `inner` and `outer`.

    P-values rise with the key, so each step tests one tail. `outer` is None until some tail
    has failed to be rejected. `hints` are keys to try first; a poor one only costs a step.
    After them `guess` chooses the keys, in place of bisection.
    """

    def __init__(
        self,
        ordering: Ordering,
        cut: Callable[[float], Cut],
        accepts: Callable[[Cut], bool],
        hints: Iterable[float] = (),
        guess: Callable[[], float] | None = None,
    ) -> None:
        self.inner: Ints = np.empty((0, 3), dtype=np.int64)
        self.outer: Ints | None = None
        self.rejected = math.nan  # the largest key known to be rejected
        self.accepted = math.nan  # the smallest key known not to be rejected
        self.undecided = -math.inf  # the smallest key not known to be rejected
        self._reach, self._cut, self._accepts = ordering.reach, cut, accepts
        self._hints, self._guess = iter(hints), guess

    @property
    def finished(self) -> bool:
        return math.isnan(self.undecided) or self._reach(self.undecided) >= self.accepted

    def step(self) -> None:
        cut = tail_at(self._probe(), self._cut, self._reach)
        if math.isnan(cut.last):
            self.undecided = cut.following
        elif self._accepts(cut):
            self.accepted, self.outer = cut.last, cut.runs
        else:
            self.rejected, self.inner, self.undecided = cut.last, cut.runs, cut.following

    def finish(self) -> "KeySearch":
        while not self.finished:
            self.step()
        return self

    def _probe(self) -> float:
        for hint in self._hints:
            if self._is_open(hint):
                return hint
        probe = self._guess() if self._guess else self._middle()
        return probe if self._is_open(probe) else self.undecided

    def _middle(self) -> float:
        high = WIDEST if math.isnan(self.accepted) else min(math.asinh(self.accepted), WIDEST)
        return math.sinh((max(math.asinh(self.undecided), -WIDEST) + high) / 2)

    def _is_open(self, key: float) -> bool:
        return key >= self.undecided and not self._reach(key) >= self.accepted


def tail_at(probe: float, cut: Callable[[float], Cut], reach: Callable[[float], float]) -> Cut:
    """The last key up to `probe` or tied with it, as `last`, and the whole tail of that key."""
    found = cut(reach(probe))
    if found.following <= reach(found.last):  # the probe fell inside a tie
        return cut(reach(found.last))._replace(last=found.last)
    return found
