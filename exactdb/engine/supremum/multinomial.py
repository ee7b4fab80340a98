"""The test of independence when only the total, N, is fixed.

Under independence the first row's and the first column's totals are independent binomials. So a
tail's probability is Σ h[i, j]·Bin(i; N, row rate)·Bin(j; N, column rate), where h[i, j] is its
hypergeometric probability given those totals.
"""

import math
from dataclasses import replace

import numpy as np

from exactdb.engine.numerics.logits import expit
from exactdb.engine.records.bases import ranking_pvalue, unconditional_record
from exactdb.engine.supremum.adjustments import make_ordering
from exactdb.engine.supremum.berger_boos import clopper_pearson
from exactdb.kernels.unconditional import SMALLEST_PVALUE
from exactdb.question.models.design import Floats
from exactdb.question.spec import Spec
from exactdb.runtime.pacing import checkpoint

Cells = tuple[int, ...]
"""The four cells, row by row."""

_TOLERANCE = 4e-7
_EDGE = 1e-8  # moving a rate from within this / N of 0 or 1 to there loses at most this share
_ROUNDING = 1e-10
_LOG_SCALE = 100.0  # on each of a term's three factors, so that none above 1e-330 underflows
_ROWS_AT_ONCE = 512


def statistic(spec: Spec, cells: Cells) -> float:
    """T, or the p-value that ranks the table."""
    if not unconditional_record(_as_groups(spec)).ranks_by_pvalue:
        return _key(spec.side("less"), cells)[0] + 0.0
    return ranking_pvalue(spec, _key(spec, cells)[0])


def supremum(spec: Spec, cells: Cells) -> tuple[float, tuple[float, float]]:
    """The certified p-value, and the row and column rates at which the tail is likeliest."""
    a, b, c, _ = cells
    total = sum(cells)
    if total == 0:
        return 1.0, (math.nan, math.nan)
    ranges = np.array([[0.0, 1.0], [0.0, 1.0]])
    if spec.berger_boos:
        ranges = clopper_pearson(np.array([a + b, a + c]), total, spec.berger_boos / 2)
    bound, rates = _maximise(_tail_given_margins(spec, total, _key(spec, cells)[1]), ranges)
    pvalue = bound * math.exp(-3 * _LOG_SCALE) + spec.berger_boos
    return min(max(pvalue, SMALLEST_PVALUE), 1.0), rates


def _as_groups(spec: Spec) -> Spec:
    return replace(spec, model="independent", berger_boos=0.0)


def _empty_row_key(spec: Spec) -> float:
    """T = 0, or a Fisher p-value of 1: its logarithm if two-sided, and otherwise its logit."""
    return (
        math.inf
        if unconditional_record(_as_groups(spec)).ranks_by_pvalue and not spec.two_sided
        else 0.0
    )


def _key(spec: Spec, cells: Cells) -> tuple[float, float]:
    """A table's key, and the largest key that ties with it."""
    a, b, c, d = cells
    ordering = make_ordering(_as_groups(spec), (max(a + b, 1), max(c + d, 1)))
    key = ordering.key((a, c)) if a + b and c + d else _empty_row_key(spec)
    return key, ordering.reach(key)


def _log_binomials(n: int) -> Floats:
    counts = np.arange(1, n + 1)
    return np.append(0.0, np.cumsum(np.log(counts[::-1] / counts)))


