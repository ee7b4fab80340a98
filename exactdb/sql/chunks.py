"""Answers the chunks of rows that DuckDB hands to a function, a whole test at a time."""

import json
import re
from collections import deque
from collections.abc import Iterator
from dataclasses import fields
from typing import Any, get_args

import numpy as np
import pyarrow as pa

from exactdb.errors import InputError, NotStoredError, TimeLimitError, TooLargeError
from exactdb.question.models.design import Floats, Ints, Mask, distinct_rows
from exactdb.question.models.strata import nested
from exactdb.question.options.keywords import checked_timeout
from exactdb.question.options.validation import make_spec
from exactdb.question.spec import OPTION_NAMES, Spec
from exactdb.runtime.pacing import time_limit
from exactdb.sql.functions import Results, SqlFunction
from exactdb.sql.views import sql_name

_TYPES = {"DOUBLE": pa.float64(), "INTEGER": pa.int32(), "VARCHAR": pa.string()}
_MAY_NOT_APPLY = {field.name for field in fields(Spec) if type(None) in get_args(field.type)}
_OFF_WHEN_NULL = {"confidence_level", "timeout"}
_MOST_SHOWN = 8


def answer(function: SqlFunction, columns: tuple[Any, ...], db: Any, recent: deque[Any]) -> Any:
    """An Arrow array with a value for each row.

    DuckDB tries a call on constants while it plans: once for each field that is taken from it, and
    again if it fails. So the `recent` ones are kept, which match only within one transaction.
    """
    if function.is_table or len(columns[0]) > 1:
        return _answer(function, columns, db)
    asked = function.name, [column.to_pylist() for column in columns]
    found = next((result for call, result in tuple(recent) if call == asked), None)
    if found is None:
        try:
            found = _answer(function, columns, db)
        except TimeLimitError as error:
            found = str(error)
        recent.append((asked, found))
    if isinstance(found, str):
        raise TimeLimitError(found)
    return found


def all_null(function: SqlFunction, rows: int) -> Any:
    return pa.nulls(rows, _arrow_type(function))


def _answer(function: SqlFunction, columns: tuple[Any, ...], db: Any) -> Any:
    if function.model.has_strata:
        numbers, known = _lists(columns[:-1])
    else:
        numbers = np.array([column.to_numpy() for column in columns[:-1]])
        known = ~np.isnan(numbers).any(axis=0)
    parts, places, count = [], np.full(len(known), -1), 0
    for text, rows in _by_options(columns[-1], known):
        given = json.loads(f"[{text}]")[3:]
        call = _Call(function, dict(option.popitem() for option in given), db)
        if len(rows) and call.is_known():
            everything = len(rows) == len(known)
            found, positions = call.answer(numbers if everything else numbers.take(rows, axis=1))
            if everything and positions is None:
                return found
            parts.append(found)
            places[rows] = count + (np.arange(len(rows)) if positions is None else positions)
            count += len(found)
    if not parts:
        return all_null(function, len(known))
    return pa.concat_arrays(parts).take(pa.array(places, mask=places < 0))


def _lists(columns: tuple[Any, ...]) -> tuple[Any, Mask]:
    """Each list as a tuple, and the rows in which no list is NULL or holds a NULL."""
    found, known = list[Any](), np.ones(len(columns[0]), dtype=bool)
    for column in columns:
        lists = column.combine_chunks()
        values, lengths = lists.flatten().to_numpy(False), lists.value_lengths().fill_null(0)
        known &= lists.is_valid().to_numpy(False)
        known[np.repeat(np.arange(len(known)), lengths)[np.isnan(values)]] = False
        found += nested((values,), np.append(0, np.cumsum(lengths)))
    return np.stack(found), known


def _by_options(column: Any, known: Mask) -> Iterator[tuple[str, Ints]]:
    texts = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    if texts[1:].equals(texts[:-1]):
        yield texts[0].as_py(), np.flatnonzero(known)
        return
    encoded = texts.dictionary_encode()
    codes = encoded.indices.to_numpy()
    for code, text in enumerate(encoded.dictionary.to_pylist()):
        yield text, np.flatnonzero(known & (codes == code))


