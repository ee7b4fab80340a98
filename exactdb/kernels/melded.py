"""The probability that a pair of independent beta variables (Y, X) lies above a rising curve.

The curve crosses the unit square. It is given by the odds of each coordinate at its two ends, as
(top, bottom) at the start and then (top, bottom) at the end; tops and bottoms are linear between.
Shapes are whole numbers. X ~ Beta(a, b) is the point 0 if a = 0, and the point 1 if b = 0.
"""

import math

import numpy as np

from exactdb.design import Floats
from exactdb.kernels.hypergeometric import ENDLESS, log_total, log_weight, lower_logit
from exactdb.kernels.jit import inner, kernel

Ends = tuple[float, float, float, float]
Shapes = tuple[float, float, float, float]
Problem = tuple[Shapes, Ends, Ends, float]

_LARGEST_ODDS = 1e88
_LARGEST_LOGIT = 200.0
_NEGLIGIBLE = 34.0
_MOST_PANELS = 400
_TERMS_IN_A_CALL = 5e7


def _clenshaw_curtis_weights(intervals: int) -> Floats:
    degrees = np.arange(intervals + 1)
    integrals = np.zeros(intervals + 1)
    integrals[::2] = 1 / (1 - degrees[::2] ** 2)
    chebyshev = np.cos(np.outer(degrees, degrees) * np.pi / intervals)
    return np.linalg.solve(chebyshev, integrals).astype(np.float64)


_NODES = (1 - np.cos(np.arange(33) * np.pi / 32)) / 2
_FINE, _COARSE = _clenshaw_curtis_weights(32), _clenshaw_curtis_weights(16)


@inner
def _odds(top: float, bottom: float) -> float:
    return min(max(top / bottom, 1 / _LARGEST_ODDS), _LARGEST_ODDS)


@inner
def _at_least(a: float, b: float, top: float, bottom: float) -> float:
    """The logit of P[Beta(a, b) ≥ the point with odds top / bottom], a binomial tail."""
    if b == 0 or top == 0:
        return math.inf
    if a == 0 or bottom == 0:
        return -math.inf
    return lower_logit(a - 1, b, ENDLESS, ENDLESS, _odds(top, bottom), 1.0)


@inner
def _log_expit(logit: float) -> float:
    return min(logit, 0.0) - math.log1p(math.exp(-abs(logit)))


@inner
def _log_integrand(eta: float, problem: Problem) -> float:
    """Y's density times X's tail, up to a constant, at logit η of the way along the curve."""
    (a, b, c, d), y, x, sign = problem
    along = math.exp(eta)
    top, bottom = y[0] + y[2] * along, y[1] + y[3] * along
    density = log_weight(c, d, ENDLESS, ENDLESS, _odds(top, bottom))
    tail = _at_least(a, b, x[0] + x[2] * along, x[1] + x[3] * along)
    return density + math.log(along / (top * bottom)) + _log_expit(sign * tail)


@inner
def _peak(problem: Problem) -> tuple[float, float, float]:
    """A point near the integrand's only peak, its log height, and a width no greater than its."""
    behind, middle, ahead = -1.0, 0.0, 1.0
    back, top = _log_integrand(behind, problem), _log_integrand(middle, problem)
    front = _log_integrand(ahead, problem)
    if back > front:
        behind, back, ahead, front = ahead, front, behind, back
    while front > top and abs(ahead) < _LARGEST_LOGIT:
        behind, back, middle, top = middle, top, ahead, front
        ahead = min(max(2 * ahead, -_LARGEST_LOGIT), _LARGEST_LOGIT)
        front = _log_integrand(ahead, problem)
    while top - min(back, front) > 1 and abs(ahead - behind) > 1e-12:
        if abs(middle - behind) > abs(ahead - middle):
            behind, back, ahead, front = ahead, front, behind, back
        trial = (middle + ahead) / 2
        value = _log_integrand(trial, problem)
        if value > top:
            behind, back, middle, top = middle, top, trial, value
        else:
            ahead, front = trial, value
    return middle, top, abs(ahead - behind)


