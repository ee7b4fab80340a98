"""Files as people save them give the rows and counts of a clean one."""

import csv
import datetime
import gzip
import io
import sys
import zipfile
from decimal import Decimal

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from exactdb.errors import ExactDBError, InputError
from exactdb.tabular.batch.files import open_rows
from exactdb.tabular.layout.numerals import read_counts
from exactdb.tabular.layout.rows import Hints, Layout
from exactdb.tabular.read import decoding
from exactdb.tabular.read.text import read_text

LAYOUT = Layout(("x1", "n1", "x2", "n2"))
HEADER = "id,study,x1,n1,x2,n2\n"
CLEAN = HEADER + "007,Müller café,7,15,12,15\n012,O'Neil,0,10,3,12\n"
ROWS = [["007", "Müller café", "7", "15", "12", "15"], ["012", "O'Neil", "0", "10", "3", "12"]]
ALIGNED = 'id  study          x1 n1 x2 n2\n007 "Müller café"   7 15 12 15\n012 O\'Neil 0 10 3 12\n'


def drain(rows):
    cells, lines, faults = [], [], {}
    for chunk in rows.chunks:
        cells += map(list, zip(*(c.to_pylist() for c in chunk.batch.columns), strict=True))
        lines += chunk.lines.tolist()
        faults |= {chunk.lines[row]: fault for row, fault in chunk.faults.items()}
    return rows.schema.names, cells, lines, faults


@pytest.fixture
def read(tmp_path):
    def read(data, **hints):
        path = tmp_path / "Études (copy 2).dat"
        path.write_bytes(data.encode() if isinstance(data, str) else data)
        with open_rows(path, LAYOUT, Hints(**hints)) as rows:
            return drain(rows)

    return read


@pytest.fixture(params=[7, 1 << 21], ids=["tiny blocks", "one block"])
def blocks(request, monkeypatch):
    monkeypatch.setattr(decoding, "BLOCK_BYTES", request.param)
    monkeypatch.setattr(
        "exactdb.tabular.layout.header.SEARCHED_ROWS", 6 if request.param == 7 else 1000
    )


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(data := io.BytesIO())
    return data.getvalue()


SAVED = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "two boms": ("\ufeff" + CLEAN).encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 big-endian": ("\ufeff" + CLEAN).encode("utf-16-be"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "utf-32": CLEAN.encode("utf-32"),
    "unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "doubled cr": CLEAN.replace("\n", "\r\r\n"),
    "mixed ends": CLEAN.replace("\n", "\r\n", 1),
    "no last end": CLEAN.rstrip(),
    "ctrl-z": CLEAN + "\x1a",
    "fenced": f"```csv\n{CLEAN}```\n",
    "semicolons": CLEAN.replace(",", ";"),
    "bars": CLEAN.replace(",", "|"),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "padded": CLEAN.replace(",", ", "),
    "padded and quoted": CLEAN.replace(",", ", ").replace("O'Neil", '"O\'Neil"'),
    "all quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN.splitlines()),
    "title": 'Trials, "2024\n\nx1 is the deaths\n' + CLEAN,
    "title with separators": "Trials,,,,,\n,,,,,\n" + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n\n").replace("\n\n012", "\n  \n,,,,,\n012") + ",,,,,\n",
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "trailing separators below the header": HEADER + CLEAN[len(HEADER) :].replace("\n", ",\n"),
    "header case and spaces": CLEAN.replace("x1,n1,x2", "X1 , n1\xa0,X2"),
    "aligned": ALIGNED,
    "aligned, pasted": ALIGNED.replace(" ", "\xa0"),
    "aligned, indented": "  " + ALIGNED.replace("\n", " \r\n  "),
    "aligned with gaps": "id  study  x1  n1  x2  n2\n" + "".join("  ".join(r) + "\n" for r in ROWS),
}


@pytest.mark.parametrize("way", SAVED)
def test_same_as_a_clean_file(read, blocks, way):
    names, cells, _, faults = read(SAVED[way])
    assert [name.lower() for name in names] == ["id", "study", "x1", "n1", "x2", "n2"]
    assert (cells, faults) == (ROWS, {})


@pytest.mark.parametrize(
    "data", [CLEAN.encode("cp1252"), CLEAN.encode().replace("é".encode(), b"\xe9")]
)
def test_western_code_page_is_read_with_a_warning(read, blocks, data):
    with pytest.warns(UserWarning, match="line 2 .*cp1252.*--encoding"):
        assert read(data)[1] == ROWS


def test_code_page_text_that_is_also_utf8(read):
    with pytest.warns(UserWarning, match="cp1252"):
        assert read(f"{HEADER}1,„Fuß“,1,2,1,2\n".encode("cp1252"))[1][0][1] == "„Fuß“"


