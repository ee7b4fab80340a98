"""Weights, subjects, populations and missing outcomes, against pandas' own counting."""

import warnings

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pytest

import exactdb
from exactdb import InputError, batch, paired
from exactdb.tabular.batch import frames
from exactdb.tabular.batch.gathering import collecting

ARMS = {"group": "arm", "groups": ("a", "b")}
FISHER = ARMS | {"method": "fisher"}
COUNTS = ["x1", "n1", "x2", "n2"]
RULES = {"drop": np.nan, "event": 1, "non-event": 0}
quiet = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(params=[7, 65_536], ids=["tiny chunks", "one chunk"])
def chunks(request, monkeypatch):
    monkeypatch.setattr(frames, "CHUNK_ROWS", request.param)
    monkeypatch.setattr(collecting, "CHUNK_ROWS", request.param)


def visits(seed, size=400):
    random = np.random.default_rng(seed)
    subjects = random.integers(0, 60, size)
    return pd.DataFrame(
        {
            "who": [f"S{number}" for number in subjects],
            "arm": np.array(["a", "b", "c"])[subjects % 3],
            "term": random.choice(["itch", "rash", "cough"], size),
            "y": random.choice([0, 0, 1, np.nan], size),
            "k": random.integers(0, 4, size),
        }
    )


def tables(found, names=COUNTS):
    return {row.term: [row[name] for name in names] for _, row in found.iterrows()}


def counted(rows):
    return {
        term: [n for arm in "ab" for n in some.y[some.arm == arm].agg(["sum", "count"])]
        for term, some in rows.groupby("term")
    }


def cautions(call, *data, **arguments):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call(*data, **arguments)
    return " ".join(str(warning.message) for warning in caught)


@quiet
@pytest.mark.parametrize("missing", RULES)
def test_a_weight_is_that_many_rows(chunks, missing):
    rows = visits(0)
    repeated = rows.loc[rows.index.repeat(rows.k)].fillna({"y": RULES[missing]})
    found = batch(rows, outcome="y", by="term", weight="k", missing=missing, **FISHER)
    assert tables(found) == counted(repeated)
    rows["z"] = visits(1).y
    pairs = {"outcome": ("y", "z"), "by": "term", "missing": missing}
    found = paired.batch(rows, weight="k", **pairs)
    same = paired.batch(rows.loc[rows.index.repeat(rows.k)], **pairs)
    assert tables(found, ["x12", "x21", "n"]) == tables(same, ["x12", "x21", "n"])


@quiet
@pytest.mark.parametrize("missing", RULES)
def test_a_subject_counts_once(chunks, missing):
    rows = visits(2)
    once = rows.fillna({"y": RULES[missing]}).groupby(["term", "arm", "who"]).y.max().reset_index()
    found = batch(rows, outcome="y", by="term", subject="who", missing=missing, **FISHER)
    assert tables(found) == counted(once)
    assert list(found.term) == list(rows.term.unique())


@quiet
@pytest.mark.parametrize("missing", RULES)
def test_pairs_in_long_form_are_their_pivot(chunks, missing):
    rows = visits(3).assign(arm=visits(4).arm)
    filled = rows[rows.arm != "c"].fillna({"y": RULES[missing]})
    wide = filled.groupby(["term", "who", "arm"]).y.max().unstack().fillna(RULES[missing]).dropna()
    expected = {
        term: [(some.a > some.b).sum(), (some.a < some.b).sum(), len(some)]
        for term, some in wide.groupby("term")
    }
    found = paired.batch(rows, outcome="y", by="term", subject="who", missing=missing, **ARMS)
    assert tables(found, ["x12", "x21", "n"]) == expected
    assert (found.condition1[0], found.condition2[0]) == ("a", "b")


@pytest.mark.parametrize("make", [pd.DataFrame, pl.from_pandas, duckdb.from_df])
def test_a_population_alone_gives_groups_and_sizes(chunks, make):
    rows = visits(5, 90)
    rows.loc[len(rows)] = ["S2", "c", "only in another group", 1, 0]
    rows.loc[len(rows)] = ["S0", "a", "never an event", 0, 0]
    everyone = pd.DataFrame({"who": [f"S{i}" for i in range(90)], "arm": list("abc") * 30})
    events = rows[rows.y == 1].drop_duplicates(["term", "who"])
    expected = {
        term: [(some.arm == "a").sum(), 30, (some.arm == "b").sum(), 30]
        for term, some in events[events.arm != "c"].groupby("term")
    }
    arguments = {"population": make(everyone), "subject": "who", "by": "term"} | FISHER
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        found = batch(rows.assign(arm="a"), outcome="y", missing="non-event", **arguments)
        assert tables(found) == expected
        assert tables(batch(rows.loc[rows.y == 1, ["who", "term"]], **arguments)) == expected


