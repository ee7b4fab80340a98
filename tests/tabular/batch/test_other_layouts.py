"""`strata`, `single` and `times`, from frames, files and the command line."""

import json

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import exactdb
from exactdb import InputError, incidence, single, stratified
from exactdb.runtime import cautions

COUNTS = ["x1", "n1", "x2", "n2"]
TABLES = pd.DataFrame(
    [
        ("a", "north", 3, 6, 0, 6),
        ("b", "north", 1, 4, 3, 5),
        ("a", "south", 6, 6, 2, 6),
        ("b", "south", 0, 3, 0, 2),
        ("a", "west", 5, 6, 6, 6),
        ("b", "west", 2, 7, 4, 4),
    ],
    columns=["gene", "site", *COUNTS],
)
ARMS = pd.DataFrame(
    [
        (gene, site, arm, *counts[place : place + 2])
        for gene, site, *counts in TABLES.itertuples(index=False)
        for place, arm in ((0, "new"), (2, "old"))
    ],
    columns=["gene", "site", "arm", "x", "n"],
)
SUBJECTS = pd.DataFrame(
    [(*labels, i < x) for *labels, x, n in ARMS.itertuples(index=False) for i in range(n)],
    columns=["gene", "site", "arm", "ill"],
)
BY_ARM = {"group": "arm", "groups": ("new", "old"), "strata": "site"}
OF_ARMS = BY_ARM | {"events": "x", "size": "n"}


def of_gene(gene, test=stratified.exact_test, **options):
    return test(*TABLES[TABLES.gene == gene][COUNTS].to_numpy().T, **options)


def assert_rows(found, results):
    columns = [np.asarray(found[name]) for name in ("pvalue", "estimate", "ci_low", "ci_high")]
    expected = [(r.pvalue, r.estimate, *r.confidence_interval()) for r in results]
    np.testing.assert_equal(np.column_stack(columns), expected)


@pytest.mark.parametrize(
    ("data", "layout"),
    [
        (TABLES, {"strata": "site"}),
        (pl.from_pandas(TABLES), {"strata": "site", "workers": 2}),
        (
            {"gene": TABLES.gene, "site": TABLES.site}
            | {i: TABLES[f"x{i}"].astype(str) + "/" + TABLES[f"n{i}"].astype(str) for i in "12"},
            {"strata": "site", "columns": ("1", "2")},
        ),
        (pa.table(ARMS), OF_ARMS),
        (SUBJECTS, BY_ARM | {"outcome": "ill"}),
        (SUBJECTS.assign(site=["north\0", *SUBJECTS.site[1:]]), BY_ARM | {"outcome": "ill"}),
        (
            SUBJECTS.value_counts(sort=False).reset_index(),
            BY_ARM | {"outcome": "ill", "weight": "count"},
        ),
    ],
)
def test_every_layout_takes_strata(data, layout):
    found = exactdb.batch(data, by="gene", confidence_level=0.95, adjust="holm", **layout)
    assert_rows(found, map(of_gene, "ab"))
    described = [np.asarray(found[n]).tolist() for n in ("gene", "strata", "uninformative_strata")]
    assert described == [["a", "b"], [3, 3], [0, 1]]
    assert [np.asarray(found[name])[0] for name in COUNTS] == [14, 18, 8, 18]


def test_other_methods_and_no_by():
    relation = duckdb.connect().from_df(TABLES).filter("gene = 'a'")
    found = exactdb.batch(relation, strata="site", method="zelen")
    assert found["pvalue"].to_pylist() == [of_gene("a", stratified.homogeneity_test).pvalue]
    options = {"method": "miettinen-nurminen", "null": -0.1}
    with pytest.warns(UserWarning, match="not exact"):
        found = exactdb.batch(TABLES, strata="site", by="gene", confidence_level=0.95, **options)
    assert_rows(found, [of_gene(gene, **options) for gene in "ab"])


def test_sets_across_chunks(run, tmp_path):
    sets = 70_000
    gene, x1 = np.tile(np.arange(sets), 2), np.append(np.arange(sets) % 3, np.ones(sets, int))
    pq.write_table(pa.table({"gene": gene, "site": x1, "x": x1}), tmp_path / "in.parquet")
    flags = ["--columns", "x,2,0,3", "--strata", "site", "--by", "gene", "--out", "out.parquet"]
    run("batch", "in.parquet", *flags)
    expected = np.array([stratified.exact_test([x, 1], 2, 0, 3).pvalue for x in range(3)])
    np.testing.assert_equal(pq.read_table("out.parquet")["pvalue"].to_numpy(), expected[x1[:sets]])


