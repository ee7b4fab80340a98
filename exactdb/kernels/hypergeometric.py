"""Fisher's noncentral hypergeometric law, in logarithms, for counts of any size.

A table is its four cells as floats, a = x1, b = n1 − x1, c = x2, d = n2 − x2. Among the tables
with its margins, its probability is proportional to ψ^a / (a! b! c! d!). A second row of two
ENDLESS cells, which no step changes, makes `a` binomial out of a + b with odds ψ.
"""

import math

import numpy as np

from exactdb.design import Floats
from exactdb.kernels.compensated import fma
from exactdb.kernels.jit import inner, kernel

ENDLESS = 2.0**200

_TWO_PI = 2 * math.pi
_RESCALE = 2.0**400
_LOG_RESCALE = 400 * math.log(2)
_TIE = 1e-11
_SMALL_STIRLING_ERRORS = np.array(
    [0.0] + [math.log(math.factorial(k) / k**k * math.exp(k) / math.sqrt(_TWO_PI * k))
             for k in range(1, 32)]
)  # fmt: skip


@inner
def _stirling_error(count: float) -> float:
    """log k! less Stirling's k·log k − k + ½·log 2πk."""
    if count < 32:
        return _SMALL_STIRLING_ERRORS[int(count)]
    inverse = 1 / count
    square = inverse * inverse
    return inverse * (1 / 12 - square * (1 / 360 - square * (1 / 1260 - square * (1 / 1680))))


@inner
def _spread(count: float) -> float:
    return _TWO_PI * count if count > 0 else 1.0


@inner
def _deviance(count: float, mean: float, excess: float) -> float:
    """k·log(k / mean) − (k − mean) without cancellation, plus Stirling's error."""
    if count == 0:
        return mean
    v = excess / (count + mean)
    if abs(v) < 0.1:
        w = v * v
        series = 1 / 11 + w * (1 / 13 + w * (1 / 15 + w * (1 / 17)))
        series = 1 / 3 + w * (1 / 5 + w * (1 / 7 + w * (1 / 9 + w * series)))
        return v * (excess + 2 * count * w * series) + _stirling_error(count)
    log_ratio = math.log1p(excess / mean) if abs(v) < 0.3 else math.log(count / mean)
    return count * log_ratio - excess + _stirling_error(count)


@inner
def _fitted(a: float, b: float, c: float, d: float, psi: float) -> tuple[float, float]:
    """Cells a and d of the real-valued table with the same margins and odds ratio ψ."""
    gap, row, column = abs(a - d), min(a, d) + b, min(a, d) + c
    both, either = row * column, row + column
    root = math.sqrt(gap * gap + (psi * (b - c)) ** 2.0 + 2 * psi * (gap * either + 2 * both))
    smaller = 2 * psi * both / (gap + psi * either + root)
    return (smaller, smaller + gap) if a <= d else (smaller + gap, smaller)


@inner
def excess(a: float, b: float, c: float, d: float, psi: float) -> float:
    """How far cell a is above its fitted value, which is within 1 of the mode."""
    main, off = a * d, b * c
    cross = fma(-psi, off, main) + fma(-psi, fma(b, c, -off), fma(a, d, -main))
    mixed = (a + d) * (b + c) + 2 * (main + off)
    root = math.sqrt((a - d) * (a - d) + (psi * (b - c)) ** 2.0 + 2 * psi * mixed)
    return 2 * cross / ((a + d) + psi * (b + c) + root)


@inner
def is_alone(a: float, b: float, c: float, d: float) -> bool:
    """Whether no other table has these margins."""
    return min(a, d) + min(b, c) == 0


@inner
def log_weight(a: float, b: float, c: float, d: float, psi: float) -> float:
    """The log probability, up to a term that depends only on the margins and ψ.

    It is that of four Poisson counts with the fitted means, in Loader's saddle-point form. The
    sums are paired so that a transposed table gives the very same float.
    """
    above = excess(a, b, c, d, psi)
    mean_a, mean_d = _fitted(a, b, c, d, psi)
    mean_b, mean_c = _fitted(b, a, d, c, 1 / psi)
    main = _deviance(a, mean_a, above) + _deviance(d, mean_d, above)
    off = _deviance(b, mean_b, -above) + _deviance(c, mean_c, -above)
    spread = (_spread(a) * _spread(d)) * (_spread(b) * _spread(c))
    return -(main + off) - 0.5 * math.log(spread / ENDLESS**2 if c == ENDLESS else spread)


@inner
def sum_below(a: float, b: float, c: float, d: float, psi: float) -> float:
    """P[X < a] / P[X = a], for an `a` that is not far above the mode."""
    term, total = 1.0, 0.0
    while term > 1e-17 * total:
        b += 1
        c += 1
        term *= a * d / (psi * (b * c))
        total += term
        a -= 1
        d -= 1
    return total


