"""Spells whole columns as CSV fields or JSON values."""

import json
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from exactdb.runtime.strict_json import json_ready
from exactdb.tabular.numerals import simplified

_FORMULA = r"^(?:[\t\r]|\s*=|\s*[-+@](?s:.))"
_SIGNED_NUMBER = r"^ *[-+](?:[\d.,]*\d[\d.,]*(?:[eE][-+]?\d+)?%?|(?i:inf|infinity)) *$"
_CSV_WORDS = {"nan": "NaN", "inf": "Inf", "-inf": "-Inf"}  # as both R and Python read them
_JSON_WORDS = {"nan": "null", "inf": '"Infinity"', "-inf": '"-Infinity"'}
_JSON_ESCAPED = '"\\' + "".join(map(chr, range(32)))


def csv_fields(column: pa.Array, separator: str, allow_formulas: bool) -> pa.Array:
    column = simplified(column)
    if is_number(column.type):
        return _numbers(column, _CSV_WORDS).fill_null("")
    text = as_text(column).fill_null("")
    if not allow_formulas and _holds(text, "=+-@\t\r"):
        formula = pc.and_not(
            pc.match_substring_regex(text, _FORMULA), pc.match_substring_regex(text, _SIGNED_NUMBER)
        )
        text = pc.if_else(formula, join("'", text), text)
    if _holds(text, f'{separator}"\r\n'):
        quoted = join('"', pc.replace_substring(text, '"', '""'), '"')
        text = pc.if_else(pc.match_substring_regex(text, f'[{separator}"\r\n]'), quoted, text)
    return text


def json_values(column: pa.Array) -> pa.Array:
    column = simplified(column)
    if is_number(column.type):
        values = _numbers(column, _JSON_WORDS)
    elif pa.types.is_boolean(column.type) or pa.types.is_nested(column.type):
        values = as_text(column)
    elif _holds(text := as_text(column), _JSON_ESCAPED):
        values = _each(text, _as_json)
    else:
        values = join('"', text, '"')
    return values.fill_null("null")


def join(*parts: pa.Array | str) -> pa.Array:
    return pc.binary_join_element_wise(*parts, "")


def utf8(text: pa.Array) -> memoryview:
    """The bytes of all the cells, end to end."""
    _, offsets, data = text.buffers()
    if not len(text) or data is None:
        return memoryview(b"")
    ends = np.frombuffer(offsets, np.int32, len(text) + 1, 4 * text.offset)
    return memoryview(data)[ends[0] : ends[-1]]


def _holds(text: pa.Array, characters: str) -> bool:
    """A look at the raw bytes, which spares most columns a search of each cell."""
    data = utf8(text).tobytes()
    return any(byte in data for byte in characters.encode())


def is_number(kind: pa.DataType) -> bool:
    return pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind)


def _numbers(column: pa.Array, words: dict[str, str]) -> pa.Array:
    """The shortest text that reads back as the same number."""
    if not pa.types.is_floating(column.type):
        return column.cast(pa.string())
    if pa.types.is_float16(column.type):
        column = column.cast(pa.float32())
    # Results repeat, and finding the repeats costs less than spelling them.
    encoded = column.dictionary_encode()
    text = encoded.dictionary.cast(pa.string())
    # Readers take a column that starts 1, 1, 1 for integers, and then fail at 0.5.
    whole = pc.ascii_is_decimal(pc.ascii_ltrim(text, "-"))
    text = pc.if_else(whole, join(text, ".0"), text)
    if not pc.all(pc.is_finite(encoded.dictionary)).as_py():
        for word, spelling in words.items():
            text = pc.if_else(pc.equal(text, word), spelling, text)
    return text.take(encoded.indices)


def as_text(column: pa.Array) -> pa.Array:
    if pa.types.is_nested(column.type):
        return _each(column, _as_json)
    if not isinstance(column.type, pa.BaseExtensionType):
        with suppress(pa.ArrowInvalid, pa.ArrowNotImplementedError):
            return column.cast(pa.string())
    return _each(column, _spelt)


def _spelt(value: Any) -> str:
    return value.decode(errors="backslashreplace") if isinstance(value, bytes) else str(value)


def _as_json(value: Any) -> str:
    return json.dumps(json_ready(value), ensure_ascii=False, default=_spelt)


def _each(column: pa.Array, spell: Callable[[Any], str]) -> pa.Array:
    return pa.array([None if v is None else spell(v) for v in column.to_pylist()], pa.string())
