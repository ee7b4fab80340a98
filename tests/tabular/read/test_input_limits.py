"""Input past a limit is refused clearly, under a cap on memory, before it is all read."""

import io
import json
import re
import resource
import subprocess
import sys
import zipfile

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from exactdb.errors import InputError
from exactdb.tabular.layout import rows
from exactdb.tabular.read import decoding, xlsx_repair

HEADER = "x1,n1,x2,n2"
TABLE = [("x1", "n1", "x2", "n2"), (7, 15, 12, 15)]


class Endless(io.RawIOBase):
    def __init__(self, start, filling):
        self.start, self.filling, self.given = start, filling, 0

    def read(self, size):
        self.given += size
        assert self.given < 100_000_000
        start, self.start = self.start, b""
        return start + self.filling * (size // len(self.filling))


@pytest.mark.parametrize("filling", [b"a", b",", "é".encode()])
def test_an_endless_line(filling):
    with pytest.raises(InputError, match="line 2 is too long: a line can have at most 10,000,000"):
        list(decoding.whole_lines(decoding.decoded(Endless(b"x1\n", filling), None)))


def test_a_long_line_within_the_limit_is_read(run):
    note = "語" * 3_500_000
    assert note in run("batch", stdin=f"{HEADER},note\n7,15,12,15,{note}\n").stdout


def test_too_many_columns(run):
    names = [*TABLE[0], *(f"c{i}" for i in range(rows.MOST_COLUMNS))]
    pq.write_table(pa.table({name: [1] for name in names}), "wide.parquet")
    row = "{" + ",".join(f'"{name}": 1' for name in names) + "}"
    for name, text in (("-", ",".join(names)), ("-", row), ("wide.parquet", None)):
        assert "at most 20,000" in run("batch", name, stdin=text, status=1).stderr


def test_a_row_of_very_many_fields_is_not_quoted_whole(run):
    message = run("batch", stdin=f"{HEADER}\n{'1,' * 100_000}\n", status=1).stderr
    assert "line 2" in message and len(message) < 500


def workbook(cells):
    book = openpyxl.Workbook()
    for row in TABLE:
        book.active.append(row)
    for (row, column), value in cells.items():
        book.active.cell(row, column, value)
    book.create_sheet("notes").cell(1_048_576, 16_384, "x")
    book["notes"]["A1"] = "x"
    book.save("in.xlsx")


def capped(*arguments):
    def cap():
        resource.setrlimit(resource.RLIMIT_DATA, (2**31, 2**31))

    command = [sys.executable, "-m", "exactdb", "batch", "--jobs", "1", *arguments]
    return subprocess.run(command, capture_output=True, text=True, preexec_fn=cap, check=False)


def test_a_far_cell_costs_no_memory(run):
    workbook({(1_048_576, 16_384): " "})
    assert capped("in.xlsx").stdout == run("batch", stdin=f"{HEADER}\n7,15,12,15\n").stdout


@pytest.mark.slow
def test_values_scattered_over_a_whole_sheet_are_refused(run):
    workbook({(60 * i, i): "x" for i in range(5, 16_000)})
    assert "scattered over 15,997 rows" in capped("in.xlsx").stderr


@pytest.mark.slow
def test_cells_that_do_not_say_where_they_are(run):
    workbook({(1_048_576, 16_384): " "})
    with zipfile.ZipFile("in.xlsx") as old, zipfile.ZipFile("bare.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(rb'<(c|row) r="[A-D]?\d"', rb"<\1", old.read(name)))
    assert capped("bare.xlsx").stdout == run("batch", stdin=f"{HEADER}\n7,15,12,15\n").stdout


def test_a_far_cell_of_an_open_document(run):
    cell = '<t:table-cell o:value-type="float" o:value="1"/>'
    far = f'<t:table-row><t:table-cell t:number-columns-repeated="1000"/>{cell}</t:table-row>'
    rows = f'<t:table-row>{cell}</t:table-row><t:table-row t:number-rows-repeated="90000"/>{far}'
    with zipfile.ZipFile("in.ods", "w") as archive:
        archive.writestr("content.xml", f'<t:table xmlns:t="t" xmlns:o="o">{rows}</t:table>')
    assert "90,002 rows and 1,001 columns" in run("batch", "in.ods", status=1).stderr


@pytest.mark.parametrize(
    "text",
    [
        "\n".join(json.dumps({"x1": 1, f"key{i}": 1}) for i in range(15_000)),
        json.dumps({f"c{i}": {f"r{i}": 1} for i in range(19_000)}),
        ",".join([HEADER, *map(str, range(19_000))]) + "\n1,2,1,2" * 20_000,
    ],
    ids=["keys", "columns", "short rows"],
)
def test_a_small_file_that_stands_for_a_vast_table(run, text):
    assert "values scattered over" in run("batch", stdin=text, status=1).stderr


def test_a_workbook_that_unpacks_to_too_much(run, monkeypatch):
    workbook({})
    with zipfile.ZipFile("in.xlsx", "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings2.xml", " " * 2_000_000)
    monkeypatch.setattr(xlsx_repair, "MOST_BYTES", 1_000_000)
    assert "can unpack to at most" in run("batch", "in.xlsx", status=1).stderr
