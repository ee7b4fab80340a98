"""What every reader takes and gives."""

import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pyarrow as pa

from exactdb.question.models.design import Ints
from exactdb.question.models.model import Model
from exactdb.question.models.two_groups import TWO_GROUPS

CHUNK_ROWS = 65_536
MOST_DIGITS = 15
MOST_COLUMNS = 20_000


@dataclass(frozen=True)
class Wording:
    """How a message spells an argument: as a flag of the command, or as a Python keyword."""

    flags: bool = True

    def __call__(self, name: str, value: Any = None) -> str:
        if not self.flags:
            return f"{name}=" if value is None else f"{name}={value!r}"
        flag = "--" + name.replace("_", "-")
        if value is None or value is True:
            return flag
        items = map(str, value) if isinstance(value, tuple) else [str(value)]
        quoted = ['"' + x.replace('"', '""') + '"' if "," in x[1:] else x for x in items]
        return f"{flag} {shlex.quote(','.join(quoted))}"

    def all(self, **arguments: Any) -> str:
        return (" " if self.flags else ", ").join(map(self, arguments, arguments.values()))


@dataclass(frozen=True)
class Layout:
    """Which columns to read and, where a row is a table, what they mean."""

    columns: tuple[str, ...]
    model: Model = TWO_GROUPS
    cells: bool = False  # the four cells of the table, row by row, in place of events and sizes
    nested: bool = False  # the second group includes the first
    gathered: bool = False  # it takes several rows to make a table
    labels: int = 0  # how many of the columns, from the first, hold labels and not counts
    stratified: bool = False  # the tables are strata, and the last column that parts them says so
    spell: Wording = Wording()
    decimal: str | None = None
    keep_bad_rows: bool = False

    @property
    def fractions(self) -> bool:
        """Whether each group is in one cell: as 7/15 or, with `cells`, as 7/8."""
        two = len(self.columns) - self.labels == 2
        return self.model.has_two_groups and two and not self.gathered

    @property
    def times(self) -> list[int]:
        """Which of the columns hold times."""
        return list(map(self.model.counts.index, self.model.times))

    def number(self, name: str) -> int | None:
        """The count that `name` stands for if no column has it."""
        whole = name.isascii() and name.isdecimal() and len(name) <= MOST_DIGITS
        labelled = self.gathered or name in self.columns[: self.labels]
        return int(name) if whole and not (labelled or self.fractions) else None


@dataclass(frozen=True)
class Hints:
    """What the user says of a file where the file itself cannot. None leaves it to be found."""

    encoding: str | None = None
    sheet: str | None = None
    sheet_flag: str = "--sheet"
    catalog: Path | None = None  # of a SAS file's value labels


@dataclass
class Chunk:
    batch: pa.RecordBatch
    lines: Ints | range  # where each row starts in the file, from 1
    progress: float | None = None  # the share of the file that is read, where its size is known
    faults: dict[int, str] = field(default_factory=dict)  # why a row is bad, by its index


@dataclass(frozen=True)
class Rows:
    """An open file, past its header."""

    schema: pa.Schema
    positions: tuple[int, ...]  # of the layout's columns, less the numbers that stand for some
    chunks: Iterator[Chunk]
    unit: str = "line"  # what `Chunk.lines` counts
    semicolons: bool = False  # the separator of countries where a comma is the decimal mark
    # A frame's chunks lack the columns that are not needed.
    header: Sequence[str] = ()
    top: pa.RecordBatch | None = None


def chunks_of(batch: pa.RecordBatch, lines: Ints) -> Iterator[Chunk]:
    """For a table that is in memory."""
    for start in range(0, len(batch), CHUNK_ROWS):
        end = min(start + CHUNK_ROWS, len(batch))
        yield Chunk(batch[start:end], lines[start:end], end / len(batch))
