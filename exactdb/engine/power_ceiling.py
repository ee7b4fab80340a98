"""A bound on any valid test's power that never falls as the groups grow.

The most powerful test of one null point against the true rates (Neyman and Pearson) beats every
test that holds its level at that point. Sizes where even it falls short need not be tried.
The point is the same at every size, and a larger study could ignore its extra participants, so the
bound rises with n1 however n2 is rounded.
"""

import math

import numpy as np

from exactdb.engine.boundary import likeliest_points
from exactdb.engine.chances import likely_window, log_chances
from exactdb.question.design import Design, is_paired
from exactdb.question.shapes import is_convex
from exactdb.question.spec import Spec

_SLACK = 1e-7  # covers the outcomes skipped, and rounding


class PowerCeiling:
    def __init__(self, spec: Spec, alpha: float, rates: tuple[float, float], ratio: float) -> None:
        self.rates = rates
        self.null_rates = _nearest_null(spec, rates, ratio)
        sides = 2 if spec.two_sided == "central" else 1
        self.level = sides * spec.traits.size_bound(spec, alpha / sides)
        self.halved = _splits_level(spec, ratio)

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


def _splits_level(spec: Spec, ratio: float) -> bool:
    """Whether the right side has at most half the level, and the wrong side adds at most half."""
    if spec.alternative != "two-sided" or (spec.unconditional and not is_convex(spec)):
        return False
    if ratio == 1 and not spec.has_margin:
        # The region is its own mirror image, and no outcome in its wrong half is likelier at the
        # true rates than at their mean, which is the null point.
        return True
    # The true rates are inside the wrong side's null, so that side must hold its level off the
    # boundary too. Outcomes without information bend a tail, and a pooled set assumes equal rates.
    whole_null = spec.parameter == "difference" and spec.nuisance_set != "pooled"
    return spec.two_sided == "central" and (whole_null or not spec.unconditional)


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
