"""What every reader takes and gives."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import pyarrow as pa

from exactdb.question.design import Ints

CHUNK_ROWS = 65_536


@dataclass(frozen=True)
class Layout:
    """Which columns hold the counts, and what they mean."""

    columns: tuple[str, ...]
    paired: bool = False
    cells: bool = False  # the four cells of the table, row by row, in place of events and sizes


@dataclass(frozen=True)
class Hints:
    """What the user says of a file where the file itself cannot. None leaves it to be found."""

    encoding: str | None = None
    sheet: str | None = None


@dataclass
class Chunk:
    batch: pa.RecordBatch
    lines: Ints  # where each row starts in the file, from 1
    progress: float | None = None  # the share of the file that is read, where its size is known
    faults: dict[int, str] = field(default_factory=dict)  # why a row is bad, by its index


@dataclass(frozen=True)
class Rows:
    """An open file, past its header."""

    schema: pa.Schema
    positions: tuple[int, ...]  # of the layout's columns
    chunks: Iterator[Chunk]
    unit: str = "line"  # what `Chunk.lines` counts
    semicolons: bool = False  # the separator of countries where a comma is the decimal mark
