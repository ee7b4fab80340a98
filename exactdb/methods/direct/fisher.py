"""Fisher's test, and McNemar's for the odds ratio, which is Fisher's with an endless second row."""

import math
from fractions import Fraction
from functools import cache, lru_cache

import numpy as np

from exactdb.engine.direct.inversion import LARGEST_LOG, NEAR_PLATEAUS, excess_of_mean, side_levels
from exactdb.engine.numerics.logits import expit, logit
from exactdb.engine.numerics.roots import PRECISION, crossing, last_accepted
from exactdb.engine.records.answers import Answers
from exactdb.engine.records.bases import Direct
from exactdb.kernels import conditional as kernels
from exactdb.kernels.conditional import ENDLESS, scaled_factorials
from exactdb.methods.direct.conditional_mle import conditional_estimates
from exactdb.question.models.design import Counts, Floats
from exactdb.question.spec import Spec
from exactdb.runtime.pacing import checkpoint

Cells = tuple[float, float, float, float]

FORMS = {
    "less": kernels.LESS,
    "greater": kernels.GREATER,
    "central": kernels.CENTRAL,
    "minlike": kernels.MINLIKE,
    "blaker": kernels.BLAKER,
}
factorials = cache(scaled_factorials)


class Conditional(Direct):
    """A test given the margins."""

    family = "conditional"
    roomy = True

    def forms_with(self, spec: Spec) -> tuple[tuple[str, ...], str]:
        return (("central", "minlike"), "midp=True") if spec.midp else (self.forms, "")

    def adjustments(self, spec: Spec) -> tuple[str, ...]:
        return ("midp",)

    def answers(self, spec: Spec, counts: Counts) -> Answers:
        pvalue, signed_log, _ = _at_null(spec, counts)
        return Answers(pvalue, signed_log)

    def pvalues_and_offsets(self, spec: Spec, counts: Counts) -> tuple[Floats, Floats]:
        pvalue, _, offset = _at_null(spec, counts)
        return pvalue, offset

    def scaled_limits(self, spec: Spec, counts: Counts, alpha: float) -> tuple[float, float]:
        a, b, c, d = _cells(counts)[:, 0].tolist()
        below, above = side_levels(spec, alpha)
        low = -_upper_limit(spec, (b, a, d, c), below)
        high = _upper_limit(spec, (a, b, c, d), above)
        if low > high:  # at a level under 50%, a minlike mid-p can reject every odds ratio
            with np.errstate(divide="ignore"):
                estimate = (
                    conditional_estimates(counts) if len(counts) == 4 else np.divide(*counts[:2])
                )
                low = high = np.log(estimate).item()
        return low, high


class Fisher(Conditional):
    name = "fisher"
    title = "Fisher's exact test"
    forms = ("minlike", "central", "blaker")
    parameters = ("odds-ratio",)

    def estimates(self, spec: Spec, counts: Counts) -> Floats:
        return conditional_estimates(counts)

    def approximates_power(self, spec: Spec) -> bool:
        return not spec.has_margin and not spec.midp


FISHER = Fisher()


def null_odds(spec: Spec) -> tuple[float, float]:
    """The odds ratio under the null, as a float and its error."""
    return _decimal(spec.null) if spec.parameter == "odds-ratio" else (1.0, 0.0)


def _at_null(spec: Spec, counts: Counts) -> Floats:
    """Rows of p-values, their `signed_log`, and the offsets of a two-sided test's other tail."""
    return _evaluate(spec, _cells(counts), null_odds(spec))


def _upper_limit(spec: Spec, cells: Cells, alpha: float) -> float:
    if alpha == 0:
        return math.inf
    a, b, c, d = cells
    centre = math.log((a + 0.5) / (b + 0.5) * (d + 0.5) / (c + 0.5))
    scale = math.sqrt(sum(1 / (cell + 0.5) for cell in cells))
    share = 0.5 if spec.midp else 1.0

    def less(log_psi: float) -> float:
        return kernels.less_logit(a, b, c, d, math.exp(log_psi), share)

    def excess(log_psi: float) -> float:
        """A mid-p is the mean of this table's tail and that of the table below, if there is one."""
        tails = [
            kernels.less_logit(a - k, b + k, c + k, d - k, math.exp(log_psi), 1.0)
            if k <= min(a, d)
            else -math.inf
            for k in (0, 1)
        ]
        return excess_of_mean(tails, alpha)

    if spec.two_sided not in ("minlike", "blaker"):
        if spec.midp and 0 in cells and alpha > NEAR_PLATEAUS:
            return crossing(excess, 0.0, centre, scale, LARGEST_LOG)
        return crossing(less, logit(alpha), centre, scale, LARGEST_LOG)
    room = min(b, c)
    if room == 0 and (alpha <= share or min(a, d) == 0):  # p falls to `share` and no further
        return math.inf
    column = np.array(cells)[:, None]

    def pvalue_and_offset(log_psi: float) -> tuple[float, float]:
        pvalue, _, offset = _evaluate(spec, column, (math.exp(log_psi), 0.0))[:, 0].tolist()
        if spec.midp and offset <= 1:  # the observed table is the likeliest
            return both_tails(log_psi, 1.0), 1.0
        return (pvalue, offset) if offset > 0 else (1.0, 1.0)  # p = 1 at some greater odds ratio

    def both_tails(log_psi: float, offset: float) -> float:
        total = expit(less(log_psi))
        if offset <= room:
            far = b - offset, a + offset, d + offset, c - offset
            total += expit(kernels.less_logit(*far, math.exp(-log_psi), 1.0))
        return total

    # No table of the other tail is more probable than less / share, and there are at most `room`.
    inside = outside = centre
    while outside < LARGEST_LOG and less(outside) > logit(alpha / (1 + room / share)):
        outside += scale
    if not spec.midp:
        while pvalue_and_offset(inside)[0] <= alpha:
            inside -= scale
    elif min(a, d) > 0:
        # A mid-p never reaches 1, so start where the observed table becomes the likeliest.
        inside = math.log(a / (b + 1) * d / (c + 1))
        if room == 0 and excess(inside) > 0:  # from there on it is the one-sided mid-p
            return crossing(excess, 0.0, inside, scale, LARGEST_LOG)
    limit = last_accepted(pvalue_and_offset, both_tails, alpha, inside, outside)
    # A tie at no effect counts half, so the set can run right up to 1 and yet leave it out.
    if spec.midp and 0 < limit < 3 * PRECISION and _evaluate(spec, column, (1.0, 0.0))[0] <= alpha:
        return 0.0
    return limit


def _evaluate(spec: Spec, cells: Floats, psi: tuple[float, float]) -> Floats:
    form, share = FORMS[spec.two_sided or spec.alternative], 0.5 if spec.midp else 1.0
    result, done = np.empty((3, cells.shape[1])), 0
    while done < cells.shape[1]:
        checkpoint()
        done = kernels.fill_answers(cells, psi, form, share, factorials(), done, result)
    return result


def _cells(counts: Counts) -> Floats:
    cells = np.empty((4, len(counts[0])))
    if len(counts) == 3:
        cells[0], cells[1], cells[2:] = counts[0], counts[1], ENDLESS
    else:
        x1, n1, x2, n2 = counts
        cells[0], cells[1], cells[2], cells[3] = x1, n1 - x1, x2, n2 - x2
    return cells


@lru_cache(maxsize=256)
def _decimal(value: float) -> tuple[float, float]:
    """The decimal that the user typed, as a float and its error."""
    return value, float(Fraction(repr(value)) - Fraction(value))
