"""Estimates of time and disk, which size the jobs, the progress bar and `--dry-run`.

The figures are fitted to builds on the machine of docs/performance.md. They are constants, not
timed at run time, so that a plan splits into the same files everywhere.
"""

from exactdb.question.models.design import Design, cells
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


def size(contents: Contents) -> float:
    kind, spec, _, _ = contents
    if kind == file_layout.SUMMARIES:
        row = 11.0
    elif kind == file_layout.INTERVALS:
        row = 6.0 if short_limits.applies(kind, spec) else 14.0
    elif spec.unconditional:
        row = 5.1 if spec.two_sided else 4.0  # one side has many p-values of 1
    else:
        row = 6.0 if spec.sampling.has_pairs else 7.6
    return _FILE_BYTES + row * contents.rows()
