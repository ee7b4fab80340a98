"""The levels at which outcomes enter the boundary-optimised rejection region."""

import numpy as np

from exactdb.design import Floats, Ints
from exactdb.kernels.jit import inner, kernel


@inner
def _fits(totals: Floats, first: Floats, below: Floats, row: int, taken: int, level: float) -> bool:
    a, k, over = np.uint64(row), np.uint64(taken), 0
    for g in range(totals.shape[1]):
        over += totals[np.uint64(row + 1), g] + first[a, g] * below[k, g] > level
    return over == 0


@kernel
def region_rows(first: Floats, below: Floats, levels: Floats) -> Ints:
    """How many outcomes each row x1 takes at each of the rising `levels`.

    first[x1, g] is P(X1 = x1) and below[k, g] is P(X2 < k) at each common rate g. A level starts
    from the one before, and only rebuilds the rows from the first one that changes.
    """
    rows, grid = first.shape
    counts = np.zeros((len(levels), rows), np.int64)
    totals = np.zeros((rows + 1, grid))  # totals[x1]: the probability of rows x1 and above
    for index in range(len(levels)):
        level, limit, changed = levels[index], len(below) - 1, index == 0
        for row in range(rows - 1, -1, -1):
            taken = before = counts[index - 1, row] if index else 0
            if changed:
                taken = min(taken, limit)
                while taken > 0 and not _fits(totals, first, below, row, taken, level):
                    taken -= 1
            if taken >= before:
                while taken < limit and _fits(totals, first, below, row, taken + 1, level):
                    taken += 1
            changed = changed or taken != before
            if changed:
                for g in range(grid):
                    totals[row, g] = totals[row + 1, g] + first[row, g] * below[taken, g]
            counts[index, row] = limit = taken
    return counts
