"""Binomial probabilities on a grid of rates, with the same bits on every machine."""

import numpy as np

from exactdb.kernels.greedy import pascal
from exactdb.question.models.design import Floats
from exactdb.runtime.pacing import pieces


def binomial_grid(n: int, rates: Floats) -> Floats:
    """Indexed [count, rate]."""
    return np.hstack([pascal(n, rates[i:j]) for i, j in pieces(len(rates), (n + 1) ** 2)])
