"""Turns columns of labels into numbers, looking at each distinct label once."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from exactdb.errors import InputError
from exactdb.question.data import labels
from exactdb.question.models.design import Ints, Mask, distinct_rows
from exactdb.runtime.cautions import warn
from exactdb.tabular.layout import header
from exactdb.tabular.layout.arrays import as_text, encoded, is_text, python_values
from exactdb.tabular.layout.gathering_plan import Gathering
from exactdb.tabular.layout.rows import Wording

_RARE = 5  # a group this many times smaller than both of those compared may be a slip


class Coded(NamedTuple):
    """Labels that differ only in case or outer spaces are one, spelt as it first appears."""

    codes: Ints
    labels: list[Any]
    keys: list[str]
    respelt: tuple[str, str] | None  # an example of one label in two cases

    @classmethod
    def of(cls, cells: pa.Array) -> "Coded":
        distinct, indices = encoded(cells)
        # Values of any other type differ if Arrow says so, even where Python prints them alike.
        spelt = is_text(cells.type) or pa.types.is_floating(cells.type)
        numbers: dict[str | int, int] = {}
        found: list[Any] = []
        codes, keys, respelt = [], [], None
        for place, value in enumerate(python_values(distinct)):
            label = header.tidy(value) if isinstance(value, str) else value
            key = "" if label is None or label != label else labels.key(label)
            codes.append(code := numbers.setdefault(key if spelt else place, len(numbers)))
            if code == len(found):
                found.append(label)
                keys.append(key)
            elif key and label != found[code]:
                respelt = respelt or (found[code], label)
        return cls(np.array(codes, dtype=np.int64)[indices], found, keys, respelt)

    def missing(self, unless: list[int]) -> Mask:
        """Which labels mean that nothing is known."""
        absent = np.array([key in labels.MISSING for key in self.keys], dtype=bool)
        absent[unless] = False
        return absent

    def find(self, argument: str, wanted: Any, where: str) -> int:
        shown = ["" if label is None else label for label in self.labels]
        return labels.matching(argument, wanted, shown, where)[0]


def arms(
    cells: pa.Array, weights: np.ndarray, plan: Gathering, spell: Wording
) -> tuple[Ints, list[str]]:
    """Each row's group as 0 or 1, or −1 for any other, and the two labels as the data have them."""
    assert plan.groups is not None
    coded, where = Coded.of(_with_plain_digits(cells)), f"column {plan.group[0]!r}"
    chosen = [coded.find(spell("groups").rstrip("="), label, where) for label in plan.groups]
    sizes, units = np.bincount(coded.codes, weights), "subjects" if plan.weight else "rows"
    if unknown := sizes[coded.missing(chosen)].sum():
        warn(
            f"{units} with no group in {where} are left out: {unknown:,.0f} of {sizes.sum():,.0f}."
        )
    if not plan.counts:  # in a row for each group, a slip shows as an absent group
        _warn_of_strays(coded, sizes, chosen, units, where)
    numbers = np.full(len(coded.labels), -1)
    numbers[chosen] = 0, 1
    return numbers[coded.codes], [labels.spelt(coded.labels[code]) for code in chosen]


def tables(columns: list[pa.Array], names: tuple[str, ...], size: int) -> tuple[Ints, Ints]:
    """Each table's first row, in order, and the number of each row's table."""
    if not names:
        return np.zeros(1, dtype=np.int64), np.zeros(size, dtype=np.int64)
    codes = []
    for name, cells in zip(names, columns, strict=True):
        coded = Coded.of(cells)
        codes.append(coded.codes)
        if coded.respelt:
            warn_of_respelling(name, *coded.respelt)
        _warn_of_punctuation(name, coded)
    return in_order(codes, size)


def named(names: Sequence[str], columns: list[pa.Array], row: int) -> str:
    """A table, by its labels."""
    cells = (python_values(column[row : row + 1])[0] for column in columns)
    pairs = zip(names, cells, strict=True)
    return ", ".join(f"{name}={x!r}" if isinstance(x, str) else f"{name}={x}" for name, x in pairs)


def any_missing(cells: pa.Array) -> bool:
    text = pc.utf8_lower(pc.utf8_trim_whitespace(as_text(cells))).fill_null("")
    return bool(pc.is_in(text, pa.array(sorted(labels.MISSING))).true_count)