@inner
def log_total(a: float, b: float, c: float, d: float, psi: float) -> float:
    """The logarithm of the sum of the weights of all tables with these margins."""
    if c == ENDLESS:
        return -_stirling_error(a + b) - 0.5 * math.log(_TWO_PI**3 * (a + b))
    if psi == 1:
        rows = _stirling_error(a + b) + _stirling_error(c + d)
        columns = _stirling_error(a + c) + _stirling_error(b + d)
        size = (a + d) + (b + c)
        spread = ((a + b) * (c + d)) * ((a + c) * (b + d)) / size
        return _stirling_error(size) - (rows + columns) - 0.5 * math.log(_TWO_PI**3 * spread)
    step = np.rint(excess(a, b, c, d, psi))
    a, b, c, d = a - step, b + step, c + step, d - step
    peak = log_weight(a, b, c, d, psi)
    deviation = 1 / math.sqrt((1 / a + 1 / d) + (1 / b + 1 / c))
    if deviation < 250:
        return peak + math.log1p(sum_below(a, b, c, d, psi) + sum_below(b, a, d, c, 1 / psi))
    # So smooth a law is summed to within e^−78 by sampling it twice in each standard deviation.
    stride, total = np.rint(deviation / 2), 0.0
    for k in range(-20, 21):
        step = k * stride
        total += math.exp(log_weight(a + step, b - step, c - step, d + step, psi) - peak)
    return peak + math.log(stride * total)


@inner
def lower_logit(a: float, b: float, c: float, d: float, psi: float, share: float) -> float:
    """The logit of P[X < a] + share·P[X = a], from whichever tail is the smaller."""
    if is_alone(a, b, c, d):
        return math.log(share / (1 - share))
    log_point = log_weight(a, b, c, d, psi) - log_total(a, b, c, d, psi)
    if excess(a, b, c, d, psi) <= -0.5:
        sign, terms = 1.0, share + sum_below(a, b, c, d, psi)
    else:
        sign, terms = -1.0, 1 - share + sum_below(b, a, d, c, 1 / psi)
    return sign * (log_point + math.log(terms / (1 - terms * math.exp(log_point))))


@kernel
def tail_logit(x1: int, n1: int, x2: int, n2: int, odds_ratio: float, midp: bool) -> float:
    """log(P / (1 − P)) for Fisher's `less` p-value or mid-p P."""
    share = 0.5 if midp else 1.0
    return lower_logit(float(x1), float(n1 - x1), float(x2), float(n2 - x2), odds_ratio, share)


@kernel
def binomial_tail_logit(x: int, m: int) -> float:
    """log(P / (1 − P)) for P = P[Bin(m, ½) ≤ x]."""
    return lower_logit(float(x), float(m - x), ENDLESS, ENDLESS, 1.0, 1.0)


@inner
def _diagonal(
    n1: int, n2: int, events: int, psi: float, logs: Floats, beyond: Floats
) -> tuple[int, int, int, float]:
    """For x1 + x2 = events: the first, modal and last x1, and the total weight.

    Fills logs[x1] with the log weight, the mode's being 0, and beyond[x1] with the weight
    further from the mode than x1, over x1's own.
    """
    first, last = max(0, events - n2), min(n1, events)
    mode = first
    while mode < last and (
        psi * ((n1 - mode) * (events - mode)) > (mode + 1) * (n2 - events + mode + 1)
    ):
        mode += 1
    logs[mode], total = 0.0, 1.0
    for step in range(-1, 2, 2):
        end = first if step < 0 else last
        weight, offset = 1.0, 0.0
        for x in range(mode + step, end + step, step):
            upper = max(x, x - step)
            rise = psi * ((n1 - upper + 1) * (events - upper + 1))
            fall = float(upper * (n2 - events + upper))
            beyond[x] = fall / rise if step < 0 else rise / fall
            weight *= beyond[x]
            if weight < 1 / _RESCALE:
                weight, offset = weight * _RESCALE, offset + 1
            logs[x] = math.log(weight) - offset * _LOG_RESCALE
        outer = 0.0
        for x in range(end, mode, -step):
            beyond[x], outer = outer, (1 + outer) * beyond[x]
        total += outer
    beyond[mode] = outer  # the upper side's
    return first, mode, last, total


@kernel
def tail_logits(n1: int, n2: int, odds_ratio: float, midp: bool) -> Floats:
    """`tail_logit` for every outcome [x1, x2]."""
    result = np.empty((n1 + 1, n2 + 1))
    logs, beyond = np.empty(n1 + 1), np.empty(n1 + 1)
    share = 0.5 if midp else 1.0
    for events in range(n1 + n2 + 1):
        first, mode, last, total = _diagonal(n1, n2, events, odds_ratio, logs, beyond)
        for x in range(first, last + 1):
            terms = (share if x < mode else 1 - share) + beyond[x]
            rest = total - terms * math.exp(logs[x]) if logs[x] > -50 else total
            logit = logs[x] + math.log(terms / rest)
            result[x, events - x] = logit if x < mode else -logit
    return result


@kernel
def minlike_logs(n1: int, n2: int, odds_ratio: float) -> Floats:
    """The logarithm of Fisher's two-sided minlike p-value for every outcome [x1, x2]."""
    result = np.empty((n1 + 1, n2 + 1))
    logs, beyond = np.empty(n1 + 1), np.empty(n1 + 1)
    for events in range(n1 + n2 + 1):
        first, mode, last, total = _diagonal(n1, n2, events, odds_ratio, logs, beyond)
        result[mode, events - mode] = 0.0
        for step in range(-1, 2, 2):
            start, far = (first, last) if step > 0 else (last, first)
            other = far  # the outermost outcome of the other side that is more probable than x
            for x in range(start, mode, step):
                limit = logs[x] + _TIE
                while other != mode and logs[other] <= limit:
                    other -= step
                terms = 1 + beyond[x]
                if other != far:
                    terms += (1 + beyond[other + step]) * math.exp(logs[other + step] - logs[x])
                result[x, events - x] = logs[x] + math.log(terms / total) if limit < 0 else 0.0
    return result
