"""JSON, the data sets of SAS, Stata and SPSS, and workbooks whose cells are not what they seem."""

import datetime
import gzip
import json
import shlex
import shutil
import sys
import zipfile
from decimal import Decimal
from pathlib import Path

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
import xlsxwriter

import exactdb
from exactdb.tabular.read import json_rows

INPUTS = Path(__file__).parents[2] / "inputs"
COUNTS = ("x1", "n1", "x2", "n2")
TABLES = pd.DataFrame(
    {"id": ["007", "é"], "x1": [7, 3], "n1": [15, 20], "x2": [12, 9], "n2": [15, 20]}
)
PVALUES = list(exactdb.pvalue(*(TABLES[name] for name in COUNTS)))
RECORDS = TABLES.to_dict("records")


@pytest.fixture
def batch(run):
    def invoke(flags="", stdin=None, status=0):
        result = run("batch", "--format", "jsonl", *shlex.split(flags), stdin=stdin, status=status)
        return [json.loads(line) for line in result.stdout.splitlines()], result.stderr

    return invoke


def column(rows, name):
    return [row[name] for row in rows]


def counts(rows):
    return [tuple(row[name] for name in COUNTS) for row in rows]


JSON = {
    **{form: TABLES.to_json(orient=form) for form in ("records", "columns", "split", "table")},
    "lines": (LINES := TABLES.to_json(orient="records", lines=True)),
    "lines from Windows": ("\r\n" + LINES.replace("\n", "\r\n\r\n")).encode("utf-16"),
    "fenced lines": f"```json\n{LINES}```\n",
    "commented and fenced": f"// Trials\n```\n{json.dumps(RECORDS, indent=2)}\n```\n",
    "packed": gzip.compress(LINES.encode(), mtime=0),
    "indented": json.dumps(RECORDS, indent=2),
    "a row at a time": "\n".join(json.dumps(row, indent=2) for row in RECORDS),
    "lists": json.dumps(TABLES.to_dict("list")),
    "wrapped": json.dumps({"version": 1, "results": RECORDS}),
}


@pytest.mark.parametrize("form", JSON)
def test_json(batch, form):
    rows, warnings = batch(stdin=JSON[form])
    assert (column(rows, "id"), column(rows, "pvalue"), warnings) == (["007", "é"], PVALUES, "")


@pytest.mark.parametrize("form", ["columns", "index", "split"])
def test_an_index_in_json_is_kept(batch, form):
    rows, _ = batch(stdin=TABLES.set_index("id").to_json(orient=form))
    assert (column(rows, "index"), column(rows, "pvalue")) == (["007", "é"], PVALUES)


def test_a_damaged_first_line_of_json(batch):
    rows, _ = batch("--on-error keep", '{"x1": 7, "n1"\n' + LINES)
    assert column(rows, "pvalue") == [None, *PVALUES]


def test_its_own_json_lines(batch):
    batch("--method fisher --out first.jsonl", "x1,n1,x2,n2\n5,5,0,5\n7,15,12,15\n")
    rows, _ = batch("first.jsonl")
    assert counts(rows) == [(5, 5, 0, 5), (7, 15, 12, 15)] and rows[0]["estimate"] == "Infinity"


def test_late_keys_and_types_in_json_lose_nothing(batch, monkeypatch):
    monkeypatch.setattr(json_rows, "_CELLS_AT_ONCE", 20)
    extra = [{"a": 1, "b": 1, "c": 0.5, "d": "2024-01-01"}, {"a": 0.5, "b": "x", "c": 2**60 + 1}]
    extra[1]["late"] = {"k": [1, None]}
    rows, _ = batch(stdin="\n".join(map(json.dumps, map(dict.__or__, RECORDS, extra))))
    assert [column(rows, name) for name in (*"abcd", "late")] == [
        *([1, 0.5], ["1", "x"], ["0.5", str(2**60 + 1)]),
        *(["2024-01-01", None], [None, '{"k": [1, null]}']),
    ]


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ('{"x1": 7, "n1"', "not valid JSON"),
        ('{"x1": 7, "x1": 8}', "'x1' is given twice"),
        ("[7, 15]", "must be an object"),
        ("[" * 100_000, "nested too deeply"),
        ('{"x1": true, "n1": 9, "x2": 1, "n2": 9}', "not a number"),
    ],
    ids=range(5),
)
def test_a_bad_line_of_json_is_a_bad_row(batch, line, reason):
    message = batch(stdin=f"{LINES}{line}\n", status=1)[1]
    assert "line 3: " in message and reason in message
    assert column(batch("--on-error keep", f"{LINES}{line}\n")[0], "pvalue") == [*PVALUES, None]


