"""Finds the header, and the count columns in it."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

from exactdb.errors import InputError
from exactdb.tabular.rows import Layout

SEARCHED_ROWS = 1000
_INVISIBLE = re.compile("[\ufeff\u200b]")
_NAMES_SHOWN = 30


def tidy(name: str) -> str:
    return _INVISIBLE.sub("", name).strip()


def key(name: str) -> str:
    """What is left of a name once case, spacing and a comment mark are set aside."""
    return " ".join(unicodedata.normalize("NFKC", tidy(name)).casefold().lstrip("#").split())


def is_header(row: Sequence[str], layout: Layout) -> bool:
    return not _absent(row, layout)


def positions(names: Sequence[str], layout: Layout) -> tuple[int, ...]:
    """Where the layout's columns are. A name spelt exactly wins over one in another case."""
    found = []
    for wanted in layout.columns:
        matches = [i for i, name in enumerate(names) if tidy(name) == wanted]
        matches = matches or [i for i, name in enumerate(names) if key(name) == key(wanted)]
        if not matches:
            raise not_found([names], layout)
        if len(matches) > 1:
            raise InputError(
                f"columns {matches[0] + 1} and {matches[1] + 1} are both named {wanted!r}; "
                "rename one of them"
            )
        found.append(matches[0])
    return tuple(found)


def not_found(rows: Iterable[Sequence[str]], layout: Layout) -> InputError:
    """The error for a file in which none of `rows` is the header."""
    filled = [names for row in rows if (names := [tidy(name) for name in row if tidy(name)])]
    if not filled:
        return InputError(f"it is empty; it needs a header with {', '.join(layout.columns)}")
    enough = len(layout.columns)
    nearest = min(filled, key=lambda row: (len(_absent(row, layout)), -min(len(row), enough)))
    shown = ", ".join(repr(name[:40]) for name in nearest[:_NAMES_SHOWN])
    more = ", ..." if len(nearest) > _NAMES_SHOWN else ""
    order = "x12,x21,n" if layout.paired else "x1,n1,x2,n2"
    return InputError(
        f"there is no column {' or '.join(map(repr, _absent(nearest, layout)))} in the header, "
        f"which seems to be {shown}{more}; name the columns that hold the counts with "
        f"--columns {order} or with --cells a,b,c,d"
    )


def unused(name: str, taken: Iterable[str]) -> str:
    """`name`, or `name_2` and so on if it is taken in any letter case."""
    keys = set(map(key, taken))
    candidates = (name, *(f"{name}_{number}" for number in range(2, len(keys) + 2)))
    return next(candidate for candidate in candidates if key(candidate) not in keys)


def _absent(row: Sequence[str], layout: Layout) -> list[str]:
    keys = set(map(key, row))
    return [name for name in layout.columns if key(name) not in keys]
