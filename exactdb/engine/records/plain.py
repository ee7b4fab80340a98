"""What the engine asks of a method whose model has no matrix of outcomes."""

import math

import numpy as np

from exactdb.question.models.design import Counts, Floats
from exactdb.question.spec import MethodRecord, Spec


class Plain(MethodRecord):
    """It computes its own answers, and raises `TooLargeError` past its own limits.

    Counts are valid, no size is 0, and an equivalence test comes as its two sides. Besides `name`,
    `title` and `family`, it must give `pvalues`, `estimates` and `statistic`, and either
    `interval` or a `margin_obstacle`.
    """

    parameters: tuple[str, ...] = ()

    def estimates(self, spec: Spec, counts: Counts) -> Floats:
        raise NotImplementedError

    def pvalues(self, spec: Spec, counts: Counts) -> Floats:
        raise NotImplementedError

    def log10_pvalues(self, spec: Spec, counts: Counts) -> Floats:
        """Asked only for p-values near or below the end of the float range."""
        with np.errstate(divide="ignore"):
            return np.log10(self.pvalues(spec, counts))

    def interval(self, spec: Spec, counts: tuple[int, ...], level: float) -> tuple[float, float]:
        raise NotImplementedError

    def nuisance(self, spec: Spec, counts: tuple[int, ...]) -> float:
        return math.nan
