"""Conditional probabilities of single tables, to about 22 digits wherever that is cheap.

Cells are as in hypergeometric.py. A scaled number (value, error, power) is
(value + error)·2^power, so nothing underflows.
"""

import math

import numpy as np

from exactdb.design import Floats
from exactdb.kernels.compensated import Pair, fma, over, plus, product, times
from exactdb.kernels.hypergeometric import excess, log_total, log_weight
from exactdb.kernels.jit import inner, kernel

Scaled = tuple[float, float, float]

# Where probabilities come from. The saddle point alone gives only about 13 digits.
FACTORIALS, RECURRENCE, SADDLE_POINT = range(3)
LARGEST_FACTORIAL = 2**15
LONGEST_RECURRENCE = 1024
LOG_2 = math.log(2)


@kernel
def scaled_factorials() -> Floats:
    table = np.empty((LARGEST_FACTORIAL + 1, 3))
    value, error, power = 1.0, 0.0, 0.0
    for k in range(LARGEST_FACTORIAL + 1):
        value, error = times((value, error), (max(k, 1.0), 0.0))
        value, error = plus((value, 0.0), (error, 0.0))
        while value >= 2:
            value, error, power = value / 2, error / 2, power + 1
        table[k, 0], table[k, 1], table[k, 2] = value, error, power
    return table


@inner
def best_source(a: float, b: float, c: float, d: float, psi: Pair) -> int:
    if psi[0] == 1 and psi[1] == 0 and a + b + c + d <= LARGEST_FACTORIAL:
        return FACTORIALS
    return RECURRENCE if min(a, d) + min(b, c) <= LONGEST_RECURRENCE else SADDLE_POINT


@inner
def rise(a: float, b: float, c: float, d: float, psi: Pair) -> Pair:
    """P[X = a + 1] / P[X = a]."""
    up, down = b * c, (a + 1) * (d + 1)
    if psi[0] == 1 and psi[1] == 0 and up + down < 2.0**53:  # the usual case: both are exact
        inverse = 1 / down
        return up * inverse, fma(-up * inverse, down, up) * inverse
    return over(times(psi, product(b, c)), product(a + 1, d + 1))


@inner
def sum_above(a: float, b: float, c: float, d: float, psi: Pair) -> Pair:
    """P[X > a] / P[X = a], for an `a` that is not far below the mode."""
    term, total = (1.0, 0.0), (0.0, 0.0)
    while term[0] > 1e-7 * total[0]:
        term = times(term, rise(a, b, c, d, psi))
        total = plus(total, term)
        a, b, c, d = a + 1, b - 1, c - 1, d + 1
    # What is left is so small that plain floats do, two terms to a division.
    last, rest = term[0], 0.0
    while last > 1e-22 * total[0]:
        up, further_up = psi[0] * (b * c), psi[0] * ((b - 1) * (c - 1))
        down, further_down = (a + 1) * (d + 1), (a + 2) * (d + 2)
        shared = up / (down * further_down)
        rest += last * (shared * (further_down + further_up))
        last *= shared * further_up
        a, b, c, d = a + 2, b - 2, c - 2, d + 2
    return plus(total, (rest, 0.0))


@inner
def _factorials(a: float, b: float, c: float, d: float, table: Floats) -> Scaled:
    """a! b! c! d!"""
    i, j, k, m = np.uint32(a), np.uint32(b), np.uint32(c), np.uint32(d)
    main = times((table[i, 0], table[i, 1]), (table[m, 0], table[m, 1]))
    off = times((table[j, 0], table[j, 1]), (table[k, 0], table[k, 1]))
    value, error = times(main, off)
    return value, error, table[i, 2] + table[j, 2] + table[k, 2] + table[m, 2]


@inner
def _exp(logarithm: float) -> Scaled:
    power = np.rint(logarithm / LOG_2)
    return math.exp(logarithm - power * LOG_2), 0.0, power


@inner
def _walk(a: float, b: float, c: float, d: float, psi: Pair, steps: float) -> Scaled:
    ratio, power = (1.0, 0.0), 0.0
    for k in range(int(steps)):
        ratio = times(ratio, rise(a + k, b - k, c - k, d + k, psi))
        if not 2.0**-300 < ratio[0] < 2.0**300:
            shift = 300.0 if ratio[0] > 1 else -300.0
            ratio, power = times(ratio, (2.0**-shift, 0.0)), power + shift
    return ratio[0], ratio[1], power


@inner
def relative_probability(
    a: float, b: float, c: float, d: float, psi: Pair, steps: float, source: int, table: Floats
) -> Scaled:
    """P[X = a + steps] / P[X = a], for steps ≥ 0."""
    if source == FACTORIALS:
        here = _factorials(a, b, c, d, table)
        there = _factorials(a + steps, b - steps, c - steps, d + steps, table)
        value, error = over((here[0], here[1]), (there[0], there[1]))
        return value, error, here[2] - there[2]
    if source == RECURRENCE:
        return _walk(a, b, c, d, psi, steps)
    moved = log_weight(a + steps, b - steps, c - steps, d + steps, psi[0])
    return _exp(moved - log_weight(a, b, c, d, psi[0]))


@inner
def probability(
    a: float, b: float, c: float, d: float, psi: Pair, inverse: Pair, source: int, table: Floats
) -> Scaled:
    """P[X = a], for an `a` that is not above the mode. `inverse` is 1 / ψ."""
    if source == FACTORIALS:
        margins = _factorials(a + b, a + c, b + d, c + d, table)
        cells = _factorials(a, b, c, d, table)
        size = np.uint32(a + b + c + d)
        below = times((cells[0], cells[1]), (table[size, 0], table[size, 1]))
        value, error = over((margins[0], margins[1]), below)
        return value, error, margins[2] - cells[2] - table[size, 2]
    if source == SADDLE_POINT:
        return _exp(log_weight(a, b, c, d, psi[0]) - log_total(a, b, c, d, psi[0]))
    steps = max(0.0, np.rint(-excess(a, b, c, d, psi[0])))
    peak = _walk(a, b, c, d, psi, steps)
    a, b, c, d = a + steps, b - steps, c - steps, d + steps
    total = plus((1.0, 0.0), plus(sum_above(a, b, c, d, psi), sum_above(b, a, d, c, inverse)))
    value, error = over((1.0, 0.0), times((peak[0], peak[1]), total))
    return value, error, -peak[2]