def _warn_of_punctuation(name: str, coded: Coded) -> None:
    marked = {
        key[:-1]: code for code, key in enumerate(coded.keys) if key.endswith((".", ",", ";"))
    }
    for code, key in enumerate(coded.keys if marked else ()):
        if key and key in marked:
            one, other = coded.labels[marked[key]], coded.labels[code]
            warn(f"in column {name!r}, labels such as {one!r} and {other!r} make different tables.")
            return


def warn_of_respelling(name: str, one: Any, other: Any) -> None:
    warn(f"in column {name!r}, labels such as {one!r} and {other!r} are taken as one.")


def in_order(codes: list[Ints], size: int) -> tuple[Ints, Ints]:
    """The first of each kind of row, in order, and the number of each row's kind."""
    rows, inverse = distinct_rows((np.zeros(size, dtype=np.int64), *codes))
    np.minimum.at(rows, inverse, np.arange(size))
    order = np.argsort(rows)
    return rows[order], np.argsort(order)[inverse]


def outcomes(
    columns: list[pa.Array], used: Mask, plan: Gathering, spell: Wording
) -> tuple[Ints, str]:
    """A row for each column, of 1 for the event, 0 for none and −1 if missing; and its label."""
    if len({column.type for column in columns}) > 1:
        columns = list(map(as_text, columns))
    coded = Coded.of(_with_plain_digits(pa.concat_arrays(columns)))
    codes = coded.codes.reshape(len(columns), -1)
    where = f"column{'s' * (len(columns) > 1)} {' and '.join(map(repr, plan.outcomes))}"
    wanted = [1] if plan.event is None else labels.event_labels(plan.event)
    keys = set(map(labels.key, wanted))
    chosen = [code for code, key in enumerate(coded.keys) if key in keys]
    missing = coded.missing(chosen)
    for name, column in zip(plan.outcomes, codes, strict=True):
        if missing[column[used]].all() and plan.missing == "drop":
            raise InputError(f"every outcome in column {name!r} is missing")
    present = [code for code in np.unique(codes[:, used]).tolist() if not missing[code]]
    values = labels.listed([coded.labels[code] for code in present])
    binary = {coded.keys[code] for code in present} <= {"0", "1"}
    if len(present) > 2 and not labels.is_list(plan.event):
        example = "--event A,B or, for one, --event A," if spell.flags else "event=['A', 'B']"
        raise InputError(
            f"the outcome in {where} has more than two values: {values}; list the ones that "
            f"count as the event, and all the others count as none, as in {example}"
        )
    if plan.event is None and not binary:
        raise InputError(
            f"the outcome in {where} is {values}; say which is the event with {spell('event')}"
        )
    if not (binary and keys <= {"0", "1"}):  # there, an event that nobody had is no misspelling
        chosen = [coded.find(spell("event").rstrip("="), label, where) for label in wanted]
    numbers = np.where(missing, -1, 0)
    numbers[chosen] = 1
    named = [coded.labels[code] for code in dict.fromkeys(chosen)] or wanted
    return numbers[codes], " or ".join(map(labels.spelt, named))


def _with_plain_digits(cells: pa.Array) -> pa.Array:
    """Codes such as 1, which programs also save as 1.0, 1,0 and 1E+00."""
    if not is_text(cells.type):
        return cells
    return pc.replace_substring_regex(cells, r"^ *(\d)(?:[.,]00?|(?:[.,]0+)?[eE]\+0+) *$", r"\1")


def _warn_of_strays(
    coded: Coded, sizes: np.ndarray, chosen: list[int], units: str, where: str
) -> None:
    """Another group is left out in silence, unless it looks more like a slip than a group."""
    letters = ["".join(filter(str.isalnum, key)) for key in coded.keys]
    rare = _RARE * sizes <= sizes[chosen].min()
    alike = np.isin(letters, [letters[code] for code in chosen])
    strays = (rare | alike) & ~coded.missing([]) & (sizes > 0)
    strays[chosen] = False
    if strays.any():
        shown = labels.listed([coded.labels[code] for code in np.flatnonzero(strays)])
        warn(
            f"{units} with {shown} in {where} are left out as another group: "
            f"{sizes[strays].sum():,.0f} of {sizes.sum():,.0f}. Correct any label that is misspelt."
        )
