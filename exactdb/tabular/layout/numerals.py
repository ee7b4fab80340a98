"""Reads counts as people write them."""

import math
import re
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from exactdb.question.models.design import Ints, Mask
from exactdb.tabular.layout.arrays import (
    as_mask,
    as_text,
    encoded,
    is_text,
    python_values,
    simplified,
)
from exactdb.tabular.layout.rows import MOST_DIGITS, Wording

_LARGEST = 10**MOST_DIGITS - 1
_MISSING = frozenset(
    ("", ".", "-", "–", "—", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "\\n")
)
_AS_FLAGS = Wording()
_FRACTION = r"^(?P<events>[^/⁄／]+)[/⁄／](?P<size>[^/⁄／(]+)(?:\([\d\s.,<%\x{a0}]*\))?$"
_DATE = re.compile(r"\d+[-/.]\d+[-/.]\d+|\d+[-. ]+[^\W\d]{3}|[^\W\d]{3}[-. ]+\d")
_ONE_GROUP = re.compile(r"\+?[1-9]\d{0,2}([.,])\d{3}")


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    marks = rf"[{thousands}'’ \xa0\u2009\u202f]"
    grouped = rf"[1-9]\d{{0,2}}(?:{marks}\d{{3}})+|[1-9]\d?(?:{marks}\d\d)+{marks}\d{{3}}"
    return re.compile(rf"([-+−]?)(\d+|{grouped}|(?=.\d))(?:[{decimal}](\d*))?([eE][-+]?\d{{1,3}})?")


_NUMBERS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}


class Column(NamedTuple):
    values: Ints
    known: Mask  # False where the count is missing or unreadable
    faults: dict[int, str]  # what is wrong with a cell, worded to follow its column's name


def read_counts(
    cells: pa.Array, decimal: str | None, semicolons: bool, spell: Wording = _AS_FLAGS
) -> Column:
    """Plain counts are read in bulk, and each other distinct value once."""
    cells = simplified(cells)
    if pa.types.is_integer(cells.type):
        gaps = cells.null_count > 0
        values = (cells.fill_null(0) if gaps else cells).to_numpy().astype(np.int64, copy=False)
        if values.view(np.uint64).max(initial=0) <= _LARGEST:  # a negative one is huge here
            known = as_mask(cells.is_valid()) if gaps else np.ones(len(values), dtype=bool)
            return Column(values, known, {})
    values, known = _plain(cells)
    rest = np.flatnonzero(~known & as_mask(cells.is_valid()))
    faults = {}
    if len(rest):
        found, codes = encoded(cells.take(rest))
        distinct = python_values(found)
        read = [_read(cell, decimal, semicolons, spell) for cell in distinct]
        values[rest] = np.array([item if isinstance(item, int) else 0 for item in read])[codes]
        known[rest] = np.array([isinstance(item, int) for item in read])[codes]
        for i in np.flatnonzero(np.array([isinstance(item, str) for item in read])[codes]):
            faults[int(rest[i])] = f"is {_show(distinct[codes[i]])}, {read[codes[i]]}"
    return Column(values, known, faults)


def read_fractions(
    cells: pa.Array, decimal: str | None, semicolons: bool, spell: Wording, second: str
) -> tuple[Column, Column]:
    """The two counts in cells such as 7/15, or 7/15 (46.7%). `second` names the one after /."""
    text = pc.utf8_trim_whitespace(as_text(simplified(cells)))
    missing = pc.is_in(pc.utf8_lower(text), pa.array(sorted(_MISSING))).fill_null(True)
    parts = pc.extract_regex(pc.if_else(missing, None, text), _FRACTION)
    events, sizes = (read_counts(half, decimal, semicolons, spell) for half in parts.flatten())
    for name, half in (("events", events), (second, sizes)):
        for row, fault in half.faults.items():
            half.faults[row] = f"is {text[row].as_py()!r}, where the {name} part {fault}"
    for row in np.flatnonzero(~as_mask(missing) & ~as_mask(parts.is_valid())).tolist():
        cell = text[row].as_py()
        dated = "; a spreadsheet may have made a date of it" if _DATE.match(cell) else ""
        events.faults[row] = f"is {cell!r}, which is not events/{second} as in 7/15{dated}"
    return events, sizes


def _plain(cells: pa.Array) -> tuple[Ints, Mask]:
    if is_text(cells.type):
        short = pc.less_equal(pc.binary_length(cells), MOST_DIGITS)
        plain = pc.and_(pc.ascii_is_decimal(cells), short).fill_null(False)
        digits = cells if plain.false_count == 0 else pc.if_else(plain, cells, "0")
        return digits.cast(pa.int64()).to_numpy().copy(), as_mask(plain)
    if pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type):
        numbers = cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
        whole = (numbers >= 0) & (numbers <= _LARGEST) & (numbers == np.floor(numbers))
        return np.where(whole, numbers, 0).astype(np.int64), whole
    return np.zeros(len(cells), dtype=np.int64), np.zeros(len(cells), dtype=bool)


def _show(cell: Any) -> str:
    return repr(cell) if isinstance(cell, str) else str(cell)


def _read(cell: Any, decimal: str | None, semicolons: bool, spell: Wording) -> int | str | None:
    """A count, None if it is missing, or the reason why it is no count."""
    if isinstance(cell, str):
        text = cell.strip().strip("\ufeff\u200b\0")
        if text.lower() in _MISSING:
            return None
        one_group = _ONE_GROUP.fullmatch(text)
        if decimal is None and one_group and (one_group[1] == "." or semicolons):
            mark = one_group[1]
            return (
                f"which is ambiguous: {mark!r} may mark thousands or decimals; "
                f"say which is the decimal mark with {spell('decimal', '.')} "
                f"or {spell('decimal', ',')}"
            )
        readings = (_parse(text, mark) for mark in decimal or ".,")
        cell = next((number for number in readings if number is not None), None)
    if isinstance(cell, bool) or not isinstance(cell, int | float | Decimal):
        return "which is not a number; use a whole number, or leave it empty if it is missing"
    if math.isnan(cell):
        return None
    if cell < 0:
        return "but a count cannot be negative"
    if cell > _LARGEST:
        return f"but a count can have at most {MOST_DIGITS} digits"
    return int(cell) if cell == int(cell) else "but a count must be a whole number"


def _parse(text: str, decimal: str) -> Decimal | None:
    if not (match := _NUMBERS[decimal].fullmatch(text)):
        return None
    sign, whole, fraction, exponent = match.groups("")
    digits = re.sub(r"\D", "", whole)
    if not digits + fraction:
        return None
    return Decimal(f"{sign.replace('−', '-')}{digits}.{fraction}{exponent}")
