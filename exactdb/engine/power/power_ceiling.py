"""A bound on any valid test's power that never falls as the groups grow.

The most powerful test of one null point against the true rates (Neyman and Pearson) beats every
test that holds its level at that point. Sizes where even it falls short need not be tried.
The point is the same at every size, and a larger study could ignore its extra participants, so the
bound rises with n1 however n2 is rounded.
"""

import math

import numpy as np

from exactdb.engine.numerics.chances import as_points, likely_counts, runs_chance
from exactdb.engine.numerics.geometry import is_paired
from exactdb.engine.tails.boundary import likeliest_points
from exactdb.question.models.design import Design, Ints
from exactdb.question.shapes import is_convex
from exactdb.question.spec import Spec

_SLACK = 1e-6  # covers the outcomes skipped, and rounding
_LOG_RATIOS = -30.0, 300.0  # the range in which a best test's threshold is sought
_HALVINGS = 22


class PowerCeiling:
    """For a test with one null, which holds its level or has a `size_bound`."""

    def __init__(self, spec: Spec, alpha: float, rates: tuple[float, float], ratio: float) -> None:
        self.spec, self.rates = spec, rates
        self.null_rates = nearest_null(spec, rates, ratio)
        self._laws = rates, self.null_rates
        sides = 2 if spec.two_sided == "central" else 1
        self.level = sides * spec.record.size_bound(spec, alpha / sides)
        self.halved = _splits_level(spec, ratio)
        self._mirrored = _is_own_mirror(spec, ratio)

    def allows(self, design: Design, target: float, smallest: Design) -> bool:
        """False proves that no design from `smallest` to this one reaches the target."""
        # A test's verdict cannot tell the two laws apart better than the data do.
        needed = _divergence((target,), (self.level,)) if target > self.level else 0.0
        if is_paired(design):
            available = design[0] * _divergence(self.rates, self.null_rates)
        else:
            groups = zip(design, self.rates, self.null_rates, strict=True)
            available = sum(n * _divergence((true,), (null,)) for n, true, null in groups)
        if available + _SLACK < needed:
            return False
        if self.halved:
            wrong_side = self.level / 2 * self._wrong_side_ratio(smallest)
            if not self._best_reaches(design, self.level / 2, target - wrong_side):
                return False
        return self._best_reaches(design, self.level, target)

    def _best_reaches(self, design: Design, level: float, target: float) -> bool:
        """For any λ, let A be the outcomes over λ times as likely at the true rates as at the null.

        Then no test at this level has more power than P_true(A) + λ·(level − P_null(A)).
        """
        true, null = (as_points(design, *np.array(rates)[:, None]) for rates in self._laws)
        low, high = _LOG_RATIOS
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            runs = self._likelier(design, middle)
            power = runs_chance(design, runs, true)
            size = runs_chance(design, runs, null, 1e-12 * level)
            if power + math.exp(middle) * (level * (1 + _SLACK) - size) + _SLACK < target:
                return False
            if size <= level and power >= target:
                break
            low, high = (middle, high) if size > level else (low, middle)
        return True

    def _likelier(self, design: Design, log_ratio: float) -> Ints:
        """A, in the likely rows. The log of the ratio is linear in the two counts."""
        events = [_log_ratio(true, null) for true, null in zip(*self._laws, strict=True)]
        if is_paired(design):
            others = [_log_ratio(1 - sum(self.rates), 1 - sum(self.null_rates))] * 2
        else:
            others = [
                _log_ratio(1 - true, 1 - null) for true, null in zip(*self._laws, strict=True)
            ]
        at_zero = sum(n * other for n, other in zip(design, others, strict=False))
        down, across = events[0] - others[0], events[1] - others[1] or 1e-200
        likely = likely_counts(design[0], self.rates[0])
        rows, last = np.arange(likely.start, likely.stop), design[-1]
        crossings = np.clip((log_ratio - at_zero - down * rows) / across, -1, last + 1)
        runs = np.empty((len(rows), 3), dtype=np.int64)
        runs[:, 0] = rows
        runs[:, 1], runs[:, 2] = (
            (np.ceil(crossings), last) if across > 0 else (0, np.floor(crossings))
        )
        return runs

    def _wrong_side_ratio(self, design: Design) -> float:
        """Bounds the wrong side's power over its level, in this design and any larger one.

        That side rejects only where the sample difference is on the far side of the null. There,
        by Chernoff's bound, an outcome is at most this many times as likely at the true rates as at
        some one null point. In a central test, an outcome on the near side would bring with it all
        those beyond it in both groups, which have a probability of 1/4 or more at a null point.
        """
        spec, (first, second) = self.spec, self.rates
        on_a_difference = spec.parameter == "difference" or not spec.has_margin
        convex = on_a_difference and not is_paired(design) and not spec.berger_boos
        if not (self._mirrored or (convex and self.level < 0.5)):
            return 1.0
        null = spec.null if spec.has_margin else 0.0
        n1, n2 = design[0], design[-1]
        # Any tilt towards the null gives a bound, and this one is near the best.
        spread = first * (1 - first) / n1 + second * (1 - second) / n2
        spread += 2 * first * second / n1 * is_paired(design)
        most = 20.0 * min(design)
        tilt = min(max((null - first + second) / max(spread, 1e-300), -most), most)
        up, down = first * math.expm1(tilt / n1), second * math.expm1(-tilt / n2)
        logs = n1 * math.log1p(up) + n2 * math.log1p(down)
        logs = n1 * math.log1p(up + down) if is_paired(design) else logs
        return math.exp(min(logs - tilt * null, 0.0))


def _log_ratio(true: float, null: float) -> float:
    return math.log(max(true, 1e-300)) - math.log(max(null, 1e-300))


def _is_own_mirror(spec: Spec, ratio: float) -> bool:
    return ratio == 1 and not spec.has_margin


def _splits_level(spec: Spec, ratio: float) -> bool:
    """Whether the right side has at most half the level, and the wrong side adds at most half."""
    if spec.alternative != "two-sided" or (spec.unconditional and not is_convex(spec)):
        return False
    if _is_own_mirror(spec, ratio):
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


def nearest_null(spec: Spec, rates: tuple[float, float], ratio: float) -> tuple[float, float]:
    """The null point hardest to tell from the true rates, which makes the bound tight."""
    first, second = rates
    if spec.model == "paired" and spec.parameter == "odds-ratio":
        share = (first + second) / (1 + spec.null)
        return spec.null * share, share
    design = (1000,) if spec.model == "paired" else (1000, max(1, round(1000 * ratio)))
    expected = np.array([[first * design[0], second * design[-1]]])
    a, b, c, d = likeliest_points(design, spec.parameter, spec.null, expected)[0].tolist()
    return (a, c) if is_paired(design) else (a / (a + b), c / (c + d))
