"""What the names and the top rows of columns say of them. It decides nothing."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import pyarrow as pa

from exactdb.question.data import labels
from exactdb.tabular.layout.arrays import as_text, simplified

MOST_COLUMNS = 100
TOP_ROWS = 1000
_NO_COUNTS = ("", "none", "-")
_WHOLE = re.compile(r"\d{1,15}|[1-9]\d{0,2}([,' ]\d{3}){1,4}")
_N = re.compile(r"(^|[\W_])n(\d|\W|_|$|(?!o$)[a-z]i?$)")
_NEGATION = "non|not|no|neg(ative)?|un|without"
_COUNT = re.compile(r"(.*[\W_])?(freq(uency)?|counts?)_?|n|nn|nobs|len|size|number|total|cases")
# The surest first.
_IDENTIFIERS = (
    "usubjid",
    "(subj|subject|pat|patient|participant|person|individual|respondent|animal|mouse|user|customer"
    "|item|question|case|pair|sample|example)(id|no|nr|num|number|code)?",
    "(p|pt|u|i)?id",
)
# The places of x1, n1, x2 and n2 among four columns.
_ORDERS = ((0, 1, 2, 3), (1, 0, 3, 2), (0, 2, 1, 3), (2, 0, 3, 1))


class Profile(NamedTuple):
    name: str
    cells: list[str]  # as keys, with "" where blank
    labels: dict[str, str]  # each key's first spelling
    counts: list[int] | None  # with −1 where blank

    @classmethod
    def of(cls, name: str, cells: Sequence[str | None]) -> "Profile":
        keys: dict[str | None, str] = {}
        spellings: dict[str, str] = {}
        for cell in dict.fromkeys(cells):
            key = "" if cell is None else labels.key(cell)
            keys[cell] = "" if key in labels.MISSING else key
            if keys[cell]:
                spellings.setdefault(key, str(cell).strip())
        found = [keys[cell] for cell in cells]
        numerals = [key for key in spellings if key not in _NO_COUNTS]
        marks = str.maketrans(".", "," if _COUNT.fullmatch(labels.key(name)) else ".")
        if not numerals or not all(_WHOLE.fullmatch(key.translate(marks)) for key in numerals):
            return cls(name, found, spellings, None)
        values = {key: int(re.sub(r"\D", "", key)) for key in numerals}
        return cls(name, found, spellings, [values.get(key, -1) for key in found])

    def within(self, other: "Profile") -> bool:
        pairs = zip(self.counts or (), other.counts or (), strict=True)
        return all(mine <= theirs or theirs < 0 for mine, theirs in pairs)

    @property
    def may_count(self) -> bool:
        """Whole numbers that do not just number the rows, or give a year."""
        if not self.counts or labels.key(self.name) in ("id", "year", "study", "trial"):
            return False
        numbered = len(self.counts) > 2 and all(b == a + 1 for a, b in pairwise(self.counts))
        return self.named_as_count or not numbered

    @property
    def named_as_count(self) -> bool:
        return bool(_COUNT.fullmatch(labels.key(self.name)))

    @property
    def is_measure(self) -> bool:
        """Numbers with decimals, such as percentages."""
        numbers = all(re.fullmatch(r"-?\d*[.,]?\d+(e[-+]?\d+)?%?", key) for key in self.labels)
        return numbers and not self.counts

    @property
    def is_code(self) -> bool:
        """Text such as P012 or 01-701-1015, which is no number and no date."""
        numeral = r"[-\d.,e%]{1,10}|\d{4}-\d\d-\d\d.*|\d+[-/.]?(\d+[-/.]|[a-z]{3}[-/.]?)\d+"
        return not self.is_measure and all(
            re.fullmatch(r"\S*\d\S*", key) and not re.fullmatch(numeral, key) for key in self.labels
        )


def columns_of(batch: pa.RecordBatch) -> list[Profile]:
    top = batch[:TOP_ROWS]
    return [
        Profile.of(name, as_text(simplified(cells)).to_pylist())
        for name, cells in zip(top.schema.names, top.columns, strict=True)
    ]


def identifier_rank(name: str) -> int | None:
    """Small for a name that surely stands for a subject, and None for one that does not."""
    letters = re.sub(r"[\W_]", "", labels.key(name))
    return next((i for i, word in enumerate(_IDENTIFIERS) if re.fullmatch(word, letters)), None)


def is_telling(name: str) -> bool:
    return identifier_rank(name) is not None or bool(_COUNT.fullmatch(labels.key(name)))


def named_identifier(columns: Sequence[Profile]) -> Profile | None:
    """A column called `subject` that holds Maths and French is none."""
    found = [
        (rank, place)
        for place, column in enumerate(columns)
        if (rank := identifier_rank(column.name)) is not None and len(column.labels) > 2
        if re.search(r"\d", "".join(column.labels)) or len(column.labels) ** 2 >= len(column.cells)
    ]
    return columns[min(found)[1]] if found else None


def sized_orders(four: Sequence[Profile]) -> Iterator[tuple[tuple[str, ...], bool]]:
    """Each way to read four columns as x1, n1, x2 and n2, and whether their names say so."""
    for order in _ORDERS:
        x1, n1, x2, n2 = found = [four[place] for place in order]
        if x1.within(n1) and x2.within(n2):
            named = is_size(n1.name, x1.name) and is_size(n2.name, x2.name)
            yield tuple(column.name for column in found), named


def is_size(name: str, events: str) -> bool:
    """n11 beside n12, n_dead beside n_alive, and drug_n beside drug_y, may well be cells."""
    own, rival = labels.key(name), labels.key(events)
    marked = _N.search(own) and not (_N.search(rival) or re.search(r"[\W_]y(es)?$", rival))
    return bool(marked or re.search("total|size", own)) or labels.reads_as_total(name, events)


def is_non_events(name: str, events: str) -> bool:
    """Whether the name is that of the events with a negation, as tneg is beside tpos."""
    own, rival = labels.key(name), labels.key(events)
    stems = {re.sub(rf"{_NEGATION}|pos(itive)?|yes|with|[\W_]", "", key) for key in (own, rival)}
    return len(stems) == 1 and len(re.findall(_NEGATION, own)) > len(re.findall(_NEGATION, rival))


def is_cluster(name: str) -> bool:
    """Such a column has codes that repeat, but not because a subject has several rows."""
    places = "site|cent[er]|clinic|hospital|school|class|village|ward|region|cluster|study|trial"
    return bool(re.search(f"{places}|block|strat|batch|cage|litter", labels.key(name)))


def distinct(*columns: Profile) -> int:
    """The number of combinations of their values."""
    return len(set(zip(*(column.cells for column in columns), strict=True))) or 1


def names_adverse_events(name: str) -> bool:
    return bool(re.fullmatch(r"ae(decod|term)|preferred.?term|adverse.?event", labels.key(name)))


def is_background(name: str) -> bool:
    """Whether a second group's name says that it includes the first."""
    return bool(re.match(r"bg|background|universe|pop|total|all(\b|_)", labels.key(name)))
