"""The boundary-optimised ordering."""

from functools import cache

import numpy as np

from plain.spaces import binomial


def ordering(question):
    order = _most_extreme_first(*question.sizes, question.tuning)
    direction = 1 if question.alternative == "greater" else -1
    return {outcome: rank for rank, outcome in enumerate(order[::direction], 1)}


@cache
def _most_extreme_first(n1, n2, tuning):
    rate = n1 / (n1 + n2)
    least = rate**n1 * (1 - rate) ** n2
    levels = np.concatenate([np.linspace(least, 1, 5000), np.geomspace(least, 1, 5000)])
    entry = _entries(n1, n2, levels).clip(max=1)
    entry[n1, 0] = least
    outside = np.isinf(_entries(n1, n2, np.array([tuning])))
    return sorted(np.ndindex(entry.shape), key=lambda x: (outside[x], entry[x], -x[0], x[1]))


def _entries(n1, n2, levels):
    """The lowest of the levels whose region holds each outcome; infinite if none does."""
    rates = np.linspace(0, 1, 1000)
    first, second_up_to = binomial(n1, rates), binomial(n2, rates).cumsum(axis=0)
    entry = np.full((n1 + 1, n2 + 1), np.inf)

    def add_row(x1, levels, so_far, most):
        grown = so_far + first[x1] * second_up_to[:most]
        taken = np.sum(grown.max(axis=1)[:, None] <= levels, axis=0)
        for count in set(taken[taken > 0]):
            alike = levels[taken == count]
            entry[x1, :count] = entry[x1, :count].clip(max=alike.min())
            if x1 > 0:
                add_row(x1 - 1, alike, grown[count - 1], count)

    add_row(n1, levels, 0, n2 + 1)
    return entry
