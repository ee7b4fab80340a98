"""P-values of Fisher's and McNemar's tests. Cells are as in hypergeometric.py.

P-values are worked out to about 22 digits and rounded once. So tied outcomes get the same float,
and a p-value of 1/20 is the float 0.05.
"""

import math

import numpy as np

from exactdb.design import Floats
from exactdb.kernels.compensated import Pair, over, plus, times
from exactdb.kernels.hypergeometric import excess, is_alone, lower_logit
from exactdb.kernels.jit import inner, kernel
from exactdb.kernels.point_probability import (
    LOG_2,
    LONGEST_RECURRENCE,
    SADDLE_POINT,
    Scaled,
    best_source,
    probability,
    relative_probability,
    rise,
    sum_above,
)

LESS, GREATER, CENTRAL, MINLIKE, BLAKER = range(5)
NEAR_ONE = 0.9

_ONE = (1.0, 0.0)
_TIE = 1e-19
_SHORTER_INSIDE = 1e-5  # above this, fewer tables lie between the two tails than in them
_TERMS_IN_A_CALL = 5e7


@inner
def _minus(x: Pair, y: Pair) -> Pair:
    return plus(x, (-y[0], -y[1]))


@inner
def _exceeds(x: Pair, y: Pair, tie: float) -> bool:
    return (x[0] - y[0]) + (x[1] - y[1]) > tie * y[0]


@inner
def _unscaled(x: Pair, power: float) -> Pair:
    scale = math.ldexp(1.0, int(max(power, -2000.0)))
    return x[0] * scale, x[1] * scale


@inner
def _rounded(x: Pair) -> float:
    # The nudge sends a value exactly between two floats the same way, however it was reached.
    return x[0] + (x[1] - _TIE * x[0])


@inner
def _float_and_log(x: Pair, power: float) -> Pair:
    value = _rounded(x)
    result = math.ldexp(value, int(max(power, -4000.0)))
    if result > 1e-300 or value == 0:
        return result, math.log(result)
    fraction, more = math.frexp(value)
    return result, math.log(fraction) + (power + more) * LOG_2


@inner
def _near_cut(
    a: float, b: float, c: float, d: float, psi: Pair, source: int, table: Floats
) -> tuple[float, Scaled]:
    """Steps up to a table beyond the mode about as probable as this one, and the ratio."""
    room = min(b, c)
    steps = min(max(np.rint(-2 * excess(a, b, c, d, psi[0])), 1.0), room)
    while True:  # Newton's method, which converges because the log probability is concave
        ratio = relative_probability(a, b, c, d, psi, steps, source, table)
        gap = math.log(ratio[0]) + ratio[2] * LOG_2
        if abs(gap) < 20:
            return steps, ratio
        fall = (a + steps) * (d + steps) / (psi[0] * ((b - steps + 1) * (c - steps + 1)))
        better = min(max(steps + np.trunc(gap / max(math.log(fall), 1e-9)), 1.0), room)
        if abs(better - steps) < 2:
            return steps, ratio
        steps = better


@inner
def _opposite_tail(
    cells: tuple[float, float, float, float],
    psi: Pair,
    inverse: Pair,
    start: tuple[float, Scaled],
    limit: Pair,
    by_tail: bool,
    tie: float,
) -> tuple[float, Pair]:
    """The longest upper tail whose first term, or whose sum, is at most `limit`.

    Returns the steps up to its first table, and its sum. The unit is P[X = a].
    """
    a, b, c, d = cells
    room = min(b, c)
    steps, scaled = start
    if steps == room and math.log(scaled[0]) + scaled[2] * LOG_2 > 40:
        return room + 1, (0.0, 0.0)
    term = _unscaled((scaled[0], scaled[1]), scaled[2])
    while _exceeds(term, limit, tie):
        term = times(term, rise(a + steps, b - steps, c - steps, d + steps, psi))
        steps += 1
    if steps > room:
        return steps, (0.0, 0.0)
    tail = times(term, plus(_ONE, sum_above(a + steps, b - steps, c - steps, d + steps, psi)))
    while by_tail and steps <= room and _exceeds(tail, limit, tie):
        tail = _minus(tail, term)
        term = times(term, rise(a + steps, b - steps, c - steps, d + steps, psi))
        steps += 1
    while 1 < steps <= room:
        term = times(term, rise(b - steps, a + steps, d + steps, c - steps, inverse))
        longer = plus(tail, term)
        if _exceeds(longer if by_tail else term, limit, tie):
            break
        steps, tail = steps - 1, longer
    return steps, tail


