"""Every layout gives the tables that it holds, and says so when it cannot."""

import csv
import datetime
import io
import os
import shlex
from pathlib import Path

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import exactdb
from exactdb.tabular.batch.gathering import collecting
from exactdb.tabular.read import decoding
from exactdb.tabular.write import workbook_writer

ARMS = "study,arm,n,deaths\nA,Drug,15,7\nA,placebo,15,12\nB,Placebo ,12,3\nB,low,9,9\nB,drug,10,0\n"
SUBJECTS = "id,site,arm,healed\n" + "".join(
    f"{i},{row}\n"
    for i, row in enumerate(
        ["N,drug,Yes"] * 3
        + ["S,placebo,No", "N, DRUG ,no", "N,placebo,yes ", "S,drug,Yes", "N,low,Maybe"]
        + ["N,placebo,No"] * 4
    )
)
PAIRS = "id,before,after\n1,Yes,No\n2,yes,No\n3,No,Yes\n4,No,No\n5,Yes,Yes\n6,No,No\n"
GROUPS = "--group arm --groups drug,placebo"
BY_ARM = f"{GROUPS} --events deaths --size n --by study"
BY_SUBJECT = f"{GROUPS} --outcome healed --event yes"


@pytest.fixture
def batch(run):
    def invoke(flags, text, status=0):
        result = run("batch", *shlex.split(flags), stdin=text, status=status)
        return list(csv.DictReader(io.StringIO(result.stdout))), result.stderr

    return invoke


def counts(rows, names=("x1", "n1", "x2", "n2")):
    return [tuple(int(row[name]) if row[name] else None for name in names) for row in rows]


def pvalues(rows):
    return [float(row["pvalue"]) if row["pvalue"] else None for row in rows]


def test_a_number_stands_for_a_column_unless_one_has_that_name(batch):
    rows, _ = batch("--columns a,15,b,20", "Title\na,b\n7,12\n")
    assert pvalues(rows) == [exactdb.pvalue(7, 15, 12, 20)]
    rows, _ = batch("--columns a,15,b,20", "a,b,20\n7,12,13\n")
    assert pvalues(rows) == [exactdb.pvalue(7, 15, 12, 13)]
    assert "16, more than the 15 given" in batch("--columns a,15,b,20", "a,b\n16,1\n", 1)[1]
    # Numbers that were meant as positions must not make a header of the counts.
    assert "no column" in batch("--columns 1,2,3,4", "a,b,c,d\n1,9,3,9\n2,9,4,9\n", 1)[1]


@pytest.mark.parametrize("cell", ["7/1200", " 7 / 1,200 ", "7/1200 (0.6%)", "7.0/1 200"])
def test_cells_with_events_over_size(batch, cell):
    rows, notes = batch("--columns a,b --method fisher", f'a,b\n"{cell}",12/15\nNA,1/2\n')
    assert pvalues(rows) == [exactdb.pvalue(7, 1200, 12, 15, method="fisher"), None]
    assert (rows[0]["a"], "missing count" in notes) == (cell, True)


@pytest.mark.parametrize(
    ("cell", "reason"),
    [
        ("7", "not events/size"),
        ("15-Jul", "a date"),
        ("7/15/2024", "a date"),
        ("16/15", "more events than its size"),
        ("x/15", "events part is 'x', which is not a number"),
        ("7/1.200", "ambiguous"),
    ],
)
def test_bad_cells_with_events_over_size(batch, cell, reason):
    message = batch("--columns a,b", f"a,b\n1/2,{cell}\n", 1)[1]
    assert "line 2: column 'b'" in message and reason in message


def test_a_background_that_includes_the_first_group(batch):
    text = "a,b\n7/15,19/30\n7/15,6/30\n7/15,25/30\n"
    rows, _ = batch("--columns a,b --nested --on-error keep", text)
    assert pvalues(rows) == [exactdb.pvalue(7, 15, 12, 15), None, None]
    assert [row["error"].split()[-1] for row in rows[1:]] == ["events", "non-events"]


def test_a_row_for_each_group(batch):
    rows, notes = batch(BY_ARM, ARMS)
    assert list(rows[0].items())[:4] == [
        *(("study", "A"), ("group1", "Drug"), ("group2", "placebo"), ("event", "deaths"))
    ]
    assert (counts(rows), notes) == ([(7, 15, 12, 15), (0, 10, 3, 12)], "")
    assert pvalues(rows) == [exactdb.pvalue(*table) for table in counts(rows)]
    assert counts(batch(f"{BY_ARM} --groups placebo,drug", ARMS)[0])[0] == (12, 15, 7, 15)


