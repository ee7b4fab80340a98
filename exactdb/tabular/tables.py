"""Takes each row's 2×2 table out of a chunk, or says what is wrong with it."""

from typing import NamedTuple

import numpy as np

from exactdb.question.design import Counts, Mask
from exactdb.tabular.numerals import Column, read_counts
from exactdb.tabular.rows import Chunk, Layout, Rows


class Tables(NamedTuple):
    columns: list[Column]  # as the file has them
    counts: Counts  # as the tests take them
    valid: Mask
    faults: dict[int, str]


def read_tables(rows: Rows, chunk: Chunk, layout: Layout, decimal: str | None) -> Tables:
    names = [rows.schema.names[position] for position in rows.positions]
    columns = [
        read_counts(chunk.batch.column(position), decimal, rows.semicolons)
        for position in rows.positions
    ]
    reasons = {row: [fault] for row, fault in chunk.faults.items()}
    for name, column in zip(names, columns, strict=True):
        for row, fault in column.faults.items():
            reasons.setdefault(row, []).append(f"column {name!r} {fault}")
    for parts, whole in _bounds(layout):
        total = sum(columns[part].values for part in parts)
        for row in np.flatnonzero(columns[whole].known & (total > columns[whole].values)).tolist():
            if row not in chunk.faults:
                reasons.setdefault(row, []).append(_excess(names, columns, row, parts, whole))

    valid = np.logical_and.reduce([column.known for column in columns])
    valid[list(reasons)] = False
    faults = {row: ". Also, ".join(found) for row, found in reasons.items()}
    return Tables(columns, _counts(layout, columns), valid, faults)


def _bounds(layout: Layout) -> list[tuple[tuple[int, ...], int]]:
    """Columns whose sum may not exceed another column."""
    if layout.cells:
        return []
    return [((0, 1), 2)] if layout.paired else [((0,), 1), ((2,), 3)]


def _excess(
    names: list[str], columns: list[Column], row: int, parts: tuple[int, ...], whole: int
) -> str:
    given = " and ".join(
        f"column {names[part]!r} is {columns[part].values[row]}"
        for part in parts
        if columns[part].known[row]
    )
    return (
        f"{given}, {'in all ' if len(parts) > 1 else ''}more than the "
        f"{columns[whole].values[row]} in column {names[whole]!r}; "
        "if the columns are the four cells of the table, name them with --cells"
    )


def _counts(layout: Layout, columns: list[Column]) -> Counts:
    if not layout.cells:
        return tuple(column.values for column in columns)
    a, b, c, d = (column.values for column in columns)
    return (b, c, a + b + c + d) if layout.paired else (a, a + b, c, c + d)
