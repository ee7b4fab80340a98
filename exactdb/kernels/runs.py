"""Turns tails into runs, the form in which `probability` takes a set of outcomes."""

import numpy as np

from exactdb.design import Floats, Ints
from exactdb.kernels.jit import kernel


@kernel
def runs_outside(heads: Ints, feet: Ints, n2: int, paired: bool, blind_corners: int) -> Ints:
    """The outcomes with b < heads[a] or b ≥ feet[a].

    One blind corner leaves out (0, 0), and two leave out (n1, n2) as well.
    """
    n1, count = len(heads) - 1, 0
    runs = np.empty((2 * n1 + 2, 3), np.int64)
    for a in range(n1 + 1):
        first = 1 if blind_corners > 0 and a == 0 else 0
        last = n2 - a if paired else (n2 - 1 if blind_corners > 1 and a == n1 else n2)
        for part in range(2):
            low = max(first, heads[a], feet[a]) if part else first
            high = last if part else min(heads[a] - 1, last)
            if low <= high:
                runs[count, 0], runs[count, 1], runs[count, 2] = a, low, high
                count += 1
    return runs[:count]


@kernel
def runs_up_to(keys: Floats, limit: float) -> tuple[Ints, float, float]:
    """The outcomes whose key is at most `limit`, and the nearest keys on each side (or NaN)."""
    runs = np.empty((keys.shape[0] * (keys.shape[1] // 2 + 1), 3), np.int64)
    count, last, following = 0, np.nan, np.nan
    for a in range(keys.shape[0]):
        running = False
        for b in range(keys.shape[1]):
            key = keys[a, b]
            if key <= limit:
                if not running:
                    runs[count, 0], runs[count, 1] = a, b
                    count += 1
                runs[count - 1, 2] = b
                if not key <= last:
                    last = key
            elif key > limit and not key >= following:
                following = key
            running = key <= limit
    return runs[:count], last, following
