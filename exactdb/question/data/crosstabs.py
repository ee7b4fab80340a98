"""Reads a 2×2 table, by its labels where it is a pandas, polars or Arrow frame."""

from typing import Any, NamedTuple

import numpy as np

from exactdb.errors import InputError
from exactdb.question.data import labels
from exactdb.question.data.counts import cells_of, count
from exactdb.question.models.model import Model
from exactdb.runtime.cautions import warn


class Reading(NamedTuple):
    """How a table's labels were taken. Results are pickled with it, so its fields must stay."""

    event: str | None = None
    non_event: str | None = None
    groups: tuple[str, str] | None = None  # for pairs, the two conditions
    cautions: tuple[str, ...] = ()


class _Axis(NamedTuple):
    labels: list[Any]
    labelled: bool = True  # False if the labels are only positions
    title: Any = None

    def text(self, places: list[int]) -> str:
        return " or ".join(str(self.labels[place]).strip() for place in places)


class _Crosstab(NamedTuple):
    cells: list[list[Any]]
    rows: _Axis
    columns: _Axis


_Halves = tuple[list[int], list[int]]
"""The places along an axis that make its first half, and its second."""


def read_table(
    model: Model, table: Any, event: Any, groups: Any, otherwise: str = ""
) -> tuple[tuple[int, ...], Reading]:
    """The four cells, row by row, with group 1 and the event first. Each caution is a warning."""
    frame = _frame(table, groups is not None)
    if frame is None:
        refuse_labels(event, groups)
        return cells_of(table, otherwise), Reading()
    if any(isinstance(cell, str) for row in frame.cells[:3] for cell in row):
        raise InputError(
            "the table holds text where its counts should be. For a row for each subject, count "
            "them first, as pandas.crosstab(arm, outcome) does, or use exactdb.batch"
        )
    if event is not None or groups is not None:
        frame = _without_margins(frame)
    columns = _outcomes(frame.columns, event, "columns")
    if not model.has_pairs:
        rows = _groups(frame.rows, groups)
    elif frame.rows.labelled or len(frame.rows.labels) != len(frame.columns.labels):
        rows = _outcomes(frame.rows, event, "rows")
    else:
        rows = columns
    cells = tuple(
        sum(count(f"table[{i}][{j}]", frame.cells[i][j]) for i in down for j in across)
        for down in rows
        for across in columns
    )
    reading = _reading(frame, rows, columns, event is not None, model.has_pairs)
    for caution in reading.cautions:
        warn(caution)
    return cells, reading


def refuse_labels(event: Any, groups: Any) -> None:
    if event is not None or groups is not None:
        raise InputError(
            f"{'groups' if event is None else 'event'}= picks by label, and these counts have no "
            "labels; give a table such as pandas.crosstab(arm, outcome), or leave it out"
        )


def _frame(table: Any, has_groups: bool) -> _Crosstab | None:
    rows = None
    if hasattr(table, "iloc") and hasattr(table, "columns"):
        cells = table.to_numpy(dtype=object).tolist()
        rows, columns = _pandas_axis(table.index), _pandas_axis(table.columns)
    elif hasattr(table, "iter_rows"):
        cells, columns = list(map(list, table.iter_rows())), _Axis(list(table.columns))
    elif hasattr(table, "column_names") and hasattr(table, "to_pylist"):
        values = [column.to_pylist() for column in table.columns]
        cells, columns = list(map(list, zip(*values, strict=True))), _Axis(table.column_names)
    else:
        return None
    if rows is not None and rows.labelled:
        return _Crosstab(cells, rows, columns)
    # With no index, as after a polars pivot, the first column holds the rows' labels.
    if len(columns.labels) > 2:
        first = [row[0] for row in cells]
        if has_groups or any(isinstance(value, str | bool | np.bool_) for value in first):
            rest = columns._replace(labels=columns.labels[1:])
            return _Crosstab(
                [row[1:] for row in cells], _Axis(first, True, columns.labels[0]), rest
            )
    return _Crosstab(cells, _Axis(list(range(len(cells))), False), columns)


def _pandas_axis(index: Any) -> _Axis:
    if index.nlevels > 1:  # a pivot table has a level that only names its values
        varied = [k for k in range(index.nlevels) if index.get_level_values(k).nunique() > 1]
        if len(varied) == 1:
            index = index.get_level_values(varied[0])
    found = index.tolist()
    positions = type(index).__name__ == "RangeIndex" and found == list(range(len(found)))
    return _Axis(found, index.name is not None or not positions, index.name)


