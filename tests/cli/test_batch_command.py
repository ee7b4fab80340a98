import csv
import datetime
import io
import json
import math
import os
import stat
from pathlib import Path

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from scipy import stats

import exactdb
from exactdb.errors import TooLargeError
from exactdb.multiplicity import classic
from exactdb.question.models.two_groups import TWO_GROUPS
from exactdb.runtime.pacing import Overruns
from exactdb.tabular.batch import remembering
from exactdb.tabular.batch.answerer import Answerer
from exactdb.tabular.read import decoding

HEADER = "id,x1,n1,x2,n2\n"
TRIALS = HEADER + "007,7,15,12,15\n012,0,10,3,12\n3,9,11,2,13\n"
TABLES = [(7, 15, 12, 15), (0, 10, 3, 12), (9, 11, 2, 13)]
FISHER = ("--method", "fisher")
HUGE = 10**10


def records(text, separator=","):
    return list(csv.DictReader(io.StringIO(text, newline=""), delimiter=separator))


def floats(rows, name):
    return [float(row[name]) for row in rows]


def fisher(x1, n1, x2, n2):
    return stats.fisher_exact([[x1, n1 - x1], [x2, n2 - x2]]).pvalue


def test_rows_come_back_with_results_at_full_precision(run):
    Path("trials.csv").write_text(TRIALS)
    result = run("batch", "trials.csv", "--source", "live")
    rows = records(result.stdout)
    assert result.stdout.startswith("id,x1,n1,x2,n2,pvalue,log10_pvalue,estimate,source\n007,7,")
    assert floats(rows, "pvalue") == [exactdb.pvalue(*table, source="live") for table in TABLES]
    assert floats(rows, "log10_pvalue") == pytest.approx(np.log10(floats(rows, "pvalue")))
    assert floats(rows, "estimate") == pytest.approx([-1 / 3, -1 / 4, 9 / 11 - 2 / 13])
    assert {row["source"] for row in rows} == {"live"}


def test_source_tells_stored_rows_from_live_ones(run):
    rows = records(run("batch", stdin=TRIALS + "4,30,300,40,310\n").stdout)
    assert [row["source"] for row in rows] == ["stored"] * 3 + ["live"]


def test_cells_and_named_columns(run):
    text = 'a,"b, alive",c,d,N1,N2\n7,8,12,3,15,15\n'
    for layout in (("--cells", 'A,"b, alive",c,d'), ("--columns", "a, n1, c, n2")):
        rows = records(run("batch", "-", *layout, *FISHER, stdin=text).stdout)
        assert floats(rows, "pvalue") == pytest.approx([fisher(7, 15, 12, 15)])


def test_paired(run):
    text = "both,x12,x21,neither,n\n59,6,16,80,161\n"
    for layout in ((), ("--cells", "both,x12,x21,neither")):
        rows = records(run("batch", "--paired", "--method", "mcnemar", *layout, stdin=text).stdout)
        assert floats(rows, "pvalue") == pytest.approx([stats.binomtest(6, 22).pvalue])
    message = run("batch", "--paired", stdin="x12,x21,n\n6,16,20\n", status=1).stderr
    assert "line 2: column 'x12' is 6 and column 'x21' is 16, in all more than the 20" in message


def test_limits(run):
    rows = records(run("batch", *FISHER, "--confidence-level", 0.9, stdin=TRIALS).stdout)
    for row, table in zip(rows, TABLES, strict=True):
        expected = exactdb.exact_test(*table, method="fisher").confidence_interval(0.9)
        assert (float(row["ci_low"]), float(row["ci_high"])) == tuple(expected)


def test_empty_groups_missing_counts_and_infinities(run):
    text = HEADER + "empty,0,0,5,13\nmissing,NA,9,1,9\nall,9,9,1,9\n"
    result = run("batch", *FISHER, stdin=text)
    found = [(row["pvalue"], row["estimate"]) for row in records(result.stdout)]
    assert (found[0], found[1], found[2][1]) == (("1.0", "NaN"), ("", ""), "Inf")
    assert "missing count, and so no results: 1 of 3" in result.stderr

    lines = run("batch", *FISHER, "--format", "jsonl", stdin=text).stdout.splitlines()
    rows = [json.loads(line, parse_constant=pytest.fail) for line in lines]
    assert [(row["x1"], row["estimate"]) for row in rows] == [
        (0, None),
        (None, None),
        (9, "Infinity"),
    ]


