"""Strata, one group and person-time from Python: what they take, say and refuse."""

import json
import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest

import exactdb
from exactdb import (
    InputError,
    NotStoredError,
    TimeLimitError,
    TooLargeError,
    incidence,
    single,
    stratified,
)
from exactdb.stratified import homogeneity_test

PENICILLIN = [0, 3, 6, 5, 2], [6, 6, 6, 6, 2], [0, 0, 2, 6, 5], [5, 6, 6, 6, 5]
SCORE = {"method": "miettinen-nurminen"}
CALLS = {
    "strata": lambda **options: stratified.exact_test(*PENICILLIN, **options),
    "score": lambda **options: stratified.exact_test(*PENICILLIN, **SCORE, **options),
    "single": lambda **options: single.exact_test(36, 154, **options),
    "incidence": lambda **options: incidence.exact_test(7, 62.5, 18, 60, **options),
    "zelen": lambda **options: homogeneity_test(*PENICILLIN, **options),
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_a_result_travels(call):
    result = call()
    record = json.loads(result.to_json(), parse_constant=pytest.fail)
    assert (record["pvalue"], record["model"]) == (result.pvalue, result.model)
    copy = pickle.loads(pickle.dumps(result))
    assert copy == result and repr(copy) == repr(result)
    options = {name: value for name, value in result.options.items() if name != "method"}
    assert call(**options) == result
    with pytest.raises(NotStoredError, match="never stored"):
        call(source="stored")


@pytest.mark.parametrize("name", list(CALLS)[:-1])
def test_equivalence_is_two_one_sided_tests(name):
    call, (low, high) = CALLS[name], (0.15, 0.9)
    result = call(alternative="equivalence", null=(low, high))
    sides = call(alternative="greater", null=low), call(alternative="less", null=high)
    assert result.pvalue == max(side.pvalue for side in sides)
    assert result.confidence_interval(0.9) == call().confidence_interval(0.9)


@pytest.mark.parametrize("module", [stratified, single, incidence])
def test_there_is_nothing_to_plan_with(module):
    with pytest.raises(AttributeError, match="no stored tables, regions, power or sample sizes"):
        module.sample_size(0.2, 0.4)


def test_strata_come_in_any_container():
    x1, n1, x2, n2 = map(np.array, PENICILLIN)
    cube = np.column_stack((x1, n1 - x1, x2, n2 - x2)).reshape(-1, 2, 2)
    expected = CALLS["strata"]()
    assert stratified.exact_test(cube) == stratified.exact_test(cube.tolist()) == expected
    assert stratified.exact_test(*(pd.Series(c, dtype=float) for c in PENICILLIN)) == expected
    assert stratified.exact_test([1, 0], 1, [0, 2], 3).counts == ((1, 0), (1, 1), (0, 2), (3, 3))


def test_a_result_counts_the_strata_that_say_nothing():
    result = CALLS["strata"]()
    assert {"x1": PENICILLIN[0], "strata": 5, "uninformative_strata": 2}.items() <= (
        result.to_dict().items()
    )
    assert "2 of 5" in result.notes[0] and "5 strata" in result.report()
    counted = [CALLS["score"](parameter=p).uninformative_strata for p in ("rd", "rr", "or")]
    assert counted == [0, 1, 2] and CALLS["single"]().uninformative_strata is None


@pytest.mark.parametrize("alternative", ["two-sided", "less"])
def test_no_information_is_no_error(alternative):
    for result, whole in (
        (stratified.exact_test([0, 4], 4, [0, 3], 3, alternative=alternative), (0, np.inf)),
        (
            stratified.exact_test([0, 1], [0, 2], 0, [3, 0], alternative=alternative, **SCORE),
            (-1, 1),
        ),
        (single.exact_test(0, 0, alternative=alternative), (0, 1)),
        (incidence.exact_test(0, 0, 3, 2.5, alternative=alternative), (0, np.inf)),
        (incidence.exact_test(0, 1.5, 0, 2.5, alternative=alternative), (0, np.inf)),
    ):
        assert (result.pvalue, result.confidence_interval()) == (1, whole)
        assert np.isnan(result.estimate)


def test_homogeneity_claims_no_effect_and_approximations_say_so():
    result = homogeneity_test(*PENICILLIN, method="breslow-day")
    assert "differs between strata" in result.report() and "estimate" not in result.report()
    assert (result.null, result.parameter, result.alternative) == (None, None, None)
    for each in (result, CALLS["score"](), exactdb.exact_test(36, 154, 12, 77, **SCORE)):
        assert "not exact" in each.notes[0]


def test_arrays_give_what_single_calls_do():
    times = np.array([[0.25], [0.75], [np.nan]])
    found = incidence.pvalue([2, 9], times, 4, 1.5, workers=2)
    expected = [[incidence.pvalue(x, t, 4, 1.5) for x in (2, 9)] for t in (0.25, 0.75)]
    np.testing.assert_equal(found, [*expected, [np.nan] * 2])
    np.testing.assert_equal(single.pvalue([0, 3], [0, 9]), [1, single.pvalue(3, 9)])


def test_a_pvalue_that_is_a_simple_fraction_is_that_float():
    greater = partial(stratified.exact_test, alternative="greater")
    assert greater([1, 1], 1, 0, [4, 5]).pvalue == 1 / 30
    assert greater([2, 3], [2, 3], 0, [2, 3]).pvalue == 1 / 120
    assert greater([1] * 10 + [0] * 3, 1, [0] * 10 + [1] * 3, 1).pvalue == 378 / 8192


@pytest.mark.parametrize("level", [0.05, 0.4])
@pytest.mark.parametrize("alternative", ["less", "greater"])
@pytest.mark.parametrize(
    ("counts", "parameter"),
    [((0, 21, 0, 17), "difference"), ((20, 20, 9, 9), "difference"), ((20, 20, 9, 9), "ratio")],
)
def test_a_score_limit_passes_a_variance_of_zero(counts, parameter, alternative, level):
    options = SCORE | {"parameter": parameter, "alternative": alternative}
    limit = exactdb.exact_test(*counts, **options).confidence_interval(level)[alternative == "less"]
    assert exactdb.pvalue(*counts, null=limit, **options) == pytest.approx(1 - level)


def test_labels_and_durations_are_refused_rather_than_misread():
    table = pd.DataFrame([[1, 2], [3, 4]], columns=["no", "yes"])
    with pytest.raises(InputError, match="labels of these tables would not be read"):
        stratified.exact_test([table, table])
    for time in (np.timedelta64(3, "D"), np.array([3, 4], dtype="m8[ns]")):
        with pytest.raises(InputError, match="such as of years"):
            incidence.pvalue(1, time, 2, 5)


def test_the_published_vaccine_efficacy():
    result = incidence.exact_test(77, 6247, 850, 6003, parameter="ratio")
    efficacy = 100 * (1 - np.array([result.estimate, *result.confidence_interval()]))
    assert efficacy.round(1).tolist() == [91.3, 93.2, 89.0]


@pytest.mark.parametrize(
    "slow",
    [
        lambda **o: stratified.exact_test([500_000] * 9, 10**6, 499_000, 10**6, **o),
        lambda **o: stratified.exact_test([1, 0] * 30_000, 1, 1, 3, **SCORE, **o).report(0.95),
        lambda **o: homogeneity_test([1, 0] * 2000, 1, [0, 1] * 2000, 1, **o),
    ],
)
def test_timeout(slow):
    with pytest.raises(TimeLimitError):
        slow(timeout=0.02)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: stratified.exact_test([10**7] * 2, 10**8, 1, 10**8), "10,000,000; .*nurminen"),
        (lambda: stratified.exact_test([1, 2], 10**13, 1, 5), "limit is 1,000,000,000,000"),
        (lambda: stratified.exact_test([1, 2], 10**10, 1, 5, **SCORE), "limit is 1,000,000,000"),
        (lambda: exactdb.pvalue(1, 10**10, 1, 5, **SCORE), "limit is 1,000,000,000"),
        (lambda: single.exact_test(1, 10**13), "a group of 10,000,000,000,000 is too large"),
        (lambda: incidence.pvalue(10**12, 1, 1, 1), "1,000,000,000,001 events is too large"),
        (lambda: homogeneity_test(range(40, 90), 200, 70, 190), "partial sets.*'breslow-day'"),
        (lambda: homogeneity_test([9000, 8000], 10**5, 7000, 10**5), "20,000.*'breslow-day'"),
    ],
)
def test_limits(ask, message):
    with pytest.raises(TooLargeError, match=message):
        ask()


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: CALLS["strata"](method="cmh"), "'fisher' for the exact.*nurminen' for the usual"),
        (lambda: exactdb.pvalue(1, 2, 1, 2, method="CMH"), "stratified.*'fisher'.*nurminen"),
        (lambda: CALLS["strata"](method="zelen"), "homogeneity_test"),
        (lambda: CALLS["zelen"](method="fisher"), "exact_test"),
        (lambda: CALLS["zelen"](null=2), "null=2 does not go with"),
        (lambda: CALLS["zelen"](midp=True), "leave it out$"),
        (lambda: CALLS["zelen"]().confidence_interval(), "no interval"),
        (lambda: CALLS["strata"](parameter="difference"), "method='miettinen-nurminen'"),
        (lambda: CALLS["strata"](null=-0.1), "nurminen' and parameter='difference'"),
        (lambda: CALLS["single"](berger_boos=0.001), "leave it out$"),
        (lambda: CALLS["single"](margin=0.1), "the rate is below 0.7"),
        (lambda: CALLS["single"](parameter="or"), "use 'rate'"),
        (lambda: CALLS["single"](null=1e-60), "too small"),
        (lambda: CALLS["single"](alternative="equivalence"), r"\(0.4, 0.6\)"),
        (lambda: CALLS["incidence"](method="boschloo"), "`exactdb test`$"),
        (lambda: stratified.exact_test([1, 7], [5, 5], 1, 5), r"x1\[1\]=7 is more than n1\[1\]=5"),
        (lambda: stratified.exact_test([1, None], 5, 1, 5), r"x1\[1\] is missing"),
        (lambda: stratified.exact_test([1, 2], [5], 1, 5), "an element for every stratum"),
        (lambda: stratified.exact_test([], [], [], []), "at least one"),
        (lambda: stratified.exact_test(np.ones((2, 2, 3))), "with the stratum first"),
        (lambda: stratified.exact_test([[[1, 2], [-3, 4]]]), r"table\[0, 1, 0\]=-3 is negative"),
        (lambda: incidence.exact_test(1, 0, 1, 2), "no events in no time"),
        (lambda: incidence.pvalue([0, 1], 0, 1, 2), r"x1\[1\]=1, but t1\[1\]=0"),
        (lambda: incidence.pvalue(1, [1, -0.5], 1, 2), r"t1\[1\]=-0.5 is negative"),
        (lambda: incidence.exact_test(1, np.inf, 1, 2), "out of range"),
        (lambda: incidence.exact_test(1.5, 2, 1, 2), "not a whole number"),
    ],
)
def test_mistakes(ask, message):
    with pytest.raises(InputError, match=message):
        ask()
