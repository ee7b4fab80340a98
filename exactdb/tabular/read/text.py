"""Reads delimited and space-aligned text. Every cell stays text, as it was typed."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from exactdb.question.data.labels import listed
from exactdb.question.models.design import Ints
from exactdb.runtime.cautions import warn
from exactdb.tabular.layout import header
from exactdb.tabular.layout.rows import MOST_COLUMNS, Chunk, Layout, Rows
from exactdb.tabular.read.decoding import LONGEST_LINE, count_lines, whole_lines
from exactdb.tabular.read.dialects import DIALECTS, Aligned, Delimited, Dialect, Fields, split_lines

_SPLIT_NUMBER = re.compile(r"(^|,) *\d{1,3},\d{3}(,|$)")


@dataclass(frozen=True)
class _Top:
    """The top of a file in one dialect that finds the header."""

    dialect: Dialect
    names: list[str]
    start: int  # the index of the first line below the header
    sample: list[list[str]]

    @property
    def fit(self) -> int:
        return sum(len(row) == len(self.names) for row in self.sample)


def read_text(pieces: Iterable[str], layout: Layout, progress: Callable[[], float | None]) -> Rows:
    blocks = whole_lines(pieces)
    lines = _first_lines(blocks, header.SEARCHED_ROWS)
    top = lines[: header.SEARCHED_ROWS]
    readings = [found for dialect in DIALECTS if (found := _try(dialect, top, layout))]
    if not readings:
        lines += _first_lines(blocks, header.SAMPLED_ROWS - len(lines))
        rows = ((row for *_, row in dialect.records(lines, 0, True)) for dialect in DIALECTS)
        raise header.not_found(rows, layout)
    reading = max(readings, key=lambda reading: reading.fit)
    names = _without_empty_tail(reading)
    positions = header.positions(names, layout)
    parser = _Parser(reading, names, positions)
    return Rows(
        parser.schema,
        positions,
        parser.chunks(chain(["".join(lines[reading.start :])], blocks), progress),
        semicolons=isinstance(reading.dialect, Delimited) and reading.dialect.separator == ";",
    )


def _first_lines(blocks: Iterator[str], wanted: int) -> list[str]:
    lines: list[str] = []
    size = 0
    while len(lines) <= wanted and size < LONGEST_LINE and (block := next(blocks, "")):
        lines += split_lines(block)
        size += len(block)
    return lines


def _try(dialect: Dialect, top: list[str], layout: Layout) -> _Top | None:
    for first, start, names in dialect.records(top, 0, True):
        if isinstance(dialect, Delimited) and not dialect.padded and _is_padded(names):
            padded = replace(dialect, padded=True)
            if any(
                header.is_header(row, layout)
                for *_, row in padded.records(top[first:start], 0, True)
            ):
                return _try(padded, top, layout)
        if header.is_header(names, layout):
            header.check_width(len(names))
            if isinstance(dialect, Aligned) and names[0] == "#":
                names = names[1:]  # NumPy writes its header as a comment
            records = dialect.records(top[start:], len(names), True)
            sample = [row for *_, row in records if not _is_blank(row)]
            if _has_row_names(top[first], names, sample):
                names = ["", *names]
            return _Top(dialect, names, start, sample)
    return None


def _is_padded(names: list[str]) -> bool:
    return len(names) > 1 and all(name.startswith(" ") for name in names[1:] if name)


def _is_blank(row: list[str]) -> bool:
    """The fence that closes a table pasted from Markdown is no row either."""
    return not (text := "".join(row).strip()) or (text == "```" and len(row) == 1)


def _has_row_names(header_line: str, names: list[str], sample: list[list[str]]) -> bool:
    """R leaves the row names out of a header, which it quotes or indents."""
    if not sample or any(len(row) != len(names) + 1 for row in sample):
        return False
    distinct = len({row[0] for row in sample}) == len(sample)
    trailing_separator = not any(row[-1].strip() for row in sample)
    return header_line.startswith(('"', " ")) and distinct and not trailing_separator


def _without_empty_tail(reading: _Top) -> list[str]:
    """Separators at the end of every line make no column."""
    names = [header.tidy(name) for name in reading.names]
    while not names[-1] and all(_is_blank(row[len(names) - 1 :]) for row in reading.sample):
        names.pop()
    return names


def _line_width(reading: _Top, positions: tuple[int, ...]) -> int:
    """Counts the empty fields that end most lines, unless split numbers could explain them all."""
    [(usual, _)] = Counter(map(len, reading.sample)).most_common(1) or [(0, 0)]
    commas = isinstance(reading.dialect, Delimited) and reading.dialect.separator == ","
    # An unquoted 1,200 pushes the last count into the column after it.
    stretches = (row[: max(positions) + 2] for row in reading.sample if len(row) == usual)
    suspect = commas and all(
        fields[-1].strip().isdigit() and _SPLIT_NUMBER.search(",".join(fields))
        for fields in stretches
    )
    return max(len(reading.names), 0 if suspect or usual > MOST_COLUMNS else usual)


class _Parser:
    def __init__(self, reading: _Top, names: list[str], positions: tuple[int, ...]) -> None:
        self.schema = pa.schema([(name, pa.string()) for name in names])
        self._dialect = reading.dialect
        self._start = reading.start
        self._width = len(names)
        self._last_count = max(positions)
        self._line_width = _line_width(reading, positions)
        self._warned = False

    def chunks(
        self, blocks: Iterator[str], progress: Callable[[], float | None]
    ) -> Iterator[Chunk]:
        line, unfinished = self._start + 1, ""
        for block in chain(filter(None, blocks), [""]):
            text = unfinished + block
            if not text:
                return
            if chunk := self._regular(text, line):
                line, unfinished = line + count_lines(text), ""
            else:
                lines = split_lines(text)
                records = list(self._dialect.records(lines, self._width, final=not block))
                chunk = self._irregular(records, line)
                used = records[-1][1] if records else 0
                line, unfinished = line + used, "".join(islice(lines, used, None))
            chunk.progress = progress()
            yield chunk

    def _regular(self, text: str, line: int) -> Chunk | None:
        columns = self._dialect.columns(text, self._line_width)
        if columns is None or any(
            len(_blank([extra])) < len(extra) for extra in columns[self._width :]
        ):
            return None
        batch = pa.record_batch(columns[: self._width], schema=self.schema)
        kept = np.arange(len(batch))
        if len(blank := _blank(batch.columns)):
            kept = np.delete(kept, blank)
            batch = batch.take(kept)
        return Chunk(batch, kept + line)

    def _irregular(self, records: list[Fields], line: int) -> Chunk:
        rows: list[list[str]] = []
        widths = [len(fields) for *_, fields in records if not _is_blank(fields)]
        header.check_filled(len(widths), self._width, sum(widths))
        lines, faults = [], {}
        for start, _, fields in records:
            if _is_blank(fields):
                continue
            if len(fields) != self._width:
                if fault := self._misfit(fields, line + start):
                    faults[len(rows)] = fault
                fields = (fields + [""] * self._width)[: self._width]
            rows.append(fields)
            lines.append(line + start)
        columns = [pa.array([row[i] for row in rows], pa.string()) for i in range(self._width)]
        batch = pa.record_batch(columns, schema=self.schema)
        return Chunk(batch, np.array(lines, dtype=np.int64), faults=faults)

    def _misfit(self, fields: list[str], line: int) -> str | None:
        """Why a row of another length than the header cannot be trusted, if it cannot."""
        aligned = isinstance(self._dialect, Aligned)
        problem = f"the header has {self._width} fields and this row has {len(fields)}"
        if extra := fields[self._width :]:
            nothing_shifted = len(fields) <= self._line_width or self._last_count == self._width - 1
            if _is_blank(extra) and nothing_shifted:
                return None
            return (
                f"{problem}, with {listed(extra)[:200]} left over; put double quotes "
                f"round a value that holds {'a space' if aligned else 'the separator'}"
            )
        if len(fields) == 1:
            return f"{problem}, {fields[0]!r}; if it is a note or a comment, delete the line"
        if aligned or len(fields) <= self._last_count:
            return (
                f"{problem}, ending with {fields[-1]!r} in column "
                f"{self.schema.names[len(fields) - 1]!r}; write NA for a missing value"
                + (", and put double quotes round a name that holds a space" if aligned else "")
            )
        if not self._warned:
            self._warned = True
            warn(f"line {line}: {problem}. The last fields of such rows are taken to be empty.")
        return None


def _blank(columns: list[pa.Array]) -> Ints:
    """The rows with nothing in any of `columns`."""
    rows = np.arange(len(columns[0]))
    for column in columns:
        cells = column if len(rows) == len(column) else column.take(rows)
        empty = pc.or_(pc.equal(pc.binary_length(cells), 0), pc.utf8_is_space(cells))
        rows = rows[empty.to_numpy(zero_copy_only=False)]
    return rows