POPULATION = {"id": [1.0, 2.0, 3.0, 4e10], "arm": ["a", "a", "b", "b"]}


def listed(ids, population=POPULATION, **arguments):
    found = batch(
        {"id": ids} | arguments.pop("more", {}),
        population=population,
        subject="id",
        **FISHER,
        **arguments,
    )
    return [found[name].tolist() for name in COUNTS]


@pytest.mark.parametrize("ids", [[1, 1, 40_000_000_000], [" 1", "1.0", "40000000000"]])
def test_identifiers_match_whatever_their_type(ids):
    assert listed(ids) == [[1], [2], [1], [2]]


def test_a_listing_with_no_events():
    assert listed([]) == [[0], [2], [0], [2]]
    assert listed([], more={"term": []}, by="term") == [[]] * 4


@pytest.mark.parametrize(
    ("ids", "population", "message"),
    [
        ([1, 7, 8], POPULATION, "lacks 2 of the subjects in column 'id', such as '7', '8'"),
        ([1], {"id": [1, 2, 1], "arm": list("abb")}, "subject '1' has rows in two groups"),
        ([1], {"id": [1, 2, None], "arm": list("abb")}, "population: the row at position 2"),
        ([1], {"id": [1]}, "population: there is no column 'arm'"),
        ([1], "subjects.csv", "population must be a pandas"),
    ],
)
def test_a_population_that_does_not_fit_is_an_error(ids, population, message):
    with pytest.raises(InputError, match=message):
        listed(ids, population, on_error="keep")


def test_doubts_about_a_population():
    twice = {"id": [1, 1, 2], "arm": list("aab")}
    assert "3 rows for 2 subjects" in cautions(listed, [1], twice)
    subgroup = {"more": {"sex": ["f"]}, "by": "sex"}
    assert "whole groups" in cautions(listed, [1], POPULATION | {"sex": list("fmfm")}, **subgroup)


def test_a_row_without_its_subject_is_bad():
    data = {"id": ["x1", " ", "X1", "x2"], "arm": list("aaab"), "y": [0, 1, 0, 1]}
    with pytest.raises(InputError, match="position 1: column 'id' is missing"):
        batch(data, outcome="y", subject="id", **FISHER)
    with pytest.warns(UserWarning) as caught:
        found = batch(data, outcome="y", subject="id", on_error="keep", **FISHER)
    assert [found[name].item() for name in COUNTS] == [0, 1, 1, 1]
    assert "1 of 4" in str(caught[0].message) and "'x1' and 'X1'" in str(caught[1].message)


@pytest.mark.parametrize(
    ("weight", "reason"),
    [(-1, "negative"), (0.5, "whole number"), ("many", "not a number"), (10**15 - 1, "15 digits")],
)
def test_a_weight_is_a_count(weight, reason):
    data = {"arm": list("ab") * 20_000, "y": [1, 0] * 20_000, "k": [weight, 1] * 20_000}
    with pytest.raises(InputError, match=reason):
        batch(data, outcome="y", weight="k", **FISHER)


def test_a_missing_weight_leaves_its_table_without_results():
    data = {"site": [1, 1, 2, 2], "arm": list("abab"), "y": [1, 0, 1, 0], "k": [None, 3, 2, 0]}
    with pytest.warns(UserWarning) as caught:
        found = batch(data, outcome="y", weight="k", by="site", **FISHER)
    assert "missing count" in str(caught[-1].message)
    np.testing.assert_array_equal(found["pvalue"], [np.nan, 1])


def test_a_term_with_a_stray_full_stop_is_pointed_out():
    found = cautions(listed, [1, 2], more={"term": ["itch.", "Itch"]}, by="term")
    assert "'itch.' and 'Itch' make different tables" in found


def test_dropped_subjects_are_counted_by_group():
    data = {"arm": list("aaabb"), "y": [1, None, None, 0, 1]}
    assert "2 of 3 in 'a' and 0 of 2 in 'b'" in cautions(batch, data, outcome="y", **FISHER)
    assert cautions(batch, data, outcome="y", missing="non-event", **FISHER) == ""