def test_json_that_is_no_table(batch, monkeypatch):
    assert "line 4: it is not valid JSON" in batch(stdin=JSON["indented"][:40], status=1)[1]
    assert "must be an object" in batch(stdin="[[7, 8], [12, 3]]", status=1)[1]
    assert "differ in length" in batch(stdin='{"x1": [1], "n1": []}', status=1)[1]
    assert "try: --cells" in batch(stdin='{"a": 7, "b": 8, "c": 12, "d": 3}', status=1)[1]
    monkeypatch.setattr(json_rows, "LONGEST_DOCUMENT", 50)
    assert "JSON Lines" in batch(stdin=JSON["records"], status=1)[1]


def test_a_header_that_starts_like_json_is_text(batch):
    for name in ("[id]", "{id}", "[]", '{"run": 5}\nid'):
        assert counts(batch(stdin=f"{name},x1,n1,x2,n2\na,1,2,1,2\n")[0]) == [(1, 2, 1, 2)]


@pytest.mark.parametrize("form", ["xport", "dta", "sav"])
def test_data_sets_by_name_by_pipe_and_packed(batch, form):
    getattr(pyreadstat, f"write_{form}")(TABLES, "data")
    data = Path("data").read_bytes()
    for found in (batch("data"), batch(stdin=data), batch(stdin=gzip.compress(data, mtime=0))):
        assert (column(found[0], "id"), column(found[0], "pvalue")) == (["007", "é"], PVALUES)
    assert "Error: standard input: " in batch(stdin=data[:-99], status=1)[1]


@pytest.mark.parametrize("form", ["dta", "sav"])
def test_value_labels_name_groups_but_leave_counts(batch, form):
    cells = pd.DataFrame({"arm": [1, 1, 2, 2], "y": [1, 0, 1, 0], "n": [7, 8, 12, 3]})
    labels = {"arm": {1: "drug"}, "y": {0: "No", 1: "Yes"}, "n": {3: "few"}}
    getattr(pyreadstat, f"write_{form}")(cells, "data", variable_value_labels=labels)
    rows, _ = batch("data --group arm --groups drug,2 --outcome y --event Yes --weight n")
    assert counts(rows) == [(7, 15, 12, 15)]


def test_what_spss_calls_missing_is_missing(batch):
    pyreadstat.write_sav(TABLES.assign(x1=[7, 9]), "data", missing_ranges={"x1": [9]})
    assert column(batch("data")[0], "pvalue") == [PVALUES[0], None]


def test_statas_single_precision(batch):
    TABLES.assign(id=pd.array([0.1, 2], "float32")).to_stata("data.dta", write_index=False)
    assert column(batch("data.dta")[0], "id") == [0.1, 2]


def test_a_transport_file_with_two_data_sets_is_refused(batch):
    pyreadstat.write_xport(TABLES, "data", file_format_version=5)
    data = Path("data").read_bytes()
    assert "holds 2 SAS data sets" in batch(stdin=data + data[240:], status=1)[1]


def test_a_damaged_catalog_leaves_the_codes(batch):
    shutil.copy(INPUTS / "labelled.sas7bdat", "data.sas7bdat")
    Path("formats.sas7bcat").write_text("nothing")
    flags = "data.sas7bdat --group arm --groups 1,2 --outcome healed --event Y --weight count"
    rows, warnings = batch(flags)
    assert counts(rows) == [(31, 40, 17, 42)] and "formats.sas7bcat cannot be read" in warnings


