"""Critical values, and regions that are stored by them."""

import json
import math
import pickle
import shutil
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import exactdb
from exactdb.question.models.edges import NO_EDGE, Edges
from exactdb.question.models.pairs import PAIRS
from exactdb.question.models.two_groups import TWO_GROUPS
from exactdb_builder import plans
from plain.regions import critical_values
from store.support import build, cli, contents, rows_by_test

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

ALPHAS = (0.01, 0.1, 0.6)
TESTS = """
[[tests]]
method = ["z-pooled", "boschloo", "fisher", "csm", "borr"]
designs = [{ n1 = [1, 6], n2 = 6 }, { n1 = 11, n2 = 4 }]
STORE
[[tests]]
parameter = ["ratio", "odds-ratio"]
null = 8
designs = [{ n1 = 9, n2 = 5 }]
STORE
[[tests]]
null = -0.2
e_plus_m = [true, false]
berger_boos = [0, 0.001]
designs = [{ n1 = 7, n2 = 10 }]
STORE
[[tests]]
alternative = "equivalence"
null = [-0.4, 0.5]
designs = [{ n1 = 12, n2 = 14 }]
STORE
[[tests]]
paired = true
method = ["uam", "mcnemar"]
null = [0, 0.2]
parameter = "difference"
n = [1, 9]
STORE
"""
BY_EDGES = f"alphas = {list(ALPHAS)}" + TESTS.replace("STORE", "store = 'regions'")
WHOLE = f"alphas = {list(ALPHAS)}" + TESTS.replace("STORE", "")
PREFIXES = pytest.mark.parametrize("prefix", ["", "paired_"])


@pytest.fixture(scope="module")
def by_edges(tmp_path_factory):
    return build(BY_EDGES, tmp_path_factory.mktemp("edges"))


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return build(WHOLE, tmp_path_factory.mktemp("whole"))


def outcomes(mask):
    return set(map(tuple, np.argwhere(mask).tolist()))


def regions(folder, prefix):
    """Each stored region, with its summary."""
    module = exactdb.paired if prefix else exactdb
    for spec, rows in rows_by_test(exactdb.connect(folder), f"{prefix}region_summaries").items():
        for alpha, *design, critical, size, rejected in rows:
            yield module, spec, tuple(design), alpha, (critical, size, rejected)


@given(
    arrays(bool, st.tuples(st.integers(1, 5), st.integers(1, 5)), fill=st.booleans()),
    st.sampled_from(["less", "greater", "two-sided"]),
    st.booleans(),
)
def test_edges_hold_any_set_of_outcomes(mask, alternative, paired):
    model, design = TWO_GROUPS, (len(mask) - 1, mask.shape[1] - 1)
    if paired:
        model, design = PAIRS, (min(design),)
        mask = mask[: design[0] + 1, : design[0] + 1] & PAIRS.possible(design)
    tops = model.tops(design)
    edges = Edges.of(mask, tops, alternative)
    np.testing.assert_array_equal(edges.mask(tops), mask)
    in_runs = [(a, b) for b, low, high in edges.runs(tops).tolist() for a in range(low, high + 1)]
    assert in_runs == sorted(outcomes(mask), key=lambda outcome: outcome[::-1])
    expected = critical_values(outcomes(mask), design, alternative)
    assert edges.suffice == (expected is not None)
    if expected:
        listed = [[NO_EDGE if x is None else x for x in row[1:]] for row in expected]
        assert np.column_stack(edges[:2]).tolist() == listed


@pytest.mark.parametrize("size", [126, 127, 128, 32_766, 32_767])
def test_masks_at_the_ends_of_narrow_integers(size):
    mask = np.zeros((size + 1, 2), dtype=bool)
    mask[-1, 1] = mask[0, 0] = True
    tops = TWO_GROUPS.tops((size, 1))
    np.testing.assert_array_equal(Edges.of(mask, tops, "less").mask(tops), mask)


