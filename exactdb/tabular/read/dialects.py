"""The ways in which text is parted into fields.

Each has a quick path in Arrow for a block with one regular row on every line, and a
careful one in Python for all the rest.
"""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from exactdb.tabular.layout.rows import MOST_COLUMNS

Fields = tuple[int, int, list[str]]
"""The index of a record's first line, the index after its last, and its fields."""

_LONGEST_FIELD = 1 << 23
_QUOTED = r'"((?:[^"\\]|""|\\"(?![ \t]|$)|\\)*)"(?![^ \t])'
_WORD = re.compile(rf"{_QUOTED}|([^ \t]+)")
_PHRASE = re.compile(rf"{_QUOTED}|([^ \t]+(?: [^ \t]+)*)")


def split_lines(text: str) -> list[str]:
    # str.splitlines would also break at form feeds and Unicode separators inside a field.
    return io.StringIO(text, newline="").readlines()


@dataclass(frozen=True)
class Delimited:
    separator: str
    padded: bool = False  # a space follows each separator

    def records(self, lines: list[str], width: int, final: bool) -> Iterator[Fields]:
        """Unless `final`, stop before a record that runs past the last line."""
        csv.field_size_limit(_LONGEST_FIELD)
        start = 0
        while start < len(lines):
            base = start
            reader = csv.reader(
                map(lines.__getitem__, range(base, len(lines))),
                delimiter=self.separator,
                skipinitialspace=self.padded,
                strict=True,
            )
            try:
                for fields in reader:
                    end = base + reader.line_num
                    if end - start > 1 and self._are_whole_rows(lines[start:end], width):
                        break
                    yield start, end, fields
                    start = end
            except csv.Error:
                ran_out = base + reader.line_num == len(lines)
                if ran_out and not final and sum(map(len, lines[start:])) < _LONGEST_FIELD:
                    return
            if start < len(lines):
                yield start, start + 1, self._with_stray_quotes(lines[start])
                start += 1

    def columns(self, text: str, width: int) -> list[pa.Array] | None:
        separator = re.escape(self.separator) if self.separator != "\t" else r"\t"
        if '"' in text:
            field = rf'(?:"(?:[^"\r\n]|"")*"|[^"\r\n{separator}]*)'
            regular = rf"\A(?:{field}[\r\n{separator}])*\z"
            if self.padded or not pc.match_substring_regex(text, regular).as_py():
                return None
        names = [str(position) for position in range(width)]
        data = text.encode()
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(data),
                pyarrow.csv.ReadOptions(
                    column_names=names, use_threads=False, block_size=len(data) + 1
                ),
                pyarrow.csv.ParseOptions(delimiter=self.separator, ignore_empty_lines=False),
                pyarrow.csv.ConvertOptions(
                    column_types=dict.fromkeys(names, pa.string()), check_utf8=False
                ),
            )
        except pa.ArrowInvalid:
            return None
        columns = [column.combine_chunks() for column in table.columns]
        return [pc.ascii_ltrim(column, " ") for column in columns] if self.padded else columns

    def _are_whole_rows(self, lines: list[str], width: int) -> bool:
        """Two stray quotes, such as ditto marks, must not swallow the rows between them."""
        counts = [line.count(self.separator) + 1 for line in lines if line.strip()]
        return width > 1 and min(counts) >= width

    def _with_stray_quotes(self, line: str) -> list[str]:
        """Only a field that is properly quoted loses its quotes."""
        separator = re.escape(self.separator)
        field = rf' *"((?:[^"]|"")*)" *{separator}|([^{separator}]*){separator}'
        found = re.findall(field, line.rstrip("\r\n") + self.separator)
        return [quoted.replace('""', '"') or bare for quoted, bare in found]


@dataclass(frozen=True)
class Aligned:
    phrases: bool = False  # it takes two spaces to end a field
    pasted: bool = False  # no-break spaces, as from a web page, are spaces too

    def records(self, lines: list[str], width: int, final: bool) -> Iterator[Fields]:
        pattern = _PHRASE if self.phrases else _WORD
        for index, line in enumerate(lines):
            spaced = line.replace("\xa0", " ") if self.pasted else line
            found = islice(pattern.finditer(spaced.rstrip("\r\n")), MOST_COLUMNS + 1)
            fields = [word[2] or word[1].replace('""', '"').replace('\\"', '"') for word in found]
            yield index, index + 1, fields

    def columns(self, text: str, width: int) -> list[pa.Array] | None:
        if self.phrases or self.pasted or any(mark in text for mark in '"\f\v'):
            return None
        words = pc.ascii_split_whitespace(pc.ascii_trim_whitespace(pa.array(split_lines(text))))
        if not pc.all(pc.equal(pc.list_value_length(words), width)).as_py():
            return None
        return [pc.list_element(words, position) for position in range(width)]


Dialect = Delimited | Aligned
DIALECTS: tuple[Dialect, ...] = (
    *map(Delimited, ",\t;|"),
    *(Aligned(phrases, pasted) for pasted in (False, True) for phrases in (False, True)),
)
