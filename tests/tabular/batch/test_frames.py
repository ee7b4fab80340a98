"""`batch` on every kind of frame."""

import subprocess
import sys

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import exactdb
from exactdb import batch
from exactdb.engine import direct
from exactdb.errors import InputError, TimeLimitError, TooLargeError
from exactdb.tabular.batch import frames

TERMS = {"term": ["rash", "cough", "fever"], "drug": [9, 2, 0], "placebo": [1, 3, 4]}
COLUMNS = ("drug", 30, "placebo", 28)
SUBJECTS = {
    "site": [1, 1, 1, 2, 2, 2, 2],
    "arm": ["a", "b", "a", "b", "a", "b", "c"],
    "ill": [True, False, False, True, True, False, True],
    "was": [1, 1, 0, 0, 1, 1, 1],
}
KINDS = {
    "dict": (dict, dict),
    "pandas": (pd.DataFrame, pd.DataFrame),
    "nullable": (lambda data: pd.DataFrame(data).convert_dtypes(), pd.DataFrame),
    "categories": (lambda data: pd.DataFrame(data).astype("category"), pd.DataFrame),
    "polars": (pl.DataFrame, pl.DataFrame),
    "enums": (
        lambda data: pl.DataFrame(data).with_columns(pl.col(pl.String).cast(pl.Categorical)),
        pl.DataFrame,
    ),
    "arrow": (pa.table, pa.Table),
    "record batch": (pa.record_batch, pa.RecordBatch),
    "relation": (lambda data: duckdb.from_arrow(pa.table(data)), pa.Table),
}


@pytest.fixture(params=KINDS)
def run(request, monkeypatch):
    monkeypatch.setattr(frames, "CHUNK_ROWS", 2)
    monkeypatch.setattr(frames, "_TESTED_ROWS", 2)
    make, kind = KINDS[request.param]

    def call(data, function=batch, **arguments):
        found = function(make(data), **arguments)
        assert type(found) is kind
        if kind is pd.DataFrame:
            return pa.Table.from_pandas(found).to_pydict()
        return pa.table(found).to_pydict()

    return call


def test_results_follow_the_columns_given(run):
    found = run(TERMS, columns=COLUMNS, confidence_level=0.9, adjust="discrete-bh", workers=2)
    added = "pvalue log10_pvalue estimate source ci_low ci_high adjusted_pvalue min_pvalue"
    assert list(found) == [*TERMS, *added.split()]
    assert TERMS.items() <= found.items() and found["source"] == ["stored"] * 3
    tests = [exactdb.exact_test(a, 30, b, 28) for _, a, b in zip(*TERMS.values(), strict=True)]
    assert found["pvalue"] == [test.pvalue for test in tests]
    assert found["ci_low"] == [test.confidence_interval(0.9).low for test in tests]
    assert found["min_pvalue"] == [exactdb.pvalue(30, 30, 0, 28)] * 3


def test_subjects_and_pairs(run):
    found = run(SUBJECTS, group="arm", groups=("B", "A"), outcome="ill", by="site")
    expected = {"site": [1, 2], "group1": ["b"] * 2, "x1": [0, 1], "n1": [1, 2], "n2": [2, 1]}
    assert expected.items() <= found.items()
    found = run(SUBJECTS, exactdb.paired.batch, outcome=("was", "ill"))
    assert (found["x12"], found["x21"], found["n"]) == ([2], [1], [7])


def test_groups_and_cells_of_text(run):
    data = {"arm": [0, 1], "k": [12, 7], "n": [15, 15]}
    found = run(data, group="arm", groups=(1, 0), events="k", size="n")
    same = run({"a": ["7/15"], "b": ["19/30"]}, columns=("a", "b"), nested=True)
    assert found["pvalue"] == same["pvalue"] == [exactdb.pvalue(7, 15, 12, 15)]