class _Call:
    """A function with one set of options."""

    def __init__(self, function: SqlFunction, given: dict[str, Any], db: Any) -> None:
        self._function, self._given = function, given
        self._options = {
            name: tuple(value) if isinstance(value, list) else value
            for name, value in given.items()
            if value is not None
        } | {"db": db}
        self._timeout = self._options.pop("timeout", None)

    def is_known(self) -> bool:
        """A NULL option gives NULL, unless the test has no such option, as the views show it."""
        nulls = {name for name, value in self._given.items() if value is None} - _OFF_WHEN_NULL
        if not nulls or nulls - _MAY_NOT_APPLY:
            return not nulls
        spec = self._spec()
        return spec is None or all(getattr(spec, name) is None for name in nulls)

    def _spec(self) -> Spec | None:
        """None for bad options, whose error is raised again with its row."""
        test = {name: value for name, value in self._options.items() if name in OPTION_NAMES}
        try:
            return make_spec(self._function.model.name, test)
        except InputError:
            return None

    def answer(self, numbers: Floats) -> tuple[Any, Ints | None]:
        """An Arrow array, and each row's position in it if that is not its own."""
        if not self._function.is_table:
            try:
                return self._together(numbers), None
            except TimeLimitError:  # the limit is for each row
                if self._timeout is None or (numbers == numbers[:, :1]).all():
                    raise
        rows, positions = distinct_rows(tuple(numbers))
        return pa.concat_arrays([self._together(numbers[:, [row]]) for row in rows]), positions

    def _together(self, numbers: Floats) -> Any:
        function = self._function
        try:
            with time_limit(checked_timeout(self._timeout)):
                return _arrow(function, function.answer(function.model, numbers, **self._options))
        except (InputError, NotStoredError, TooLargeError, TimeLimitError) as error:
            # A position in DuckDB's chunk means nothing to the user, so find the row by halving.
            if numbers.shape[1] > 1 and not isinstance(error, TimeLimitError):
                for half in np.array_split(numbers, 2, axis=1):
                    self._together(half)
            in_list = function.model.has_strata  # where SQL counts from 1
            reason = re.sub(r"\[(\d+)\]", lambda at: f"[{int(at[1]) + 1}]" * in_list, str(error))
            reason = re.sub(r"\bnull=", "null_value=", reason)
            # Only a volatile function is never moved below a filter, and `try` refuses those.
            advice = (
                "\nIf the query leaves this row out, DuckDB has made the call before that filter "
                "or join; put the condition in the call, as "
                f"if(condition, {function.arguments[0]}, NULL)"
            ) * (self._spec() is not None)
            raise type(error)(f"{self._shown(numbers[:, 0])}: {reason}{advice}") from None

    def _shown(self, row: Floats) -> str:
        numbers = ", ".join(map(_literal, row.tolist()))
        options = ", ".join(
            f"{sql_name(name)} := {'NULL' if value is None else repr(value)}"
            for name, value in self._given.items()
        )
        return f"{self._function.name}({numbers})" + (options and f" with {options}")


def _literal(value: float | tuple[float, ...]) -> str:
    if isinstance(value, tuple):
        more = ", ..." * (len(value) > _MOST_SHOWN)
        return f"[{', '.join(map(_literal, value[:_MOST_SHOWN]))}{more}]"
    return repr(value).removesuffix(".0")


def _arrow_type(function: SqlFunction) -> Any:
    types = {name: _TYPES[kind] for name, kind in function.columns.items()}
    if len(types) == 1:
        return types.popitem()[1]
    return pa.list_(pa.struct(types)) if function.is_table else pa.struct(types)


def _column(values: Any, kind: Any) -> Any:
    missing = values != values
    return pa.array(values, kind, mask=missing if missing.any() else None)


def _arrow(function: SqlFunction, results: Results) -> Any:
    rows = len(next(iter(results.values())))
    columns = [
        _column(results[name], _TYPES[kind]) if name in results else pa.nulls(rows, _TYPES[kind])
        for name, kind in function.columns.items()
    ]
    if len(columns) == 1:
        return columns[0]
    struct = pa.StructArray.from_arrays(columns, list(function.columns))
    return pa.ListArray.from_arrays([0, rows], struct) if function.is_table else struct