def test_a_data_set_without_the_extra(batch, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    assert '".[formats]"' in batch(stdin=(INPUTS / "blank-flag.dta").read_bytes(), status=1)[1]


@pytest.mark.parametrize("engine", ["xlsxwriter", "openpyxl"])
def test_a_formula_that_was_never_calculated_is_empty(batch, engine):
    TABLES.assign(x1=["=3+4", 0]).to_excel("in.xlsx", engine=engine, index=False)
    rows, warnings = batch("in.xlsx")
    assert column(rows, "x1") == [None, 0] and "never calculated" in warnings and "B2" in warnings


def test_formulas_with_values_and_array_formulas(batch):
    with xlsxwriter.Workbook("in.xlsx") as book:
        sheet = book.add_worksheet()
        for number, row in enumerate([COUNTS, *[(0, 15, 0, 15)] * 3]):
            sheet.write_row(number, 0, row)
        sheet.write_formula("A2", "=3+4", None, 7)
        sheet.write_array_formula("A3:A4", "{=B3:B4-1}")
    assert counts(batch("in.xlsx")[0]) == [(7, 15, 0, 15), *[(None, 15, 0, 15)] * 2]


def sheet_of(*rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return book, book.active


def test_a_zero_that_was_calculated_stays(batch):
    TABLES.assign(x1=["=3-3", 1]).to_excel("in.xlsx", engine="xlsxwriter", index=False)
    with zipfile.ZipFile("in.xlsx") as old, zipfile.ZipFile("saved.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b' fullCalcOnLoad="1"', b""))
    assert column(batch("saved.xlsx")[0], "x1") == [0, 1]


@pytest.mark.parametrize("state", ["hidden", "veryHidden"])
def test_a_visible_sheet_comes_first(batch, state):
    book, old = sheet_of(COUNTS, (1, 2, 1, 2))
    old.sheet_state, book.active = state, (new := book.create_sheet("new"))
    book.save("only.xlsx")
    new.append(COUNTS), new.append((7, 15, 12, 15))
    book.save("both.xlsx")
    rows, warnings = batch("both.xlsx")
    assert (counts(rows), warnings) == ([(7, 15, 12, 15)], "")
    assert counts(batch("both.xlsx --sheet Sheet")[0]) == [(1, 2, 1, 2)]
    assert "is hidden" in batch("only.xlsx")[1]


@pytest.mark.parametrize("far", [None, "XFD1048576", "B900000", "XFD3"])
def test_merged_labels_doses_and_a_space_in_a_far_cell(batch, far):
    book, sheet = sheet_of(
        *(["Title"], [], ["study", "dose", "k", "n"]),
        *(["A", 0.5, 7, 15], [None, "none", 12, 15], ["B", 0.5, 3, 20], [None, "none", 9, None]),
    )
    for cells in ("A1:D1", "A4:A5", "A6:A7", "D6:D7"):
        sheet.merge_cells(cells)
    if far:
        sheet[far] = " "
    book.save("in.xlsx")
    flags = "in.xlsx --group dose --groups 0.5,none --events k --size n --by study"
    assert counts(batch(flags)[0]) == [(7, 15, 12, 15), (3, 20, 9, None)]
    sheet["C6"] = -1
    book.save("in.xlsx")
    assert "sheet 'Sheet', row 6" in batch(flags, status=1)[1]


def test_the_population_in_another_sheet(batch):
    book, _ = sheet_of(("id", "arm"), (1, "a"), (3, "b"))
    everyone = book.create_sheet("everyone")
    for row in (("id", "arm"), (1, "a"), (2, "a"), (3, "b")):
        everyone.append(row)
    book.save("in.xlsx")
    flags = "in.xlsx --sheet Sheet --population in.xlsx --subject id --group arm --groups a,b"
    assert "use --population-sheet for 'everyone'" in batch(flags)[1]
    assert counts(batch(f"{flags} --population-sheet everyone")[0]) == [(1, 2, 1, 1)]


def test_a_number_too_large_for_its_date_cell(batch):
    book, sheet = sheet_of(("day", *COUNTS), (1e12, 7, 15, 12, 15), (-5e9, 3, 20, 9, 20))
    sheet["A2"].number_format = sheet["A3"].number_format = "yyyy-mm-dd"
    book.save("in.xlsx")
    assert column(batch("in.xlsx")[0], "pvalue") == PVALUES


def test_decimals_and_endless_dates_reach_every_format(batch, run):
    table = {name: pa.array(TABLES[name].tolist(), pa.decimal128(38, 18)) for name in COUNTS}
    table["day"] = pa.array([2**31 - 1, 19_783], pa.date32())
    table["long"] = [Decimal("0.12345678901234567"), Decimal("0.5")]
    pq.write_table(pa.table(table), "in.parquet")
    assert column(batch("in.parquet")[0], "day") == ["infinity", "2024-03-01"]
    run("batch", "in.parquet", "--out", "out.xlsx")
    _, first, second = openpyxl.load_workbook("out.xlsx").active.values
    assert first[:6] == (7, 15, 12, 15, "infinity", "0.12345678901234567")
    assert second[4:6] == (datetime.datetime(2024, 3, 1), 0.5)
