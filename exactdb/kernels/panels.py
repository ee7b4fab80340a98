"""The two bounds behind every certified supremum. docs/methods.md derives them.

A null curve is a 2×6 array, a row for each group: event and non-event weights at the curve's
start, the same at its end, the ratio w of their totals, and the number of trials. A point on it is
(t, u) with t + u = 1; both are carried, so that neither end loses digits. Any set's probability is

    f = Σ c_k t^k u^(N−k) / Π (u + w t)^trials,   with every c_k ≥ 0.
"""

import math

import numpy as np
from numpy.polynomial import chebyshev

from exactdb.design import Floats
from exactdb.kernels.jit import inner, kernel

DEGREE = 16
INTERPOLATION_ERROR = 2e-13  # relative to the supremum over the whole curve
_PEAK_TOLERANCE = 5e-14
_RHO = 10.0  # of the Bernstein ellipse around each panel
_DISC = (_RHO + 1 / _RHO) / 2
_LOG_GROWTH_LIMIT = math.log(INTERPOLATION_ERROR * (_RHO - 1) * _RHO**DEGREE / 4)

_ORDERS = np.arange(DEGREE + 1)
_NODES = np.sin(np.pi * (_ORDERS - DEGREE / 2) / DEGREE)
_TO_CHEBYSHEV = np.ascontiguousarray(np.linalg.inv(chebyshev.chebvander(_NODES, DEGREE)).T)
_TO_POWERS = np.array(
    [np.pad(chebyshev.cheb2poly(np.eye(k + 1)[k]), (0, DEGREE - k)) for k in range(DEGREE + 1)]
)
_THIRD_DERIVATIVE = _ORDERS**2 * (_ORDERS**2 - 1.0) * (_ORDERS**2 - 4.0) / 15
PEAK_SCRATCH = (4, 128)


@inner
def _log_growth(curve: Floats, mirrored: bool, centre: float, radius: float) -> float:
    """Bound log(|f| / sup f) over a complex disc of t, or of u if `mirrored`."""
    total = 0.0
    for group in range(2):
        w = 1 / curve[group, 4] if mirrored else curve[group, 4]
        left, right = centre - radius, centre + radius
        under_left, under_right = 1 - left + w * left, 1 - right + w * right
        if under_left <= 0 or under_right <= 0:
            return math.inf
        # s = w t / (u + w t) maps the disc to a disc, on which each trial adds |s| + |1 − s|.
        reach = w * radius / (under_left * under_right)
        s, rest = w * left / under_left + reach, (1 - right) / under_right + reach
        growth = 2 * (reach + max(0.0, -s) + max(0.0, -rest))
        if s > 0 and rest > 0:
            square = reach * reach / (s * rest)
            growth = min(growth, square / (1 + math.sqrt(1 + square)))
        total += curve[group, 5] * math.log1p(growth)
    return total


