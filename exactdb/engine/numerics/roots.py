"""A root finder for confidence limits. Its answers err only upward."""

import math
from collections.abc import Callable

PRECISION = 1e-9


def crossing(
    falling: Callable[[float], float], target: float, start: float, step: float, end: float
) -> float:
    """Where a falling function reaches `target`; ±∞ if it does not between ±`end`."""

    def excess(point: float) -> float:
        return min(max(falling(point) - target, -1e6), 1e6)

    tolerance = PRECISION * min(step, 1) / 2
    at_start = excess(start)
    direction = 1 if at_start > 0 else -1
    while True:
        further = min(max(start + direction * step, -end), end)
        at_further = excess(further)
        if (at_further > 0) != (direction > 0):
            root = _root(excess, (start, at_start), (further, at_further), tolerance)
            return root + 2 * tolerance + 1e-14 * (1 + abs(root))
        if abs(further) == end:
            return direction * math.inf
        start, at_start, step = further, at_further, 2 * step


def _root(
    function: Callable[[float], float],
    first: tuple[float, float],
    second: tuple[float, float],
    tolerance: float,
) -> float:
    """Chandrupatla's method, from two points (x, value) on opposite sides of zero.

    SciPy has such searches, but importing them takes hundreds of times as long as an interval.
    """
    (new, at_new), (other, at_other), share = first, second, 0.5
    while True:
        best, at_best = (new, at_new) if abs(at_new) < abs(at_other) else (other, at_other)
        least_share = (tolerance + 4 * math.ulp(best)) / 2 / abs(other - new)
        if at_best == 0 or least_share >= 0.5:
            return best
        trial = new + min(max(share, least_share), 1 - least_share) * (other - new)
        at_trial = function(trial)
        if (at_trial > 0) == (at_new > 0):
            old, at_old = new, at_new
        else:
            old, at_old, other, at_other = other, at_other, new, at_new
        new, at_new, share = trial, at_trial, 0.5
        place, height = (new - other) / (old - other), (at_new - at_other) / (at_old - at_other)
        if height**2 < place and (1 - height) ** 2 < 1 - place:  # x is monotone in the value
            towards_other = at_new / (at_other - at_new) * at_old / (at_other - at_old)
            towards_old = at_new / (at_old - at_new) * at_other / (at_old - at_other)
            share = towards_other + towards_old * (old - new) / (other - new)
