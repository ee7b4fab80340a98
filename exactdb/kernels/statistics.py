"""The statistics that order outcomes. Larger always means that group 1 is higher."""

import math

import numpy as np

from exactdb.design import Floats, Ints
from exactdb.kernels.hypergeometric import binomial_tail_logit, tail_logit
from exactdb.kernels.jit import inner, kernel
from exactdb.kernels.null_rates import (
    fitted_table,
    under_difference,
    under_paired_difference,
    under_ratio,
)

(
    WALD_POOLED,
    WALD_UNPOOLED,
    SCORE_DIFFERENCE,
    SCORE_RATIO,
    SCORE_ODDS_RATIO,
    SAMPLE_DIFFERENCE,
    SAMPLE_RATIO,
    SAMPLE_ODDS_RATIO,
    TANGO,
    TANGO_CORRECTED,
    FISHER_LESS,
    FISHER_GREATER,
    FISHER_MID,
    MCNEMAR_LESS,
    MCNEMAR_GREATER,
    MCNEMAR_TWO_SIDED,
) = range(16)

_ZERO = 1e-13  # `null` stands for the decimal typed, so a numerator this small is 0


@inner
def _standardise(numerator: float, scale: float, variance: float) -> float:
    return 0.0 if abs(numerator) <= _ZERO * scale else numerator / math.sqrt(variance)


@inner
def _difference(code: int, x1: float, n1: float, x2: float, n2: float, null: float) -> float:
    numerator = (x1 * n2 - x2 * n1) / (n1 * n2) - null
    if code == SAMPLE_DIFFERENCE:
        variance = 1.0
    elif code == WALD_POOLED:
        variance = (x1 + x2) * (n1 + n2 - x1 - x2) / (n1 * n2 * (n1 + n2))
    elif code == WALD_UNPOOLED:
        variance = x1 * (n1 - x1) / (n1 * n1 * n1) + x2 * (n2 - x2) / (n2 * n2 * n2)
    else:
        t1, rest1, t2, rest2 = under_difference(x1, n1, x2, n2, null)
        variance = t1 * rest1 / n1 + t2 * rest2 / n2
    return _standardise(numerator, 1.0 if null else 0.0, variance)


@inner
def _ratio(code: int, x1: float, n1: float, x2: float, n2: float, null: float) -> float:
    if code == SCORE_RATIO:
        t1, rest1, t2, rest2 = under_ratio(x1, n1, x2, n2, null)
        variance = t1 * rest1 / n1 + null * null * t2 * rest2 / n2
        return _standardise((x1 * n2 - null * (x2 * n1)) / (n1 * n2), x1 / n1, variance)
    if code == SCORE_ODDS_RATIO:
        if x1 + x2 == 0 or x1 + x2 == n1 + n2:
            return 0.0
        a, b, c, d = fitted_table(x1, n1, x2, n2, null)
        least = min(min(a, b), min(c, d))  # every cell has the same residual; this one rounds least
        if least in (a, d):
            residual = (x1 if least == a else n2 - x2) - least
        else:
            residual = least - (n1 - x1 if least == b else x2)
        return _standardise(residual, least, 1 / (1 / a + 1 / b + 1 / c + 1 / d))
    over = x1 * (n2 if code == SAMPLE_RATIO else n2 - x2)
    under = x2 * (n1 if code == SAMPLE_RATIO else n1 - x1)
    if over == 0 and under == 0:
        return 0.0
    log_effect = math.log(over / under) if over >= under else -math.log(under / over)
    return _standardise(log_effect - math.log(null), 1.0, 1.0)


@inner
def _tango(code: int, x12: float, x21: float, n: float, null: float) -> float:
    t12, _, t21, _ = under_paired_difference(x12, x21, n, null)
    numerator = x12 - x21 - n * null
    if code == TANGO_CORRECTED:
        numerator = math.copysign(max(abs(numerator) - 1, 0.0), numerator)
    variance = n * (2 * min(t12, t21) + abs(null) * (1 - abs(null)))
    return _standardise(numerator, n, variance)


@inner
def _mcnemar(code: int, x12: int, x21: int, n: int) -> float:
    sign = 1.0
    if code == MCNEMAR_GREATER or (code == MCNEMAR_TWO_SIDED and x12 > x21):
        x12, x21, sign = x21, x12, -1.0
    # P-values of 1 go by z, which rises with x12, above every finite log odds.
    logit = binomial_tail_logit(x12, x12 + x21) if x21 else n + 40.0 + x12
    return sign * (min(logit, 0.0) if code == MCNEMAR_TWO_SIDED else logit)


@kernel
def statistic(code: int, a: int, b: int, n1: int, n2: int, null: float) -> float:
    """The statistic of outcome (a, b). For pairs, n1 = n2 = n."""
    if code <= SCORE_DIFFERENCE or code == SAMPLE_DIFFERENCE:
        return _difference(code, float(a), float(n1), float(b), float(n2), null)
    if code <= SAMPLE_ODDS_RATIO:
        return _ratio(code, float(a), float(n1), float(b), float(n2), null)
    if code <= TANGO_CORRECTED:
        return _tango(code, float(a), float(b), float(n1), null)
    if code >= MCNEMAR_LESS:
        return _mcnemar(code, a, b, n1)
    if n1 == n2 and a + b > n1:
        a, b = n1 - b, n1 - a  # tied twins share one evaluation, whatever its rounding
    if code == FISHER_GREATER:
        a, n1, b, n2, null = b, n2, a, n1, 1 / null
    logit = tail_logit(a, n1, b, n2, null, code == FISHER_MID)
    return -logit if code == FISHER_GREATER else logit


@kernel
def fill_statistics(
    code: int, n1: int, n2: int, paired: bool, null: float, start: int, stop: int, matrix: Floats
) -> None:
    """Fill rows `start` to `stop` of a matrix, with NaN for impossible outcomes."""
    for a in range(start, stop):
        for b in range(n2 + 1):
            matrix[a, b] = np.nan if paired and a + b > n1 else statistic(code, a, b, n1, n2, null)


@kernel
def walk_edge(
    code: int,
    n1: int,
    n2: int,
    paired: bool,
    null: float,
    level: float,
    inclusive: bool,
    start: int,
    stop: int,
    edge: Ints,
) -> tuple[float, float]:
    """For a statistic that rises with a and falls with b, find each row's first b below `level`.

    With `inclusive`, `level` itself counts as below. Returns the values nearest to `level` from
    below and above, NaN where these rows have none.
    """
    below = above = np.nan
    b = edge[start - 1] if start else 0
    for a in range(start, stop):
        while b <= (n1 - a if paired else n2):
            value = statistic(code, a, b, n1, n2, null)
            if value < level or (inclusive and value == level):
                if not value <= below:
                    below = value
                break
            if not value >= above:
                above = value
            b += 1
        edge[a] = b
    return below, above
