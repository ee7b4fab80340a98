"""Reads users' counts and rates, from numbers, arrays and data-frame columns."""

import math
from collections.abc import Iterable
from decimal import Decimal
from functools import reduce
from numbers import Real
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from exactdb.errors import InputError, TooLargeError
from exactdb.question.models.design import Counts, Design, Floats, Mask
from exactdb.question.models.matrix_model import MatrixModel
from exactdb.question.models.model import Model
from exactdb.question.models.strata import flattened, nested
from exactdb.question.models.two_groups import TWO_GROUPS
from exactdb.runtime.cautions import warn

_LARGEST = 2**53
SHORTEST_TIME, LONGEST_TIME = 1e-12, 1e15


def count(name: str, value: Any) -> int:
    """One whole number, zero or more."""
    if type(value) is not int:
        if isinstance(value, np.ndarray) and value.ndim == 0:
            value = value[()]
        if _is_missing(value):
            raise InputError(f"{name} is missing ({value!r}); give a whole number")
        if isinstance(value, bool) or not isinstance(value, Real | Decimal):
            raise InputError(f"{name}={_shown(value)} is not a count; give a whole number")
        if math.isinf(value) or value % 1:
            raise InputError(f"{name}={value} is not a whole number; give a count, not a rate")
        value = int(cast(float, value))
    if value < 0:
        raise InputError(f"{name}={value} is negative; a count is 0 or more")
    if value > _LARGEST:
        raise TooLargeError(f"{name} is too large; no test takes a count above 1e12")
    return value


