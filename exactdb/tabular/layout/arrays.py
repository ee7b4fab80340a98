"""Makes Arrow columns of any values, and handles those of types that Arrow's functions refuse."""

import datetime
import json
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from exactdb.question.models.design import Ints, Mask
from exactdb.runtime.strict_json import json_ready

_EXACT_INTEGERS = 2**53
_ENDLESS = (2**31 - 1, 2**63 - 1)  # how DuckDB and PostgreSQL write an infinite date or time
_PLAIN_TYPES = {
    pa.string_view(): pa.large_string(),
    pa.binary_view(): pa.large_binary(),
    pa.float16(): pa.float32(),
}
_ONE_KIND = {
    frozenset({int}): pa.int64(),
    frozenset({float}): pa.float64(),
    frozenset({int, float}): pa.float64(),
    frozenset({bool}): pa.bool_(),
    frozenset({datetime.date}): pa.date32(),
}


def is_text(kind: pa.DataType) -> bool:
    return kind in (pa.string(), pa.large_string(), pa.string_view())


def is_number(kind: pa.DataType) -> bool:
    return pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind)


def as_mask(flags: pa.Array) -> Mask:
    return flags.fill_null(False).to_numpy(zero_copy_only=False, writable=True)


def simplified(cells: pa.Array) -> pa.Array:
    """The same values, without the encodings that only some of Arrow's functions take."""
    if pa.types.is_dictionary(cells.type):
        return simplified(cells.dictionary).take(cells.indices)
    if pa.types.is_run_end_encoded(cells.type):
        rows = np.arange(cells.offset, cells.offset + len(cells))
        return simplified(cells.values).take(np.searchsorted(cells.run_ends, rows, side="right"))
    if isinstance(cells.type, pa.BaseExtensionType) or cells.type not in _PLAIN_TYPES:
        return cells
    return cells.cast(_PLAIN_TYPES[cells.type])


def encoded(cells: pa.Array) -> tuple[pa.Array, Ints]:
    """The distinct values in order of first appearance, and each row's place among them."""
    try:
        coded = cells.dictionary_encode(null_encoding="encode")
    except pa.ArrowNotImplementedError:
        _, codes = encoded(as_text(cells))
        return cells.take(np.unique(codes, return_index=True)[1]), codes
    return coded.dictionary, coded.indices.fill_null(0).to_numpy()


def python_values(cells: pa.Array) -> list[Any]:
    """A date that Python cannot hold comes as text."""
    try:
        return cells.to_pylist()
    except (OverflowError, ValueError):
        return list(map(_python_value, cells))


def _python_value(cell: pa.Scalar) -> Any:
    with suppress(OverflowError, ValueError):
        return cell.as_py()
    if not pa.types.is_temporal(cell.type):
        return str(pa.repeat(cell, 1))
    if abs(cell.value) in _ENDLESS:
        return "infinity" if cell.value > 0 else "-infinity"
    with suppress(pa.ArrowException):
        return cell.cast(pa.string()).as_py()
    return f"{cell.value} ({cell.type})"


def as_text(cells: pa.Array) -> pa.Array:
    if pa.types.is_nested(cells.type):
        return spelt_each(cells, as_json)
    if not isinstance(cells.type, pa.BaseExtensionType):
        with suppress(pa.ArrowInvalid, pa.ArrowNotImplementedError):
            text = cells.cast(pa.string())
            dates = pa.types.is_temporal(cells.type)
            if not (dates and pc.any(pc.starts_with(text, "<value out of range")).as_py()):
                return text
    return spelt_each(cells, _spelt)


def as_json(value: Any) -> str:
    return json.dumps(json_ready(value), ensure_ascii=False, default=_spelt)


def spelt_each(cells: pa.Array, spell: Callable[[Any], str]) -> pa.Array:
    return pa.array([None if v is None else spell(v) for v in python_values(cells)], pa.string())


def _spelt(value: Any) -> str:
    return value.decode(errors="backslashreplace") if isinstance(value, bytes) else str(value)


def utf8(text: pa.Array) -> memoryview:
    """The bytes of all the cells, end to end."""
    if not len(text) or (data := text.buffers()[2]) is None:
        return memoryview(b"")
    ends = offsets(text)
    return memoryview(data)[ends[0] : ends[-1]]


def offsets(text: pa.Array) -> np.ndarray:
    return np.frombuffer(text.buffers()[1], np.int32, len(text) + 1, 4 * text.offset)


def holds(text: pa.Array, characters: str) -> bool:
    """A look at the raw bytes, which spares most columns a search of each cell."""
    data = utf8(text).tobytes()
    return any(byte in data for byte in characters.encode())


def plain_number(value: Any) -> Any:
    """For formats that keep every number as a float."""
    exact = isinstance(value, float) and value.is_integer() and abs(value) <= _EXACT_INTEGERS
    return int(value) if exact else value


def kinds_of(values: Sequence[Any]) -> set[type]:
    """For `common_type`. A whole number that a float would round counts as text."""
    kinds = set(map(type, values)) - {type(None)}
    if int in kinds and any(type(v) is int and abs(v) > _EXACT_INTEGERS for v in values):
        kinds.add(str)
    return kinds


def common_type(kinds: Iterable[type]) -> pa.DataType:
    """A column keeps its type if it has only one, and is text otherwise."""
    return _ONE_KIND.get(frozenset(kinds), pa.string())


def column_of(
    values: Sequence[Any], kind: pa.DataType, counts: bool, spell: Callable[[Any], str] = str
) -> pa.Array:
    if kind != pa.string():
        return pa.array(values, kind)
    if counts:  # as text, the number 1.234 could pass for thousands; 1.2340 cannot
        values = [f"{v:.4f}" if isinstance(v, float) and round(v, 3) == v else v for v in values]
    texts = [v if v is None or type(v) is str else spell(v) for v in values]
    try:
        return pa.array(texts, kind)
    except UnicodeEncodeError:  # half of a surrogate pair
        return pa.array([v and v.encode(errors="backslashreplace") for v in texts], kind)
