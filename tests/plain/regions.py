"""The highest probability in a one-sided null, away from its boundary."""

import numpy as np
from scipy.ndimage import maximum_filter

from plain.spaces import crowded_at_ends


def searches_whole_null(question):
    margin = question.null != (0 if question.parameter == "difference" else 1)
    wald = question.method in ("wald-pooled", "wald-unpooled")
    score = (question.method, question.parameter) == ("z-pooled", "odds-ratio")
    bent = question.e_plus_m or callable(question.method) or (margin and (wald or score))
    return bent and question.alternative != "two-sided" and not question.boundary_only


def rectangle(first=(0, 1), second=(0, 1)):
    """A map from the unit square to rates, as `band` is."""
    return lambda x, y: (np.interp(x, (0, 1), first), np.interp(y, (0, 1), second))


def band(sizes, limits=(0, 1)):
    """The rates whose pooled value lies within limits; for pairs, whose sum does."""
    weights = (1, 1) if len(sizes) == 1 else np.divide(sizes, sum(sizes))

    def rates(x, y):
        total = np.interp(x, (0, 1), limits)
        low, high = np.maximum(total - weights[1], 0), np.minimum(total, weights[0])
        share = low + y * (high - low)
        return share / weights[0], (total - share) / weights[1]

    return rates


def highest_inside(question, weights, shape=None):
    """Search a grid over a shape, then zoom in on each peak that might be the highest."""
    space, sign = question.space, 1 if question.alternative == "less" else -1
    shape = shape or (band(question.sizes) if len(question.sizes) == 1 else rectangle())
    probability = space.probability(weights)

    def heights(xs, ys):
        first, second = shape(*(axis.ravel() for axis in np.meshgrid(xs, ys, indexing="ij")))
        in_null = sign * (first - space.first_rate(second, float(question.null))) >= 0
        return (in_null * probability(first, second)).reshape(len(xs), len(ys))

    grid = crowded_at_ends(0, 1, 30 + sum(question.sizes) // 2)
    values = heights(grid, grid)
    best = values.max()
    peaks = np.argwhere((values == maximum_filter(values, 3)) & (values > 0.8 * best))
    for peak in sorted(map(tuple, peaks), key=lambda at: -values[at])[:4]:
        axes = grid, grid
        for _ in range(7):
            axes = [
                np.linspace(axis[max(at - 2, 0)], axis[min(at + 2, len(axis) - 1)], 17)
                for axis, at in zip(axes, peak, strict=True)
            ]
            zoomed = heights(*axes)
            peak = np.unravel_index(zoomed.argmax(), zoomed.shape)
        best = max(best, zoomed.max())
    return min(1.0, float(best))


def critical_values(rejected, design, alternative):
    """From the set of rejected outcomes. None if the values would not describe it exactly."""
    rows, described = [], set()
    for second in range(design[-1] + 1):
        counts = range(design[0] + 1 - (second if len(design) == 1 else 0))
        column = [(first, second) in rejected for first in counts]
        at_most = max((x for x in counts if all(column[: x + 1])), default=None)
        at_least = min((x for x in counts if all(column[x:])), default=None)
        if all(column):
            at_most, at_least = (at_most, None) if alternative == "less" else (None, at_least)
        rows.append((second, at_most, at_least))
        described |= {(x, second) for x in counts if all(column[: x + 1]) or all(column[x:])}
    return rows if described == set(rejected) else None