def time(name: str, value: Any) -> float:
    """One length of time, zero or more."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if _is_missing(value):
        raise InputError(f"{name} is missing ({value!r}); give a number")
    if isinstance(value, bool | np.timedelta64) or not isinstance(value, Real | Decimal):
        raise InputError(f"{name}={_shown(value)} is not a time; give a number, such as of years")
    if value < 0:
        raise InputError(f"{name}={value} is negative; a time is 0 or more")
    if value and not SHORTEST_TIME <= float(min(value, 1e300)) <= LONGEST_TIME:  # type: ignore[call-overload]
        raise InputError(
            f"{name}={value} is out of range; use a unit in which times are from "
            f"{SHORTEST_TIME:g} to {LONGEST_TIME:g}"
        )
    return float(value) + 0.0


def one_table(model: Model, values: tuple[Any, ...], position: str = "") -> tuple[Any, ...]:
    """Valid counts in the public order. `position` is added to the names in a message."""
    names = model.counts
    given = zip(names, values, strict=True)
    counts = tuple([(time if n in model.times else count)(n + position, v) for n, v in given])
    for bound in model.bounds:
        if model.breaks(bound, sum([counts[part] for part in bound.parts]), counts[bound.whole]):
            shown = [f"{name}{position}={x}" for name, x in zip(names, counts, strict=True)]
            raise InputError(model.excess(shown, bound))
    return counts


def one_set(model: Model, values: tuple[Any, ...]) -> tuple[tuple[int, ...], ...]:
    """Valid counts of strata, from an element for each or from one K×2×2 array."""
    if all(value is None for value in values[1:]):
        if isinstance(values[0], list | tuple) and any(hasattr(x, "columns") for x in values[0]):
            raise InputError(
                "the labels of these tables would not be read. Give exactdb.batch the rows and "
                "strata=, or give plain arrays, each with group 1 and the event first"
            )
        cells = _numbers("table", values[0])
        if cells.shape[1:] != (2, 2):
            raise InputError(
                f"the strata have the shape {cells.shape}; give {', '.join(model.counts)} with an "
                "element for each stratum, or one K×2×2 array with the stratum first"
            )
        for place in np.argwhere(_whole(cells) < 0)[:1].tolist():
            count(f"table{place}", cells[tuple(place)].item())
        values = TWO_GROUPS.from_cells(*_whole(cells).reshape(-1, 4).T)
    lengths = {len(value) for value in values if not is_scalar(value)}
    columns = Columns(model, values)
    if len(columns.shape) > 1 or len(lengths) > 1 or 0 in lengths:
        shapes = (f"{n} {np.shape(x)}" for n, x in zip(model.counts, values, strict=True))
        raise InputError(
            "give each count an element for every stratum, and at least one; the shapes are "
            + ", ".join(shapes)
        )
    columns.check(np.arange(len(columns.counts[0])), allow_missing=False)
    return tuple(tuple(column.tolist()) for column in columns.counts)


def valid_columns(model: Model, values: tuple[Any, ...]) -> Counts:
    """For flat columns in which nothing is missing. If the model has strata, they hold tuples."""
    if model.has_strata:
        if np.ptp([list(map(len, column)) for column in values], axis=0).any():
            raise InputError("the lists differ in length; give each an element for every stratum")
        if not all(map(len, values[0])):
            raise InputError("the lists are empty; give at least one stratum")
        values, starts = flattened(values, float)
    columns = Columns(model, values)
    columns.check(np.arange(len(values[0])))
    return nested(columns.counts, starts) if model.has_strata else columns.counts


def cells_of(table: Any, otherwise: str = "") -> tuple[int, ...]:
    """The four cells of a 2×2 table, row by row."""
    try:
        array = np.asarray(table.filled(np.nan) if np.ma.is_masked(table) else table, dtype=object)
    except (TypeError, ValueError):
        array = np.empty(0)
    if array.shape != (2, 2):
        raise InputError(
            f"table={_shown(table)} is not 2×2; give one such as [[7, 8], [12, 3]]{otherwise}"
        )
    return tuple(count(f"table[{i}][{j}]", array[i, j]) for i in (0, 1) for j in (0, 1))


def design_of(model: Model, sizes: tuple[Any, ...]) -> Design:
    return tuple(count(name, size) for name, size in zip(model.sizes, sizes, strict=True))


def is_scalar(value: Any) -> bool:
    return type(value) is int or isinstance(value, str | bytes) or not _has_length(value)


class Columns:
    """Arrays of counts, broadcast together. `counts` holds −1 for whatever is not a count.

    Nothing is validated until `check`, which can be kept for the rows that no table answered.
    """

    def __init__(self, model: Model, values: tuple[Any, ...]) -> None:
        self.model = model
        arrays = [_numbers(name, value) for name, value in zip(model.counts, values, strict=True)]
        self._given = _broadcast(model.counts, arrays)
        self.shape = self._given[0].shape
        warn_of_indexes(zip(model.counts, values, strict=True))
        named = zip(model.counts, arrays, strict=True)
        read = (_times(array) if name in model.times else _whole(array) for name, array in named)
        self.counts: Counts = tuple(np.broadcast_to(each, self.shape).reshape(-1) for each in read)

    def check(self, rows: NDArray[np.intp], allow_missing: bool = True) -> Mask:
        """Which of `rows` have no count missing. An impossible count is an `InputError`."""
        given = [array.reshape(-1)[rows] for array in self._given]
        counts = [column[rows] for column in self.counts]
        known = [~np.isnan(column) for column in given]
        wrong = np.zeros(len(rows), dtype=bool)
        for column, present in zip(counts, known, strict=True):
            wrong |= present & ((column < 0) | (column > _LARGEST))
            wrong |= ~(present | allow_missing)
        for bound in self.model.bounds:
            total = reduce(np.add, (np.maximum(counts[part], 0) for part in bound.parts))
            wrong |= known[bound.whole] & self.model.breaks(bound, total, counts[bound.whole])
        if wrong.any():
            first = int(np.argmax(wrong))
            position = str([int(i) for i in np.unravel_index(rows[first], self.shape)])
            # A missing count stands in as whatever agrees with the others.
            values = tuple(
                column[first].item()
                if present[first] or not allow_missing
                else (1 if name in self.model.times else _LARGEST) * (name in self.model.sizes)
                for name, column, present in zip(self.model.counts, given, known, strict=True)
            )
            one_table(self.model, values, position)
        return np.logical_and.reduce(known)


def true_rates(
    model: MatrixModel, first: Any, second: Any
) -> tuple[Floats, Floats, tuple[int, ...]]:
    """Two flat arrays of rates, and the shape that they broadcast to."""
    names = model.rates
    arrays = [_numbers(names[0], first).astype(float), _numbers(names[1], second).astype(float)]
    for name, array in zip(names, arrays, strict=True):
        outside = ~((array >= 0) & (array <= 1))
        if outside.any():
            position = np.argwhere(outside)[0].tolist() or ""
            raise InputError(
                f"{name}{position}={array[outside].flat[0]} is not a rate; use a number from 0 to 1"
            )
    one, two = _broadcast(names, arrays)
    model.check_rates(one, two)
    return one.flatten(), two.flatten(), one.shape


def designs_of(
    model: Model, sizes: tuple[Any, ...], shape: tuple[int, ...]
) -> tuple[Counts, tuple[int, ...]]:
    """Flat columns of sizes, and the shape that they broadcast to with rates of `shape`."""
    names = model.sizes
    arrays = []
    for name, size in zip(names, sizes, strict=True):
        given = np.asarray(size, dtype=object) if is_scalar(size) else _numbers(name, size)
        whole = [count(f"{name}{list(i) or ''}", value) for i, value in np.ndenumerate(given)]
        arrays.append(np.array(whole, dtype=np.int64).reshape(given.shape))
    rates, *columns = _broadcast(("rates", *names), [np.empty(shape), *arrays])
    return tuple(column.flatten() for column in columns), rates.shape


def warn_of_indexes(columns: Iterable[tuple[Any, Any]]) -> None:
    """pandas would pair its columns by their index, so its users may expect that here."""
    indexes = [(name, x.index) for name, x in columns if hasattr(x, "iloc") and len(x) > 1]
    for name, index in indexes[1:]:
        if not index.equals(indexes[0][1]):
            warn(
                f"{indexes[0][0]} and {name} have different indexes, but are paired by position. "
                "To pair them by index, put them in one DataFrame first; to keep this pairing "
                "without a warning, pass their to_numpy()."
            )
            return


def _broadcast(names: tuple[str, ...], arrays: list[NDArray[Any]]) -> tuple[NDArray[Any], ...]:
    try:
        return tuple(np.broadcast_arrays(*arrays))
    except ValueError:
        shapes = ", ".join(f"{n} {array.shape}" for n, array in zip(names, arrays, strict=True))
        raise InputError(f"the shapes do not fit together: {shapes}; use equal lengths") from None


def _numbers(name: str, value: Any) -> NDArray[Any]:
    """An array of integers or floats, with NaN for whatever is missing."""
    if np.ma.is_masked(value):
        value = np.where(value.mask, None, value.data)
    try:
        array = np.asarray(value)
    except (TypeError, ValueError):
        raise InputError(f"{name}={_shown(value)} is not an array of numbers") from None
    if array.dtype.kind in "iuf":
        return array
    if array.dtype.kind in "mM":  # which NumPy would give as nanoseconds
        raise InputError(f"{name} holds dates or durations; give numbers, such as of years")
    numbers = np.empty(array.shape)
    for index, item in np.ndenumerate(np.asarray(value, dtype=object)):
        if _is_missing(item):
            numbers[index] = np.nan
        elif isinstance(item, Real | Decimal) and not isinstance(item, bool):
            numbers[index] = float(max(min(item, 1e300), -1e300))  # type: ignore[call-overload]
        else:
            raise InputError(f"{name}{list(index) or ''}={_shown(item)} is not a number")
    return numbers


def _whole(array: NDArray[Any]) -> NDArray[np.int64]:
    if array.dtype.kind != "f":
        return array.astype(np.int64, copy=False)
    usable = (np.abs(array) <= np.float64(_LARGEST)) & (array == np.rint(array))
    return np.where(usable, array, -1).astype(np.int64)


def _times(array: NDArray[Any]) -> Floats:
    array = array.astype(float)
    usable = (array == 0) | ((array >= SHORTEST_TIME) & (array <= LONGEST_TIME))
    return np.where(usable, array, -1.0)


def _is_missing(value: Any) -> bool:
    if value is None or value is np.ma.masked or type(value).__name__ == "NAType":
        return True
    return isinstance(value, Real | Decimal) and value != value


def _has_length(value: Any) -> bool:
    try:
        len(value)
    except TypeError:
        return False
    return True


def _shown(value: Any) -> str:
    text = " ".join(repr(value).split())
    return text if len(text) <= 60 else text[:57] + "..."