@pytest.mark.parametrize(
    ("call", "arguments", "message"),
    [
        (batch, ARMS | {"outcome": "y", "weight": "k", "subject": "who"}, "not both"),
        (batch, ARMS | {"outcome": "y", "missing": "zero"}, "'non-event'"),
        (batch, ARMS | {"population": POPULATION}, "also needs subject="),
        (batch, ARMS | {"population": POPULATION, "subject": "who", "event": 1}, "needs outcome="),
        (batch, ARMS | {"events": "y", "size": "k", "weight": "k"}, "weight= does not go with"),
        (paired.batch, ARMS | {"outcome": "y"}, "also needs subject="),
        (paired.batch, {"outcome": ("y", "k"), "population": POPULATION}, "does not go with"),
    ],
)
def test_arguments_that_do_not_fit(call, arguments, message):
    with pytest.raises(InputError, match=message):
        call(visits(0), **arguments)


@pytest.mark.parametrize("make", [dict, pd.DataFrame, lambda d: duckdb.from_df(pd.DataFrame(d))])
@pytest.mark.parametrize("name", ["item", "doc"])
def test_pairs_are_noticed_however_far_apart(chunks, make, name):
    data = {name: [*range(1500)] * 2, "arm": ["a"] * 1500 + ["b"] * 1500, "y": [0, 1, 1] * 1000}
    assert f"{name!r} appear in both groups" in cautions(batch, make(data), outcome="y", **FISHER)


def test_counts_and_identifiers_are_noticed_whatever_their_names():
    cells = {"arm": list("aabb"), "y": [1, 0, 1, 0], "wieviel": [5, 9, 2, 14]}
    assert "weight='wieviel'" in cautions(batch, cells, outcome="y", **FISHER)
    rows = visits(6, 100).dropna()[["who", "arm", "y"]]
    assert "subject='who'" in cautions(batch, rows, outcome="y", **FISHER)


@pytest.mark.parametrize("size", [12, 30, 100, 3000])
@pytest.mark.parametrize("seed", range(8))
def test_ordinary_subjects_raise_no_doubt(size, seed):
    random = np.random.default_rng(seed)
    arm = np.arange(size) % 2
    rows = pd.DataFrame(
        {
            "patient_id": random.permutation(size) + 1000,
            "site_id": [f"S{site}" for site in random.integers(1, 12, size)],
            "arm": np.array(["a", "b"])[arm],
            "dose": 50 * arm,
            "age": random.integers(40, 80, size),
            "weight": random.integers(50, 100, size),
            "count": random.poisson(2, size),
            "subject": random.choice(["Maths", "French", "Art"], size),
            "start": np.datetime64("2024-01-01") + random.integers(0, 200, size),
            "y": random.permutation(size) % 2,
        }
    )
    assert cautions(batch, rows, outcome="y", **FISHER) == ""


def test_series_with_different_indexes_are_paired_by_position_with_a_warning():
    first, second = pd.Series([9, 2], ["rash", "cough"]), pd.Series([3, 1], ["cough", "rash"])
    with pytest.warns(UserWarning, match="x1 and x2 have different indexes") as caught:
        found = exactdb.pvalue(first, 30, second, 28)
    assert list(found) == list(exactdb.pvalue([9, 2], 30, [3, 1], 28))
    assert caught[0].filename == __file__
    columns = {"columns": ("a", 30, "b", 28)}
    assert "'a' and column 'b'" in cautions(batch, {"a": first, "b": second}, **columns)
    assert "indexes" in cautions(paired.pvalue, first, second, 30)
    assert "indexes" in cautions(exactdb.power, first / 10, 0.5, second, 9)
    assert cautions(exactdb.pvalue, first, 30, second[::-1], 28) == ""


def test_a_floor_that_decides_a_result_is_pointed_out():
    options = {"berger_boos": 0.001, "two_sided": "central"}
    assert "below 0.002" in exactdb.exact_test(1, 30, 29, 30, **options).notes[0]
    assert exactdb.exact_test(7, 15, 12, 15, **options).notes == ()
    assert "interval is too wide" in exactdb.exact_test(2, 3, 1, 3, **options).report(0.999)
    assert "nothing is rejected" in exactdb.rejection_region(9, 9, 0.001, **options).notes[0]
    assert exactdb.rejection_region(9, 9, 0.05, **options).notes == ()
    rows = {"x1": [1, 14], "n1": [30, 30], "x2": [29, 15], "n2": [30, 30]}
    assert "in 1 of 2 rows" in cautions(batch, rows, **options)
    assert cautions(batch, rows, adjust="holm", **options) == ""