@pytest.mark.parametrize(
    ("extra", "reason"),
    [
        ("C,drug,5,1\n", "study='C': no row has the group 'placebo'"),
        ("C,drug,5,1\nC,placebo,5,1\nc,drug,5,1\n", "the group is in line 7 already"),
        ("C,drug,5,1\nC,placebo,5,6\n", "in line 8, column 'deaths' is 6, more than the 5"),
        ("C,drug,5,x\nC,placebo,5,1\n", "in line 7, column 'deaths' is 'x'"),
    ],
)
def test_a_table_with_an_absent_repeated_or_bad_group(batch, extra, reason):
    assert reason in batch(BY_ARM, ARMS + extra, 1)[1]
    rows, _ = batch(f"{BY_ARM} --on-error keep", ARMS + extra)
    assert [bool(row["pvalue"]) for row in rows] == [True, True, False]
    assert reason in rows[2]["error"]


def test_a_table_with_neither_group_is_pointed_out(batch):
    rows, notes = batch(BY_ARM, ARMS + "C,drg,5,1\nC,plc,5,1\n")
    assert len(rows) == 2 and "neither group are left out: 1 of 3. The first is study='C'" in notes


def test_a_row_for_each_subject(batch):
    rows, _ = batch(BY_SUBJECT, SUBJECTS)
    assert (counts(rows), rows[0]["event"]) == ([(4, 5, 1, 6)], "Yes")
    rows, _ = batch(f"{BY_SUBJECT} --by site", SUBJECTS)
    assert ([row["site"] for row in rows], counts(rows)) == (
        ["N", "S"],
        [(3, 4, 1, 5), (1, 1, 0, 1)],
    )
    assert (
        "site='W': no row has" in batch(f"{BY_SUBJECT} --by site", SUBJECTS + "0,W,drug,No\n", 1)[1]
    )


def test_subjects_are_counted_across_chunks(batch, monkeypatch):
    monkeypatch.setattr(decoding, "BLOCK_BYTES", 300)
    monkeypatch.setattr("exactdb.tabular.layout.header.SEARCHED_ROWS", 3)
    monkeypatch.setattr(collecting, "CHUNK_ROWS", 10)
    table = np.random.default_rng(0).integers(0, (7, 2, 2, 2), (2000, 4))
    text = "site,sex,arm,y\n" + "".join(",".join(map(str, row)) + "\n" for row in table)
    rows, _ = batch("--group arm --groups 1,0 --outcome y --by site --by sex --method fisher", text)
    keys = list(dict.fromkeys(map(tuple, table[:, :2].tolist())))
    assert counts(rows, ("site", "sex")) == keys
    for key, found in zip(keys, counts(rows), strict=True):
        one, two = (table[(table[:, :3] == (*key, arm)).all(1), 3] for arm in (1, 0))
        assert found == (one.sum(), len(one), two.sum(), len(two))


def test_missing_outcomes_and_groups_are_counted_and_left_out(batch):
    rows, notes = batch(BY_SUBJECT, SUBJECTS + "0,N,drug,\n0,N,placebo,NA\n0,N,,Yes\n0,N,low,\n")
    assert counts(rows) == [(4, 5, 1, 6)]
    assert "missing outcome are left out: 2 of 13" in notes and "no group in column 'arm'" in notes


def test_a_group_that_looks_like_a_slip_is_pointed_out(batch):
    text = "arm,y\n" + "drug,1\nplacebo,0\nlow,1\n" * 5
    assert batch(f"{GROUPS} --outcome y", text)[1] == ""
    for more in ("Drug.,1\n" * 5, "#DIV/0!,1\n"):
        rows, notes = batch(f"{GROUPS} --outcome y", text + more)
        assert counts(rows) == [(5, 5, 0, 5)] and f"rows with '{more.split(',')[0]}' in" in notes


def test_a_column_with_no_outcome_is_an_error(batch):
    assert "column 'b' is missing" in batch("--paired --outcome a,b", "a,b\n1,\n0,\n", 1)[1]