@inner
def _more_probable(a: float, b: float, c: float, d: float, psi: Pair) -> tuple[float, Pair]:
    """The steps up to the first table no more probable than this one, and the sum on the way."""
    steps, term, total = 1.0, rise(a, b, c, d, psi), (0.0, 0.0)
    while _exceeds(term, _ONE, _TIE):
        total = plus(total, term)
        term = times(term, rise(a + steps, b - steps, c - steps, d + steps, psi))
        steps += 1
    return steps, total


@inner
def _answer(
    a: float, b: float, c: float, d: float, psi: Pair, form: int, share: float, table: Floats
) -> tuple[float, float, float]:
    """A p-value, its depth, and for minlike and Blaker the signed steps to the opposite tail.

    The depth is log p, or −log(1 − p) for a one-sided p-value that is near 1.
    """
    if is_alone(a, b, c, d):
        if form >= CENTRAL:
            return 1.0, 0.0, 0.0
        return share, (math.log(share) if share < 1 else math.inf), 0.0
    inverse, sign = over(_ONE, psi), 1.0
    if psi[0] * ((b + 0.5) * (c + 0.5)) < (a + 0.5) * (d + 0.5):
        a, b, c, d, psi, inverse, sign = b, a, d, c, inverse, psi, -1.0
    # Now `a` is at or below the mode, since P[X = a − 1] < P[X = a].
    source = best_source(a, b, c, d, psi)
    value, error, power = probability(a, b, c, d, psi, inverse, source, table)
    point = (value, error)
    if form == MINLIKE and source != SADDLE_POINT and power > -50:
        point_probability = _unscaled(point, power)
        if point_probability[0] > _SHORTER_INSIDE:
            steps, inside = _more_probable(a, b, c, d, psi)
            p = _rounded(_minus(_ONE, times(point_probability, inside)))
            return p, math.log(p), sign * steps
    below = sum_above(b, a, d, c, inverse)
    if form < CENTRAL:
        if (form == LESS) == (sign > 0):
            tail = times(point, plus(below, (share, 0.0)))
            p, depth = _float_and_log(tail, power)
            if p <= NEAR_ONE:
                return p, depth, 0.0
            rest = plus(sum_above(a, b, c, d, psi), (1 - share, 0.0))
        else:
            rest = plus(below, (1 - share, 0.0))
        rest = times(point, rest)
        p = _rounded(_minus(_ONE, _unscaled(rest, power)))
        return p, (math.log(p) if p <= NEAR_ONE else -_float_and_log(rest, power)[1]), 0.0

    tail = plus(below, (share, 0.0))
    if form != MINLIKE and power > -700 and math.ldexp(value * tail[0], int(power)) > 0.49:
        other = plus(sum_above(a, b, c, d, psi), (share, 0.0))
        if _exceeds(tail, other, 0.0):  # between the median and the mode
            a, b, c, d, psi, inverse, sign, tail = b, a, d, c, inverse, psi, -sign, other
    steps, opposite = 0.0, tail
    if form != CENTRAL:
        if min(b, c) == 0:
            return 1.0, 0.0, sign
        tie = 1e-13 + 2e-15 * abs(power) if source == SADDLE_POINT else _TIE
        start = _near_cut(a, b, c, d, psi, source, table)
        limit = tail if form == BLAKER else _ONE
        steps, opposite = _opposite_tail(
            (a, b, c, d), psi, inverse, start, limit, form == BLAKER, tie
        )
        if steps == 1:
            return 1.0, 0.0, sign
    p, depth = _float_and_log(times(point, plus(tail, opposite)), power)
    return min(p, 1.0), min(depth, 0.0), sign * steps


@kernel
def fill_answers(
    cells: Floats, psi: Pair, form: int, share: float, table: Floats, start: int, out: Floats
) -> int:
    """Answer columns of `cells` from `start` for a fraction of a second; say where it stopped.

    `share` is the part of the observed table's probability that counts.
    """
    work, i = 0.0, start
    while i < cells.shape[1] and work < _TERMS_IN_A_CALL:
        a, b, c, d = cells[0, i], cells[1, i], cells[2, i], cells[3, i]
        p, depth, steps = _answer(a, b, c, d, psi, form, share, table)
        if best_source(a, b, c, d, psi) == SADDLE_POINT:
            # Symmetry makes these two values common, and 13 digits would just miss them.
            if abs(p - 0.5) < 1e-13:
                p, depth = 0.5, -LOG_2
            elif form == CENTRAL and p > 1 - 2e-13:
                p, depth = 1.0, 0.0
        out[0, i], out[1, i], out[2, i] = p, depth, steps
        support = min(a, d) + min(b, c)
        work += 100 + 20 * math.sqrt(support) + 3 * min(support, LONGEST_RECURRENCE)
        i += 1
    return i


@kernel
def less_logit(a: float, b: float, c: float, d: float, psi: float, share: float) -> float:
    return lower_logit(a, b, c, d, psi, share)