@pytest.mark.sampled(2)
@pytest.mark.parametrize("method", ["bh", "fdr", "fdr_bh", "by", "holm", "bonferroni"])
def test_adjustment_spans_chunks_and_leaves_out_empty_rows(run, monkeypatch, method):
    monkeypatch.setattr(decoding, "BLOCK_BYTES", 500)
    monkeypatch.setattr("exactdb.tabular.layout.header.SEARCHED_ROWS", 5)
    monkeypatch.setattr(classic, "_STEP", 64)
    events = np.random.default_rng(1).integers(0, 21, (300, 2))
    text = HEADER + "gap,,20,1,20\n" + "".join(f"r,{a},20,{b},20\n" for a, b in events)
    gap, *rows = records(run("batch", *FISHER, "--adjust", method, stdin=text).stdout)
    p = floats(rows, "pvalue")
    expected = {
        **dict.fromkeys(("bh", "fdr", "fdr_bh"), stats.false_discovery_control(p)),
        "by": stats.false_discovery_control(p, method="by"),
        "holm": [min(1, max(q * sum(r >= q for r in p) for q in set(p) if q <= x)) for x in p[:99]],
        "bonferroni": [min(1, 300 * x) for x in p],
    }[method]
    assert floats(rows, "adjusted_pvalue")[: len(expected)] == pytest.approx(expected, rel=1e-12)
    assert [[int(row["x1"]), int(row["x2"])] for row in rows] == events.tolist()
    assert gap["adjusted_pvalue"] == ""


@pytest.mark.parametrize("form", ["csv", "tsv", "jsonl", "parquet"])
@pytest.mark.parametrize("body", ["", "a,,1,1,1\n"])
def test_a_file_without_a_table_to_test(run, form, body):
    run("batch", "--adjust", "bh", "--ci", "--out", f"out.{form}", stdin=HEADER + body)
    if form == "parquet":
        assert len(pq.read_table("out.parquet")) == body.count("\n")
    else:
        assert Path(f"out.{form}").read_text().count("\n") == body.count("\n") + (form != "jsonl")


def test_added_columns_give_way(run):
    text = "x1,n1,x2,n2,PValue,exactdb_pvalue,source\n7,15,12,15,mine,too,journal\n"
    result = run("batch", *FISHER, "--adjust", "holm", stdin=text)
    (row,) = records(result.stdout)
    assert (row["PValue"], row["exactdb_pvalue"], row["source"]) == ("mine", "too", "journal")
    assert row["exactdb_pvalue_2"] == row["adjusted_pvalue"] != ""
    assert "'exactdb_source'" in result.stderr


BAD_ROWS = {
    "b,seven,15,12,15": "column 'x1' is 'seven', which is not a number",
    "b,7,15,-1,15": "column 'x2' is '-1', but a count cannot be negative",
    "b,7,15,16,15": "column 'x2' is 16, more than the 15 in column 'n2'",
    "b,7,1.200,12,15": "column 'n1' is '1.200', which is ambiguous",
    "b,7,1,200,12,15": "the header has 5 fields and this row has 6, with '15' left over",
    f"b,7,{HUGE},12,{HUGE}": f"x1=7, n1={HUGE}, x2=12, n2={HUGE}: ",
}


@pytest.mark.parametrize("row", BAD_ROWS)
def test_a_bad_row_stops_the_run_and_spares_the_earlier_file(run, row):
    Path("out.csv").write_text("earlier")
    result = run("batch", "--out", "out.csv", stdin=f"{TRIALS}\n{row}\n", status=1)
    assert f"standard input: line 6: {BAD_ROWS[row]}" in result.stderr
    assert (os.listdir(), Path("out.csv").read_text()) == (["out.csv"], "earlier")


