"""Searches for the greatest null value that a test does not reject.

They work on a scale without ends, the logarithm of a ratio or the inverse hyperbolic tangent of a
difference, and their answers err only upward.
"""

import math
from collections.abc import Callable

from exactdb.spec import Spec

PRECISION = 1e-9
LARGEST_LOG = 130.0
LARGEST_ATANH = 17.0


def side_levels(spec: Spec, alpha: float) -> tuple[float, float]:
    """The levels that set the lower and the upper limit; 0 for a side that is never rejected."""
    level = alpha / 2 if spec.two_sided == "central" else alpha
    return (
        0.0 if spec.alternative == "less" else level,
        0.0 if spec.alternative == "greater" else level,
    )


def crossing(
    falling: Callable[[float], float], target: float, start: float, step: float, end: float
) -> float:
    """Where a falling function reaches `target`; ±∞ if it does not between ±`end`."""
    from scipy.optimize import brentq

    def excess(point: float) -> float:
        return min(max(falling(point) - target, -1e6), 1e6)

    tolerance = PRECISION * min(step, 1) / 2
    direction = 1 if excess(start) > 0 else -1
    while True:
        further = min(max(start + direction * step, -end), end)
        if (excess(further) > 0) != (direction > 0):
            root = brentq(excess, start, further, xtol=tolerance, maxiter=500)
            return root + 2 * tolerance + 1e-14 * (1 + abs(root))
        if abs(further) == end:
            return direction * math.inf
        start, step = further, 2 * step


def last_accepted(
    pvalue_and_cut: Callable[[float], tuple[float, float]],
    both_tails: Callable[[float, float], float],
    alpha: float,
    inside: float,
    outside: float,
) -> float:
    """The end of a minlike or Blaker confidence set, given that nothing past `outside` is in it.

    As the odds ratio grows, the opposite tail only loses outcomes. With its cut held still, the
    two tails' probability falls and then rises, so over a stretch it is greatest at one end. A
    stretch is thus wholly rejected if the cut of its left end gives at most α at both ends.
    """
    pending = [(inside, *pvalue_and_cut(inside))]
    while True:
        left, pvalue, cut = pending[-1]
        if pvalue <= alpha and both_tails(outside, cut) <= alpha:
            outside = left
            pending.pop()
        elif outside - left < (PRECISION if pvalue > alpha else PRECISION / 1000):
            return outside + PRECISION
        else:
            middle = (left + outside) / 2
            pending.append((middle, *pvalue_and_cut(middle)))
