"""The single tables that a plan selects. Each is its design followed by its outcome."""

from collections.abc import Iterable
from typing import Any

from exactdb.errors import InputError, TooLargeError
from exactdb.question.data.counts import count, one_table
from exactdb.question.models.design import Design
from exactdb.question.models.matrix_model import MatrixModel
from exactdb.question.options.limits import check_size
from exactdb.question.spec import Spec
from exactdb.runtime.cautions import warn
from exactdb.store.files.file_layout import LARGEST_COUNT

MOST_TABLES = 1_000_000

_MOST_REPORTED = 20


def window(model: MatrixModel, designs: Iterable[Design], max_events: Any) -> frozenset[Design]:
    """Each design's outcomes with at most so many events in each group."""
    most = count("max_events", max_events)
    tables: set[Design] = set()
    for design in designs:
        for second in range(min(most, design[-1]) + 1):
            top = min(most, design[0] - second * model.has_pairs)
            check_number(len(tables) + top + 1)
            tables.update((*design, first, second) for first in range(top + 1))
    return frozenset(tables)


def checked(model: MatrixModel, rows: list[Any]) -> list[Design]:
    """From lists of counts in their public order."""
    check_number(len(rows))
    tables = []
    for position, row in enumerate(rows):
        if not isinstance(row, list | tuple) or len(row) != len(model.counts):
            raise InputError(f"tables holds {row!r}; it takes lists of {', '.join(model.counts)}")
        design, outcome = model.split(one_table(model, tuple(row), f"[{position}]"))
        tables.append(design + outcome)
    return tables


def check_number(tables: int) -> None:
    if tables > MOST_TABLES:
        raise TooLargeError(
            f"it has over {MOST_TABLES:,} tables; store fewer, or store whole designs"
        )


def check_storable(spec: Spec, design: Design, task: str) -> None:
    check_size(spec, design, task)
    if max(design) > LARGEST_COUNT:
        raise TooLargeError(f"a database holds no size over {LARGEST_COUNT:,}")


def fitting(spec: Spec, tables: Iterable[Design], with_intervals: bool) -> frozenset[Design]:
    """Without those that are too large, and those with an empty group, which need no storing."""
    tables = dict.fromkeys(table for table in tables if 0 not in table[:-2])
    refusals = {}
    for design in {table[:-2] for table in tables}:
        try:
            for task in ("pvalue", "interval")[: 1 + with_intervals]:
                check_storable(spec, design, task)
        except TooLargeError as error:
            refusals[design] = str(error)
    left_out = {table: refusals[table[:-2]] for table in tables if table[:-2] in refusals}
    report_left_out(spec, left_out)
    return frozenset(tables.keys() - left_out.keys())


def report_left_out(spec: Spec, reasons: dict[Design, str]) -> None:
    model = spec.sampling
    for table, reason in list(reasons.items())[:_MOST_REPORTED]:
        warn(f"{model.describe(model.join(table[:-2], table[-2:]))} is left out: {reason}")
    if len(reasons) > _MOST_REPORTED:
        warn(f"{len(reasons) - _MOST_REPORTED:,} more tables are left out as too large")