def test_bad_rows_can_be_kept(run):
    text = HEADER + "".join(f"{row}\ngood,7,15,12,15\n" for row in BAD_ROWS)
    result = run("batch", "--on-error", "keep", stdin=text)
    rows = records(result.stdout)
    for row, reason in zip(rows[::2], BAD_ROWS.values(), strict=True):
        assert (row["pvalue"], row["source"], row["error"][: len(reason)]) == ("", "", reason)
    assert floats(rows[1::2], "pvalue") == [exactdb.pvalue(7, 15, 12, 15)] * 6
    assert "Bad rows: 6 of 12" in result.stderr


def test_a_row_that_is_not_stored_is_a_bad_row(run):
    text = HEADER + "a,7,15,12,15\nb,3,300,4,300\nc,7,15,12,15\n"
    assert "line 3" in run("batch", "--source", "stored", stdin=text, status=1).stderr
    rows = records(run("batch", "--source", "stored", "--on-error", "keep", stdin=text).stdout)
    assert [row["source"] for row in rows] == ["stored", "", "stored"]


def test_refusals_are_traced_to_their_designs_and_every_row_is_answered_once():
    def ask(counts):
        if (counts[1] * counts[3] % 17 == 1).any():
            raise TooLargeError("too large")
        return {"pvalue": counts[0]}

    answerer = Answerer(TWO_GROUPS, ask, Overruns(True, {}))
    for seed in range(3):
        n1, n2 = np.random.default_rng(seed).integers(1, 30, (2, 2000))
        found = []
        for rows, answer in answerer.parts((np.arange(2000), n1, n2, n2)):
            refused = isinstance(answer, TooLargeError)
            assert set(n1[rows] * n2[rows] % 17 == 1) == {refused}
            found += list(rows if refused else answer["pvalue"])
        assert sorted(found) == list(range(2000))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--method", "pearson", "--ci"), "pearson"),
        (("--method", "barnard"), "z-pooled"),
        (("--db", "nowhere"), "nowhere"),
        (("--columns", "a,b,c"), "must name 4 columns"),
        (("--confidence-level", "95"), "write 0.95"),
        (("--out", "out.ods"), "writes no .ods"),
        (("--out", "no/out.csv"), "no/out.csv: No such file"),
        (("missing.csv",), "missing.csv: No such file"),
    ],
)
def test_bad_options_are_no_fault_of_a_row(run, flags, message):
    result = run("batch", "--on-error", "keep", *flags, stdin=TRIALS, status=1)
    assert message in result.stderr
    assert result.stdout == ""


@pytest.mark.parametrize(("form", "separator"), [("csv", ","), ("tsv", "\t")])
def test_formulas_stay_text(run, form, separator):
    risky = ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\t=1", " =1", '=HYPERLINK("a","b")', "-\n=1"]
    safe = ["-2.5", "+1e-3", "-1,5", "-5%", "-", "a=b", "a\tb", "two\nlines"]
    text = io.StringIO()
    csv.writer(text).writerows([["=id", "x1", "n1", "x2", "n2"]])
    csv.writer(text).writerows([cell, 1, 2, 1, 2] for cell in risky + safe)
    rows = records(run("batch", "--format", form, stdin=text.getvalue()).stdout, separator)
    assert [row["'=id"] for row in rows] == [f"'{cell}" for cell in risky] + safe
    output = run("batch", "--format", form, "--allow-formulas", stdin=text.getvalue()).stdout
    assert [row["=id"] for row in records(output, separator)] == risky + safe


def test_typed_formats_keep_identifiers_and_tell_names_apart(run):
    text = ',id,id,x1,n1,x2,n2\n0,007,"é ""q"" \\\t",7.0,"1,200",12,15\n'
    expected = {"column_1": "0", "id": "007", "id_2": 'é "q" \\\t', "x1": 7, "n1": 1200}
    run("batch", *FISHER, "--out", "out.JSONL", stdin=text)
    run("batch", *FISHER, "--out", "out.parquet", stdin=text)
    row = json.loads(Path("out.JSONL").read_bytes())
    assert row == pq.read_table("out.parquet").to_pylist()[0]
    assert expected.items() <= row.items()


