"""Stored answers equal live ones in every orientation, and SQL gives what Python gives."""

import random
from collections import Counter
from itertools import product

import numpy as np
import pytest

import exactdb
from exactdb.engine import live
from exactdb.engine.numerics.geometry import possible, split
from exactdb.question.options.validation import make_spec
from exactdb.store import stored
from exactdb.store.search_path import STARTER, search_for
from exactdb_builder.verification import verify
from store.support import VARIED, build, requests, rows_by_test

MODELS = pytest.mark.parametrize("prefix", ["", "paired_"])


def covered(folder, prefix):
    tests = rows_by_test(exactdb.connect(folder), f"{prefix}coverage")
    return [(spec, design) for spec, designs in tests.items() for design in designs]


def stored_by_edges(prefix):
    asks = [ask for ask in requests(VARIED) if ask.kind == "critical_values"]
    return [
        (ask.spec, *region)
        for ask in asks
        if ask.spec.sampling.prefix == prefix
        for region in product(ask.designs, ask.alphas)
    ]


def outcomes(design):
    return list(zip(*possible(design).nonzero(), strict=True))


def assert_same_rows(db, view, expected):
    found = rows_by_test(db, view)
    assert found.keys() == expected.keys()
    for spec, rows in found.items():
        assert Counter(rows) == Counter(expected[spec]), spec


def test_all_that_a_plan_asks_for_is_covered(varied_database):
    listed = {*covered(varied_database, ""), *covered(varied_database, "paired_")}
    whole = [ask for ask in requests(VARIED) if ask.kind == "pvalues"]
    assert {(ask.spec, design) for ask in whole for design in ask.designs} <= listed


@MODELS
def test_coverage_lists_exactly_what_is_answered(varied_database, prefix):
    listed = covered(varied_database, prefix)
    assert len(listed) == len(set(listed))
    designs = list(product(range(1, 7), repeat=1 if prefix else 2))
    answered = {
        (spec, design)
        for spec, design in product({spec for spec, _ in listed}, designs)
        if stored.table(varied_database, spec, design, True)
    }
    assert answered == set(listed)


@MODELS
def test_stored_tables_and_regions_equal_live_ones(varied_database, prefix):
    for spec, design in covered(varied_database, prefix):
        table, fresh = stored.table(varied_database, spec, design, True), live.table(spec, design)
        np.testing.assert_allclose(
            table.pvalue, fresh.pvalue, rtol=2e-8 if spec.unconditional else 1e-13
        )
        np.testing.assert_array_equal(table.rank, fresh.rank)
        assert not table.pvalue.flags.writeable
        for alpha in (0.05, 0.3):
            region = fresh.pvalue <= alpha
            np.testing.assert_array_equal(table.pvalue <= alpha, region)
            size = stored.region_size(varied_database, spec, design, alpha, True)
            assert size == pytest.approx(live.region_size(spec, design, region), rel=2e-8)
        assert stored.region_size(varied_database, spec, design, 0.07, True) is None


@pytest.mark.sampled(2)
@MODELS
def test_sql_gives_the_tables_and_regions_that_python_gives(varied_database, prefix):
    pvalues, regions, summaries = {}, {}, {}
    module = exactdb.paired if prefix else exactdb
    for spec, design in covered(varied_database, prefix):
        p, rank = stored.table(varied_database, spec, design, True)
        for x in outcomes(design):
            row = (*design, *x, None if rank is None else rank[x], p[x])
            pvalues.setdefault(spec, []).append(row)
        for alpha in (0.05, 0.3):
            rejected = [(alpha, *design, *x, p[x]) for x in outcomes(design) if p[x] <= alpha]
            for row in rejected:
                regions.setdefault(spec, []).append(row)
            size = stored.region_size(varied_database, spec, design, alpha, True)
            critical = max((row[-1] for row in rejected), default=None)
            summaries.setdefault(spec, []).append((alpha, *design, critical, size, len(rejected)))
    for spec, design, alpha in stored_by_edges(prefix):
        region = module.rejection_region(*design, alpha=alpha, source="live", **spec.options())
        p = module.pvalue_matrix(*design, source="live", **spec.options())
        for x in np.argwhere(region.mask).tolist():
            regions.setdefault(spec, []).append((alpha, *design, *x, None))
        critical = max(p[region.mask], default=None)
        summary = (alpha, *design, critical, region.size, region.mask.sum())
        summaries.setdefault(spec, []).append(summary)
    db = exactdb.connect(varied_database)
    assert_same_rows(db, f"{prefix}pvalues", pvalues)
    assert_same_rows(db, f"{prefix}rejection_regions", regions)
    assert_same_rows(db, f"{prefix}region_summaries", summaries)