def test_missing_and_bad_rows(run):
    data = TERMS | {"drug": [9, None, 31]}
    with pytest.raises(InputError, match=r"position 2: column 'drug' is 31.*on_error='keep'"):
        run(data, columns=COLUMNS)
    with pytest.warns(UserWarning) as caught:
        found = run(data, columns=COLUMNS, on_error="keep", adjust="holm")
    assert [str(w.message)[:8] for w in caught] == ["Rows wit", "Bad rows"]
    assert {w.filename for w in caught} == {__file__}
    assert found["source"] == ["stored", None, None]
    assert found["adjusted_pvalue"][0] == found["pvalue"][0]
    assert [reason is None for reason in found["error"]] == [True, True, False]


def test_no_rows(run):
    data = {name: np.zeros(0, dtype=int) for name in ("x1", "n1", "x2", "n2")}
    assert run(data, adjust="discrete-bh")["min_pvalue"] == []


def test_missing_columns_get_keywords_to_try(run):
    with pytest.raises(InputError, match=r"try: columns=\('a', 'b'\)"):
        run({"a": ["7/15"], "b": ["12/15"]})


def test_pandas_keeps_its_index_and_other_columns_and_is_not_changed():
    index = pd.MultiIndex.from_tuples([("b", 1), ("a", 1), ("a", 1)])
    frame = pd.DataFrame(TERMS | {7: [object(), 1, "x"], "pvalue": 0.5}, index=index)
    before = frame.copy()
    with pytest.warns(UserWarning, match="exactdb_pvalue"):
        found = batch(frame, columns=COLUMNS)
    pd.testing.assert_frame_equal(found[before.columns], before, check_column_type=False)
    pd.testing.assert_frame_equal(frame, before)
    assert not frame.attrs
    assert list(found["exactdb_pvalue"]) == list(exactdb.pvalue(frame.drug, 30, frame.placebo, 28))


@pytest.mark.parametrize("make", [dict, pd.DataFrame])
@pytest.mark.parametrize("extra", [{}, {"confidence_level": 0.9, "adjust": "discrete-bh"}])
def test_results_can_be_overwritten_and_nothing_else_changes(make, extra):
    found, expected = (batch(make(TERMS), columns=COLUMNS, **extra) for _ in range(2))
    expected = {name: list(expected[name]) for name in expected if name not in (*TERMS, "source")}
    for name, values in expected.items():
        assert list(found[name]) == values
        if make is dict:
            found[name][0] = -7
        else:
            found.loc[0, name] = -7
        assert list(found[name]) == [-7, *values[1:]]
    again = batch(make(TERMS), columns=COLUMNS, **extra)
    assert {name: list(again[name]) for name in expected} == expected


def test_a_column_of_labels_is_not_shared_with_the_data():
    data = {"dose": np.array([0.5, 1.5]), "before": [1, 0], "after": [0, 1]}
    found = exactdb.paired.batch(data, outcome=("before", "after"), by="dose")
    assert list(found["dose"]) == [0.5, 1.5] and not np.shares_memory(found["dose"], data["dose"])


def test_each_reason_stays_with_its_row():
    data = {"x1": [9, 1, -1, 1], "n1": [5] * 4, "x2": [1, 1, 1, 8], "n2": [6] * 4}
    with pytest.warns(UserWarning, match="Bad rows: 3 of 4"):
        reasons = batch(data, on_error="keep")["error"]
    starts = [reason and reason.split(",")[0] for reason in reasons]
    assert starts == ["column 'x1' is 9", None, "column 'x1' is -1", "column 'x2' is 8"]


def test_lopsided_rows_are_counted():
    sizes = {"n1": [2, 2, 10, 9, 0, 10, 10], "n2": [10, 9, 2, 2, 10, 0, 2]}
    with pytest.warns(UserWarning) as caught:
        batch(sizes | {"x": [0] * 6 + [None]}, columns=("x", "n1", 0, "n2"))
    assert "in 2 of 7 rows the design is lopsided" in str(caught[0].message)


