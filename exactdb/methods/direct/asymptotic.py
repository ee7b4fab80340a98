"""Pearson's, Yates's and the asymptotic McNemar tests: normal tails of a score statistic."""

import math
from types import MappingProxyType

import numpy as np

from exactdb.engine.numerics.geometry import as_columns
from exactdb.engine.records.answers import Answers, central, one_sided
from exactdb.engine.records.bases import Direct
from exactdb.methods.unconditional.paired_score import CORRECTED_TANGO, TANGO
from exactdb.methods.unconditional.score import SCORE
from exactdb.question.method_facts import DIFFERENCE_ONLY, Obstacle
from exactdb.question.models.design import Counts, Design, Floats, Outcome
from exactdb.question.spec import MethodRecord, Spec


class Normal(Direct):
    """A test by the normal tails of a statistic."""

    family = "asymptotic"
    form_synonyms = MappingProxyType({"square": "central"})  # the normal law is symmetric

    def scores(self, spec: Spec, counts: Counts) -> Floats:
        raise NotImplementedError

    def answers(self, spec: Spec, counts: Counts) -> Answers:
        from scipy.special import log_ndtr, ndtr  # SciPy is slow to load

        z = self.scores(spec, counts)
        if spec.alternative == "two-sided":
            smaller = Answers(ndtr(-np.abs(z)), log_ndtr(-np.abs(z)))
            return central(smaller, smaller)
        z *= 1 if spec.alternative == "less" else -1
        return one_sided(ndtr(z), log_ndtr(z), log_ndtr(-z))

    def statistic(self, spec: Spec, design: Design, outcome: Outcome) -> float:
        return math.nan if 0 in design else self.scores(spec, as_columns(design, outcome)).item()


class Asymptotic(Normal):
    def __init__(
        self, names: tuple[str, ...], title: str, exact: MethodRecord, corrected: bool = False
    ) -> None:
        self.name, self.aliases, self.title = names[0], names[1:], title
        self.exact, self.model, self.corrected = exact, exact.model, corrected
        if self.model == "paired":
            self.parameters = DIFFERENCE_ONLY

    def margin_obstacle(self, spec: Spec) -> Obstacle:
        return Obstacle(f"method={self.name!r}", f"method={self.exact.name!r}")

    def scores(self, spec: Spec, counts: Counts) -> Floats:
        return _z_statistics(counts, self.corrected)


RECORDS = (
    Asymptotic(("pearson", "pearson chisq"), "Pearson's chi-squared test", SCORE),
    Asymptotic(("yates", "yates chisq"), "Yates's chi-squared test", SCORE, corrected=True),
    Asymptotic(("am",), "Asymptotic McNemar test", TANGO),
    Asymptotic(
        ("amcc",), "Asymptotic McNemar test, continuity corrected", CORRECTED_TANGO, corrected=True
    ),
)


def _z_statistics(counts: Counts, corrected: bool) -> Floats:
    """z, from one quotient of whole numbers, so that a design's tied outcomes get one float."""
    if len(counts) == 3:
        x12, x21, _ = counts
        gap, spread, scale = (x12 - x21).astype(float), (x12 + x21).astype(float), np.ones(1)
        correction = np.ones(1) if corrected else np.zeros(1)
    else:
        x1, n1, x2, n2 = counts
        sizes, total = n1.astype(float) * n2, (n1 + n2).astype(float)
        whole = np.int64 if sizes.max(initial=0) < 2.0**62 else object
        gap = (x1.astype(whole) * n2.astype(whole) - x2.astype(whole) * n1.astype(whole)).astype(
            float
        )
        spread, scale = (x1 + x2) * (total - (x1 + x2)), total / sizes
        correction = total / 2 if corrected else np.zeros(1)
    square = np.maximum(np.abs(gap) - correction, 0) ** 2 / np.maximum(spread, 1)
    return np.sign(gap) * np.sqrt(square * scale)