def test_a_population_holds_the_strata():
    people = SUBJECTS[SUBJECTS.gene == "a"].drop(columns="gene").reset_index(names="id")
    other = pd.DataFrame({"id": [900], "site": "east", "arm": "third", "ill": True})
    people = pd.concat([other, people])
    ill = people[people.ill][["id"]]
    events = pd.concat(
        [ill[:1].assign(term="x"), ill.assign(term="rash"), ill[1:2].assign(term="y")]
    )
    with cautions.collected():
        found = exactdb.batch(
            events, population=people, subject="id", by="term", confidence_level=0.95, **BY_ARM
        )
    assert (found.term.tolist(), found.strata.tolist()) == (["rash", "y"], [3, 3])
    assert_rows(found, [of_gene("a"), stratified.exact_test([1, 0, 0], 6, 0, 6)])


def test_a_stratum_may_lack_a_group_but_a_test_may_not():
    with pytest.warns(UserWarning, match="no row for 'old'.*site='west'"):
        found = exactdb.batch(ARMS[ARMS.gene == "a"][:-1], **OF_ARMS)
    assert (found.uninformative_strata[0], found.n1[0], found.n2[0]) == (1, 18, 12)
    assert found.pvalue[0] == stratified.exact_test([3, 6], 6, [0, 2], 6).pvalue
    lacking = SUBJECTS[(SUBJECTS.gene == "a") | (SUBJECTS.arm == "new")]
    with pytest.raises(InputError, match="gene='b': no stratum has anyone in the group 'old'"):
        exactdb.batch(lacking, outcome="ill", by="gene", **BY_ARM)


@pytest.mark.parametrize(
    ("cell", "reason", "caution"),
    [
        (None, None, "missing count leaves its whole test without results.* position 5"),
        (2.5, "gene='b': column 'n1' is 2.5", "Bad rows: 1 of 2"),
        (10**13, "gene='b': a group of 10,000,000,000,000", "Bad rows: 1 of 2"),
    ],
)
def test_one_bad_stratum_spoils_only_its_own_test(cell, reason, caution):
    data = TABLES.to_dict("list") | {"n1": [*TABLES.n1[:-1], cell]}
    with cautions.collected() as given:
        found = exactdb.batch(data, strata="site", by="gene", on_error="keep")
    np.testing.assert_equal(found["pvalue"], [of_gene("a").pvalue, np.nan])
    assert (found["error"][1] or "").startswith(reason or "")
    with pytest.warns(UserWarning, match=caution):
        cautions.warn(given[0].text)


def test_a_late_test_is_a_bad_row():
    rows = [("c", site, 500_000, 10**6, 499_000, 10**6) for site in "abcdefghi"]
    slow = pd.DataFrame(rows, columns=TABLES.columns)
    data, test = pd.concat([slow, TABLES]), {"two_sided": "minlike", "null": 0.2}
    with pytest.warns(UserWarning, match="Bad rows: 1 of 3"):
        found = exactdb.batch(data, strata="site", by="gene", timeout=0.1, on_error="keep", **test)
    assert "timeout=0.1" in found.error[0] and found.pvalue[1] == of_gene("a", **test).pvalue


VISITS = pd.DataFrame(
    [
        (f"s{i}", visit, ("new", "old")[i % 2], (i + visit) % 3 == 0)
        for i in range(20)
        for visit in (1, 2)
    ],
    columns=["subject_id", "site", "arm", "ill"],
)
BY_GENE, OF_SUBJECTS = {"strata": "site", "by": "gene"}, BY_ARM | {"outcome": "ill"}


def three_strata(last, size):
    counts = np.outer([1, 1, size], [1, 20, 0, 20])
    return pd.DataFrame(counts, columns=COUNTS).assign(site=["a", "b", last])


