"""The maximum-likelihood rates on the null boundary, in forms that keep their digits."""

import math

import numpy as np

from exactdb.design import Floats
from exactdb.kernels.jit import inner, kernel

DIFFERENCE, RATIO, ODDS_RATIO, PAIRED_DIFFERENCE = range(4)

Rates = tuple[float, float, float, float]
"""(t1, 1 − t1, t2, 1 − t2); for pairs (θ12, concordant, θ21, concordant)."""


@inner
def under_difference(x1: float, n1: float, x2: float, n2: float, null: float) -> Rates:
    swap, gap = null < 0, abs(null)
    if swap:
        x1, n1, x2, n2 = x2, n2, x1, n1
    y1, y2, room = n1 - x1, n2 - x2, 1 - gap
    # Newton on the likelihood's slope in s = t2, whose root is simple where the cubic's is double.
    if gap == 0:
        s = (x1 + x2) / (n1 + n2)
    elif x2 == 0 and x1 / gap - y1 / room - y2 <= 0:
        s = 0.0
    elif y1 == 0 and x1 + x2 / room - y2 / gap >= 0:
        s = room
    else:
        low, high = 0.0, room
        s = (x1 + x2 - n1 * gap) / (n1 + n2)
        s = min(max(s, room * (x2 + 0.5) / (n1 + n2 + 1)), room * (1 - (y1 + 0.5) / (n1 + n2 + 1)))
        for _ in range(200):
            r = room - s
            p, q, v, w = 1 / (gap + s), 1 / s, 1 / r, 1 / (gap + r)
            slope = x1 * p + x2 * q - y1 * v - y2 * w
            step = slope / (x1 * p * p + x2 * q * q + y1 * v * v + y2 * w * w)
            if abs(step) * max(q if x2 else p, v if y1 else w) <= 1e-8:
                s = min(max(s + step, 0.0), room)
                break
            if slope > 0:
                low = s
            else:
                high = s
            s = s + step if low < s + step < high else (low + high) / 2
    if swap:
        return s, gap + (room - s), gap + s, room - s
    return gap + s, room - s, s, gap + (room - s)


@inner
def under_ratio(x1: float, n1: float, x2: float, n2: float, null: float) -> Rates:
    swap = null > 1
    if swap:
        x1, n1, x2, n2, null = x2, n2, x1, n1, 1 / null
    left, right = null * (n1 + x2), x1 + n2
    root = math.sqrt((left - right) * (left - right) + 4 * null * (n1 - x1) * (n2 - x2))
    t = min(2 * (x1 + x2) / (left + right + root), 1.0)
    if swap:
        return t, 1 - t, null * t, 1 - null * t
    return null * t, 1 - null * t, t, 1 - t


@inner
def _fitted_cell(row: float, other_row: float, column: float, odds_ratio: float) -> float:
    gap, excess = odds_ratio * (row - column), other_row - column
    cross = row * other_row + column * (row + other_row - column)
    root = math.sqrt(gap * gap + 2 * odds_ratio * cross + excess * excess)
    linear = excess + odds_ratio * (row + column)
    if linear > 0:
        return 2 * odds_ratio * row * column / (linear + root)
    return (root - linear) / (2 * (1 - odds_ratio))


@inner
def fitted_table(x1: float, n1: float, x2: float, n2: float, null: float) -> Rates:
    """The four cells with the observed margins and the odds ratio `null`."""
    events, others = x1 + x2, n1 + n2 - x1 - x2
    return (
        _fitted_cell(n1, n2, events, null),
        _fitted_cell(n1, n2, others, 1 / null),
        _fitted_cell(n2, n1, events, 1 / null),
        _fitted_cell(n2, n1, others, null),
    )


@inner
def under_paired_difference(x12: float, x21: float, n: float, null: float) -> Rates:
    swap, gap = null < 0, abs(null)
    if swap:
        x12, x21 = x21, x12
    linear, constant = (2 * n - x12 + x21) * gap - x12 - x21, x21 * gap * (1 - gap)
    root = math.sqrt(linear * linear + 8 * n * constant)
    t = 2 * constant / (linear + root) if linear > 0 else (root - linear) / (4 * n)
    concordant = max(1 - gap - 2 * t, 0.0)
    if swap:
        return t, concordant, t + gap, concordant
    return t + gap, concordant, t, concordant


@kernel
def null_rates(boundary: int, outcomes: Floats, n1: float, n2: float, null: float) -> Floats:
    """The rates for each outcome, in the form that `probability.factors` takes."""
    points = np.empty((len(outcomes), 4))
    for index in range(len(outcomes)):
        a, b = outcomes[index, 0], outcomes[index, 1]
        if boundary == DIFFERENCE:
            rates = under_difference(a, n1, b, n2, null)
        elif boundary == RATIO:
            rates = under_ratio(a, n1, b, n2, null)
        elif boundary == ODDS_RATIO:
            rates = fitted_table(a, n1, b, n2, null)
        else:
            rates = under_paired_difference(a, b, n1, null)
        for column in range(4):
            points[index, column] = rates[column]
    return points
