"""What the conditional tests share: a count whose chance of being k goes as w_k·ψ^k.

Each test says only what its weights are. The kernels do the rest, once for them all.
"""

from fractions import Fraction
from functools import cache, lru_cache
from statistics import NormalDist

import numpy as np

from exactdb.engine.direct.inversion import side_levels
from exactdb.engine.numerics.roots import PRECISION
from exactdb.engine.records.answers import Answers
from exactdb.engine.records.bases import Direct
from exactdb.kernels import conditional as kernels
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
LARGEST_COUNT = 10**12
factorials = cache(kernels.scaled_factorials)


class Conditional(Direct):
    """A test given the margins. Unless it says otherwise, its weights are those of `cells`."""

    family = "conditional"
    forms: tuple[str, ...] = ("central", "minlike", "blaker")
    roomy = True

    def cells(self, counts: Counts) -> Floats:
        """The 2×2 table whose first cell is the count, in a column for each row of counts."""
        if len(counts) == 3:  # of pairs, only the discordant ones count
            return binomial_cells(*counts[:2])
        x1, n1, x2, n2 = counts
        cells = np.empty((4, len(x1)))
        cells[0], cells[1], cells[2], cells[3] = x1, n1 - x1, x2, n2 - x2
        return cells

    def exposures(self, counts: Counts) -> Floats | None:
        """Two rows, where ψ is the effect times their ratio."""
        return None

    def evaluate(self, spec: Spec, counts: Counts) -> Floats:
        """Rows of p-values, their `signed_log`, and the offsets of a test's other tail."""
        cells, exposures = self.cells(counts), self.exposures(counts)
        test = null_odds(spec), *form_of(spec), factorials()
        result, done = np.empty((3, cells.shape[1])), 0
        while done < cells.shape[1]:
            checkpoint()
            done = kernels.fill_answers(cells, *test, done, result, exposures)
        return result

    def reaches(
        self, spec: Spec, counts: Counts, levels: tuple[float, float], deviate: float
    ) -> Floats:
        """Rows of minus the lower limit and of the upper one. A level of 0 gives infinity."""
        cells = self.cells(counts)
        found = np.full((2, cells.shape[1]), np.inf)
        for limits, tables, level in zip(found, (cells[[1, 0, 3, 2]], cells), levels, strict=True):
            if level:
                checkpoint()
                test = *form_of(spec), level, deviate, PRECISION
                kernels.fill_upper_limits(tables, *test, limits, checkpoint)
        if (exposures := self.exposures(counts)) is not None:
            found += np.outer((1, -1), np.log(exposures[0] / exposures[1]))
        return found.T

    def forms_with(self, spec: Spec) -> tuple[tuple[str, ...], str]:
        return (("central", "minlike"), "midp=True") if spec.midp else (self.forms, "")

    def adjustments(self, spec: Spec) -> tuple[str, ...]:
        return ("midp",)

    def answers(self, spec: Spec, counts: Counts) -> Answers:
        pvalue, signed_log, _ = self.evaluate(spec, counts)
        return Answers(pvalue, signed_log)

    def pvalues_and_offsets(self, spec: Spec, counts: Counts) -> tuple[Floats, Floats]:
        pvalue, _, offset = self.evaluate(spec, counts)
        return pvalue, offset

    def scaled_limits(self, spec: Spec, counts: Counts, alpha: float) -> Floats:
        levels = side_levels(spec, alpha)
        tail = alpha / 2 if spec.two_sided in ("minlike", "blaker") else max(levels)
        limits = self.reaches(spec, counts, levels, -NormalDist().inv_cdf(tail))
        if spec.midp and spec.two_sided == "minlike":
            # A tie at no effect counts half, so the set can run right up to it and leave it out.
            rows, sides = np.nonzero((limits > 0) & (limits < 1.001 * PRECISION))
            rejected = self.evaluate(spec.at(spec.default_null), take(counts, rows))[0] <= alpha
            limits[rows[rejected], sides[rejected]] = 0.0
        limits[:, 0] *= -1
        # At a level under 50%, a minlike mid-p can reject every value.
        if (empty := limits[:, 0] > limits[:, 1]).any():
            limits[empty] = spec.effect.scaled(self.estimates(spec, take(counts, empty)))[:, None]
        return limits


def binomial_cells(events: np.ndarray, others: np.ndarray) -> Floats:
    """With an endless second row, the first cell is binomial and ψ is its odds."""
    cells = np.empty((4, len(events)))
    cells[0], cells[1], cells[2:] = events, others, kernels.ENDLESS
    return cells


def form_of(spec: Spec) -> tuple[int, float]:
    """The kernel's name for the form, and the share of the observed table that counts."""
    return FORMS[spec.two_sided or spec.alternative], 0.5 if spec.midp else 1.0


def null_odds(spec: Spec) -> tuple[float, float]:
    """ψ under the null, as a float and its error."""
    if spec.parameter == "difference":
        return 1.0, 0.0
    return _decimal(spec.null, spec.effect.is_ratio)


@lru_cache(maxsize=256)
def _decimal(value: float, is_ratio: bool) -> tuple[float, float]:
    """The decimal that the user typed or, for a rate, its odds."""
    typed = Fraction(repr(value))
    odds = typed if is_ratio else typed / (1 - typed)
    return float(odds), float(odds - Fraction(float(odds)))
