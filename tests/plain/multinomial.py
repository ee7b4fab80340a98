"""The test of independence when only the total is fixed."""

from functools import cache

import numpy as np

from plain.orderings import key
from plain.question import Question
from plain.spaces import binomial, crowded_at_ends
from plain.unconditional import clopper_pearson


def pvalue(cells, method="z-pooled", alternative="two-sided", berger_boos=0, two_sided=None):
    a, b, c, d = cells
    total = a + b + c + d
    keys = _keys(total, method, alternative)
    tails = [np.array([[k <= keys[a + b][a][c] for k in row] for row in table]) for table in keys]

    def probability(row_rates, column_rates):
        laws = [binomial(n, column_rates) for n in range(total + 1)]
        given_rows = [
            np.sum(laws[n1] * (tail @ laws[total - n1]), axis=0) for n1, tail in enumerate(tails)
        ]
        return binomial(total, row_rates).T @ given_rows

    # With γ = 0 these intervals are the whole of [0, 1].
    limits = [clopper_pearson(x, total, berger_boos / 2) for x in (a + b, a + c)]
    grids = [crowded_at_ends(*ends, 100 + 4 * total) for ends in limits]
    values = probability(*grids)
    starts = np.argsort(-values, axis=None)[:8]
    best = max(_zoom(probability, grids, np.unravel_index(at, values.shape)) for at in starts)
    return min(1.0, best + berger_boos)


def _zoom(probability, grids, peak):
    for _ in range(4):
        grids = [
            np.linspace(grid[max(at - 2, 0)], grid[min(at + 2, len(grid) - 1)], 33)
            for grid, at in zip(grids, peak, strict=True)
        ]
        values = probability(*grids)
        peak = np.unravel_index(values.argmax(), values.shape)
    return values[peak]


@cache
def _keys(total, method, alternative):
    """Sorting keys indexed [n1][x1][x2]."""
    options = {"method": method, "alternative": alternative, "two_sided": "square"}

    def one(n1, x1, x2):
        if n1 in (0, total):
            return (1 if method == "boschloo" else 0,)
        return key(Question.ask((n1, total - n1), options), (x1, x2))

    return [
        [[one(n1, x1, x2) for x2 in range(total - n1 + 1)] for x1 in range(n1 + 1)]
        for n1 in range(total + 1)
    ]
