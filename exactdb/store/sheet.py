"""Many designs' p-values end to end in one array, so that a mixed batch is one gather."""

from collections.abc import Mapping

import numpy as np

from exactdb.question.design import Counts, Design, Floats, Ints

# Temporaries of this many rows stay in the processor's cache.
_CHUNK = 16_384
DESIGN_BYTES = 200  # beside its values


class _DesignIndex:
    """Gives each row the positive number that its design was listed with, or 0."""

    def __init__(self, numbers: Mapping[Design, int]) -> None:
        sizes = np.array([(design[0], design[-1]) for design in numbers], dtype=np.int64)
        first, second = sizes.reshape(-1, 2).T
        self._rows, self._columns = _positions(first), _positions(second)
        width = self._columns.max() + 1
        self._numbers = np.zeros((self._rows.max() + 1) * width, dtype=np.int64)
        self._rows *= width
        self._numbers[self._rows[first] + self._columns[second]] = list(numbers.values())
        self.nbytes = self._rows.nbytes + self._columns.nbytes + self._numbers.nbytes

    def __call__(self, n1: Ints, n2: Ints) -> Ints:
        cell = self._rows.take(n1, mode="clip")
        cell += self._columns.take(n2, mode="clip")
        return self._numbers.take(cell, mode="clip")


def _positions(sizes: Ints) -> Ints:
    """Number the sizes from 1. Both ends are 0, so a size out of range clips to no position."""
    present = np.zeros(sizes.max(initial=0) + 2, dtype=np.int64)
    present[sizes] = 1
    return present.cumsum() * present


class Sheet:
    def __init__(self, matrices: Mapping[Design, Floats]) -> None:
        self._values = np.concatenate([[np.nan], *(m.ravel() for m in matrices.values())])
        self._starts, start = {}, 1
        for design, matrix in matrices.items():
            self._starts[design] = start
            start += matrix.size
        self._start_of = _DesignIndex(self._starts)
        self.nbytes = self._values.nbytes + self._start_of.nbytes + DESIGN_BYTES * len(matrices)

    def matrices(self) -> dict[Design, Floats]:
        """What this sheet was made from, flattened."""
        pieces = np.split(self._values, list(self._starts.values()))
        return dict(zip(self._starts, pieces[1:], strict=True))

    def gather(self, counts: Counts) -> Floats:
        """NaN where the design is not here, or the counts are impossible."""
        found = np.empty(len(counts[0]))
        for begin in range(0, len(found), _CHUNK):
            rows = slice(begin, begin + _CHUNK)
            x1, n1, x2, n2 = (column[rows] for column in as_groups(counts))
            start = self._start_of(n1, n2)
            valid = start > 0
            valid &= x1.view(np.uint64) <= n1.view(np.uint64)  # a negative count becomes huge
            valid &= x2.view(np.uint64) <= n2.view(np.uint64)
            cell = n2 + 1
            cell *= x1
            cell += x2
            cell += start
            if not valid.all():
                cell *= valid
            self._values.take(cell, mode="clip", out=found[rows])
        return found


def as_groups(counts: Counts) -> Counts:
    """(x1, n1, x2, n2). Pairs index a square matrix, whose impossible outcomes are NaN."""
    return counts if len(counts) == 4 else (counts[0], counts[2], counts[1], counts[2])