def test_parquet_columns_keep_their_types(run):
    table = pa.table(
        {
            "x1": pa.array([7, None], pa.int16()),
            "n1": [15.0, 15.0],
            "x2": pa.array([12, 1], pa.uint64()),
            "n2": [15, 15],
            "day": [datetime.date(2024, 3, 1), None],
            "arm": pa.array(["=a", "b"]).dictionary_encode(),
            "doses": [[1.5, math.inf], None],
            "flag": [True, None],
            "raw": [b"\xff", b"ok"],
        }
    )
    pq.write_table(table, "in.parquet")
    run("batch", "in.parquet", "--adjust", "bh", "--out", "out.parquet")
    assert pq.read_table("out.parquet").select(range(9)).equals(pq.read_table("in.parquet"))
    first, _ = records(run("batch", stdin=Path("in.parquet").read_bytes()).stdout)
    assert (first["day"], first["arm"], first["raw"]) == ("2024-03-01", "'=a", "\\xff")
    first = json.loads(run("batch", "in.parquet", "--format", "jsonl").stdout.splitlines()[0])
    assert (first["doses"], first["flag"]) == ([1.5, "Infinity"], True)


def test_a_bad_cell_in_a_workbook_is_placed(run):
    book = openpyxl.Workbook()
    for row in (["Title"], ["x1", "n1", "x2", "n2"], [7, 15, 12, 15], [1.5, 15, 12, 15]):
        book.active.append(row)
    book.save("in.xlsx")
    message = run("batch", "in.xlsx", status=1).stderr
    assert "in.xlsx: sheet 'Sheet', row 4: column 'x1' is 1.5" in message


def test_a_row_of_totals_is_pointed_out(run):
    result = run("batch", stdin=TRIALS + "Total,16,36,17,40\n")
    assert "line 5, 'Total', looks like a row of totals" in result.stderr
    assert len(records(result.stdout)) == 4


def test_the_options_of_a_log_of_misses_are_not_ignored_in_silence(run):
    line = '{"x1": 7, "n1": 15, "x2": 12, "n2": 15, "options": {"method": "fisher"}}\n'
    assert "column 'options' is not read" in run("batch", stdin=line).stderr
    assert not run("batch", stdin=line.replace('{"method": "fisher"}', '"few"')).stderr


def test_writing_over_the_input_through_a_link_keeps_its_permissions(run):
    Path("in.csv").write_text(TRIALS)
    os.chmod("in.csv", 0o600)
    os.symlink("in.csv", "link.csv")
    run("batch", "in.csv", "--out", "link.csv")
    assert len(floats(records(Path("in.csv").read_text()), "pvalue")) == 3
    assert stat.S_IMODE(os.stat("in.csv").st_mode) == 0o600


@pytest.mark.parametrize("colliding", [False, True])
def test_computed_tables_are_remembered_between_chunks(monkeypatch, colliding):
    if colliding:
        monkeypatch.setattr(remembering, "_MIXER", np.uint64(1))
    asked = []

    def ask(counts):
        asked.append(len(counts[0]))
        return {"pvalue": counts[0] + counts[1] / 100, "stored": counts[0] == 0}

    remember, random = remembering.Remembering(ask), np.random.default_rng(0)
    for size in (10, 50, 3000, 3000):
        a, b = random.integers(0, 12, (2, size))
        results = remember((a, b))
        assert np.array_equal(results["pvalue"], a + b / 100)
        assert np.array_equal(results["stored"], a == 0)
    assert colliding or asked[-1] == (a == 0).sum()


def test_lopsided_designs_get_one_warning(run):
    rows = HEADER + "a,1,4,3,20\nb,1,4,3,19\nc,3,30,1,5\nd,,4,3,20\n"
    warned = run("batch", stdin=rows).stderr
    assert warned.count("Warning") == 1
    assert "2 of 4 rows" in warned and "--method boschloo" in warned
    for choice in (("--method", "boschloo"), ("--berger-boos", "0.001")):
        assert "Warning" not in run("batch", *choice, stdin=rows).stderr


@pytest.mark.parametrize(
    ("cells", "doubt"),
    [("a_no,a_yes,b_no,b_yes", "non-events; if so"), ("x1,n1,x2,n2", "a total"), ("a,b,c,d", None)],
)
def test_cells_with_doubtful_names_get_a_warning(run, cells, doubt):
    warned = run("batch", "--cells", cells, stdin=f"{cells}\n1,4,3,5\n").stderr
    assert doubt in warned if doubt else warned == ""