@pytest.mark.parametrize(
    ("encoding", "word"),
    [("cp1251", "Иванов"), ("gbk", "北京"), ("cp932", "アス"), ("cp949", "서울")],
)
def test_other_code_pages_are_not_guessed(read, encoding, word):
    data = f"{HEADER}1,a,1,2,1,2\n2,{word},1,2,1,2\n".encode(encoding)
    with pytest.raises(InputError, match=f"line 3 .*--encoding.*{encoding} gives '{word}'"):
        read(data)
    assert read(data, encoding=encoding)[1][1][1] == word


def test_lines_are_counted_past_titles_blanks_and_line_breaks(read, blocks):
    text = f'Title\r\n\r\n{HEADER}1,"two\r\nlines",1,2,1,2\r\n\r\n2,b,1,2,1,2\n\n\n3,c,1,2,1,2'
    _, cells, lines, _ = read(text)
    assert lines == [4, 7, 10]
    assert cells[0][1] == "two\r\nlines"


@pytest.mark.parametrize(
    "studies", [['"open', "b", "c"], ['"', "b", '"'], ['"Big" trial', '5" disk', 'end"']]
)
def test_stray_quotes_swallow_no_row(read, blocks, studies):
    _, cells, lines, faults = read(HEADER + "".join(f"1,{study},1,2,1,2\n" for study in studies))
    assert ([row[1] for row in cells], lines, faults) == (studies, [2, 3, 4], {})


def test_rows_of_the_wrong_length(read):
    text = "x1,n1,x2,n2,note\n1,2,1,2,a\n1,2,1,2,b\n0,9,0,1,200,\n1,2,1\n1,2,1,2\n1,2,1,2,a,b\n"
    with pytest.warns(UserWarning, match="line 6"):
        _, cells, _, faults = read(text)
    assert len(cells) == 6
    assert sorted(faults) == [4, 5, 7]
    assert "'b' left over" in faults[7]


def test_a_gap_in_aligned_text_is_not_guessed(read):
    assert list(read("x1 n1 x2 n2 year\n1 20 3 40 1999\n1    3 40 2001\n")[3]) == [3]


@pytest.mark.parametrize(
    "text",
    [
        '"x1" "n1" "x2" "n2"\n"a" 7 15 12 15\n"b" 0 10 3 12\n',
        "  x1 n1 x2 n2\na  7 15 12 15\nb  0 10  3 12\n",
        '"","x1","n1","x2","n2"\n"a",7,15,12,15\n"b",0,10,3,12\n',
    ],
)
def test_row_names_from_r(read, text):
    names, cells, *_ = read(text)
    assert (names, cells[0]) == (["", "x1", "n1", "x2", "n2"], ["a", "7", "15", "12", "15"])


@settings(derandomize=True, max_examples=150, deadline=None, database=None)
@given(
    st.lists(st.text('ab ,;\t"\n\r\\é\x0c\u2028\0', max_size=6), max_size=12),
    st.sampled_from(",;\t"),
    st.sampled_from([16, 1 << 21]),
)
def test_whatever_the_csv_module_writes_comes_back(notes, separator, block):
    rows = [[note, "1", "2", "1", "2", note[::-1]] for note in notes]
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows([["a", *LAYOUT.columns, "b"], *rows])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(decoding, "BLOCK_BYTES", block)
        patch.setattr("exactdb.tabular.layout.header.SEARCHED_ROWS", 1)
        found = drain(
            read_text(decoding.decoded(io.BytesIO(text.getvalue().encode()), None), LAYOUT, float)
        )
    assert (found[1], found[3]) == (rows, {})


@pytest.mark.parametrize(
    ("data", "hints", "message"),
    [
        ("", {}, "empty"),
        ("Title\na;n1;x2;n2\n1;2;3;4\n", {}, "no column 'x1' .*'a', 'n1', 'x2', 'n2'.*--columns"),
        ("X1,x1 ,x1,n1,x2,n2\n", {}, "columns 2 and 3 are both named 'x1'"),
        (CLEAN, {"encoding": "klingon"}, "klingon is not known"),
        (CLEAN, {"encoding": "ascii"}, "line 2 is not ascii"),
        (CLEAN, {"sheet": "a"}, "not a workbook"),
        (CLEAN.encode("utf-16")[:-1], {}, "not utf-16"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], {}, "damaged"),
        (b"PAR1 cut short", {}, "Parquet"),
        (b"PK\x03\x04 cut short", {}, "workbook"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\1\0", {}, "not text"),
    ],
)
def test_unreadable_files_are_named_with_the_cause(read, data, hints, message):
    with pytest.raises(InputError, match=f"copy 2.*{message}"):
        read(data, **hints)


