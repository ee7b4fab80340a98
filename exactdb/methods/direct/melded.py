"""Melded tests of two groups, and McNemar's test of a difference, which is melded too."""

import math

import numpy as np

from exactdb.engine.direct.inversion import (
    LARGEST_ATANH,
    LARGEST_LOG,
    NEAR_PLATEAUS,
    excess_of_mean,
    side_levels,
)
from exactdb.engine.numerics.logits import logit
from exactdb.engine.numerics.roots import crossing
from exactdb.engine.records.answers import Answers, central, one_sided
from exactdb.engine.records.bases import Direct
from exactdb.kernels.conditional import fill_logits
from exactdb.methods.direct.fisher import FISHER
from exactdb.question.models.design import Counts, Floats, Ints, take
from exactdb.question.options.values import complement, lower_rate
from exactdb.question.spec import Spec
from exactdb.runtime.pacing import checkpoint

Ends = tuple[float, float, float, float]


class Melded(Direct):
    name = "melded"
    title = "Melded test"
    family = "melded"
    roomy = True

    def adjustments(self, spec: Spec) -> tuple[str, ...]:
        return ("midp",)

    def integrates(self, spec: Spec) -> bool:
        """With no margin and no mid-p, a melded p-value is Fisher's or McNemar's."""
        return spec.has_margin or spec.midp

    def answers(self, spec: Spec, counts: Counts) -> Answers:
        return _integrals(spec, counts) if self.integrates(spec) else FISHER.answers(spec, counts)

    def scaled_limits(self, spec: Spec, counts: Counts, alpha: float) -> Floats:
        below, above = side_levels(spec, alpha)
        limits = np.empty((len(counts[0]), 2))
        for row in range(len(limits)):
            one = take(counts, slice(row, row + 1))
            limits[row] = -_upper_limit(spec, _swapped(one), below), _upper_limit(spec, one, above)
        return limits

    def size_bound(self, spec: Spec, alpha: float) -> float:
        level = alpha * (4 if spec.midp else 1)  # a mid-p is the mean of four terms, p among them
        if level >= 1 or not spec.has_margin:
            return min(level, 1.0)
        # That melded tests hold their level with a margin is only conjectured. But the melded
        # effect passes the null whenever both beta variables pass their true values, so p is at
        # least the product of two binomial p-values, each valid given the other.
        return level * (1 - math.log(level))


MELDED = Melded()


def _integrals(spec: Spec, counts: Counts) -> Answers:
    if spec.alternative == "two-sided":
        return central(*(_integrals(spec.side(side), counts) for side in ("less", "greater")))
    if spec.alternative == "less":
        log_p, log_rest = _less(spec, counts, spec.null, 1.0)
    elif spec.parameter == "difference":
        log_p, log_rest = _less(spec, _swapped(counts), -spec.null, 1.0)
    else:
        log_p, log_rest = _less(spec, _swapped(counts), 1.0, spec.null)
    return one_sided(_tidy(np.exp(log_p)), log_p, log_rest)


def _upper_limit(spec: Spec, counts: Counts, alpha: float) -> float:
    if alpha == 0:
        return math.inf
    difference = spec.parameter == "difference"
    null_at, end = (math.tanh, LARGEST_ATANH) if difference else (math.exp, LARGEST_LOG)

    def less(point: float) -> float:
        log_p, log_rest = _less(spec, counts, null_at(point), 1.0)
        return float(log_p[0] - log_rest[0])

    def excess(point: float) -> float:
        terms = _independent_logits(spec, counts, null_at(point), 1.0)
        return excess_of_mean(terms[:, 0].tolist(), alpha)

    step = 1 / math.sqrt(int(counts[-1][0]) + int(counts[1][0]))
    if spec.midp and alpha > NEAR_PLATEAUS:
        return crossing(excess, 0.0, 0.0, step, end)
    return crossing(less, logit(alpha), 0.0, step, end)


def _swapped(counts: Counts) -> Counts:
    return (counts[1], counts[0], counts[2]) if len(counts) == 3 else (*counts[2:], *counts[:2])


def _less(spec: Spec, counts: Counts, null: float, divisor: float) -> tuple[Floats, Floats]:
    """log p and log(1 − p) for `less`, where the effect under the null is null / divisor."""
    if spec.model == "paired":
        logits = _paired_logits(counts, null)[None]
    else:
        logits = _independent_logits(spec, counts, null, divisor)
    # Sorting makes the sum the same float for tables that mirror each other.
    logits = np.sort(logits, axis=0)
    log_p, log_rest = (
        np.logaddexp.reduce(-np.logaddexp(0, sign * logits), axis=0) - math.log(len(logits))
        for sign in (-1, 1)
    )
    return np.minimum(log_p, 0), np.minimum(log_rest, 0)


def _independent_logits(spec: Spec, counts: Counts, null: float, divisor: float) -> Floats:
    """One row for each pair of beta variables in the mixture."""
    x1, n1, x2, n2 = counts
    uppers = ((1, 0), (0, 1), (1, 1), (0, 0)) if spec.midp else ((1, 0),)
    shapes = np.hstack([(x1 + i, n1 - x1 + 1 - i, x2 + j, n2 - x2 + 1 - j) for i, j in uppers])
    if spec.parameter != "ratio":
        # Reversing the shapes changes nothing. Take the tail, which costs more, of the small group.
        a, b, c, d = shapes
        shapes = np.where((a + b > c + d) | ((a + b == c + d) & (a > d)), shapes[::-1], shapes)
    second, first = _null_curve(spec.parameter, null, divisor)
    return _logits(shapes, second, first).reshape(len(uppers), -1)


def _null_curve(parameter: str, null: float, divisor: float) -> tuple[Ends, Ends]:
    """The odds of θ2 and of θ1 at the two ends of the null boundary."""
    if parameter == "difference":
        gap, rest = abs(null), complement(abs(null))
        lower, higher = (0.0, 1.0, rest, gap), (gap, rest, 1.0, 0.0)
        return (lower, higher) if null >= 0 else (higher, lower)
    whole = (0.0, 1.0, 1.0, 0.0)
    if parameter == "odds-ratio":
        return whole, (0.0, divisor, null, 0.0)
    part = (0.0, 1.0, *lower_rate(null * divisor))  # one of the two is 1
    return (part, whole) if null >= divisor else (whole, part)


def _paired_logits(counts: Counts, null: float) -> Floats:
    """M·(2B − 1) ≥ δ puts B's odds above (M + δ) / (M − δ), which rises with M or with 1 − M."""
    x12, x21, n = counts
    discordant, gap, rest = x12 + x21, abs(null), complement(abs(null))
    if null >= 0:
        shapes = np.array((x12 + 1, x21, n - discordant, discordant + 1))
        return _logits(shapes, (0.0, 1.0, rest, gap), (1 + gap, rest, 2 * gap, 0.0))
    shapes = np.array((x12 + 1, x21, discordant, n - discordant + 1))
    return _logits(shapes, (gap, rest, 1.0, 0.0), (0.0, 2 * gap, rest, 1 + gap))


def _logits(shapes: Ints, across: Ends, up: Ends) -> Floats:
    columns = np.ascontiguousarray(shapes, dtype=float)
    result, done = np.empty(shapes.shape[1]), 0
    while done < len(result):
        checkpoint()
        done = fill_logits(columns, across, up, done, result)
    return result


def _tidy(pvalue: Floats) -> Floats:
    """Take a p-value within rounding error of a short decimal to be it, so that p = α rejects."""
    short = np.round(pvalue, 7)
    return np.where(np.abs(pvalue - short) <= 1e-12 * short, short, pvalue)
