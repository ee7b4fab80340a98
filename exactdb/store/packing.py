"""Many designs' p-values end to end in one array, so that a mixed batch is one gather."""

from collections.abc import Mapping

import numpy as np

from exactdb.question.models.design import Counts, Design, Floats, Ints, take
from exactdb.runtime.pacing import pieces

_WORK_A_ROW = 20
DESIGN_BYTES = 200  # beside its values


def _design_index(numbers: Mapping[Design, int]) -> tuple[Ints, Ints, Ints]:
    """(rows, columns, table): a design's number is table[rows[n1] + columns[n2]], or else 0."""
    sizes = np.array([(design[0], design[-1]) for design in numbers], dtype=np.int64)
    first, second = sizes.reshape(-1, 2).T
    rows, columns = _positions(first), _positions(second)
    width = columns.max() + 1
    table = np.zeros((rows.max() + 1) * width, dtype=np.int64)
    rows *= width
    table[rows[first] + columns[second]] = list(numbers.values())
    return rows, columns, table


def _positions(sizes: Ints) -> Ints:
    """Number the sizes from 1. Any other size has position 0."""
    present = np.zeros(sizes.max(initial=0) + 1, dtype=np.int64)
    present[sizes] = 1
    return present.cumsum() * present


class Packed:
    def __init__(self, matrices: Mapping[Design, Floats]) -> None:
        self._values = np.concatenate([[np.nan], *(m.ravel() for m in matrices.values())])
        self._starts, start = {}, 1
        for design, matrix in matrices.items():
            self._starts[design] = start
            start += matrix.size
        self.owed: dict[Design, int] = {}  # what lacking each design has cost, in bytes of copying
        self._index = _design_index(self._starts)
        self.nbytes = sum(a.nbytes for a in (self._values, *self._index)) + DESIGN_BYTES * len(
            matrices
        )

    def matrices(self) -> dict[Design, Floats]:
        """What it was made from, flattened."""
        flat = np.split(self._values, list(self._starts.values()))
        return dict(zip(self._starts, flat[1:], strict=True))

    def gather(self, counts: Counts) -> tuple[Floats, bool]:
        """NaN where the design is not here or the counts are impossible, and whether none is."""
        from exactdb.kernels.gather import gather

        found, lacking = np.empty(len(counts[0])), 0
        for start, stop in pieces(len(found), _WORK_A_ROW):
            x1, n1, x2, n2 = take(counts, slice(start, stop))
            lacking += gather(self._values, *self._index, x1, n1, x2, n2, found[start:stop])
        return found, not lacking
