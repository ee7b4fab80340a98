"""Part of a rejection region, from the p-values along its edge alone.

Among outcomes with the same sum of their two counts, every direct test rejects a stretch at the
low end, a stretch at the high end, or both.
"""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from exactdb.question.models.design import Ints, Mask

Predicate = Callable[[Ints, Ints], Mask]

_SPACING = 16


def low_stretches(holds: Predicate, rows: range, columns: range, largest_sum: int) -> Mask:
    """`holds(row, column)` over a window, if on each anti-diagonal it is true only up to some row.

    Cells whose sum is above `largest_sum` are False, and are never asked about.
    """
    sums = np.arange(rows[0] + columns[0], rows[-1] + columns[-1] + 1)
    first, last = np.maximum(rows[0], sums - columns[-1]), np.minimum(rows[-1], sums - columns[0])
    last = np.where(sums > largest_sum, first - 1, last)
    # The edge is smooth, so a few diagonals predict the rest to within a step or so.
    few = np.append(np.arange(0, len(sums) - 1, _SPACING), len(sums) - 1)
    middle = (first[few] + last[few]) // 2
    coarse = _edges(holds, sums[few], first[few], last[few], middle, len(rows))
    guess = np.rint(np.interp(sums, sums[few], coarse)).astype(np.int64)
    edges = _edges(holds, sums, first, last, guess, 1)
    return np.arange(rows.start, rows.stop)[:, None] < sliding_window_view(edges, len(columns))


def _edges(holds: Predicate, sums: Ints, first: Ints, last: Ints, guess: Ints, step: int) -> Ints:
    """On each diagonal the first row at which `holds` fails: gallop from a guess, then bisect."""
    low, high = first.copy(), last + 1
    active = np.flatnonzero(low < high)
    probe = guess[active]
    while len(active):
        probe = np.minimum(np.maximum(probe, low[active]), high[active] - 1)
        held = holds(probe, sums[active] - probe)
        low[active[held]], high[active[~held]] = probe[held] + 1, probe[~held]
        left = high[active] - low[active]
        move = np.minimum(step, (left + 1) // 2)
        probe = np.where(held, probe + move, probe - move)[left > 0]
        active, step = active[left > 0], min(2 * step, 2**40)
    return low
