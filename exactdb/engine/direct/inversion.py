"""The levels and the scale at which a direct test is inverted to give confidence limits.

The scale has no ends: it is the logarithm of a ratio, or the inverse hyperbolic tangent of a
difference.
"""

import math

import numpy as np

from exactdb.engine.numerics.logits import logit
from exactdb.question.spec import Spec

LARGEST_LOG = 130.0
LARGEST_ATANH = 17.0
NEAR_PLATEAUS = 0.2  # a mid-p can level off at 1/4, 1/2 or 3/4; lower levels are clear of those


def side_levels(spec: Spec, alpha: float) -> tuple[float, float]:
    """The levels that set the lower and the upper limit; 0 for a side that is never rejected."""
    level = alpha / 2 if spec.two_sided == "central" else alpha
    return (
        0.0 if spec.alternative == "less" else level,
        0.0 if spec.alternative == "greater" else level,
    )


def excess_of_mean(logits: list[float], alpha: float) -> float:
    """A number with the sign of the mean of some probabilities, given as logits, less `alpha`.

    Those that are 0 or 1 are set aside, since the sum would round away what the others add.
    """
    varying = np.array([value for value in logits if math.isfinite(value)])
    wanted = len(logits) * alpha - logits.count(math.inf)
    if wanted >= len(varying):
        return -math.inf
    if wanted <= 0:
        return math.inf
    log_p, log_rest = (np.logaddexp.reduce(-np.logaddexp(0, sign * varying)) for sign in (-1, 1))
    return float(log_p - log_rest) - logit(wanted / len(varying))