def test_workbook(read):
    day = datetime.date(2024, 3, 1)
    table = [
        ["Trials"],
        [],
        [None, "id", "day", "X1 ", "n1", "x2", "n2"],
        [None, "007", day, 7, 15.0, 1.234, "1,200"],
        [],
        [None, 12, None, None, 10, "3", 12],
    ]
    names, cells, lines, _ = read(workbook(Notes=[["Read me"]], Data=table))
    assert (names, lines) == (["id", "day", "X1", "n1", "x2", "n2"], [4, 6])
    assert cells == [["007", day, 7, 15, "1.2340", "1,200"], ["12", None, None, 10, "3", "12"]]


def test_choosing_a_sheet(read):
    data = workbook(A=[LAYOUT.columns, [1, 2, 1, 2]], B=[LAYOUT.columns, [3, 4, 3, 4]])
    with pytest.warns(UserWarning, match="only sheet 'A'.*--sheet for 'B'"):
        assert read(data)[1] == [[1, 2, 1, 2]]
    assert read(data, sheet="b")[1] == [[3, 4, 3, 4]]
    with pytest.raises(InputError, match="no sheet 'C'; use one of 'A', 'B'"):
        read(data, sheet="C")


def test_a_zip_that_is_no_workbook(read):
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        archive.writestr("trials.csv", CLEAN)
    with pytest.raises(InputError, match="workbook"):
        read(data.getvalue())


def test_workbook_without_the_extra(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(ExactDBError, match=r"\.\[excel\]"):
        read(workbook(A=[LAYOUT.columns]))


def test_parquet_keeps_rows_of_nulls(read):
    pq.write_table(pa.table({name: [1, None] for name in LAYOUT.columns}), data := io.BytesIO())
    assert read(data.getvalue())[1] == [[1] * 4, [None] * 4]


def count(cell, decimal=None, semicolons=False, kind=None):
    column = read_counts(pa.array([cell], kind), decimal, semicolons)
    return column.faults.get(0, int(column.values[0]) if column.known[0] else None)


@pytest.mark.parametrize(
    "cell",
    [
        *("1200", " 1200\xa0", "+1200", "01200", "1200.", "1200.0", "1200,00", "1200.000"),
        *("1,200", "1 200", "1\u202f200", "1'200", "1,200.0", "1.200,0", "1.2e3", "1,2E+03"),
        *("１２００", 1200, 1200.0, Decimal("1200.00")),
    ],
)
def test_spellings_of_a_count(cell):
    assert count(cell) == 1200


def test_long_groups_are_not_ambiguous():
    assert {count(c, semicolons=True) for c in ("1.200.000", "1,200,000", "12,00,000")} == {1200000}


@pytest.mark.parametrize("cell", ["", " ", "NA", "n/a", "NaN", ".", "#N/A", None, float("nan")])
def test_missing_counts(cell):
    assert count(cell) is None


@pytest.mark.parametrize(
    ("cell", "reason"),
    [
        *((cell, "not a number") for cell in ("0x10", "1_0", "12²", "about 7", "inf", "5%", True)),
        *((cell, "whole number") for cell in ("7.5", "1,2", "0,200", "1.0000000000000000001", 7.5)),
        *((cell, "negative") for cell in ("-1", "−1", -1)),
        *((cell, "15 digits") for cell in ("9" * 30, "1e999", float("inf"), 2**62)),
    ],
)
def test_bad_counts(cell, reason):
    assert reason in count(cell)


def test_ambiguous_counts_need_the_decimal_mark():
    assert "--decimal" in count("1.000")
    assert "--decimal" in count("1,000", semicolons=True)
    assert (count("1.000", "."), count("1.000", ",")) == (1, 1000)
    assert (count("1,000", ".", True), count("1,000", ",", True)) == (1000, 1)


@pytest.mark.parametrize(
    "kind", [pa.large_string(), pa.string_view(), pa.dictionary(pa.int8(), pa.string())]
)
def test_every_kind_of_text_column(kind):
    assert [count(cell, kind=kind) for cell in ("12", "12.0", None)] == [12, 12, None]


def test_a_split_thousand_is_not_taken_for_a_closing_separator(read):
    header = "id,x1,n1,x2,n2,note\n"
    *_, faults = read(header + "a,3,950,1,1,200,\nb,3,1,950,1,80,\n")
    assert list(faults) == [2, 3]
    _, cells, _, faults = read(header + "a,3,950,1,200,1999,\nb,3,95,1,20,2001,\n")
    assert (cells[0], faults) == (["a", "3", "950", "1", "200", "1999"], {})


def test_a_footnote_is_told_from_a_short_row(read):
    *_, faults = read(CLEAN + "Source: trial registry\n")
    assert "delete the line" in faults[4]