def _without_margins(frame: _Crosstab) -> _Crosstab:
    """Drops a last row or column that is both called a total and equal to one."""

    def is_margin(axis: _Axis, lines: Any) -> bool:
        if len(axis.labels) < 3 or not labels.reads_as_total(axis.labels[-1], axis.labels[0]):
            return False
        counts = [[count("a cell of the table", cell) for cell in line] for line in lines]
        return all(sum(line[:-1]) == line[-1] for line in counts)

    cells, rows, columns = frame
    if is_margin(columns, cells):
        cells, columns = [row[:-1] for row in cells], columns._replace(labels=columns.labels[:-1])
    if is_margin(rows, zip(*cells, strict=True)):
        cells, rows = cells[:-1], rows._replace(labels=rows.labels[:-1])
    return _Crosstab(cells, rows, columns)


def _outcomes(axis: _Axis, event: Any, name: str) -> _Halves:
    places = range(len(axis.labels))
    wanted = [] if event is None else labels.event_labels(event)
    where = f"the table's {name}"
    chosen = {i for label in wanted for i in labels.matching("event", label, axis.labels, where)}
    if len(places) < 2 or (len(places) > 2 and not labels.is_list(event)):
        advice = (
            "it needs one for the events and one for the rest, even if that holds only zeros"
            if len(places) < 2
            else "name the event with event=, as a list if there are more than two outcomes"
        )
        raise InputError(
            f"the table is not 2×2: its {name} are {labels.listed(axis.labels)}; {advice}"
        )
    if event is None:
        return [0], [1]
    if len(chosen) == len(places):
        raise InputError(
            f"event={event!r} matches all of {where}, {labels.listed(axis.labels)}, "
            "which leaves no outcome to compare it with"
        )
    return sorted(chosen), [place for place in places if place not in chosen]


def _groups(axis: _Axis, groups: Any) -> _Halves:
    if groups is None:
        if len(axis.labels) != 2:
            raise InputError(
                f"the table is not 2×2: its rows are {labels.listed(axis.labels)}; "
                "it needs a row for each of two groups, which groups= can pick from more"
            )
        return [0], [1]
    first, second = (
        labels.matching("groups", label, axis.labels, "the table's rows")
        for label in labels.group_labels(groups)
    )
    return first, second


def _reading(
    frame: _Crosstab, rows: _Halves, columns: _Halves, named: bool, paired: bool
) -> Reading:
    down, across = frame.rows, frame.columns
    groups = None
    if paired and down.title is not None and across.title is not None:
        groups = str(down.title), str(across.title)
    elif not paired and down.labelled:
        groups = down.text(rows[0]), down.text(rows[1])

    outcomes: dict[str, tuple[str, str]] = {}
    if across.labelled or named:
        outcomes["column"] = across.text(columns[0]), across.text(columns[1])
    if paired and down.labelled:
        outcomes["row"] = down.text(rows[0]), down.text(rows[1])
    if not outcomes:
        return Reading(groups=groups)
    event, non_event = next(iter(outcomes.values()))
    return Reading(event, non_event, groups, _cautions(outcomes, named))


def _cautions(outcomes: dict[str, tuple[str, str]], named: bool) -> tuple[str, ...]:
    """The gravest doubt about the labels of the events and the rest, if there is one."""
    keys = [list(map(labels.key, pair)) for pair in outcomes.values()]
    if len(keys) == 2 and keys[0] == keys[1][::-1]:
        return (
            "The table's rows and columns list the outcomes in opposite orders, so concordant "
            "pairs were taken as discordant. Name the event with event=.",
        )
    for line, (event, rest) in outcomes.items():
        if not named and labels.reads_as_negative(event, rest):
            return (
                f"The table's first {line}, which counts the events, is labelled {event}. If the "
                f"event is {rest}, the effect is reversed: name the event with event=.",
            )
        for label, other in ((rest, event), (event, rest)):
            chosen_no = named and label == event
            if labels.reads_as_total(label, other) and not chosen_no:
                return (
                    f"The table's {line} {label} reads as a total, but the {line}s were taken as "
                    f"events and non-events, and added. If it includes {other}, subtract that.",
                )
    return ()
