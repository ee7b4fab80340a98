"""Takes the columns of pandas, polars and plain Python into Arrow, without changing a value."""

from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa

from exactdb.tabular.layout.arrays import column_of

_NOTHING = ("NoneType", "NAType", "NaTType")


def typed(values: Any) -> pa.Array | pa.ChunkedArray | None:
    """None if Arrow has no type for the values, or only one that would change or disguise them."""
    if isinstance(values, pa.Array | pa.ChunkedArray):
        return values
    if type(values).__module__.startswith("polars"):
        return _of_polars(values)
    # Looking for NaN in whole numbers would cost more than converting them.
    whole = isinstance(dtype := getattr(values, "dtype", None), np.dtype) and dtype.kind in "iu"
    try:
        cells = pa.array(values, from_pandas=not whole)
    except (pa.ArrowException, OverflowError, TypeError, UnicodeError):
        return None
    kind = cells.type.value_type if pa.types.is_dictionary(cells.type) else cells.type
    if isinstance(kind, pa.BaseExtensionType) or pa.types.is_nested(kind):
        return None
    return None if dtype in (None, object) and _coerced(values, kind) else cells


def spelt(values: Any, counts: bool) -> pa.Array:
    """As text, which is read as it would be in a file. Equal values get the same text."""
    first: dict[Any, Any] = {}

    def canonical(value: Any) -> Any:
        if type(value).__name__ in _NOTHING or (isinstance(value, float) and value != value):
            return None
        with suppress(TypeError):  # a list cannot be a key, but equal lists print alike
            return value if counts else first.setdefault(value, value)
        return value

    return column_of(list(map(canonical, values)), pa.string(), counts, _text)


def _text(value: Any) -> str:
    return str(value.tolist() if hasattr(value, "__len__") and hasattr(value, "tolist") else value)


def _of_polars(series: Any) -> pa.Array | None:
    if series.dtype.is_object():  # it would come as addresses in memory
        return None
    try:
        return series.to_arrow()
    except pa.ArrowInvalid:  # such as integers of 128 bits
        if not series.dtype.is_integer():
            return None
        small = series.cast(int, strict=False)
        return small.to_arrow() if small.null_count() == series.null_count() else None


def _coerced(values: Any, kind: pa.DataType) -> bool:
    """Arrow takes the first value's type, and would drop a later one's time, or make True 1.0."""
    if pa.types.is_floating(kind):
        return not {bool, np.bool_}.isdisjoint(map(type, values))
    if not (pa.types.is_temporal(kind) or pa.types.is_binary(kind)):
        return False
    present = (x for x in values if type(x).__name__ not in _NOTHING and x == x)
    return len({(type(x), getattr(x, "tzinfo", None) is None) for x in present}) > 1
