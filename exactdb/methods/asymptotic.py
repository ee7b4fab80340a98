"""Pearson's, Yates's and the asymptotic McNemar tests: normal tails of a score statistic."""

import numpy as np
from scipy.special import log_ndtr, ndtr

from exactdb.engine.direct.answers import Answers, central, one_sided
from exactdb.question.design import Counts, Floats
from exactdb.question.spec import Spec


def answers(spec: Spec, counts: Counts) -> Answers:
    if spec.alternative == "two-sided":
        z = -np.abs(z_statistics(spec, counts))
        smaller = Answers(ndtr(z), log_ndtr(z))
        return central(smaller, smaller)
    z = z_statistics(spec, counts) * (1 if spec.alternative == "less" else -1)
    return one_sided(ndtr(z), log_ndtr(z), log_ndtr(-z))


def z_statistics(spec: Spec, counts: Counts) -> Floats:
    """z, from one quotient of whole numbers, so that a design's tied outcomes get one float."""
    if spec.model == "paired":
        x12, x21, _ = counts
        gap, spread, scale = (x12 - x21).astype(float), (x12 + x21).astype(float), np.ones(1)
        correction = np.ones(1) if spec.method == "amcc" else np.zeros(1)
    else:
        x1, n1, x2, n2 = counts
        sizes, total = n1.astype(float) * n2, (n1 + n2).astype(float)
        whole = np.int64 if sizes.max(initial=0) < 2.0**62 else object
        gap = (x1.astype(whole) * n2.astype(whole) - x2.astype(whole) * n1.astype(whole)).astype(
            float
        )
        spread, scale = (x1 + x2) * (total - (x1 + x2)), total / sizes
        correction = total / 2 if spec.method == "yates" else np.zeros(1)
    square = np.maximum(np.abs(gap) - correction, 0) ** 2 / np.maximum(spread, 1)
    return np.sign(gap) * np.sqrt(square * scale)
