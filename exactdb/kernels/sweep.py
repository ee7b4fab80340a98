"""The suprema of all of an ordering's tails, carrying each tail's nodes over to the next."""

import numpy as np

from exactdb.design import Floats, Ints
from exactdb.kernels.jit import inner, kernel
from exactdb.kernels.panels import (
    DEGREE,
    PEAK_SCRATCH,
    chord_slack,
    interpolant_peak,
    node_point,
    set_rates,
)
from exactdb.kernels.probability import SMALLEST_TERM, factors, workspace
from exactdb.kernels.search import CERTAIN


@kernel
def tabulate(
    curve: Floats,
    n1: int,
    n2: int,
    paired: bool,
    edges: Floats,
    start: int,
    stop: int,
    table: Floats,
    slack: Floats,
) -> None:
    """Fill table[factor, count] with each factor of P(a, b) at every node, then its panel peaks.

    Only panels `start` to `stop` are done, into zeros.
    slack[panel] is how far f can rise there above its largest node.
    """
    work, spans, rates = workspace(n1, n2), np.empty((4, 2), np.int64), np.empty(4)
    panels = len(slack)
    for panel in range(start, stop):
        slack[panel] = 1.0
        for node in range(DEGREE):
            slack[panel] = max(slack[panel], chord_slack(curve, edges, panel, node, node + 1))
        peak = DEGREE * panels + 1 + panel
        for node in range(DEGREE + 1):
            t, u = node_point(edges, panel, node)
            set_rates(curve, t, u, rates)
            scale = factors(n1, n2, paired, rates, SMALLEST_TERM, work, spans)
            for factor in range(len(table)):
                for count in range(spans[factor, 0], min(spans[factor, 1] + 1, table.shape[1])):
                    value = work[factor, count] / scale if factor == 0 else work[factor, count]
                    table[factor, count, DEGREE * panel + node] = value
                    if factor == 0:
                        value *= slack[panel]
                    table[factor, count, peak] = max(table[factor, count, peak], value)


@inner
def _add(
    table: Floats, outcomes: Ints, start: int, stop: int, weight: float, totals: Floats
) -> None:
    for index in range(start, stop):
        a, b = np.uint64(outcomes[index, 0]), np.uint64(outcomes[index, 1])
        if len(table) == 3:
            for k in range(len(totals)):
                totals[k] += weight * table[0, a, k] * table[1, b, k] * table[2, a + b, k]
        else:
            for k in range(len(totals)):
                totals[k] += weight * table[0, a, k] * table[1, b, k]


@inner
def _across(edges: Floats, panel: int, odds: float) -> float:
    """Where the point with these odds t/u lies, in a panel's own coordinate."""
    column = 0 if edges[panel, 0] < 0.5 else 1
    position = 1 / (1 + 1 / odds) if column == 0 else 1 / (1 + odds)
    left, right = edges[panel, column], edges[panel + 1, column]
    return (2 * position - left - right) / (right - left)


@inner
def _largest_node(totals: Floats, panel: int) -> float:
    top = 0.0
    for node in range(DEGREE + 1):
        top = max(top, totals[np.uint64(DEGREE * panel + node)])
    return top


@kernel
def sweep(
    table: Floats,
    slack: Floats,
    outcomes: Ints,
    starts: Ints,
    midp: bool,
    totals: Floats,
    best: float,
    suprema: Floats,
) -> float:
    """Add the tie groups outcomes[starts[g] : starts[g + 1]] in turn, writing their suprema.

    `totals` holds the tail so far at each node, then an upper bound for each panel. Only panels
    whose bound has passed the supremum so far are looked at again.
    """
    scratch, panels, leader = np.empty(PEAK_SCRATCH), len(slack), 0
    bounds = DEGREE * panels + 1
    for group in range(len(starts) - 1):
        start, stop = starts[group], starts[group + 1]
        if best <= CERTAIN:
            _add(table, outcomes, start, stop, 0.5 if midp else 1.0, totals)
            for turn in range(panels + 1):
                panel = turn - 1 if turn else leader
                if totals[np.uint64(bounds + panel)] <= best:
                    continue
                bound = _largest_node(totals, panel) * slack[panel]
                if bound > best:
                    bound = interpolant_peak(totals, panel, -1.0, 1.0, scratch)[0]
                    if bound > best:
                        best, leader = bound, panel
                totals[bounds + panel] = bound
            if midp:
                _add(table, outcomes, start, stop, 0.5, totals)
        for index in range(start, stop):
            suprema[index] = best
    return best


@kernel
def sweep_arcs(
    table: Floats,
    slack: Floats,
    edges: Floats,
    outcomes: Ints,
    starts: Ints,
    midp: bool,
    arcs: Floats,
    totals: Floats,
    suprema: Floats,
    overall: Floats,
) -> None:
    """Like `sweep`, with each outcome's supremum taken between its own two odds t/u in `arcs`.

    `overall` gets a bound over the whole curve, which the interpolation error is relative to.
    """
    scratch, panels = np.empty(PEAK_SCRATCH), len(slack)
    tops = np.empty(panels)
    for group in range(len(starts) - 1):
        start, stop = starts[group], starts[group + 1]
        _add(table, outcomes, start, stop, 0.5 if midp else 1.0, totals)
        highest = 0.0
        for panel in range(panels):
            tops[panel] = _largest_node(totals, panel) * slack[panel]
            highest = max(highest, tops[panel])
        for index in range(start, stop):
            best = 0.0
            for panel in range(panels):
                if tops[panel] <= best:
                    continue
                low = max(_across(edges, panel, arcs[index, 0]), -1.0)
                high = min(_across(edges, panel, arcs[index, 1]), 1.0)
                if low <= high:
                    best = max(best, interpolant_peak(totals, panel, low, high, scratch)[0])
            suprema[index], overall[index] = best, highest
        if midp:
            _add(table, outcomes, start, stop, 0.5, totals)