@PREFIXES
def test_python_gives_the_live_regions_powers_and_critical_values(by_edges, prefix):
    described = Counter()
    for module, spec, design, alpha, (_, size, rejected) in regions(by_edges, prefix):
        options = spec.options() | {"alpha": alpha, "db": by_edges}
        found = module.rejection_region(*design, source="stored", **options)
        live = module.rejection_region(*design, source="live", **options)
        np.testing.assert_array_equal(found.mask, live.mask)
        assert (found.source, found.size, found.mask.sum()) == ("stored", size, rejected)
        rates = [0.0, 0.2, 0.6], [0.3, 0.7, 0.1]
        power = module.power(*rates, *design, source="stored", **options)
        np.testing.assert_allclose(power, live.power(*rates), rtol=1e-12, atol=1e-15)
        expected = critical_values(outcomes(live.mask), design, spec.alternative)
        described[expected is not None] += 1
        if expected is None:
            with pytest.raises(exactdb.InputError, match="no critical values: with x2"):
                found.critical_values()
        else:
            assert found.critical_values() == expected
    assert described[True] and (prefix or described[False])


@PREFIXES
def test_the_views_agree_with_those_of_whole_designs(by_edges, whole, prefix):
    def rows(folder, query):
        return exactdb.connect(folder).sql(f"{query} order by all").fetchall()

    summaries = [rows(each, f"from {prefix}region_summaries") for each in (by_edges, whole)]
    for ours, theirs in zip(*summaries, strict=True):
        assert ours[:-3] == theirs[:-3]
        np.testing.assert_allclose(*np.array([ours[-3:], theirs[-3:]], dtype=float), rtol=2e-8)
    for query in (
        f"select * exclude pvalue from {prefix}rejection_regions",
        f"from {prefix}critical_values",
    ):
        assert rows(by_edges, query) == rows(whole, query) != []
    assert rows(by_edges, f"select distinct pvalue from {prefix}rejection_regions") == [(None,)]
    for view in ("pvalues", "coverage", "intervals", "answers"):
        assert rows(by_edges, f"from {prefix}{view}") == []


@PREFIXES
def test_the_view_and_the_function_give_pythons_critical_values(by_edges, prefix):
    db, expected = exactdb.connect(by_edges), {}
    for module, spec, design, alpha, _ in regions(by_edges, prefix):
        mask = module.rejection_region(*design, alpha=alpha, db=db, **spec.options()).mask
        for row in critical_values(outcomes(mask), design, spec.alternative) or ():
            expected.setdefault(spec, set()).add((alpha, *design, *row))
    shown = rows_by_test(db, f"{prefix}critical_values")
    assert {spec: sorted(rows, key=str) for spec, rows in shown.items()} == {
        spec: sorted(rows, key=str) for spec, rows in expected.items()
    }
    module, design = (exactdb.paired, (30,)) if prefix else (exactdb, (30, 20))
    values = module.rejection_region(*design, alpha=0.02, alternative="less").critical_values()
    arguments = ", ".join(map(str, design))
    table = db.sql(
        f"from {prefix}critical_value_table({arguments}, alpha := 0.02, alternative := 'less')"
    )
    assert (tuple(table.columns), table.fetchall()) == (values[0]._fields, values)
    assert pickle.loads(pickle.dumps(values)) == values


@pytest.mark.parametrize("together", [True, False])
def test_a_region_that_is_stored_both_ways_is_shown_once(tmp_path, monkeypatch, together):
    test = "[[tests]]\nalphas = {}\nn1 = {}\nn2 = 7\n"
    edges = build(test.format([0.05, 0.2], [5, 9]) + "store = 'regions'", tmp_path / "a")
    matrices = build(test.format([0.05], [9, 10]), edges if together else tmp_path / "b")
    monkeypatch.setenv("EXACTDB_PATH", f"{edges}:{matrices}")
    mine = "where two_sided = 'square' and method = 'z-pooled' and n1 in (5, 9) and n2 = 7"
    db = exactdb.connect()
    counts = db.sql(f"select n1, alpha, count(*) from rejection_regions {mine} group by all")
    assert sorted(counts.fetchall()) == sorted(
        db.sql(f"select n1, alpha, rejected from region_summaries {mine} and rejected").fetchall()
    )
    counts = db.sql(f"select count(*) from critical_values {mine} group by n1, alpha")
    assert counts.fetchall() == [(8,)] * 14


