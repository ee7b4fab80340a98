"""The continuity-corrected normal approximation to the power of Fisher's test."""

from statistics import NormalDist

import numpy as np

from exactdb.design import Design, Floats
from exactdb.spec import Spec


def normal_power(spec: Spec, design: Design, alpha: float, p1: Floats, p2: Floats) -> Floats:
    if 0 in design:
        return np.zeros(len(p1))
    (n1, n2), normal = design, NormalDist()
    k, mean = 1 / n1 + 1 / n2, (n1 * p1 + n2 * p2) / (n1 + n2)
    varies = (mean > 0) & (mean < 1)
    gap = {"less": p2 - p1, "greater": p1 - p2, "two-sided": np.abs(p1 - p2)}[spec.alternative]
    z = (gap - k / 2) / np.sqrt(np.where(varies, mean * (1 - mean), 1.0) * k)
    cdf = np.vectorize(normal.cdf, otypes=[float])
    if spec.alternative != "two-sided":
        return varies * cdf(z + normal.inv_cdf(alpha))
    # |z|, or the far tail would near 1 once the continuity correction outweighs the gap.
    critical = normal.inv_cdf(alpha / 2)
    return varies * (cdf(critical + z) + cdf(critical - np.abs(z)))