@inner
def _log_integral(problem: Problem, pending: Floats) -> float:
    """Adaptive quadrature outward from the peak. Its nodes include the ends, so no cliff hides."""
    middle, top, width = _peak(problem)
    tolerance = (1e-9 + 1e-14 * abs(top)) * width
    total = 0.0
    for direction in range(-1, 2, 2):
        reach = direction * 2 * width
        while abs(reach) < _LARGEST_LOGIT and (
            _log_integrand(middle + reach, problem) > top - _NEGLIGIBLE
        ):
            reach *= 1.5
        start, waiting, panels = middle, 1, 0
        pending[0] = middle + reach
        while waiting:
            length = pending[waiting - 1] - start
            fine = coarse = 0.0
            for k in range(33):
                value = math.exp(_log_integrand(start + length * _NODES[k], problem) - top)
                fine += _FINE[k] * value
                if k % 2 == 0:
                    coarse += _COARSE[k // 2] * value
            panels += 1
            if abs((fine - coarse) * length) > tolerance:
                if panels >= _MOST_PANELS:
                    raise ArithmeticError("the melded integral did not converge")
                pending[waiting] = start + length / 2
                waiting += 1
            else:
                total += fine * abs(length)
                waiting -= 1
                start = pending[waiting]
    return top + math.log(total)


@inner
def _log_side(problem: Problem, pending: Floats) -> float:
    """log P[above the curve] if the problem's sign is 1, or log P[below it] if it is −1."""
    (_, _, c, d), y, _, sign = problem
    constant = c * d / (c + d) * (y[2] * y[1] - y[0] * y[3])
    along = _log_integral(problem, pending) + math.log(constant)
    along -= log_total(c, d, ENDLESS, ENDLESS, 1.0)
    beside = _log_expit(_at_least(d, c, y[1], y[0]) if sign > 0 else _at_least(c, d, y[2], y[3]))
    return max(along, beside) + math.log1p(math.exp(-abs(along - beside)))


@inner
def _logit_above(shapes: Shapes, y: Ends, x: Ends, pending: Floats) -> float:
    a, b, c, d = shapes
    if c == 0:
        return _at_least(a, b, x[0], x[1])
    if b == 0:
        return _at_least(d, c, y[3], y[2])
    if d == 0:
        return _at_least(a, b, x[2], x[3]) if y[3] == 0 else -math.inf
    if a == 0:
        return _at_least(d, c, y[1], y[0]) if x[0] == 0 else -math.inf
    # Integrate the smaller side, which is usually the one without the means.
    past, short = max(c * y[1] - d * y[0], 0.0), max(d * y[2] - c * y[3], 0.0)
    means_above = a * (x[1] * short + x[3] * past) > b * (x[0] * short + x[2] * past)
    sign = -1.0 if means_above else 1.0
    side = _log_side((shapes, y, x, sign), pending)
    if side > -0.1:
        sign = -sign
        side = _log_side((shapes, y, x, sign), pending)
    return sign * (side - math.log1p(-math.exp(side)))


@kernel
def fill_logits(shapes: Floats, y: Ends, x: Ends, start: int, out: Floats) -> int:
    """Fill in logit P[on or above the curve] for a fraction of a second; say where it stopped.

    A column of `shapes` holds X's two shapes and then Y's.
    """
    pending = np.empty(_MOST_PANELS + 1)
    work, i = 0.0, start
    while i < shapes.shape[1] and work < _TERMS_IN_A_CALL:
        a, b = shapes[0, i], shapes[1, i]
        out[i] = _logit_above((a, b, shapes[2, i], shapes[3, i]), y, x, pending)
        work += 300 * (150 + 5 * math.sqrt(min(a, b)))
        i += 1
    return i