def test_an_equivalence_region_has_the_values_of_its_sides(by_edges):
    options = {"alternative": "equivalence", "null": (-0.4, 0.5), "alpha": 0.1, "db": by_edges}
    region = exactdb.rejection_region(12, 14, source="stored", **options)
    live = exactdb.rejection_region(12, 14, source="live", **options)
    assert region.critical_values() == live.critical_values()
    listed = {
        (x1, x2)
        for x2, at_most, at_least in region.critical_values()
        if None not in (at_most, at_least)
        for x1 in range(at_least, at_most + 1)
    }
    assert listed == outcomes(region.mask) == outcomes(live.mask) != set()
    power = exactdb.power(0.5, 0.45, 12, 14, source="stored", **options)
    assert power == pytest.approx(live.power(0.5, 0.45), rel=1e-12)


def test_planning_needs_no_computing(tmp_path):
    plan = "[[tests]]\nmethod = 'boschloo'\nalternative = 'two-sided'\nalphas = 0.05\n"
    build(plan + "n1 = { to = 45 }\nratio = 0.5\nstore = 'regions'", tmp_path)
    stored, live = (
        {"method": "boschloo", "db": tmp_path, "source": source} for source in ("stored", "live")
    )
    found, expected = (exactdb.sample_size(0.2, 0.7, ratio="2:1", **o) for o in (stored, live))
    assert (found.design, found.power) == (expected.design, pytest.approx(expected.power))
    rates = exactdb.detectable_rates(0.5, 40, 20, **live)
    assert exactdb.detectable_rates(0.5, 40, 20, **stored) == pytest.approx(rates, abs=1e-6)
    with pytest.raises(exactdb.NotStoredError, match=r"alpha 0\.05 are stored, without p-values"):
        exactdb.pvalue(3, 40, 9, 20, **stored)
    with pytest.raises(exactdb.NotStoredError, match=r"region at alpha=0\.04 for 40 v 20"):
        exactdb.rejection_region(40, 20, alpha=0.04, **stored)
    [record] = exactdb.connect(tmp_path).coverage()
    assert (record["designs"], record["region_designs"], record["region_max_n"]) == (0, 89, 45)
    exactdb.set_cache_limit(exactdb.set_cache_limit(0))
    assert exactdb.connect(tmp_path).preload(method="boschloo") == 89
    shutil.rmtree(tmp_path / "critical_values")
    assert exactdb.rejection_region(20, 40, **stored).source == "stored"


def test_powers_of_many_designs_come_from_few_reads(monkeypatch):
    from exactdb.store.files import reader

    exactdb.set_cache_limit(exactdb.set_cache_limit(0))
    reads = []
    monkeypatch.setattr(reader, "read", lambda *a, read=reader.read: reads.append(1) or read(*a))
    n1, n2 = np.meshgrid(np.arange(0, 13), [*range(1, 12), 41])
    found = exactdb.power(0.2, 0.6, n1, n2, method="boschloo")
    assert 0 < len(reads) <= 4
    live = exactdb.power(0.2, 0.6, n1, n2, method="boschloo", source="live")
    np.testing.assert_allclose(found, live, rtol=1e-12)


def test_a_design_past_the_limit_of_matrices(tmp_path):
    plan = "[[tests]]\nalternative = 'greater'\nalphas = 0.025\nn1 = 12000\nn2 = 40\n"
    with pytest.raises(exactdb.TooLargeError, match="a whole matrix"):
        build(plan, tmp_path)
    build(plan + "store = 'regions'", tmp_path)
    options = {"alternative": "greater", "alpha": 0.025, "db": tmp_path}
    found, live = (
        exactdb.rejection_region(12000, 40, source=source, **options)
        for source in ("stored", "live")
    )
    assert (found.critical_values(), found.size) == (live.critical_values(), live.size)
    assert cli("verify", tmp_path).exit_code == 0