@pytest.mark.parametrize(
    ("parameter", "expected"),
    [
        ("difference", [7 / 20, 3 / 5, 0, 0, np.nan]),
        ("ratio", [12 / 5, np.inf, np.nan, 1, np.nan]),
        ("odds-ratio", [9 / 2, np.inf, np.nan, np.nan, np.nan]),
    ],
)
def test_estimates_are_rounded_once_and_mark_what_a_table_cannot_say(parameter, expected):
    rows = np.array([[3, 5, 1, 4], [3, 5, 0, 4], [0, 5, 0, 4], [5, 5, 4, 4], [0, 0, 1, 4]])
    data = dict(zip(("x1", "n1", "x2", "n2"), rows.T, strict=True))
    np.testing.assert_array_equal(batch(data, parameter=parameter)["estimate"], expected)


def test_columns_named_by_numbers_and_columns_of_mixed_types():
    frame = pd.DataFrame([[7, "15", 12], ["7", 15.0, 12]], dtype=object)
    found = batch(frame, columns=(0, 1, 2, np.int64(15)))
    assert list(found["pvalue"]) == [exactdb.pvalue(7, 15, 12, 15)] * 2
    with pytest.raises(InputError, match="must be a whole number"):
        batch({"a": [1.234, "1"]}, columns=("a", 2000, 1, 2))


@pytest.mark.parametrize(
    ("data", "arguments", "message"),
    [
        ("trials.csv", {}, "read the file first"),
        (pl.LazyFrame(TERMS), {}, "collect"),
        (pd.DataFrame([[1, 2]], columns=["a", "a"]), {}, "both named 'a'"),
        ({"a": [1], "b": [1, 2]}, {}, "differ in length"),
        ({"a": 1}, {}, "give a list"),
        (TERMS, {"columns": "drug"}, "must name 4 columns"),
        (TERMS, {"columns": COLUMNS, "on_error": "skip"}, "'keep'"),
        (TERMS, {"columns": COLUMNS, "ci": True}, "ci"),
        (SUBJECTS, {"group": "arm", "outcome": "ill"}, "also needs groups="),
        (SUBJECTS, {"group": "arm", "groups": {"a", "b"}, "outcome": "ill"}, "in order"),
    ],
)
def test_bad_arguments(data, arguments, message):
    with pytest.raises((InputError, TypeError), match=message):
        batch(data, **arguments)


def test_a_refusal_keeps_its_class():
    with pytest.raises(TooLargeError, match="position 0"):
        batch({"a": [1]}, columns=("a", 10**12, 5, 10**12))
    with pytest.raises(TimeLimitError, match="position 0"):
        batch({"a": [1]}, columns=("a", 300, 5, 300), timeout=1e-9)


@pytest.mark.parametrize("workers", [1, 2])
def test_only_the_slow_tables_of_a_design_run_out_of_time(monkeypatch, workers):
    usual = direct.pvalues

    def pvalues(spec, counts):
        if (counts[0] % 7 == 0).any():
            raise TimeLimitError("slow")
        return usual(spec, counts)

    events, sizes = np.arange(300) % 50, 50 + np.arange(300) % 3
    options = {"method": "fisher", "source": "live", "workers": workers}
    expected = exactdb.pvalue(events, sizes, 5, sizes, **options)
    monkeypatch.setattr(direct, "pvalues", pvalues)
    data, columns = {"x": events, "n": sizes}, ("x", "n", 5, "n")
    with pytest.warns(UserWarning, match="Bad rows: 48 of 300"):
        found = batch(data, columns=columns, timeout=60, on_error="keep", **options)
    assert [bool(error) and "slow" in error for error in found["error"]] == list(events % 7 == 0)
    np.testing.assert_array_equal(found["pvalue"], np.where(events % 7 == 0, np.nan, expected))
    with pytest.raises(TimeLimitError, match="position 0"):
        batch(data, columns=columns, timeout=60, **options)


def test_the_libraries_of_frames_load_only_when_needed():
    code = (
        "import sys, exactdb\n"
        "assert not {'narwhals', 'pyarrow', 'duckdb'} & set(sys.modules)\n"
        "class Absent:\n"
        "    def find_spec(self, name, *_):\n"
        "        if name in ('pandas', 'polars'): raise ModuleNotFoundError(name)\n"
        "sys.meta_path.insert(0, Absent())\n"
        "exactdb.batch({'a': [7]}, columns=('a', 15, 12, 15))"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
