"""A bound on any valid test's power that never falls as the groups grow.

The most powerful test of one null point against the true rates (Neyman and Pearson) beats every
test that holds its level at that point. Sizes where even it falls short need not be tried.
"""

import math

import numpy as np

from exactdb.design import Design, is_paired
from exactdb.methods.boundary import likeliest_points
from exactdb.methods.chances import likely_window, log_chances
from exactdb.methods.shapes import is_convex
from exactdb.spec import Spec

_SLACK = 1e-7  # covers the outcomes skipped, and rounding


class PowerCeiling:
    def __init__(self, spec: Spec, alpha: float, rates: tuple[float, float], ratio: float) -> None:
        self.rates = rates
        self.null_rates = _nearest_null(spec, rates, ratio)
        # A mid-p is at least half its p-value. Melded tests with a margin get the same room.
        proven = spec.holds_level and not (spec.melded and spec.has_margin)
        self.level = alpha if proven else 2 * alpha
        # With half the level on each side, the wrong side adds at most that half to the power.
        balanced = spec.two_sided == "central" or (ratio == 1 and not spec.has_margin)
        monotone = (is_convex(spec) and spec.parameter == "difference") or not spec.unconditional
        self.halved = spec.alternative == "two-sided" and balanced and monotone

    def allows(self, design: Design, target: float) -> bool:
        # A test's verdict cannot tell the two laws apart better than the data do.
        needed = _divergence((target,), (self.level,)) if target > self.level else 0.0
        if is_paired(design):
            available = design[0] * _divergence(self.rates, self.null_rates)
        else:
            groups = zip(design, self.rates, self.null_rates, strict=True)
            available = sum(n * _divergence((true,), (null,)) for n, true, null in groups)
        return available + _SLACK >= needed and self._best_power(design) >= target

    def _best_power(self, design: Design) -> float:
        window = likely_window(design, *self.rates)
        true = log_chances(design, window, self.rates).ravel()
        kept = true > -50
        true, null = true[kept], log_chances(design, window, self.null_rates).ravel()[kept]
        order = np.argsort(null - true)
        sizes, powers = np.cumsum(np.exp(null[order])), np.cumsum(np.exp(true[order]))

        def best(level: float) -> float:
            return float(np.interp(level, np.append(0.0, sizes), np.append(0.0, powers))) + _SLACK

        halved = best(self.level / 2) + self.level / 2 if self.halved else math.inf
        return min(best(self.level), halved)


def _divergence(true: tuple[float, ...], null: tuple[float, ...]) -> float:
    """Kullback and Leibler's, between two laws given by all their probabilities but the last."""
    pairs = zip((*true, 1 - sum(true)), (*null, 1 - sum(null)), strict=True)
    return sum(p * math.log(p / q) if q > 0 else math.inf for p, q in pairs if p > 0)


def _nearest_null(spec: Spec, rates: tuple[float, float], ratio: float) -> tuple[float, float]:
    """The null point hardest to tell from the true rates, which makes the bound tight."""
    first, second = rates
    if spec.model == "paired" and spec.parameter == "odds-ratio":
        share = (first + second) / (1 + spec.null)
        return spec.null * share, share
    design = (1000,) if spec.model == "paired" else (1000, max(1, round(1000 * ratio)))
    expected = np.array([[first * design[0], second * design[-1]]])
    a, b, c, d = likeliest_points(design, spec.parameter, spec.null, expected)[0].tolist()
    return (a, c) if is_paired(design) else (a / (a + b), c / (c + d))
