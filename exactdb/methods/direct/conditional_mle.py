"""Fisher's estimate of the odds ratio."""

import math

import numpy as np

from exactdb.kernels.conditional import fill_estimates
from exactdb.question.models.design import Counts, Floats

_TERMS_IN_A_CALL = 50_000_000


def conditional_estimates(counts: Counts) -> Floats:
    """Conditional maximum-likelihood odds ratios; NaN where a margin is empty."""
    x1, n1, x2, n2 = counts
    cells = np.column_stack((x1, n1 - x1, x2, n2 - x2)).astype(float)
    result = np.empty(len(cells))
    terms = 30 + 30 * math.sqrt(cells.min(axis=1).max(initial=0))
    chunk = math.ceil(_TERMS_IN_A_CALL / terms)
    for start in range(0, len(cells), chunk):
        fill_estimates(cells[start : start + chunk], result[start : start + chunk])
    return result