def test_the_critical_midp_is_that_of_an_outcome(tmp_path):
    test = "method = 'simple'\nalternative = 'less'\nmidp = true\nparameter = 'ratio'\nnull = 30"
    build(f"[[tests]]\n{test}\nalphas = 0.7\nn1 = 22\nn2 = 24\nstore = 'regions'", tmp_path)
    found = exactdb.connect(tmp_path).sql("select critical_pvalue from region_summaries")
    assert found.fetchall() == [(pytest.approx(0.5010603964),)]


def test_verify_repair_and_removal(by_edges, tmp_path):
    folder = shutil.copytree(by_edges, tmp_path / "copy")
    assert "is sound" in cli("verify", folder, "--sample", 1).stdout
    for kind in ("critical_values", "region_summaries"):
        min(folder.glob(f"{kind}/method=fisher/test=less/*")).write_bytes(b"lost")
    options = {"method": "fisher", "alternative": "less", "alpha": 0.1, "db": folder}
    with pytest.raises(exactdb.DatabaseError, match="critical_values"):
        exactdb.rejection_region(6, 6, source="stored", **options)
    with pytest.warns(RuntimeWarning, match="critical_values"):
        assert exactdb.rejection_region(6, 6, **options).source == "live"
    assert "2 damaged files" in cli("build", "--out", folder, "--jobs", 1).stdout
    assert contents(folder) == contents(by_edges)
    (folder / "manifest.json").unlink()
    assert contents(build(BY_EDGES, folder)) == contents(by_edges)
    assert "critical_values" in cli("remove", folder, "--method", "fisher", "--yes").stdout
    assert not list(folder.glob("*/method=fisher"))


def test_verify_needs_no_matrix(tmp_path, monkeypatch):
    build("[[tests]]\nn1 = 30\nn2 = 20\nalphas = 0.05\nstore = 'regions'", tmp_path)
    monkeypatch.setattr("exactdb.engine.live.table", lambda *_: pytest.fail("a matrix"))
    assert "is sound" in cli("verify", tmp_path, "--all").stdout


def test_verify_finds_a_wrong_edge(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Edges, "of", lambda mask, *rest, of=Edges.of: of(mask[::-1], *rest))
        build("[[tests]]\nmethod = 'fisher'\nn1 = 8\nn2 = 8\nstore = 'regions'", tmp_path)
    assert "at_most for 8 v 8 that recomputation contradicts" in cli("verify", tmp_path).stdout


def test_the_trials_plan():
    found = {
        (each.spec.method, each.spec.alternative, each.spec.null, *each.alphas): each.designs
        for each in plans.load("trials")
    }
    sides = {("less", 0.025), ("greater", 0.025), ("two-sided", 0.05)}
    assert set(found) == {
        (method, side, 0, alpha) for method in ("z-pooled", "boschloo") for side, alpha in sides
    } | {("z-pooled", "greater", margin, 0.025) for margin in (-0.05, -0.1, -0.15)}
    designs = {(n, math.ceil(n / k)) for n in range(1, 1001) for k in (1, 2)}
    assert all(each == designs for each in found.values())


def test_the_command(run):
    values = exactdb.rejection_region(12, 10).critical_values()
    lines = run("region", 12, 10, "--critical-values").stdout.splitlines()
    assert lines[-13].split() == list(values[0]._fields)
    assert [line.split() for line in lines[-11:]] == [
        [str(x) for x in row if x is not None] for row in values
    ]
    listed = json.loads(run("region", 12, 10, "--critical-values", "--json").stdout)
    assert listed["critical_values"] == [row._asdict() for row in values]
    written = run("region", 9, "--paired", "--critical-values", "--out", "-").stdout
    assert written.splitlines()[:2] == ["x21,x12_at_most,x12_at_least", "0,,5"]
    ratio = ("--parameter", "ratio", "--null", 8, "--alternative", "less", "--alpha", 0.6)
    assert "no critical values" in run("region", 9, 5, "--critical-values", *ratio, status=1).stderr
