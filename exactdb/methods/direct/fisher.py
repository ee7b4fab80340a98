"""Fisher's test, and McNemar's for the odds ratio, which is Fisher's with an endless second row."""

from fractions import Fraction
from functools import cache, lru_cache
from statistics import NormalDist

import numpy as np

from exactdb.engine.direct.inversion import side_levels
from exactdb.engine.numerics.roots import PRECISION
from exactdb.engine.records.answers import Answers
from exactdb.engine.records.bases import Direct
from exactdb.kernels import conditional as kernels
from exactdb.kernels.conditional import ENDLESS, scaled_factorials
from exactdb.methods.direct.conditional_mle import conditional_estimates
from exactdb.question.models.design import Counts, Floats, take
from exactdb.question.spec import Spec
from exactdb.runtime.pacing import checkpoint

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

    def scaled_limits(self, spec: Spec, counts: Counts, alpha: float) -> Floats:
        cells = _cells(counts)
        below, above = side_levels(spec, alpha)
        low = -_upper_limits(spec, cells[[1, 0, 3, 2]], below)
        high = _upper_limits(spec, cells, above)
        # At a level under 50%, a minlike mid-p can reject every odds ratio.
        if (empty := low > high).any():
            some = take(counts, empty)
            with np.errstate(divide="ignore"):
                estimates = conditional_estimates(some) if len(some) == 4 else np.divide(*some[:2])
                low[empty] = high[empty] = np.log(estimates)
        return np.column_stack((low, high))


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


def _upper_limits(spec: Spec, cells: Floats, alpha: float) -> Floats:
    limits = np.full(cells.shape[1], np.inf)
    if alpha == 0:
        return limits
    deviate = -NormalDist().inv_cdf(alpha / 2 if spec.two_sided in ("minlike", "blaker") else alpha)
    checkpoint()
    kernels.fill_upper_limits(cells, *_form(spec), alpha, deviate, PRECISION, limits, checkpoint)
    if spec.midp and spec.two_sided == "minlike":
        # A tie at no effect counts half, so the set can run right up to 1 and yet leave it out.
        rows = np.flatnonzero((limits > 0) & (limits < 1.001 * PRECISION))  # only rounded outward
        limits[rows[_evaluate(spec, cells[:, rows], (1.0, 0.0))[0] <= alpha]] = 0.0
    return limits


def _form(spec: Spec) -> tuple[int, float]:
    """The kernel's name for the form, and the share of the observed table that counts."""
    return FORMS[spec.two_sided or spec.alternative], 0.5 if spec.midp else 1.0


def _evaluate(spec: Spec, cells: Floats, psi: tuple[float, float]) -> Floats:
    result, done = np.empty((3, cells.shape[1])), 0
    while done < cells.shape[1]:
        checkpoint()
        done = kernels.fill_answers(cells, psi, *_form(spec), factorials(), done, result)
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