@pytest.mark.parametrize(
    ("data", "layout", "doubt"),
    [
        (TABLES.replace("north", "Total"), BY_GENE, "site='Total' looks like a row of"),
        (ARMS.replace("south", "Overall"), OF_ARMS | BY_GENE, "site='Overall' looks like"),
        (TABLES.replace("b", None), BY_GENE, "missing value in column 'gene' are tested together"),
        (three_strata("Both", 2), {"strata": "site"}, "site='Both' looks like a row of totals"),
        (three_strata("Total knee", 1)[1:], {"strata": "site"}, "'Total knee' looks like"),
        (three_strata("", 3), {"strata": "site"}, "column 'site' make strata of their own"),
        ({"t": ["6.247", "80,5"]}, {"times": (3, "t", 5, 9)}, "'6.247' is read as 6247,"),
        ({"py1": [400], "e": [9]}, {"times": ("py1", "e", 5, 300)}, "'py1' reads as a time"),
        (TABLES, {"strata": "site"}, "in their test already: 3 of 6"),
        (SUBJECTS.replace("west", None), OF_SUBJECTS, "column 'site' make strata of their own"),
        (SUBJECTS.query("site != 'west' or arm == 'new'"), OF_SUBJECTS, "no row for 'old'"),
        (TABLES.assign(x1=0, x2=0), BY_GENE, "no stratum carries information.*2 of 2"),
        (VISITS, OF_SUBJECTS, "'subject_id' appear in several strata"),
        (VISITS, OF_SUBJECTS | {"subject": "subject_id"}, "'subject_id' appear in several strata"),
        ({"tpos": [4], "tneg": [119]}, {"single": ("tpos", "tneg")}, "hold the non-events"),
        ({"yes": [4, 2], "no": [6, 8]}, {"single": ("yes", "no")}, "hold the non-events"),
        ({"years": [400], "e": [9]}, {"times": ("years", "e", 5, 300)}, "'years' reads as a time"),
    ],
)
def test_doubtful_readings(data, layout, doubt):
    with pytest.warns(UserWarning, match=doubt):
        exactdb.batch(data, **layout)


def test_the_total_of_the_strata_is_refused():
    total = pd.DataFrame([("a", "All sites", 14, 18, 8, 18)], columns=TABLES.columns)
    with pytest.raises(InputError, match="position 6: gene='a': site='All sites' is the total"):
        exactdb.batch(pd.concat([TABLES, total]), **BY_GENE)


def test_a_subject_may_be_in_several_tests():
    data = VISITS.rename(columns={"site": "visit"}).assign(site="north")
    found = exactdb.batch(data, by="visit", subject="subject_id", **OF_SUBJECTS)
    assert found.n1.tolist() == [10, 10]


def test_all_times_share_their_decimal_mark(run):
    def batch(*rows, status=0):
        flags = ["--times", "1,t1,1,t2", "--format", "jsonl"]
        return run("batch", *flags, stdin="\n".join(["t1;t2", *rows]), status=status)

    assert "ambiguous" in batch("6.247;6.003", "12.5;14,5", status=1).stderr
    many = ["1.125;2.250"] * 150_000
    assert json.loads(batch("12.5;2", *many).stdout.splitlines()[-1])["t2"] == 2.25
    assert "both '.' and ','" in batch("12.5;2", *many, "1;2,5", status=1).stderr


@pytest.mark.parametrize(("names", "flag"), [("x,n", "--single"), ("x1,t1,x2,t2", "--times")])
def test_the_usual_names_suggest_their_flag(run, names, flag):
    text = f"{names}\n{','.join('3' * len(names.split(',')))}\n"
    assert f"{flag} {names}" in run("batch", stdin=text, status=1).stderr


def test_one_group_and_person_time():
    found = exactdb.batch(ARMS, single=("x", "n"), null=0.2, confidence_level=0.95)
    assert_rows(found, [single.exact_test(x, n, null=0.2) for x, n in ARMS[["x", "n"]].to_numpy()])
    data = {"e": [9, 9, 0], "t": [0.25, 0.75, 0], "f": [3, 3, 1]}
    found = exactdb.batch(data, times=("e", "t", "f", 2), confidence_level=0.95)
    assert_rows(found, [incidence.exact_test(*row, 2) for row in zip(*data.values(), strict=True)])


@pytest.mark.parametrize("name", ["in.xlsx", "in.json", "in.dta", "in.parquet"])
def test_a_time_that_is_stored_as_a_number_is_never_ambiguous(run, tmp_path, name):
    data = pd.DataFrame({"e": [4, 5], "t": [6.247, 12]})
    writers = {"xlsx": data.to_excel, "dta": data.to_stata, "parquet": data.to_parquet}
    writers["json"] = lambda path: data.to_json(path, orient="records")
    writers[name[3:]](tmp_path / name)
    row = run("batch", name, "--times", "e,t,e,100", "--format", "jsonl").stdout.splitlines()[0]
    assert json.loads(row)["estimate"] == pytest.approx(100 / 6.247)


