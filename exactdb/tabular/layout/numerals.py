"""Reads counts as people write them."""

import math
import re
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from exactdb.errors import InputError
from exactdb.question.data.counts import LONGEST_TIME, SHORTEST_TIME
from exactdb.question.models.design import Ints, Mask
from exactdb.runtime.cautions import warn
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
_WIDE_MARKS = str.maketrans("．，", ".,")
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
    values: np.ndarray  # integers, or floats for times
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


class TimeReader:
    """Any time can have decimals, so 6.247 is read only if other times show what the mark is."""

    def __init__(self, decimal: str | None, spell: Wording) -> None:
        self._decimal, self._spell = decimal, spell
        self._shown: set[str] = set()
        self._has_inferred = self._has_warned = False

    def read(self, columns: list[pa.Array]) -> list[Column]:
        """All of a chunk's columns of times, which share their mark with the earlier chunks."""
        coded = [(python_values(x), codes) for x, codes in map(encoded, map(simplified, columns))]
        decimal = self._decimal or self._mark([cell for cells, _ in coded for cell in cells])
        return [_times(*column, decimal, self._spell) for column in coded]

    def _mark(self, cells: list[Any]) -> str | None:
        texts = [_trimmed(cell) for cell in cells if isinstance(cell, str)]
        readable = ([m for m in ".," if _parse(text, m) is not None] for text in texts)
        self._shown |= {marks[0] for marks in readable if len(marks) == 1}
        if len(self._shown) == 1:
            (mark,), doubtful = self._shown, list(filter(_ONE_GROUP.fullmatch, texts))
            self._has_inferred |= bool(doubtful)
            if not self._has_warned and (large := [x for x in doubtful if mark not in x]):
                self._has_warned = True
                warn(
                    f"the time {large[0]!r} is read as {_parse(large[0], mark):f}, since another "
                    f"has {mark!r} as its decimal mark. To say which the mark is, use "
                    f"{self._spell('decimal')}."
                )
            return mark
        if self._has_inferred:
            raise InputError(
                "the times have both '.' and ',' as their decimal mark, so one such as 6.247 is "
                f"ambiguous; say which it is with {self._spell('decimal')}"
            )
        return None


def _times(distinct: list[Any], codes: Ints, decimal: str | None, spell: Wording) -> Column:
    read = [_read_time(cell, decimal, spell) for cell in distinct]
    values = np.array([item if isinstance(item, float) else 0.0 for item in read])[codes]
    known = np.array([isinstance(item, float) for item in read], dtype=bool)[codes]
    bad = np.flatnonzero(np.array([isinstance(item, str) for item in read], dtype=bool)[codes])
    faults = {i: f"is {_show(distinct[codes[i]])}, {read[codes[i]]}" for i in bad.tolist()}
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


def _trimmed(cell: str) -> str:
    return cell.strip().strip("\ufeff\u200b\0").translate(_WIDE_MARKS)


def _number(
    cell: Any, decimal: str | None, doubted: str, wanted: str, spell: Wording
) -> int | float | Decimal | str | None:
    """None if it is missing, or else text that says why it is no number.

    With no `decimal`, one of the `doubted` marks before three digits is ambiguous.
    """
    if isinstance(cell, str):
        text = _trimmed(cell)
        if text.lower() in _MISSING:
            return None
        one_group = _ONE_GROUP.fullmatch(text)
        if decimal is None and one_group and one_group[1] in doubted:
            mark = one_group[1]
            return (
                f"which is ambiguous: {mark!r} may mark thousands or decimals; "
                f"say which is the decimal mark with {spell('decimal', '.')} "
                f"or {spell('decimal', ',')}"
            )
        readings = (_parse(text, mark) for mark in decimal or ".,")
        cell = next((number for number in readings if number is not None), None)
    if isinstance(cell, bool) or not isinstance(cell, int | float | Decimal):
        return f"which is not a number; use {wanted}, or leave it empty if it is missing"
    return None if math.isnan(cell) else cell


def _read_time(cell: Any, decimal: str | None, spell: Wording) -> float | str | None:
    if cell is None:
        return None
    time = _number(cell, decimal, ".,", "a time such as 284.3", spell)
    if time is None or isinstance(time, str):
        return time
    if time < 0:
        return "but a time cannot be negative"
    if time and not SHORTEST_TIME <= float(time) <= LONGEST_TIME:
        return f"but a time must be 0, or from {SHORTEST_TIME:g} to {LONGEST_TIME:g}"
    return float(time) + 0.0


def _read(cell: Any, decimal: str | None, semicolons: bool, spell: Wording) -> int | str | None:
    """A count, None if it is missing, or the reason why it is no count."""
    cell = _number(cell, decimal, ".," if semicolons else ".", "a whole number", spell)
    if cell is None or isinstance(cell, str):
        return cell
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
