"""Reads a sheet of an Excel workbook."""

import datetime
import warnings
from collections.abc import Iterator
from itertools import islice
from typing import IO, Any

import numpy as np
import pyarrow as pa

from exactdb.errors import InputError, missing_extra
from exactdb.tabular import header
from exactdb.tabular.rows import CHUNK_ROWS, Chunk, Layout, Rows

_EXACT_INTEGERS = 2**53


def read_workbook(stream: IO[bytes], layout: Layout, sheet: str | None) -> Rows:
    """Read the named sheet, or else the first whose header has the layout's columns."""
    try:
        import python_calamine
    except ImportError:
        raise missing_extra("reading a workbook needs python-calamine", "excel") from None
    try:
        book = python_calamine.CalamineWorkbook.from_filelike(stream)
        name, start = _find_table(book, layout, sheet)
        cells = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    except python_calamine.CalamineError as error:
        raise InputError(
            f"it cannot be read as a workbook ({error}); save it again, or unzip an archive"
        ) from None

    numbers = [i for i in range(start + 1, len(cells)) if not all(map(_is_empty, cells[i]))]
    used = [
        j
        for j in range(len(cells[start]))
        if not all(_is_empty(cells[i][j]) for i in (start, *numbers))
    ]
    names = [header.tidy(_text(cells[start][j])) for j in used]
    positions = header.positions(names, layout)
    columns = [
        _column([cells[i][j] for i in numbers], place in positions) for place, j in enumerate(used)
    ]
    batch = pa.record_batch(columns, names=names)
    return Rows(batch.schema, positions, _chunks(batch, numbers), unit=f"sheet {name!r}, row")


def _find_table(book: Any, layout: Layout, sheet: str | None) -> tuple[str, int]:
    names = [name for name in book.sheet_names if sheet in (None, name)]
    names = names or [n for n in book.sheet_names if header.key(n) == header.key(sheet or "")]
    if not names:
        raise InputError(
            f"there is no sheet {sheet!r}; use one of {', '.join(map(repr, book.sheet_names))}"
        )
    seen: list[list[list[str]]] = []
    tables: list[tuple[str, int]] = []
    for name in names:
        top = book.get_sheet_by_name(name).to_python(False, nrows=header.SEARCHED_ROWS)
        rows = [[_text(cell) for cell in row] for row in top]
        seen.append(rows)
        headers = ((name, i) for i, row in enumerate(rows) if header.is_header(row, layout))
        tables += islice(headers, 1)
    if not tables:
        raise header.not_found(seen, layout)
    if len(tables) > 1:
        others = ", ".join(repr(name) for name, _ in tables[1:])
        warnings.warn(
            f"only sheet {tables[0][0]!r} is read; use --sheet for {others}.", stacklevel=1
        )
    return tables[0]


def _chunks(batch: pa.RecordBatch, numbers: list[int]) -> Iterator[Chunk]:
    for start in range(0, len(batch), CHUNK_ROWS):
        end = min(start + CHUNK_ROWS, len(batch))
        yield Chunk(batch[start:end], np.array(numbers[start:end]) + 1, end / len(batch))


def _is_empty(cell: Any) -> bool:
    return isinstance(cell, str) and not cell.strip()


def _whole(cell: Any) -> Any:
    """A workbook keeps every number as a float."""
    exact = isinstance(cell, float) and cell.is_integer() and abs(cell) <= _EXACT_INTEGERS
    return int(cell) if exact else cell


def _text(cell: Any) -> str:
    return str(cell).upper() if isinstance(cell, bool) else str(_whole(cell))


def _column(cells: list[Any], counts: bool) -> pa.Array:
    """A column keeps its type if it has only one, and is text otherwise."""
    values = [None if cell == "" else _whole(cell) for cell in cells]
    kinds = set(map(type, values)) - {type(None)}
    if kinds and (kinds <= {int, float} or kinds in ({bool}, {datetime.date})):
        return pa.array(values)
    if counts:
        # As text, the number 1.234 could pass for thousands; 1.2340 cannot.
        values = [f"{v:.4f}" if type(v) is float and round(v, 3) == v else v for v in values]
    return pa.array([None if value is None else _text(value) for value in values], pa.string())