@kernel
def panel_edges(curve: Floats) -> Floats:
    """Cut the curve into panels on which degree-16 interpolation of any f is proven accurate."""
    room = int(8 * math.sqrt(curve[0, 5] + curve[1, 5])) + 64
    while True:
        edges, count = np.empty((room, 2)), 0
        for half in range(2):
            mirrored, first, start, speed = half == 1, count, 0.0, 0.0
            for group in range(2):
                speed += curve[group, 5] * (1 / curve[group, 4] if mirrored else curve[group, 4])
            width = 1.5 / speed
            while start < 0.5 and count < room - 1:
                edges[count, half], edges[count, 1 - half] = start, 1 - start
                count += 1
                width = min(1.25 * width, 0.5)
                while (
                    _log_growth(curve, mirrored, start + width / 2, _DISC * width / 2)
                    > _LOG_GROWTH_LIMIT
                ):
                    width *= 0.9
                start += width
        if count < room - 1:
            edges[count, 0] = edges[count, 1] = 0.5
            for step in range((count - first + 1) // 2):  # the second half was laid backwards
                for column in range(2):
                    held = edges[first + step, column]
                    edges[first + step, column] = edges[count - step, column]
                    edges[count - step, column] = held
            return edges[: count + 1]
        room *= 4


@inner
def panel_point(edges: Floats, panel: int, x: float) -> tuple[float, float]:
    """The point (t, u) at x in [−1, 1] across a panel."""
    left, right = (1 - x) / 2, (1 + x) / 2
    return (
        left * edges[panel, 0] + right * edges[panel + 1, 0],
        left * edges[panel, 1] + right * edges[panel + 1, 1],
    )


@inner
def node_point(edges: Floats, panel: int, node: int) -> tuple[float, float]:
    return panel_point(edges, panel, _NODES[node])


@inner
def set_rates(curve: Floats, t: float, u: float, rates: Floats) -> None:
    for group in range(2):
        rates[2 * group] = curve[group, 0] * u + curve[group, 2] * t
        rates[2 * group + 1] = curve[group, 1] * u + curve[group, 3] * t


@kernel
def chord_slack(curve: Floats, edges: Floats, panel: int, left: int, right: int) -> float:
    """Between two nodes, f is at most this factor above the larger of its values there."""
    t0, u0 = node_point(edges, panel, left)
    t1, u1 = node_point(edges, panel, right)
    if t0 == 0 or u1 == 0:
        # The numerator is convex in the odds, and the denominator lies above its tangent at 0.
        tangent = 0.0
        for group in range(2):
            odds = curve[group, 4] * t1 / u1 if t0 == 0 else u0 / (t0 * curve[group, 4])
            tangent += curve[group, 5] * odds
        return math.exp(tangent) / (1 + tangent)
    # The numerator is log-convex in the log odds; `variance` bounds the denominator's curvature.
    variance, low, high = 0.0, t0 / u0, t1 / u1
    for group in range(2):
        odds = min(max(1.0, curve[group, 4] * low), curve[group, 4] * high)
        variance += curve[group, 5] * odds / ((1 + odds) * (1 + odds))
    squared_step = (high - low) / high * (high - low) / low  # at least log(high / low)²
    return math.exp(variance * squared_step / 8)


@inner
def _horner(scratch: Floats, x: float) -> tuple[float, float, float]:
    value = slope = half_bend = 0.0
    for k in range(DEGREE, -1, -1):
        half_bend = half_bend * x + slope
        slope = slope * x + value
        value = value * x + scratch[1, np.uint64(k)]
    return value, slope, 2 * half_bend


@inner
def interpolant_peak(
    values: Floats, panel: int, low: float, high: float, scratch: Floats
) -> tuple[float, float]:
    """The maximum over [low, high] of the polynomial through a panel's nodes, and its place."""
    offset, scale = DEGREE * panel, 0.0
    for k in range(DEGREE + 1):
        scale = max(scale, values[np.uint64(offset + k)])
        scratch[0, k] = scratch[1, k] = 0.0
    if scale == 0:
        return 0.0, low
    base = values[offset + DEGREE // 2]  # taken out first, so that flat stretches round less
    for node in range(DEGREE + 1):
        rise = (values[np.uint64(offset + node)] - base) / scale
        for k in range(DEGREE + 1):
            scratch[0, k] += rise * _TO_CHEBYSHEV[node, k]
    third = 0.0  # bounds the third derivative
    for order in range(DEGREE + 1):
        coefficient = scratch[0, order]
        third += abs(coefficient) * _THIRD_DERIVATIVE[order]
        for k in range(DEGREE + 1):
            scratch[1, k] += coefficient * _TO_POWERS[order, k]

    best, place = _horner(scratch, low)[0], low
    value = _horner(scratch, high)[0]
    if value > best:
        best, place = value, high
    scratch[2, 0], scratch[3, 0], pending = (low + high) / 2, (high - low) / 2, 1
    while pending:
        pending -= 1
        x = centre = scratch[2, pending]
        radius = scratch[3, pending]
        concavity, settled = 0.0, False
        for step in range(6):
            value, slope, bend = _horner(scratch, x)
            if value > best:
                best, place = value, x
            if step == 0:
                drift = third * radius
                if bend >= drift or abs(slope) > radius * (abs(bend) + drift / 2):
                    settled = True  # convex or monotone, and the cell's ends are counted already
                    break
                gain = radius * (abs(slope) + radius * (max(bend, 0.0) / 2 + drift / 6))
                concavity = -bend - drift
            else:
                move = min(max(x + slope / concavity, centre - radius), centre + radius) - x
                gain = move * (slope - concavity * move / 2)
            settled = value + gain <= best + _PEAK_TOLERANCE
            if settled or concavity <= 0:
                break
            x = min(max(x - slope / bend, centre - radius), centre + radius)
        if not settled:
            for side in range(2):
                scratch[2, pending] = centre + (side - 0.5) * radius
                scratch[3, pending] = radius / 2
                pending += 1
    return base + best * scale, place