def _tail_given_margins(spec: Spec, total: int, limit: float) -> Floats:
    """h, scaled, for the tables whose key is at most `limit`."""
    tail = np.empty((total + 1, total + 1))
    tail[0] = tail[total] = math.exp(_LOG_SCALE) if _empty_row_key(spec) <= limit else 0.0
    log_ways = _log_binomials(total) - _LOG_SCALE
    for n1 in range(1, total // 2 + 1):
        checkpoint()
        n2 = total - n1
        x1, x2 = np.nonzero(make_ordering(_as_groups(spec), (n1, n2)).keys() <= limit)
        events = x1 + x2
        logs = _log_binomials(n1)[x1] + _log_binomials(n2)[x2] - log_ways[events]
        tail[n1] = np.bincount(events, np.exp(logs), total + 1)
        tail[n2] = tail[n1, ::-1]  # turning a table through 180° keeps its statistic
    return tail


def _maximise(tail: Floats, ranges: Floats) -> tuple[float, tuple[float, float]]:
    """Branch and bound on a grid of boxes, each axis being a list of intervals of logit rates.

    An interval is halved until every box that it is a side of has a bound close to the best value
    seen.
    """
    total = len(tail) - 1
    rows, columns = (_first_intervals(total, *limits) for limits in ranges)
    ceiling = tail.max() * math.exp(2 * _LOG_SCALE)
    best, where = 0.0, (0.0, 0.0)
    while len(rows) and best * (1 + _TOLERANCE) < ceiling:
        column_points, column_ends = np.unique(columns, return_inverse=True)
        given_row = tail @ _binomials(total, column_points).T
        given_row_at_centres = tail @ _binomials(total, columns.mean(axis=1)).T
        row_slack, column_slack = _slack(total, rows), _slack(total, columns)
        row_bounds, column_bounds = np.empty(len(rows)), np.zeros(len(columns))
        for start in range(0, len(rows), _ROWS_AT_ONCE):
            checkpoint()
            part = slice(start, start + _ROWS_AT_ONCE)
            row_points, row_ends = np.unique(rows[part], return_inverse=True)
            values = _binomials(total, row_points) @ given_row
            i, j = divmod(int(values.argmax()), values.shape[1])
            if values[i, j] > best:
                best, where = float(values[i, j]), (row_points[i], column_points[j])
            corners = values[row_ends.reshape(-1, 2).T][:, :, column_ends.reshape(-1, 2).T]
            centres = _binomials(total, rows[part].mean(axis=1)) @ given_row_at_centres
            bounds = _bounds(corners, centres, row_slack[part, None] * column_slack, ceiling)
            row_bounds[part] = bounds.max(axis=1)
            column_bounds = np.maximum(column_bounds, bounds.max(axis=0))
        enough = best * (1 + _TOLERANCE) + SMALLEST_PVALUE * math.exp(3 * _LOG_SCALE) * _EDGE
        rows, columns = _halved(rows[row_bounds > enough]), _halved(columns[column_bounds > enough])
    row_rate, column_rate = map(expit, where)
    return best * (1 + _TOLERANCE + 4 * _EDGE), (row_rate, column_rate)


def _bounds(corners: Floats, centres: Floats, slack: Floats, ceiling: float) -> Floats:
    """The most that f can be in each box, from its corners [end, row, end, column] and centre.

    log f + N·log(1 + e^η) + N·log(1 + e^ζ) is convex in the two logits, so f is at most its largest
    corner times the slack. The same holds for g = ceiling − f, and reflecting through the centre
    turns that into g ≥ centre² / (largest corner · slack³), which settles a plateau just below 1.
    """
    at_centre = np.maximum(1 - centres / ceiling - _ROUNDING, 0)
    at_corner = np.maximum(1 - corners.min(axis=(0, 2)) / ceiling, 0) + _ROUNDING
    shortfall = at_centre**2 / (at_corner * slack**3)
    return np.minimum(corners.max(axis=(0, 2)) * slack, ceiling * (1 + _ROUNDING - shortfall))


def _first_intervals(total: int, low: float, high: float) -> Floats:
    """Intervals about one standard deviation of a sample rate wide."""
    edge = math.sqrt(_EDGE / total)
    start, stop = np.clip(np.arcsin(np.sqrt((low, high))), edge, math.pi / 2 - edge)
    points = 2 * np.log(np.tan(np.linspace(start, stop, 4 + int(3 * math.sqrt(total)))))
    return np.column_stack((points[:-1], points[1:]))


def _binomials(total: int, logits: Floats) -> Floats:
    """Scaled binomial probabilities, a row for each rate."""
    counts = np.arange(total + 1)
    logs = _log_binomials(total) + _LOG_SCALE - np.outer(np.logaddexp(0, -logits), counts)
    return np.exp(logs - np.outer(np.logaddexp(0, logits), counts[::-1]))


def _slack(total: int, intervals: Floats) -> Floats:
    """exp(N·q·width²/8), where q is the largest t(1 − t) in the interval."""
    low, high = intervals.T
    variance = 1 / (2 + 2 * np.cosh(np.clip(0, low, high)))
    return np.exp(total * variance * (high - low) ** 2 / 8)


def _halved(intervals: Floats) -> Floats:
    low, high = intervals.T
    middle = (low + high) / 2
    return np.column_stack((low, middle, middle, high)).reshape(-1, 2)
