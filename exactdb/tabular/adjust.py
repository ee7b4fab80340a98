"""Adjusts p-values for multiple testing."""

import numpy as np

from exactdb.design import Floats

_STEP = 1 << 20


class Adjustment:
    """Maps each of a family's p-values to its adjusted value. It sorts `family` in place."""

    def __init__(self, method: str, family: Floats) -> None:
        family.sort()
        self._method = method
        self._sorted = family
        if method == "bonferroni":
            return
        total = len(family)
        self._adjusted = adjusted = np.empty_like(family)
        for start in range(0, total, _STEP):  # in steps, to spare further whole columns
            part = family[start : start + _STEP]
            below = np.arange(start, start + len(part))
            factor = total - below if method == "holm" else total / (below + 1)
            adjusted[start : start + _STEP] = part * factor
        if method == "holm":
            np.maximum.accumulate(adjusted, out=adjusted)
        else:
            np.minimum.accumulate(adjusted[::-1], out=adjusted[::-1])

    def __call__(self, pvalues: Floats) -> Floats:
        if self._method == "bonferroni":
            return np.minimum(pvalues * len(self._sorted), 1.0)
        # Equal p-values share their adjusted value, and a search in order is the quicker.
        distinct, codes = np.unique(pvalues, return_inverse=True)
        return np.minimum(self._adjusted[np.searchsorted(self._sorted, distinct)], 1.0)[codes]
