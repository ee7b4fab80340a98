"""Reads a sheet of an Excel workbook."""

import zipfile
import zlib
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import IO, Any, NamedTuple
from xml.etree.ElementTree import ParseError

import numpy as np
import pyarrow as pa

from exactdb.errors import InputError, missing_extra
from exactdb.runtime.cautions import warn
from exactdb.tabular.layout import header
from exactdb.tabular.layout.arrays import column_of, common_type, kinds_of, plain_number
from exactdb.tabular.layout.rows import Hints, Layout, Rows, chunks_of
from exactdb.tabular.read import xlsx_repair


class _Sheet(NamedTuple):
    name: str
    cells: Any  # the library's sheet
    numbers: Sequence[int]  # of its rows, as Excel shows them
    uncalculated: Sequence[str]

    def top(self, rows: int) -> Iterator[list[str]]:
        return (list(map(_text, row)) for row in self.cells.to_python(False, nrows=rows))


def read_workbook(stream: IO[bytes], layout: Layout, hints: Hints) -> Rows:
    """Read the named sheet, or else the first whose header has the layout's columns."""
    try:
        import python_calamine
    except ImportError:
        raise missing_extra("reading a workbook needs python-calamine", "excel") from None
    damage = (zipfile.BadZipFile, zlib.error, ParseError, KeyError, NotImplementedError)
    try:
        xlsx_repair.check_size(stream)
        sheet, start = _find_table(python_calamine, stream, layout, hints)
        cells = sheet.cells.to_python(skip_empty_area=False)
    except (python_calamine.CalamineError, *damage) as error:
        raise InputError(
            f"it cannot be read as a workbook ({error}); save it again, or unzip an archive"
        ) from None
    if sheet.uncalculated:
        warn(
            f"formulas that were never calculated are read as empty: {len(sheet.uncalculated):,}, "
            f"from cell {sheet.uncalculated[0]}. To use them, open the workbook and save it."
        )

    kept = [i for i in range(start + 1, len(cells)) if not all(map(_is_empty, cells[i]))]
    used = [
        j
        for j in range(len(cells[start]))
        if not all(_is_empty(cells[i][j]) for i in (start, *kept))
    ]
    names = [header.tidy(_text(cells[start][j])) for j in used]
    positions = header.positions(names, layout)
    counts = {used[place] for place in header.count_places(names, layout)}
    # A label that spans rows belongs to each. A count that does could be a share or a total.
    for (top, left), (bottom, _) in sheet.cells.merged_cell_ranges or ():
        if top > start and left not in counts and left < len(cells[start]):
            for row in cells[top + 1 : bottom + 1]:
                row[left] = cells[top][left]
    columns = [_column([cells[i][j] for i in kept], j in counts) for j in used]
    batch = pa.record_batch(columns, names=names)
    chunks = chunks_of(batch, np.array([sheet.numbers[i] for i in kept], dtype=np.int64))
    return Rows(batch.schema, positions, chunks, unit=f"sheet {sheet.name!r}, row")


def _find_table(
    library: Any, stream: IO[bytes], layout: Layout, hints: Hints
) -> tuple[_Sheet, int]:
    book = library.CalamineWorkbook.from_filelike(stream)
    visible = library.SheetVisibleEnum.Visible
    shown = [sheet.name for sheet in book.sheets_metadata if sheet.visible == visible]
    hidden = [name for name in book.sheet_names if name not in shown]
    if hints.sheet is not None:
        shown, hidden = [_named(book.sheet_names, hints.sheet)], []
    seen: list[list[list[str]]] = []
    found: tuple[_Sheet, int] | None = None
    others = []
    for name in shown + hidden:
        if found and name in hidden:
            break
        mended, numbers, uncalculated = xlsx_repair.repaired(stream, name)
        source = book if mended is None else library.CalamineWorkbook.from_filelike(mended)
        sheet = _Sheet(
            name, source.get_sheet_by_name(name), numbers or range(1, 2**31), uncalculated
        )
        top = list(sheet.top(header.SEARCHED_ROWS))
        for start in islice((i for i, row in enumerate(top) if header.is_header(row, layout)), 1):
            others += [name] if found else []
            found = found or (sheet, start)
        if not found and name in shown:
            seen.append(list(sheet.top(header.SAMPLED_ROWS)))
    if found is None:
        raise header.not_found(seen, layout)
    if (name := found[0].name) in hidden:
        warn(f"sheet {name!r} is hidden, and is read because no visible sheet has the columns.")
    if others:
        shown_others = ", ".join(map(repr, others))
        warn(f"only sheet {name!r} is read; use {hints.sheet_flag} for {shown_others}.")
    return found


def _named(names: list[str], wanted: str) -> str:
    alike = [name for name in names if header.key(name) == header.key(wanted)]
    if not alike:
        raise InputError(f"there is no sheet {wanted!r}; use one of {', '.join(map(repr, names))}")
    return wanted if wanted in alike else alike[0]


def _is_empty(cell: Any) -> bool:
    return isinstance(cell, str) and not cell.strip()


def _text(cell: Any) -> str:
    return str(cell).upper() if isinstance(cell, bool) else str(plain_number(cell))


def _column(cells: list[Any], counts: bool) -> pa.Array:
    values = [None if cell == "" else plain_number(cell) for cell in cells]
    return column_of(values, common_type(kinds_of(values)), counts, _text)
