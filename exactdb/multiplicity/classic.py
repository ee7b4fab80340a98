"""The adjustments that need only the p-values."""

import numpy as np

from exactdb.question.models.design import Floats, Ints

_STEP = 1 << 18


def harmonic(count: int) -> float:
    """1 + 1/2 + … + 1/count."""
    starts = range(1, count + 1, _STEP)
    return sum(float((1 / np.arange(i, min(i + _STEP, count + 1))).sum()) for i in starts)


class Adjustment:
    """Maps each of a family's p-values to its adjusted value. It sorts `family` in place.

    Holm's value is a running maximum of the scaled p-values from the smallest up, and Benjamini
    and Hochberg's, like Benjamini and Yekutieli's, a running minimum from the largest down. Only
    the places where it moves are kept, which spares a second whole column.
    """

    def __init__(self, method: str, family: Floats) -> None:
        family.sort()
        self._method = method
        self._sorted = family
        self._charge = len(family) * (harmonic(len(family)) if method == "by" else 1.0)
        if method != "bonferroni":
            self._moves = self._find_moves()

    def __call__(self, pvalues: Floats) -> Floats:
        if self._method == "bonferroni":
            return np.minimum(pvalues * len(self._sorted), 1.0)
        # Equal p-values share their adjusted value, and a search in order is the quicker.
        distinct, codes = np.unique(pvalues, return_inverse=True)
        places = np.searchsorted(self._sorted, distinct).astype(self._moves.dtype)
        if self._method == "holm":
            nearest = np.searchsorted(self._moves, places, side="right") - 1
        else:
            nearest = np.searchsorted(self._moves, places)
        return self._scaled(self._moves[nearest].astype(np.int64))[codes]

    def _scaled(self, places: Ints) -> Floats:
        total = len(self._sorted)
        factor = total - places if self._method == "holm" else self._charge / (places + 1)
        return np.minimum(self._sorted[places] * factor, 1.0)

    def _find_moves(self) -> np.ndarray:
        total = len(self._sorted)
        direction = 1 if self._method == "holm" else -1
        kind = np.min_scalar_type(total)
        record, moves = -np.inf, [np.zeros(0, kind)]
        for start in range(0, total, _STEP)[::direction]:
            places = np.arange(start, min(start + _STEP, total))[::direction]
            records = np.maximum.accumulate(np.append(record, direction * self._scaled(places)))
            moves.append(places[records[1:] > records[:-1]][::direction].astype(kind))
            record = records[-1]
        return np.concatenate(moves[::direction])