def test_a_refusal_is_of_its_own_row():
    data = {"e": [9, 10**13], "t": [1.5, 1.5]}
    with pytest.warns(UserWarning, match="Bad rows: 1 of 2"):
        found = exactdb.batch(data, times=("e", "t", 3, "t"), on_error="keep")
    assert found["pvalue"][0] == incidence.pvalue(9, 1.5, 3, 1.5)


@pytest.mark.parametrize(
    ("times", "flags", "expected"),
    [
        (["6.247", "0.5"], [], [6.247, 0.5]),
        (["6.247", "1.200,5"], [], [6247, 1200.5]),
        (["6,247", "12,5"], [], [6.247, 12.5]),
        (["6,247", "1e-2"], ["--decimal", "."], [6247, 0.01]),
        (["６２４７．５", "12"], [], [6247.5, 12]),
        (["6,247", "12"], [], "ambiguous"),
        (["6.247", "12"], [], "ambiguous"),
        (["-1.5", "12"], [], "a time cannot be negative"),
        (["0", "12"], [], "no events in no time"),
        (["3 years", "12"], [], "not a number"),
    ],
)
def test_times_as_people_write_them(run, times, flags, expected):
    text = "e;t\n" + "".join(f"4;{time}\n" for time in times)
    command = ["batch", "--times", "e,t,e,100", "--format", "jsonl", *flags]
    result = run(*command, stdin=text, status=int(isinstance(expected, str)))
    if isinstance(expected, str):
        assert expected in result.stderr
    else:
        rows = list(map(json.loads, result.stdout.splitlines()))
        assert [row["t"] for row in rows] == expected
        assert [row["estimate"] for row in rows] == pytest.approx([100 / t for t in expected])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"single": ("x1", "n1"), "strata": "site"}, "strata= does not go with single="),
        ({"times": ("x1", "n1")}, "must name 4 columns, in the order x1,t1,x2,t2"),
        ({"single": ("x", "n1")}, "no column 'x'"),
        ({"strata": ("gene", "site")}, "must name one column"),
        ({"strata": "centre"}, "no column 'centre'"),
        ({"strata": "site", "by": "site"}, "named twice"),
        ({"strata": "site", "adjust": "discrete-bh"}, "not offered for stratified data"),
        ({"strata": "site", "method": "zelen", "confidence_level": 0.95}, "no interval"),
        ({"method": "zelen"}, "--strata"),
    ],
)
def test_mistakes(arguments, message):
    with pytest.raises(InputError, match=message):
        exactdb.batch(TABLES, **arguments)


def test_the_commands(run):
    for words, result in (
        ("single 36/154 --null 0.2", single.exact_test(36, 154, null=0.2)),
        ("incidence 77/6,247.5 850/6003", incidence.exact_test(77, 6247.5, 850, 6003)),
        ("stratified 3/6 0/6 6/6 2/6 5/6 6/6", of_gene("a")),
    ):
        assert run(*words.split(), "--ci", "--json").stdout == result.to_json(0.95) + "\n"
    assert "Zelen" in run("stratified", "3/6", "0/6", "1/4", "3/5", "--method", "zelen").stdout


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("stratified 3/6 0/6 6/6", "each stratum has two groups"),
        ("incidence 3/years 1/2", "'years' is not a time"),
        ("single 3/9 --margin 0.1", "the rate is below 0.7, use --null 0.7"),
        ("single 3/9 --source stored", "never stored"),
        ("batch - --strata site --strata sex", "add a column that joins their labels"),
        ("batch - --strata site,sex", "add a column that joins their labels"),
        ("batch - --paired --strata site", "--strata does not go with"),
        ("build --tables - --strata site", "--strata has no stored tables"),
        ("build --tables - --single x,n", "--single has no stored tables"),
        ("build --tables - --times a,b,c,d", "--times has no stored tables"),
        ("region 5 5 --method zelen", "no stored tables, regions or sample sizes"),
        ("sample-size 0.2 0.5 --method poisson", "no stored tables, regions or sample sizes"),
    ],
)
def test_mistaken_commands(run, words, message):
    result = run(*words.split(), stdin="", status=None)
    assert result.exit_code and message in " ".join(result.stderr.split())
