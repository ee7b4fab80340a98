"""The two sample spaces with their null boundaries, along which `t` is the second rate."""

from decimal import Decimal
from functools import cached_property
from itertools import product

import numpy as np
from scipy.special import gammaln, xlogy

from plain.digits import decimal, summit, working_precision


def binomial(n, rates):
    """Probabilities indexed [count, rate]."""
    x = np.arange(n + 1)[:, None]
    ways = gammaln(n + 1) - gammaln(x + 1) - gammaln(n - x + 1)
    return np.exp(ways + xlogy(x, rates) + xlogy(n - x, 1 - rates))


def crowded_at_ends(low, high, points):
    """Peaks are narrowest near rates of 0 and 1."""
    return low + (high - low) * np.sin(np.linspace(0, np.pi / 2, points)) ** 2


def highest(function, grid):
    """Search a grid, then zoom in on each peak that might be the highest."""
    values = function(grid)
    best = values.max()
    padded = np.pad(values, 1)
    peaks = np.flatnonzero((values >= padded[:-2]) & (values >= padded[2:]) & (values > 0.9 * best))
    for peak in sorted(peaks, key=lambda index: -values[index])[:8]:
        points = grid
        for _ in range(4):
            points = np.linspace(
                points[max(peak - 1, 0)], points[min(peak + 1, len(points) - 1)], 33
            )
            zoomed = function(points)
            peak = zoomed.argmax()
        best = max(best, zoomed[peak])
    return min(1.0, float(best))


class Space:
    def supremum(self, weights, stretch=None):
        """The largest weighted probability of some outcomes, on the boundary or a stretch of it."""
        low, high = stretch or map(float, self.ends)
        probability = self.probability(weights)
        grid = self.grid(low, high, 200 + 4 * sum(self.sizes))
        return highest(lambda t: probability(self.first_rate(t, float(self.null)), t), grid)

    def grid(self, low, high, points):
        return crowded_at_ends(low, high, points)

    @cached_property
    def fitted(self):
        """Each outcome's maximum-likelihood rates on the boundary."""
        with working_precision():
            null = decimal(self.null)
            seconds = {outcome: self.fit(*outcome, null) for outcome in self.outcomes}
            return {outcome: (self.first_rate(t, null), t) for outcome, t in seconds.items()}


class TwoGroups(Space):
    def __init__(self, n1, n2, parameter, null):
        self.sizes, self.parameter, self.null = (n1, n2), parameter, null
        self.outcomes = list(product(range(n1 + 1), range(n2 + 1)))
        self.uninformative = {
            "difference": [],
            "ratio": [(0, 0)],
            "odds-ratio": [(0, 0), (n1, n2)],
        }[parameter]
        self.ends = max(0, self.second_rate(0, null)), min(1, self.second_rate(1, null))

    def first_rate(self, t, null):
        if self.parameter == "odds-ratio":
            return null * t / (1 - t + null * t)
        return t + null if self.parameter == "difference" else t * null

    def second_rate(self, rate, null):
        return self.first_rate(rate, -null if self.parameter == "difference" else 1 / null)

    def grid(self, low, high, points):
        grid = crowded_at_ends(low, high, points)
        if self.parameter != "odds-ratio" or self.null == 1:
            return grid
        # The first rate can cross its whole range while the second hardly moves.
        null = float(self.null)
        first = crowded_at_ends(self.first_rate(low, null), self.first_rate(high, null), points)
        return np.unique(np.concatenate([grid, self.second_rate(first, null).clip(low, high)]))

    def chances(self, outcomes, first, second):
        x1, x2 = np.transpose(outcomes)
        n1, n2 = self.sizes
        return binomial(n1, first.clip(0, 1))[x1] * binomial(n2, second.clip(0, 1))[x2]

    def probability(self, weights):
        n1, n2 = self.sizes
        matrix = np.zeros((n1 + 1, n2 + 1))
        for outcome, weight in weights.items():
            matrix[outcome] = weight
        return lambda first, second: np.sum(
            binomial(n1, first.clip(0, 1)) * (matrix @ binomial(n2, second.clip(0, 1))), axis=0
        )

    def fit(self, x1, x2, null):
        n1, n2 = self.sizes
        if null == (0 if self.parameter == "difference" else 1):
            return Decimal(x1 + x2) / (n1 + n2)

        def slope(t):
            first = self.first_rate(t, null)
            if self.parameter == "odds-ratio":
                return x1 - n1 * first + x2 - n2 * t
            speed = 1 if self.parameter == "difference" else null
            return speed * (x1 / first - (n1 - x1) / (1 - first)) + x2 / t - (n2 - x2) / (1 - t)

        return summit(slope, *map(decimal, self.ends))


class Pairs(Space):
    uninformative = ()

    def __init__(self, n, parameter, null):
        self.sizes, self.parameter, self.null = (n,), parameter, null
        self.outcomes = [(x12, x21) for x12 in range(n + 1) for x21 in range(n + 1 - x12)]
        difference = parameter == "difference"
        self.ends = (max(0, -null), (1 - null) / 2) if difference else (0, 1 / (1 + null))

    def first_rate(self, t, null):
        return t + null if self.parameter == "difference" else t * null

    def chances(self, outcomes, first, second):
        x12, x21 = np.transpose(outcomes)[:, :, None]
        counts = x12, x21, self.sizes[0] - x12 - x21
        rates = first, second, 1 - first - second
        cells = zip(counts, rates, strict=True)
        logs = (xlogy(x, rate.clip(0, 1)) - gammaln(x + 1) for x, rate in cells)
        return np.exp(gammaln(self.sizes[0] + 1) + sum(logs))

    def probability(self, weights):
        outcomes = list(weights) or [(0, 0)]
        row = np.array([weights.get(outcome, 0) for outcome in outcomes], dtype=float)
        return lambda first, second: row @ self.chances(outcomes, first, second)

    def fit(self, x12, x21, null):
        concordant = self.sizes[0] - x12 - x21
        if null == 0:
            return Decimal(x12 + x21) / (2 * self.sizes[0])
        return summit(
            lambda t: x12 / (t + null) + x21 / t - 2 * concordant / (1 - 2 * t - null),
            *map(decimal, self.ends),
        )
