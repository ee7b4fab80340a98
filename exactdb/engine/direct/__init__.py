"""Tests that need no supremum: conditional, melded and asymptotic.

Counts are valid, and no group is empty.
"""

from functools import partial

import numpy as np

from exactdb.engine.direct.window import low_stretches
from exactdb.engine.numerics.geometry import as_columns, is_paired, possible
from exactdb.engine.records.answers import Answers
from exactdb.engine.records.bases import direct_record
from exactdb.engine.tails.ordering import ascending
from exactdb.question.models.design import Counts, Design, Floats, Ints, Mask, Outcome, Table, take
from exactdb.question.options.values import error_rate
from exactdb.question.spec import Spec
from exactdb.runtime.pacing import checkpoint, pieces

_ROUNDED_TIE = 1e-10


def pvalues(spec: Spec, counts: Counts) -> tuple[Floats, Floats]:
    """P-values and their logarithms to base 10."""
    answers = _answers(spec, counts)
    return answers.pvalue, answers.log10()


def table(spec: Spec, design: Design) -> Table:
    cells = possible(design)
    pvalue, signed_log = _answers(spec, _counts(design, *np.nonzero(cells)))
    if direct_record(spec).rounds_ties_apart(spec):
        key, tie = signed_log, _ROUNDED_TIE
    else:
        key, tie = np.where((pvalue < 1e-300) | (signed_log > 0), signed_log, pvalue), 0.0
    order = ascending(key)
    key = key[order]
    starts = np.append(True, key[1:] > key[:-1] + tie)
    checkpoint()
    ranks = np.empty(len(key), dtype=np.int32)
    ranks[order] = np.cumsum(starts)
    checkpoint()
    matrix, rank = np.full(cells.shape, np.nan), np.zeros(cells.shape, dtype=np.int32)
    matrix[cells], rank[cells] = pvalue[order[starts]][ranks - 1], ranks
    return Table(matrix, rank)


def rejected(spec: Spec, design: Design, alpha: float, rows: range, columns: range) -> Mask:
    """That window of `table(spec, design).pvalue <= alpha`, without the table."""
    mask = np.zeros((len(rows), len(columns)), dtype=bool)
    if mask.size == 0:
        return mask
    level = alpha / 2 if spec.two_sided == "central" else alpha
    if spec.alternative != "greater":
        low = partial(_rejects, spec, "less", design, level)
        mask |= low_stretches(low, rows, columns, sum(design))
    if spec.alternative != "less":
        high = partial(_rejects, spec, "greater", design, level)
        turned = low_stretches(lambda x2, x1: high(x1, x2), columns, rows, sum(design))
        for start, stop in pieces(len(columns), 5 * len(rows)):
            mask[:, start:stop] |= turned[start:stop].T
    return mask


def intervals(spec: Spec, counts: Counts, level: float) -> Floats:
    """Rows of the smallest (low, high) that hold every null value not rejected, rounded outward."""
    alpha = error_rate(level)
    scaled = direct_record(spec).scaled_limits(spec, counts, alpha)
    limits = spec.effect.limits(scaled)
    # Where p = α at no effect, the limit is exactly there, and rounding must not carry it past.
    rows = np.flatnonzero(np.abs(scaled) < 1e-8) // 2
    if len(rows):
        rows = rows[_answers(spec.at(spec.default_null), take(counts, rows)).pvalue == alpha]
        limits[rows, np.abs(scaled[rows]).argmin(axis=1)] = spec.default_null
    return limits


def interval(spec: Spec, design: Design, outcome: Outcome, level: float) -> tuple[float, float]:
    low, high = intervals(spec, as_columns(design, outcome), level)[0].tolist()
    return low, high


def interval_table(spec: Spec, design: Design, level: float) -> tuple[Floats, Floats]:
    cells = possible(design)
    limits = np.full((2, *cells.shape), np.nan)
    limits[:, cells] = intervals(spec, _counts(design, *np.nonzero(cells)), level).T
    return limits[0], limits[1]


def _rejects(spec: Spec, side: str, design: Design, level: float, x1: Ints, x2: Ints) -> Mask:
    """Whether outcomes are rejected for lying on one side."""
    counts = _counts(design, x1, x2)
    if spec.two_sided not in ("minlike", "blaker"):
        return _answers(spec.side(side), counts).pvalue <= level
    pvalue, offset = direct_record(spec).pvalues_and_offsets(spec, counts)
    return (pvalue <= level) & ((offset > 0) == (side == "less"))


def _counts(design: Design, first: Ints, second: Ints) -> Counts:
    sizes = [np.full(len(first), size, dtype=np.int64) for size in design]
    return (first, second, *sizes) if is_paired(design) else (first, sizes[0], second, sizes[1])


def _answers(spec: Spec, counts: Counts) -> Answers:
    return direct_record(spec).answers(spec, counts)
