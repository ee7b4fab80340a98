"""Estimates of time and disk, which size the jobs, the progress bar and `--dry-run`.

The figures are fitted to builds on the machine of docs/performance.md. They are constants, not
timed at run time, so that a plan splits into the same files everywhere.
"""

import math

from exactdb.question.models.design import Design, cells
from exactdb.question.shapes import is_convex, is_nearly_convex
from exactdb.question.spec import Spec
from exactdb.store.files import file_layout, short_limits
from exactdb.store.files.manifest import Contents

START_SECONDS = 2.0  # to start the workers
FILE_SECONDS = 0.005

_MICROSECOND = 1e-6
_FILE_BYTES = 1_500


def table_seconds(spec: Spec, design: Design) -> float:
    return (
        (700 if spec.unconditional else 300) + spec.record.costs(spec).table * cells(design)
    ) * _MICROSECOND


def summary_seconds(spec: Spec, design: Design) -> float:
    """For one level, given the table."""
    return (75 + (0.03 if spec.sampling.has_pairs else 0.015) * cells(design)) * _MICROSECOND


def interval_seconds(spec: Spec, design: Design) -> float:
    """For one level."""
    return (
        spec.record.costs(spec).interval
        * spec.matrix_model.row_count(design, halved=False)
        * _MICROSECOND
    )


def region_seconds(spec: Spec, design: Design) -> float:
    """For one side and level, where the p-values follow the ranks."""
    if not is_convex(spec):
        return table_seconds(spec, design)
    return (1_000 + 4 * sum(design)) * _MICROSECOND


def answer_seconds(spec: Spec, design: Design, is_interval: bool) -> float:
    """For one table's p-value, or its interval at one level."""
    costs, growth = spec.record.costs(spec), math.sqrt(sum(design))
    if not spec.unconditional:
        return (20 + (costs.interval if is_interval else costs.table)) * _MICROSECOND
    each = 2 * costs.interval * growth if is_interval else 100 + 3 * growth
    # An ordering that is a matrix serves all the tables of its design, whose number is not known.
    ordering = 0.0 if is_nearly_convex(spec) else table_seconds(spec, design) / 100
    return each * _MICROSECOND + ordering


def size(contents: Contents) -> float:
    kind, spec, _, _ = contents
    if kind == file_layout.SUMMARIES:
        row = 11.0
    elif kind == file_layout.EDGES:
        row = 0.4
    elif kind in file_layout.ANSWERS:
        row = 10.0 * len(file_layout.VALUE_COLUMNS[kind])
    elif kind == file_layout.INTERVALS:
        row = 6.0 if short_limits.applies(kind, spec) else 14.0
    elif spec.unconditional:
        row = 5.1 if spec.two_sided else 4.0  # one side has many p-values of 1
    else:
        row = 6.0 if spec.sampling.has_pairs else 7.6
    return _FILE_BYTES + row * contents.rows()
