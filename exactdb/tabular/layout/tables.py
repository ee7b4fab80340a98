"""Takes each row's 2×2 table out of a chunk, or says what is wrong with it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from exactdb.question.models.design import Counts, Mask
from exactdb.tabular.layout import header
from exactdb.tabular.layout.numerals import Column, TimeReader, read_counts, read_fractions
from exactdb.tabular.layout.rows import Chunk, Layout, Rows


class Tables(NamedTuple):
    columns: list[Column]  # as the file has them
    counts: Counts  # as the tests take them
    valid: Mask
    faults: dict[int, str]


class TableReader:
    def __init__(self, rows: Rows, layout: Layout) -> None:
        self._layout = layout
        self._format = layout.decimal, rows.semicolons, layout.spell
        self._times = TimeReader(layout.decimal, layout.spell)
        self.places = header.places(rows.schema.names, layout)
        names = [None if place is None else rows.schema.names[place] for place in self.places]
        self._names = [name for name in names for _ in range(1 + layout.fractions)]

    def read(self, chunk: Chunk) -> Tables:
        columns = list(self._columns(chunk))
        reasons = {row: [fault] for row, fault in chunk.faults.items()}
        for name, column in zip(self._names, columns, strict=True):
            for row, fault in column.faults.items():
                reasons.setdefault(row, []).append(f"column {name!r} {fault}")
        model = self._layout.model
        for bound in () if self._layout.cells else model.bounds:
            parts, whole = bound
            total = sum((columns[part].values for part in parts[1:]), columns[parts[0]].values)
            over = columns[whole].known & model.breaks(bound, total, columns[whole].values)
            for row in np.flatnonzero(over).tolist():
                if row not in chunk.faults:
                    reasons.setdefault(row, []).append(self._excess(columns, row, parts, whole))

        valid = columns[0].known.copy()
        for column in columns[1:]:
            valid &= column.known
        valid[list(reasons)] = False
        counts = self._counts(columns)
        if self._layout.nested:
            x1, n1, x2, n2 = counts
            counts = x1, n1, x2 - x1, n2 - n1
            for row in np.flatnonzero(valid & ((x2 < x1) | (n2 - x2 < n1 - x1))).tolist():
                valid[row] = False
                reasons[row] = [
                    f"{self._layout.spell('nested', True)} says that the second group, "
                    f"{x2[row]}/{n2[row]}, includes the first, {x1[row]}/{n1[row]}, but it has "
                    f"fewer {'events' if x2[row] < x1[row] else 'non-events'}"
                ]
        faults = {row: ". Also, ".join(found) for row, found in reasons.items()}
        return Tables(columns, counts, valid, faults)

    def quote(self, tables: Tables, row: int) -> str:
        cells = [str(column.values[row]) for column in tables.columns]
        names = self._names
        if self._layout.fractions:
            names, cells = names[::2], ["/".join(cells[:2]), "/".join(cells[2:])]
        pairs = zip(names, cells, strict=True)
        return ", ".join(f"{name}={cell}" for name, cell in pairs if name is not None)

    def _columns(self, chunk: Chunk) -> Iterator[Column]:
        size, layout = len(chunk.batch), self._layout
        timed = [place for i, place in enumerate(self.places) if i in layout.times]
        times = iter(self._times.read([chunk.batch[at] for at in timed if at is not None]))
        for number, (name, place) in enumerate(zip(layout.columns, self.places, strict=True)):
            kind = float if number in layout.times else int
            if place is None:
                yield Column(np.full(size, kind(name)), np.ones(size, dtype=bool), {})
            elif kind is float:
                yield next(times)
            elif self._layout.fractions:
                second = "non-events" if self._layout.cells else "size"
                yield from read_fractions(chunk.batch.column(place), *self._format, second)
            else:
                yield read_counts(chunk.batch.column(place), *self._format)

    def _excess(self, columns: list[Column], row: int, parts: tuple[int, ...], whole: int) -> str:
        names, size = self._names, columns[whole].values[row]
        if self._layout.fractions:
            events = columns[parts[0]].values[row]
            return (
                f"column {names[whole]!r} is {events}/{size}, with more events than its size; if "
                f"the cells are events/non-events, name them with {self._layout.spell('cells')}"
            )
        given = " and ".join(
            f"{'a count' if names[part] is None else f'column {names[part]!r}'} "
            f"is {columns[part].values[row]}"
            for part in parts
            if columns[part].known[row]
        )
        if whole in self._layout.times:
            return f"{given}, but its time is 0; there can be no events in no time"
        excess = f"{given}, {'in all ' if len(parts) > 1 else ''}more than the {size}"
        if names[whole] is None:
            return f"{excess} given as the size"
        if not self._layout.model.has_cells:
            return f"{excess} in column {names[whole]!r}"
        return (
            f"{excess} in column {names[whole]!r}; if the columns are the four cells of the "
            f"table, name them with {self._layout.spell('cells')}"
        )

    def _counts(self, columns: list[Column]) -> Counts:
        if not self._layout.cells:
            return tuple(column.values for column in columns)
        return self._layout.model.from_cells(*(column.values for column in columns))
