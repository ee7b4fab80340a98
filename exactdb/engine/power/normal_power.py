"""The continuity-corrected normal approximation to the power of Fisher's test."""

from statistics import NormalDist

import numpy as np

from exactdb.question.models.design import Design, Floats
from exactdb.question.spec import Spec


def normal_power(spec: Spec, design: Design, alpha: float, p1: Floats, p2: Floats) -> Floats:
    if 0 in design:
        return np.zeros(len(p1))
    n1, n2 = design
    return _power(spec, design, alpha, p1, p2, (n1 * p1 + n2 * p2) / (n1 + n2))


def normal_power_ceiling(
    spec: Spec, largest: Design, ratios: tuple[float, float], alpha: float, p1: Floats, p2: Floats
) -> float:
    """The most power of any design up to `largest` whose n2 / n1 lies between two ratios.

    At a fixed pooled rate power rises with both sizes, and it is monotone in that rate's variance.
    """
    low, high = sorted(((p1 + ratio * p2) / (1 + ratio)).item() for ratio in ratios)
    means = np.array([low, high, min(max(low, 0.5), high)])
    return float(_power(spec, largest, alpha, p1, p2, means).max())


def _power(
    spec: Spec, design: Design, alpha: float, p1: Floats, p2: Floats, mean: Floats
) -> Floats:
    k, normal = 1 / design[0] + 1 / design[1], NormalDist()
    varies = (mean > 0) & (mean < 1)
    gap = {"less": p2 - p1, "greater": p1 - p2, "two-sided": np.abs(p1 - p2)}[spec.alternative]
    z = (gap - k / 2) / np.sqrt(np.where(varies, mean * (1 - mean), 1.0) * k)
    cdf = np.vectorize(normal.cdf, otypes=[float])
    if spec.alternative != "two-sided":
        return varies * cdf(z + normal.inv_cdf(alpha))
    # |z|, or the far tail would near 1 once the continuity correction outweighs the gap.
    critical = normal.inv_cdf(alpha / 2)
    return varies * (cdf(critical + z) + cdf(critical - np.abs(z)))
