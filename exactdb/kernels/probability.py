"""The probability of a set of outcomes at one pair of rates.

A set is given as *runs*: rows of (first count, lowest second count, highest second count),
sorted by the first count. Every sum has positive terms only, so tiny results keep their digits.
"""

import math

import numba
import numpy as np

from exactdb.design import Floats, Ints
from exactdb.kernels.jit import inner, kernel

SMALLEST_TERM = 1e-320
NEGLIGIBLE = 1e-17  # of the result: terms below this are left out


@inner
def workspace(n1: int, n2: int) -> Floats:
    largest = max(n1, n2)
    return np.empty((4, largest + int(40 * math.sqrt(largest)) + 300))  # Poisson laws pass n


@inner
def _spread(
    n: int, odds: float, binomial: bool, cutoff: float, work: Floats, row: int
) -> tuple[int, int, float]:
    """Fill a row with a binomial law, or a Poisson law of mean n·odds, scaled to 1 at its mode.

    Returns the first and last counts filled, and their total.
    """
    if binomial:
        slope, last = 1.0, n
        mode = n if odds > 1e300 else min(n, int((n + 1) * (odds / (1 + odds))))
    else:
        slope, last, mode = 0.0, work.shape[1] - 1, int(n * odds)
    work[row, mode] = total = term = 1.0
    high = mode
    while high < last and term > cutoff:
        term *= (n - slope * high) * odds / (high + 1)
        high += 1
        work[row, np.uint64(high)] = term
        total += term
    low, term = mode, 1.0
    while low > 0 and term > cutoff:
        term *= low / ((n - slope * (low - 1)) * odds)
        low -= 1
        work[row, np.uint64(low)] = term
        total += term
    return low, high, total


@inner
def factors(
    n1: int, n2: int, paired: bool, rates: Floats, cutoff: float, work: Floats, spans: Ints
) -> float:
    """Write P(a, b) as work[0, a] · work[1, b] · work[2, a + b] / the value returned.

    `rates` is (event, non-event) for each group, in any scale; for pairs it is
    (θ12, concordant, θ21, concordant). Independent groups have no third factor. Pairs are three
    Poisson counts given their total. `spans` gets each factor's first and last index.
    """
    scale = 1.0
    for row in range(4 if paired else 2):
        if not paired:
            odds = rates[2 * row] / rates[2 * row + 1]
        else:
            odds = rates[2 * row] if row < 2 else (1.0 if row == 2 else rates[1])
        low, high, total = _spread(n2 if row == 1 else n1, odds, not paired, cutoff, work, row)
        spans[row, 0], spans[row, 1] = low, high
        scale *= 1 / total if row == 2 else total  # row 2 is the law of the total, at its mode n
    if paired:
        spans[2, 0], spans[2, 1] = max(n1 - spans[3, 1], 0), n1 - spans[3, 0]
        for discordant in range(spans[2, 0], spans[2, 1] + 1):
            work[2, discordant] = work[3, n1 - discordant]
    return scale


@numba.njit(fastmath={"reassoc"}, no_cpython_wrapper=True, no_cfunc_wrapper=True)
def _paired_row(work: Floats, a: int, low: int, high: int) -> float:
    total = 0.0
    for b in range(low, high + 1):
        total += work[1, np.uint64(b)] * work[2, np.uint64(a + b)]
    return total


@inner
def runs_probability(
    runs: Ints,
    count: int,
    n1: int,
    n2: int,
    paired: bool,
    rates: Floats,
    cutoff: float,
    work: Floats,
    spans: Ints,
) -> float:
    """The probability of the first `count` runs, to an absolute error of a few `cutoff`."""
    scale = factors(n1, n2, paired, rates, max(cutoff, SMALLEST_TERM), work, spans)
    first, last = spans[1, 0], spans[1, 1]
    if not paired:
        below = above = 0.0
        for step in range(last - first + 1):
            up, down = np.uint64(first + step), np.uint64(last - step)
            below += work[1, up]
            above += work[1, down]
            work[2, up], work[3, down] = below, above
    start, stop = 0, count
    while start < stop:
        middle = (start + stop) // 2
        if runs[middle, 0] < spans[0, 0]:
            start = middle + 1
        else:
            stop = middle
    total, last_row = 0.0, spans[0, 1]
    for index in range(start, count):
        run = np.uint64(index)
        a, low, high = runs[run, 0], max(runs[run, 1], first), min(runs[run, 2], last)
        if a > last_row:
            break
        if low > high:
            continue
        if paired:
            mass = _paired_row(work, a, max(low, spans[2, 0] - a), min(high, spans[2, 1] - a))
        elif low == first:
            mass = work[2, np.uint64(high)]
        elif high == last:
            mass = work[3, np.uint64(low)]
        else:
            mass = 0.0
            for b in range(low, high + 1):
                mass += work[1, b]
        total += work[0, np.uint64(a)] * mass
    return total / scale


@kernel
def probabilities(
    runs: Ints, n1: int, n2: int, paired: bool, points: Floats, cutoff: float
) -> Floats:
    """The probability of the runs at each row of rates in `points`."""
    work, spans = workspace(n1, n2), np.empty((4, 2), np.int64)
    result = np.empty(len(points))
    for point in range(len(points)):
        result[point] = runs_probability(
            runs, len(runs), n1, n2, paired, points[point], cutoff, work, spans
        )
    return result
