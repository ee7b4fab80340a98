"""The supremum of one set's probability along a null curve, by branch and bound."""

import math

import numpy as np

from exactdb.design import Floats, Ints
from exactdb.kernels.jit import kernel
from exactdb.kernels.panels import (
    DEGREE,
    PEAK_SCRATCH,
    chord_slack,
    interpolant_peak,
    node_point,
    panel_point,
    set_rates,
)
from exactdb.kernels.probability import NEGLIGIBLE, runs_probability, workspace

SMALLEST_PVALUE = 1e-300
CERTAIN = 1 - 1e-9  # any supremum above this is reported as 1
_ROUNDING_ALLOWANCE = 1e-10  # far above the interpolation and rounding errors of a search
_EXACTNESS = 4e-13  # a supremum this close to a short number is taken to be that number


@kernel
def search(
    runs: Ints,
    curve: Floats,
    n1: int,
    n2: int,
    paired: bool,
    edges: Floats,
    values: Floats,
    floor: float,
    ceiling: float,
    budget: int,
) -> tuple[float, float, float, bool]:
    """Return the supremum, its point (t, u), and whether the search finished.

    It need only be exact between `floor` and `ceiling`. `values` holds the probability at each
    node, negative until known. After `budget` new ones the search returns, to be called again.
    """
    work, spans = workspace(n1, n2), np.empty((4, 2), np.int64)
    rates, scratch = np.empty(4), np.empty(PEAK_SCRATCH)
    panels = len(edges) - 1
    settled = np.empty(panels, np.int64)
    for panel in range(panels):
        settled[panel] = 0
    best, best_t, best_u = 0.0, 0.0, 1.0
    stride = DEGREE
    while stride:
        for turn in range(panels):
            panel = (turn + panels // 2) % panels  # the middle is the likeliest place for a peak
            if settled[panel]:
                continue
            offset = DEGREE * panel
            if stride < DEGREE:
                settled[panel] = 1
                for left in range(0, DEGREE, 2 * stride):
                    right = left + 2 * stride
                    top = max(values[offset + left], values[offset + right])
                    if top * chord_slack(curve, edges, panel, left, right) > max(best, floor):
                        settled[panel] = 0
                        break
                if settled[panel]:
                    continue
            for node in range(0, DEGREE + 1, stride):
                t, u = node_point(edges, panel, node)
                if values[offset + node] < 0:
                    if budget == 0:
                        return best, best_t, best_u, False
                    budget -= 1
                    set_rates(curve, t, u, rates)
                    cutoff = NEGLIGIBLE * max(best, floor)
                    values[offset + node] = runs_probability(
                        runs, len(runs), n1, n2, paired, rates, cutoff, work, spans
                    )
                if values[offset + node] > best:
                    best, best_t, best_u = values[offset + node], t, u
            if stride == 1:
                peak, x = interpolant_peak(values, panel, -1.0, 1.0, scratch)
                if peak > best:
                    best = peak
                    best_t, best_u = panel_point(edges, panel, x)
            if best > ceiling:
                return best, best_t, best_u, True
        stride //= 2
    return best, best_t, best_u, True


@kernel
def certify(suprema: Floats) -> Floats:
    """Round computed suprema up to the p-values that are reported.

    Rounding to 29 bits covers the search's error, and makes a p-value the same however it was
    found. Numbers of 17 bits or 4 digits are kept, so that a supremum of exactly α rejects.
    """
    result = np.empty(len(suprema))
    for index in range(len(suprema)):
        supremum = suprema[index]
        if supremum <= SMALLEST_PVALUE or supremum > CERTAIN:
            result[index] = 1.0 if supremum > CERTAIN else SMALLEST_PVALUE
            continue
        above, below = supremum * (1 + _ROUNDING_ALLOWANCE), supremum * (1 - _EXACTNESS)
        mantissa, exponent = math.frexp(above)
        value = math.ldexp(np.ceil(mantissa * 2.0**29) / 2.0**29, exponent)
        mantissa, exponent = math.frexp(below)
        value = min(value, math.ldexp(np.ceil(mantissa * 2.0**17) / 2.0**17, exponent))
        if below > 1e-18:
            scale = 1e4
            while below * scale < 1e3:
                scale *= 10
            value = min(value, np.ceil(below * scale) / scale)
        result[index] = value
    return result
