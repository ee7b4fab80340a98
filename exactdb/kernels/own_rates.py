"""Each outcome's tail probability at rates of its own, for E+M and Berger-Boos corners."""

import numpy as np

from exactdb.design import Floats, Ints, Mask
from exactdb.kernels.jit import inner, kernel
from exactdb.kernels.probability import runs_probability, workspace


@inner
def _collect_runs(tail: Mask, rows: Ints, runs: Ints) -> int:
    count = 0
    for a in range(len(rows)):
        head, foot, size, members = rows[a, 0], rows[a, 1], rows[a, 2], rows[a, 3]
        if head:
            runs[count, 0], runs[count, 1], runs[count, 2] = a, 0, head - 1
            count += 1
        if members > head + size - foot:
            for b in range(head, foot):
                if tail[a, b]:
                    if not tail[a, b - 1]:
                        runs[count, 0], runs[count, 1] = a, b
                        count += 1
                    runs[count - 1, 2] = b
        if foot < size:
            runs[count, 0], runs[count, 1], runs[count, 2] = a, foot, size - 1
            count += 1
    return count


@kernel
def tails_at_own_rates(
    n1: int,
    n2: int,
    paired: bool,
    outcomes: Ints,
    starts: Ints,
    midp: bool,
    points: Floats,
    tail: Mask,
    rows: Ints,
    result: Floats,
) -> None:
    """Add the tie groups outcomes[starts[g] : starts[g + 1]] to `tail` in turn, and evaluate it.

    `rows` holds, for each row of `tail`: the end of its leading run, the start of its closing run,
    its length and its number of members. Outcomes whose point is NaN are not evaluated.
    """
    work, spans = workspace(n1, n2), np.empty((4, 2), np.int64)
    runs = np.empty(((n1 + 1) * (n2 // 2 + 2), 3), np.int64)
    for group in range(len(starts) - 1):
        start, stop = starts[group], starts[group + 1]
        for with_ties in range(0 if midp else 1, 2):
            for index in range(start, stop if with_ties else start):
                a = outcomes[index, 0]
                tail[a, outcomes[index, 1]] = True
                rows[a, 3] += 1
                while rows[a, 0] < rows[a, 1] and tail[a, rows[a, 0]]:
                    rows[a, 0] += 1
                while rows[a, 1] > rows[a, 0] and tail[a, rows[a, 1] - 1]:
                    rows[a, 1] -= 1
            count = -1
            for index in range(start, stop):
                if np.isnan(points[index, 0]):
                    continue
                if count < 0:
                    count = _collect_runs(tail, rows, runs)
                result[index] += (0.5 if midp else 1.0) * runs_probability(
                    runs, count, n1, n2, paired, points[index], 0.0, work, spans
                )