def test_none_and_a_minus_sign_are_outcomes(batch):
    for yes, no in (("Rash", "None"), ("+", "-")):
        text = f"arm,y\ndrug,{yes}\ndrug,{no}\nplacebo,{no}\n"
        assert counts(batch(f"{GROUPS} --outcome y --event {yes}", text)[0]) == [(1, 2, 0, 1)]


def test_more_than_two_outcomes_need_a_list(batch):
    text = SUBJECTS + "0,N,drug,Partly\n"
    assert "more than two values: 'Yes', 'No', 'Partly'" in batch(BY_SUBJECT, text, 1)[1]
    assert counts(batch(f"{BY_SUBJECT},", text)[0]) == [(4, 6, 1, 6)]
    for more in (",partly", " --event partly"):
        rows, _ = batch(BY_SUBJECT + more, text)
        assert (counts(rows), rows[0]["event"]) == ([(5, 6, 1, 6)], "Yes or Partly")


@pytest.mark.parametrize(
    ("yes", "no"),
    [("1", "0"), ("TRUE", "false"), ("1.0", "0.0"), ("1,0", "0,0"), ("1E+00", "0E+00")],
)
def test_a_binary_outcome_needs_no_event(batch, yes, no):
    text = f"arm;y\ndrug;{no}\nplacebo;{no}\n"
    assert counts(batch(f"{GROUPS} --outcome y", text)[0]) == [(0, 1, 0, 1)]
    assert counts(batch(f"{GROUPS} --outcome y", f"{text}drug;{yes}\n")[0]) == [(1, 2, 0, 1)]


def test_a_ragged_row_is_no_subject(batch):
    text = SUBJECTS + "0,N,drug,Yes,No\n"
    assert "line 14: the header has 4 fields" in batch(BY_SUBJECT, text, 1)[1]
    rows, notes = batch(f"{BY_SUBJECT} --on-error keep", text)
    assert counts(rows) == [(4, 5, 1, 6)] and "bad rows are left out: 1 of 13" in notes


def test_a_row_for_each_pair(batch):
    rows, notes = batch("--paired --outcome before,after --event Yes", PAIRS + "7,Yes,\n")
    assert counts(rows, ("x12", "x21", "n")) == [(2, 1, 6)]
    assert list(rows[0].values())[:3] == ["before", "after", "Yes"]
    assert pvalues(rows) == [exactdb.paired.pvalue(2, 1, 6)] and "left out: 1 of 7" in notes


def test_the_counts_give_way_to_a_column_of_by(batch):
    rows, _ = batch(f"{BY_SUBJECT} --by event", SUBJECTS.replace("site", "event"))
    assert (rows[0]["event"], rows[0]["exactdb_event"]) == ("N", "Yes")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (f"{BY_SUBJECT} --groups drug,plcebo", "'plcebo', which is not in column 'arm'; the "),
        (f"{GROUPS} --outcome healed --event yeah", "the labels there are 'Yes', 'No', 'Maybe'"),
        (f"{GROUPS} --outcome healed", "is 'Yes', 'No'; say which is the event with --event"),
        ("--group arm --outcome healed", "also needs --groups"),
        (f"{BY_SUBJECT} --groups drug", "two different labels"),
        (f"{BY_SUBJECT} --groups drug,DRUG", "two different labels"),
        (f"{BY_SUBJECT} --nested", "--nested does not go with a row for each subject"),
        (f"{BY_SUBJECT} --by arm", "named twice"),
        (f"{BY_SUBJECT} --by ARM", "named twice"),
        (f"{BY_SUBJECT} --by centre", "no column 'centre'"),
        (f"{GROUPS} --events id", "also needs --size"),
        (GROUPS, "--outcome if each row is a subject"),
        ("--paired --outcome healed", "must name 2 columns"),
        ("--columns a,b --by site", "--by does not go with a row for each table"),
        ("--adjust sidak", "discrete-bh"),
        ("--jobs 0", "number of threads"),
    ],
)
def test_nothing_is_guessed(batch, flags, message):
    assert message in batch(flags, SUBJECTS, 1)[1]


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        (ARMS, "--group arm --groups Drug,placebo --events deaths --size n --by study"),
        (SUBJECTS.replace("Maybe", "No"), f"{GROUPS} --outcome healed --event Yes"),
        (PAIRS, "--paired --outcome before,after --event Yes"),
        ("id,Gene Ratio,BgRatio\na,7/15,19/30\n", "--columns 'Gene Ratio,BgRatio' --nested"),
        ("year,n_a,a,n_b,b\n1999,15,7,15,12\n", "--columns a,n_a,b,n_b"),
        ("Trials\n\nname;a;b;c;d\nx;7;8;12;3\n", "--cells a,b,c,d"),
    ],
)
def test_the_error_shows_flags_that_read_the_file(batch, text, flags):
    assert batch("", text, 1)[1].endswith(f"try: {flags}\n")
    assert None not in pvalues(batch(flags, text)[0])


