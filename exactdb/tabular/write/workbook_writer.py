"""Writes an Excel workbook, in which text is only ever text: no formula, link or number."""

import datetime
import math
import shutil
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from decimal import Decimal
from types import ModuleType
from typing import IO, Any

import pyarrow as pa

from exactdb.errors import InputError, missing_extra
from exactdb.tabular.layout.arrays import as_text, is_number, python_values, simplified

_MOST_ROWS, _MOST_COLUMNS, _LONGEST_TEXT = 1_048_576, 16_384, 32_767
_MOST_DIGITS = 15
_FIRST_DAY = datetime.date(1900, 3, 1)  # Excel's calendar is wrong before it
_WORDS = {"nan": "NaN", "inf": "Inf", "-inf": "-Inf"}
_WAY_OUT = "write .csv or .parquet instead"


def require_xlsxwriter() -> ModuleType:
    try:
        import xlsxwriter
    except ImportError:
        raise missing_extra("writing a workbook needs xlsxwriter", "excel") from None
    return xlsxwriter


def write_workbook(stream: IO[bytes], schema: pa.Schema, batches: Iterable[pa.RecordBatch]) -> None:
    xlsxwriter = require_xlsxwriter()
    if len(schema) > _MOST_COLUMNS:
        raise InputError(f"a sheet holds at most {_MOST_COLUMNS:,} columns; {_WAY_OUT}")
    with tempfile.TemporaryDirectory() as scratch, tempfile.TemporaryFile() as finished:
        settings = {"constant_memory": True, "tmpdir": scratch, "use_zip64": True}
        book = xlsxwriter.Workbook(finished, settings | {"default_date_format": "yyyy-mm-dd"})
        try:
            _fill(book.add_worksheet("results"), schema, batches)
        except BaseException:
            with suppress(Exception):  # only closing lets go of its scratch files
                book.close()
            raise
        try:
            book.close()
        except xlsxwriter.exceptions.FileCreateError as error:
            raise error.args[0] from None  # the OSError, such as a full disk
        finished.seek(0)
        shutil.copyfileobj(finished, stream)


def _fill(sheet: Any, schema: pa.Schema, batches: Iterable[pa.RecordBatch]) -> None:
    sheet.freeze_panes(1, 0)
    for place, name in enumerate(schema.names):
        sheet.set_column(place, place, min(max(len(name) + 2, 12), 40))
        _write_cell(sheet, 0, place, name)
    row = 1
    for batch in batches:
        if row + len(batch) > _MOST_ROWS:
            raise InputError(f"a sheet holds at most {_MOST_ROWS - 1:,} rows; {_WAY_OUT}")
        for values in zip(*map(_values, batch.columns), strict=True):
            for place, value in enumerate(values):
                _write_cell(sheet, row, place, value)
            row += 1


def _values(column: pa.Array) -> list[Any]:
    column = simplified(column)
    kind = column.type
    native = is_number(kind) or pa.types.is_boolean(kind) or pa.types.is_date(kind)
    return python_values(column if native else as_text(column))


def _write_cell(sheet: Any, row: int, place: int, value: Any) -> None:
    if value is None or value == "":
        return
    if isinstance(value, bool):
        sheet.write_boolean(row, place, value)
    elif isinstance(value, float) and not math.isfinite(value):
        sheet.write_string(row, place, _WORDS[str(value)])
    elif isinstance(value, float) or _fits_a_float(value):
        sheet.write_number(row, place, float(value))
    elif isinstance(value, datetime.date) and value >= _FIRST_DAY:
        sheet.write_datetime(row, place, value)
    elif len(text := str(value)) > _LONGEST_TEXT:
        raise InputError(
            f"row {row:,} of the results has {len(text):,} characters in column {place + 1}, and "
            f"a cell holds at most {_LONGEST_TEXT:,}; {_WAY_OUT}"
        )
    elif text.startswith("<r>") and text.endswith("</r>"):  # the library would take it for XML
        sheet.write_rich_string(row, place, text[0], text[1], text[2:])
    else:
        sheet.write_string(row, place, text)


def _fits_a_float(value: Any) -> bool:
    """A longer number, such as an identifier, would lose its last digits."""
    exact = isinstance(value, int | Decimal)
    short = exact and -(10**_MOST_DIGITS) < value < 10**_MOST_DIGITS
    return short and Decimal(f"{float(value):.{_MOST_DIGITS}g}") == value
