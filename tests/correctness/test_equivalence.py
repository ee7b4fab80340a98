"""Equivalence tests: two one-sided tests, through every way of asking."""

import json

import numpy as np
import pytest
from variants import (
    cases,
    holds_level,
    is_defined,
    label,
    library,
    live_matrix,
    live_region,
    live_test,
    reference_rows,
    row_label,
    some_outcome,
)

import exactdb
import plain
from plain.question import Question, split
from plain.regions import highest_inside
from store.support import build, cli

WITHIN = {"alternative": "equivalence", "null": (-0.15, 0.15)}


@pytest.mark.parametrize(
    "row",
    [row for row in reference_rows("trials", "pvalue") if "equivalence" in row["options"].values()],
    ids=row_label,
)
def test_reference_values(row):
    found = live_test(*split(row["counts"]), row["options"]).pvalue
    assert found == pytest.approx(row["pvalue"], rel=1e-7)


def equivalence_cases(seed, share):
    def keep(options):
        return options["alternative"] == "less" and "null" in options

    found = []
    for sizes, options in cases(seed, 8, keep, share):
        margins = (-0.55, 0.7) if options["parameter"] == "difference" else (0.1, 12)
        assert is_defined("paired" if len(sizes) == 1 else "independent", options)
        found.append((sizes, options | {"alternative": "equivalence", "null": margins}))
    return found


@pytest.mark.sampled(20)
@pytest.mark.parametrize(("sizes", "options"), equivalence_cases(41, 0.4), ids=label)
def test_pvalues_regions_and_size(sizes, options):
    matrix, outcome = live_matrix(sizes, options), some_outcome(sizes, options)
    sides = [live_matrix(sizes, side) for side in plain.sides(options)]
    np.testing.assert_array_equal(matrix, np.maximum(*sides))
    np.testing.assert_allclose(matrix, plain.pvalues(sizes, **options), rtol=1e-6, atol=1e-13)
    assert live_test(sizes, outcome, options).pvalue == pytest.approx(matrix[outcome], rel=1e-8)

    region = live_region(sizes, 0.2137, options)
    np.testing.assert_array_equal(region.mask, matrix <= 0.2137)
    weights = dict.fromkeys(map(tuple, np.argwhere(region.mask).tolist()), 1)
    questions = [Question.ask(sizes, side) for side in plain.sides(options)]
    on_boundaries = max(question.space.supremum(weights) for question in questions)
    assert region.size == pytest.approx(on_boundaries, rel=2e-8)
    if holds_level(options):
        assert max(on_boundaries, *(highest_inside(q, weights) for q in questions)) <= 0.2137


@pytest.mark.parametrize("counts", [(81, 100, 83, 100), (78, 100, 85, 100), (4, 3, 40), (6, 2, 40)])
def test_it_rejects_when_the_central_interval_is_inside_the_margins(counts):
    test = library(split(counts)[0]).exact_test
    result = test(*counts, **WITHIN)
    low, high = result.confidence_interval(0.9)
    assert (low, high) == test(*counts, two_sided="central").confidence_interval(0.9)
    assert (result.pvalue <= 0.05) == (low > -0.15 and high < 0.15)


def test_the_report_and_its_record():
    result = exactdb.exact_test(81, 100, 83, 100, **WITHIN)
    assert "-0.15 < difference < 0.15 (equivalence)" in result.report(0.95)
    assert "use the 90% interval" in result.report()
    nearer = exactdb.exact_test(81, 100, 83, 100, alternative="greater", null=-0.15)
    assert (result.statistic, result.nuisance) == (nearer.statistic, nearer.nuisance)
    assert result.null == (-0.15, 0.15)
    assert exactdb.pvalue(81, 100, 83, 100, **result.options) == result.pvalue == nearer.pvalue
    printed = cli(
        "test", "81/100", "83/100", "--alternative", "equivalence", "--null", "-0.15,0.15", "--json"
    )
    assert json.loads(printed.output)["null"] == [-0.15, 0.15]
    assert json.loads(printed.output)["pvalue"] == result.pvalue


def test_the_tables_of_the_two_sides_answer_it(tmp_path):
    plan = '[[tests]]\nalternative = "equivalence"\nnull = [-0.4, 0.5]\nmax_n = 9'
    db = exactdb.connect(build(plan, tmp_path))
    options = {"alternative": "equivalence", "null": (-0.4, 0.5)}
    expected, stored = live_matrix((9, 8), options), {**options, "db": db, "source": "stored"}
    assert db.preload(**options) == 81
    np.testing.assert_array_equal(exactdb.pvalue_matrix(9, 8, **stored), expected)
    for _ in range(2):  # the second time, from whatever the first left in the cache
        assert [exactdb.pvalue(x, 9, 4, 8, **stored) for x in range(10)] == expected[:, 4].tolist()
    np.testing.assert_array_equal(exactdb.pvalue(range(10), 9, 4, 8, **stored), expected[:, 4])
    assert exactdb.exact_test(4, 9, 4, 8, **options, db=db).source == "stored"
    named = "alternative := 'equivalence', null_value := [-0.4, 0.5]"
    assert db.sql(f"select exact_pvalue(4, 9, 4, 8, {named})").fetchall() == [(expected[4, 4],)]
    rejected = db.sql(f"from rejection_region(9, 8, alpha := 0.1, {named})").fetchall()
    assert len(rejected) == (expected <= 0.1).sum() > 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"alternative": "equivalence"}, r"two margins.*\(-0.1, 0.1\)"),
        ({"alternative": "equivalence", "null": 0.1}, "two margins"),
        ({"alternative": "equivalence", "null": (0.1, -0.1)}, "the lower first"),
        ({"null": (-0.1, 0.1)}, "alternative='equivalence'"),
        ({**WITHIN, "two_sided": "central"}, "does not go with"),
        ({**WITHIN, "method": "pearson"}, "defined only at"),
        ({**WITHIN, "parameter": "rr"}, "no value of the ratio"),
        ({"margin": 0.1}, "null=-0.1 with alternative='greater' if events are good"),
        ({"method": "Chan-Zhang"}, "method='z-pooled' with two_sided='central'"),
        ({"method": "agresti-min"}, "method='z-pooled' with two_sided='square'"),
    ],
    ids=str,
)
def test_mistakes_with_margins_are_explained(options, message):
    with pytest.raises(exactdb.InputError, match=message):
        exactdb.exact_test(81, 100, 83, 100, **options)


def test_the_margin_flag_explains_null():
    refused = cli("test", "81/100", "83/100", "--margin", "0.1")
    assert refused.exit_code == 2
    assert "--null -0.1 with --alternative greater" in refused.output


@pytest.mark.parametrize(
    ("spelt", "meant"),
    [("rr", "ratio"), ("risk-ratio", "ratio"), ("OR", "odds-ratio"), ("rd", "difference")],
)
def test_epidemiologists_names_for_the_effects(spelt, meant):
    assert exactdb.exact_test(3, 9, 5, 8, parameter=spelt).parameter == meant