def test_subjects_in_parquet_and_in_a_workbook(batch):
    table = pa.table({"arm": pa.array(["drug", "drug", "placebo"]).dictionary_encode()})
    table = table.append_column("y", [[True, False, None]])
    pq.write_table(table, "in.parquet")
    book = openpyxl.Workbook()
    for row in (["arm", "y"], *map(list, map(dict.values, table.to_pylist()))):
        book.active.append(row)
    book.save("in.xlsx")
    for name in ("in.parquet", "in.xlsx"):
        assert counts(batch(f"{name} {GROUPS} --outcome y", None)[0]) == [(1, 2, 0, 0)]


def test_a_workbook_keeps_text_as_text(batch):
    texts = ["=1+1", "007", "https://example.org", "<r>a</r>", "{=A1}", "MARCH1", " é "]
    size = len(texts)
    table = {"=id": texts, "x1": [9] * size, "n1": [9] * size, "x2": [1] * size, "n2": [9] * size}
    table |= {"long": [10**17 + 1] * size, "day": [datetime.date(2024, 3, 1)] * size}
    pq.write_table(pa.table(table), "in.parquet")
    batch("in.parquet --method fisher --out out.xlsx", None)
    header, *rows = openpyxl.load_workbook("out.xlsx").active.iter_rows()
    assert [(row[0].value, row[0].data_type) for row in (header, *rows)] == [
        (text, "s") for text in ("=id", *texts)
    ]
    first = {name.value: cell.value for name, cell in zip(header, rows[0], strict=True)}
    assert (first["x1"], first["long"], first["estimate"]) == (9, str(10**17 + 1), "Inf")
    assert first["day"] == datetime.datetime(2024, 3, 1)
    assert first["pvalue"] == pytest.approx(exactdb.pvalue(9, 9, 1, 9, method="fisher"), rel=1e-15)


def test_what_a_sheet_cannot_hold_is_refused(batch, monkeypatch):
    Path("out.xlsx").write_text("earlier")
    header = "id,x1,n1,x2,n2\n"
    assert (
        "a cell holds at most" in batch("--out out.xlsx", f"{header}{'a' * 40000},1,2,1,2\n", 1)[1]
    )
    monkeypatch.setattr(workbook_writer, "_MOST_ROWS", 3)
    assert "at most 2 rows" in batch("--out out.xlsx", header + "a,1,2,1,2\n" * 3, 1)[1]
    assert (os.listdir(), Path("out.xlsx").read_text()) == (["out.xlsx"], "earlier")


def test_the_forest_plot(batch, monkeypatch):
    monkeypatch.setitem(pytest.importorskip("matplotlib").rcParams, "svg.fonttype", "none")
    batch(f"{BY_ARM} --method fisher --ci --plot out.svg", ARMS.replace("\nA,", "\n$x^$,"))
    drawn = Path("out.svg").read_text()
    for text in (">$x^$<", ">B<", "Odds ratio: Drug against placebo (event: deaths)", "95% int"):
        assert text in drawn
    assert "needs --ci" in batch(f"{BY_ARM} --plot out.svg", ARMS, 2)[1]
    assert "is not a column" in batch(f"{BY_ARM} --ci --plot out.svg --label x", ARMS, 1)[1]


def test_threads_change_nothing_and_a_slow_row_is_a_bad_row(batch):
    text = "x1,n1,x2,n2\n" + "".join(f"{x},{50 + x % 3},20,60\n" for x in range(12))
    assert batch("--ci --jobs 1", text) == batch("--ci --jobs 3", text)
    text = "x1,n1,x2,n2\n7,15,12,15\n30,300,40,300\n31,300,40,300\n3,15,12,15\n"
    assert "line 3: x1=30" in batch("--timeout 1e-9", text, 1)[1]
    rows, _ = batch("--timeout 1e-9 --on-error keep", text)
    assert ["timeout" in row["error"] for row in rows] == [False, True, True, False]