def stored_limits(folder, spec, design, level):
    return stored.at_level(search_for(folder), "intervals", spec, design, level, True)


@pytest.mark.sampled(2)
@MODELS
def test_stored_intervals_equal_live_ones_and_sql(varied_database, prefix):
    expected, rng = {}, random.Random(1)
    for (spec, design), level in product(covered(varied_database, prefix), (0.8, 0.9)):
        if limits := stored_limits(varied_database, spec, design, level):
            low, high = limits
            rows = [(level, *design, *x, low[x], high[x]) for x in outcomes(design)]
            expected.setdefault(spec, []).extend(rows)
            x = tuple(map(int, rng.choice(outcomes(design))))
            fresh = live.interval(spec, design, x, level)
            assert (low[x], high[x]) == pytest.approx(fresh, rel=2e-6, abs=2e-6), (spec, design, x)
    asked = {ask.spec for ask in requests(VARIED) if ask.confidence_levels}
    assert {spec for spec in asked if (spec.model == "paired") == bool(prefix)} <= set(expected)
    assert_same_rows(exactdb.connect(varied_database), f"{prefix}intervals", expected)


def test_stored_limits_lose_nothing(varied_database):
    spec = make_spec("independent", {})
    limits = stored_limits(varied_database, spec, (3, 4), 0.9)
    np.testing.assert_array_equal(limits, live.interval_table(spec, (3, 4), 0.9))


@MODELS
def test_columns_of_counts_give_what_tables_give(varied_database, prefix):
    extreme = [-(2**63), -1, 2**32 + 2, 2**63 - 1]
    rng = np.random.default_rng(5)
    listed = set(covered(varied_database, prefix))
    for spec in {spec for spec, _ in listed}:
        counts = rng.choice([*range(7)] * 8 + extreme, (3 if prefix else 4, 300))
        expected = np.full(300, np.nan)
        for row, values in enumerate(counts.T.tolist()):
            design, x = split(tuple(values))
            if (spec, design) in listed and x in outcomes(design):
                expected[row] = stored.table(varied_database, spec, design, True).pvalue[x]
        # A few designs, then more, then all from the array that those calls left in the cache.
        for rows in (20, 300, 300):
            found = stored.pvalues(varied_database, spec, tuple(counts[:, :rows]), True)
            np.testing.assert_array_equal(found, expected[:rows])


@pytest.mark.parametrize(
    "options",
    [
        {"null": -0.21},
        {"midp": True},
        {"e_plus_m": True},
        {"berger_boos": 0.001},
        {"parameter": "ratio"},
        {"method": "csm", "csm_grid": 99},
        {"method": "borr", "tuning": 0.05},
        {"method": "fisher", "two_sided": "blaker"},
        {"method": "boschloo", "parameter": "odds-ratio", "null": 1 / 1.5},
        {"method": lambda x1, n1, x2, n2, null: x1 / n1 - x2 / n2},
    ],
)
def test_a_table_answers_only_its_own_question(varied_database, options):
    with pytest.raises(exactdb.NotStoredError):
        exactdb.pvalue(1, 2, 0, 2, db=varied_database, source="stored", **options)


def test_one_side_with_a_margin_gives_no_central_test_until_the_other_is_built(tmp_path):
    plan = "[[tests]]\nnull = 0.1\nmax_n = 2\nalternative = '{}'"
    query = "select count(*) from {} where two_sided = 'central' and null_value = 0.1"
    db = exactdb.connect(build(plan.format("less"), tmp_path))
    assert db.sql(query.format("pvalues")).fetchall() == [(0,)]
    assert exactdb.exact_test(1, 2, 0, 2, null=0.1, two_sided="central", db=db).source == "live"
    build(plan.format("greater"), tmp_path)
    assert db.sql(query.format("pvalues")).fetchall() == [(25,)]
    assert db.sql(query.format("region_summaries")).fetchall() == [(4 * 6,)]
    assert exactdb.exact_test(1, 2, 0, 2, null=0.1, two_sided="central", db=db).source == "stored"


def test_the_starter_holds_its_plan_in_under_20_mb():
    from exactdb_builder import building, plans

    work = building.estimate(plans.load("starter"), STARTER)
    assert (work.jobs, work.repairs) == (0, 0)
    assert sum(path.stat().st_size for path in STARTER.rglob("*") if path.is_file()) < 20e6


@pytest.mark.slow
def test_a_sample_of_the_starter_is_recomputed():
    report = verify(STARTER, sample=2, seed=0)
    assert report.problems == []
    assert report.recomputed > 60


def test_a_function_is_not_advised_to_be_stored():
    with pytest.raises(exactdb.NotStoredError, match=r"never stored; use source='auto' or 'live'$"):
        exactdb.pvalue(1, 2, 1, 2, method=lambda x1, *_: x1, source="stored")
