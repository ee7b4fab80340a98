"""Finds the header, and the count columns in it."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, islice
from operator import itemgetter
from typing import Any

import pyarrow as pa

from exactdb.errors import InputError
from exactdb.runtime.cautions import warn
from exactdb.tabular.layout.arrays import python_values
from exactdb.tabular.layout.rows import MOST_COLUMNS, Layout

SEARCHED_ROWS = 1000
SAMPLED_ROWS = 5000
MOST_SPARSE_CELLS = 10_000_000
_INVISIBLE = re.compile("[\ufeff\u200b\0]")
_LETTER = re.compile(r"[^\W\d]")
_NAMES_SHOWN = 30
_USUAL_COLUMNS = 3


class ColumnsMissing(InputError):
    """It carries the top of the data, from which a layout can be suggested."""

    names: Sequence[str] = ()
    sample: Sequence[Sequence[str]] = ()


def tidy(name: str) -> str:
    return _INVISIBLE.sub("", name).strip()


def key(name: str) -> str:
    """What is left of a name once case, spacing and a comment mark are set aside."""
    return " ".join(unicodedata.normalize("NFKC", tidy(name)).casefold().lstrip("#").split())


def is_header(row: Sequence[str], layout: Layout) -> bool:
    return not _absent(row[:MOST_COLUMNS], layout)


def positions(names: Sequence[str], layout: Layout) -> tuple[int, ...]:
    return tuple(place for place in places(names, layout) if place is not None)


def places(names: Sequence[str], layout: Layout) -> list[int | None]:
    """Where the layout's columns are, with None for a number that stands for one."""
    found = [find(names, wanted) for wanted in layout.columns]
    absent = [name for name, place in zip(layout.columns, found, strict=True) if place is None]
    if len(absent) == len(found) or any(layout.number(name) is None for name in absent):
        raise _missing(names, [], layout)
    for name, place in zip(layout.columns, found, strict=True):
        if (layout.gathered or name in layout.columns[: layout.labels]) and found.count(place) > 1:
            raise InputError(f"column {name!r} is named twice; each argument needs its own column")
    return found


def count_places(names: Sequence[str], layout: Layout) -> set[int]:
    found = (find(names, wanted) for wanted in layout.columns[layout.labels :])
    return {place for place in found if place is not None}


def check_width(columns: int) -> None:
    if columns > MOST_COLUMNS:
        raise InputError(
            f"a file can have at most {MOST_COLUMNS:,} columns; keep only those that are needed"
        )


def check_filled(rows: int, columns: int, values: int) -> None:
    """A small file could otherwise stand for a vast and empty table."""
    if is_too_sparse(rows * columns, values):
        raise InputError(
            f"it has {values:,} values scattered over {rows:,} rows and {columns:,} columns; "
            "keep only the table itself"
        )


def is_too_sparse(cells: int, values: int, roomy: int = MOST_SPARSE_CELLS) -> bool:
    return cells > max(roomy, 20 * values)


def sample_of(columns: Iterable[pa.Array | pa.ChunkedArray]) -> Iterator[Sequence[Any]]:
    """The top rows, for `typed_positions`."""
    return zip(*(python_values(column[:SAMPLED_ROWS]) for column in columns), strict=True)


def find(names: Sequence[str], wanted: str) -> int | None:
    """A name spelt exactly wins over one in another case."""
    matches = [i for i, name in enumerate(names) if tidy(name) == wanted]
    matches = matches or [i for i, name in enumerate(names) if key(name) == key(wanted)]
    if len(matches) > 1:
        raise InputError(
            f"columns {matches[0] + 1} and {matches[1] + 1} are both named {wanted!r}; "
            "rename one of them"
        )
    return matches[0] if matches else None


def typed_positions(
    names: Sequence[str], layout: Layout, sample: Callable[[], Iterable[Sequence[Any]]]
) -> tuple[int, ...]:
    """`positions` for a table that knows its header. Only an error needs the `sample` of rows."""
    if _absent(names, layout, numbers_stand=True):
        rows = (["" if cell is None else str(cell) for cell in row] for row in sample())
        raise _missing(names, rows, layout)
    return positions(names, layout)


def not_found(readings: Iterable[Iterable[Sequence[str]]], layout: Layout) -> InputError:
    """The error for a file with no header in any of its sheets, or ways of parting its lines."""
    candidates = []
    for reading in readings:
        tidied = ([tidy(name) for name in row[: MOST_COLUMNS + 1]] for row in reading)
        rest = filter(any, tidied)
        rows = list(islice(rest, SEARCHED_ROWS))
        widths = Counter(map(len, rows))
        for place, row in enumerate(rows):
            filled = min(len(row) - row.count(""), _USUAL_COLUMNS)
            unlike_the_rest = 2 * widths[len(row)] <= len(rows)
            numeric = not any(map(_LETTER.search, row))
            doubt = len(_absent(row, layout)), filled < 2, numeric, -filled, unlike_the_rest
            candidates.append((doubt, rows, place, rest))
    if not candidates:
        return InputError(f"it is empty; it needs a header with {', '.join(_absent([], layout))}")
    _, rows, place, rest = min(candidates, key=itemgetter(0))
    check_width(len(rows[place]))
    return _missing(rows[place], chain(rows[place + 1 :], rest), layout)


def _missing(header: Sequence[str], below: Iterable[Sequence[str]], layout: Layout) -> InputError:
    names = list(filter(None, header))
    shown = ", ".join(repr(name[:40]) for name in names[:_NAMES_SHOWN])
    more = ", ..." if len(names) > _NAMES_SHOWN else ""
    error = ColumnsMissing(
        f"there is no column {' or '.join(map(repr, _absent(header, layout)))} in the header, "
        f"which seems to be {shown or 'empty'}{more}"
    )
    error.names = header
    error.sample = [row for row in islice(below, SAMPLED_ROWS) if len(row) == len(header)]
    return error


def unused(name: str, taken: Iterable[str]) -> str:
    """`name`, or `name_2` and so on if it is taken in any letter case."""
    keys = set(map(key, taken))
    candidates = (name, *(f"{name}_{number}" for number in range(2, len(keys) + 2)))
    return next(candidate for candidate in candidates if key(candidate) not in keys)


def beside(wanted: Sequence[str], taken: Sequence[str]) -> dict[str, str]:
    """The name of each added column. It gives way to a column of the user's."""
    keys = set(map(key, taken))
    names = {role: unused(f"exactdb_{role}", taken) if role in keys else role for role in wanted}
    for role, name in names.items():
        if name != role:
            warn(f"there is a column {role!r} already; the new one is {name!r}.")
    return names


def _absent(row: Sequence[str], layout: Layout, numbers_stand: bool = False) -> list[str]:
    """With only numbers to look for, a row of counts could pass for the header. So all must be."""
    keys = set(map(key, row))
    absent = [name for name in layout.columns if key(name) not in keys]
    named = any(layout.number(name) is None for name in layout.columns)
    if named or (numbers_stand and len(absent) < len(layout.columns)):
        return [name for name in absent if layout.number(name) is None]
    return absent
