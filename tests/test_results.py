"""The result object, and what `source` allows."""

import dataclasses
import json
import math
import pickle
import re
import warnings
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import exactdb

RESULTS = [
    lambda: exactdb.exact_test(7, 15, 12, 15, db=exactdb.connect()),
    lambda: exactdb.exact_test(7, 50, 12, 15, method="borr", midp=True),
    lambda: exactdb.exact_test(0, 0, 2, 5, method="fisher"),
    lambda: exactdb.paired.exact_test(6, 16, 161),
    lambda: exactdb.multinomial_test([[3, 1], [1, 4]]),
]


@pytest.mark.parametrize("make", RESULTS)
def test_a_result_is_immutable_picklable_and_plain_as_a_dict(make):
    result = make()
    copy = pickle.loads(pickle.dumps(result))
    assert (copy.pvalue, str(copy)) == (result.pvalue, str(result))
    assert json.dumps(copy.to_dict()) == json.dumps(result.to_dict())
    for name in ("pvalue", "estimate", "method"):
        with pytest.raises((dataclasses.FrozenInstanceError, AttributeError)):
            setattr(result, name, 0)


def test_the_options_of_a_result_ask_the_same_question_again():
    result = exactdb.exact_test(7, 15, 12, 15, method="Santner and Snell", berger_boos=1e-3)
    assert exactdb.exact_test(*result.counts, **result.options) == result
    assert (result.method, result.two_sided) == ("santner-snell", "central")


def test_the_tail_peaks_at_the_nuisance_rate():
    options = {"alternative": "less", "null": -0.1}
    result = exactdb.exact_test(3, 14, 12, 19, **options)
    ranks = exactdb.ordering(14, 19, **options)
    first = stats.binom.pmf(range(15), 14, result.nuisance - 0.1)
    tail = first @ (ranks <= ranks[3, 12]) @ stats.binom.pmf(range(20), 19, result.nuisance)
    assert tail == pytest.approx(result.pvalue, rel=1e-8)


def test_each_method_reports_its_own_statistic():
    def statistic(**options):
        return exactdb.exact_test(7, 15, 12, 16, **options).statistic

    table = [[7, 8], [12, 4]]
    less = stats.fisher_exact(table, alternative="less").pvalue
    z = -math.sqrt(stats.chi2_contingency(table, correction=False).statistic)
    assert [statistic(), statistic(method="pearson")] == pytest.approx([z, z])
    assert statistic(method="boschloo") == pytest.approx(less)
    assert statistic(method="boschloo", two_sided="minlike") == pytest.approx(
        stats.fisher_exact(table).pvalue
    )
    assert statistic(method="fisher-adj") == pytest.approx(
        less - stats.hypergeom.pmf(7, 31, 15, 19) / 2
    )
    assert statistic(method="csm") == exactdb.ordering(15, 16, method="csm")[7, 12]
    assert statistic(method="fisher") == 7
    paired = exactdb.paired.exact_test(2, 9, 30, method="ucm")
    assert paired.statistic == pytest.approx(stats.binom.cdf(2, 11, 0.5))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"midp": True}, "not guaranteed"),
        ({"method": "yates"}, "not exact"),
        ({"method": "boschloo", "null": 0.1}, "z-pooled"),
    ],
)
def test_a_result_prints_its_cautions(options, words):
    assert words in str(exactdb.exact_test(7, 15, 12, 15, **options))
    assert not exactdb.exact_test(7, 15, 12, 15, method="boschloo").notes


def test_a_rejected_null_inside_the_interval_is_pointed_out():
    assert "hole" in exactdb.exact_test(7, 262, 30, 496, method="fisher").report(0.95)
    assert "hole" not in exactdb.exact_test(6, 18, 12, 17, method="fisher").report(0.95)


@pytest.mark.parametrize(
    "ask",
    [
        lambda **options: exactdb.pvalue(7, 41, 12, 15, **options),
        lambda **options: exactdb.pvalue([7, 7], [15, 41], 12, 15, **options),
        lambda **options: exactdb.pvalue_matrix(9, 9, null=0.1, **options),
        lambda **options: exactdb.exact_test(1, 5, 2, 5, **options).confidence_interval(0.8),
        lambda **options: exactdb.rejection_region(9, 9, 0.07, **options).size,
        lambda **options: exactdb.power(0.2, 0.5, 41, 41, **options),
        lambda **options: exactdb.sample_size(0.3, 0.5, **options),
    ],
)
def test_a_stored_question_is_never_computed(ask):
    with pytest.raises(exactdb.NotStoredError, match="source='auto'"):
        ask(source="stored")


def test_a_stored_sample_size_needs_no_table_past_the_last():
    stored, live = (exactdb.sample_size(0.15, 0.5, source=s) for s in ("stored", "live"))
    assert (stored.n1, stored.stable_n1) == (live.n1, live.stable_n1)
    assert stored.searched_to == 40


def test_an_empty_confidence_set_has_no_limits():
    result = exactdb.exact_test(1, 1, 0, 5, alternative="greater", midp=True)
    assert np.isnan(result.confidence_interval(0.5)).all()


def test_a_relative_database_path_follows_the_working_folder(small_database, monkeypatch):
    monkeypatch.chdir(small_database.parent)
    options = {"db": small_database.name, "method": "fisher"}
    assert exactdb.pvalue(0, 2, 2, 2, source="stored", **options) == pytest.approx(1 / 3)
    monkeypatch.chdir(small_database)
    with pytest.raises(exactdb.DatabaseError):
        exactdb.pvalue(0, 2, 2, 2, source="stored", **options)


@pytest.mark.parametrize("null", [10**400, math.inf, math.nan, Decimal("NaN")])
def test_a_null_beyond_the_floats_is_an_input_error(null):
    with pytest.raises(exactdb.InputError, match="finite"):
        exactdb.pvalue(1, 2, 1, 2, null=null)


def test_a_printed_limit_keeps_enough_digits_to_leave_a_rejected_null_out():
    result = exactdb.exact_test(50450, 100_000, 50010, 100_000, method="fisher")
    printed = float(re.search(r"interval +(\S+) to", result.report(0.95))[1])
    assert result.pvalue < 0.05
    assert 1 < printed <= result.confidence_interval().low


def test_a_table_goes_by_keyword_too():
    assert exactdb.exact_test(table=[[7, 8], [12, 3]]).counts == (7, 15, 12, 15)
    assert exactdb.paired.exact_test(table=[[5, 1], [4, 2]]).counts == (1, 4, 12)


def test_a_crosstab_with_its_non_events_first_gets_a_warning():
    table = pd.crosstab(pd.Series(list("aabb")), pd.Series([True, False, True, True]))
    with pytest.warns(UserWarning, match="labelled False"):
        exactdb.exact_test(table)
    with warnings.catch_warnings(action="error"):
        assert exactdb.exact_test(table.iloc[:, ::-1]).counts == (1, 2, 2, 2)
        exactdb.exact_test(pd.DataFrame([[1, 1], [2, 0]]))


@pytest.mark.parametrize(
    ("arguments", "options", "advice"),
    [
        (([[7, 8], [12, 3]], "fisher"), {}, "options by keyword"),
        (([7, 3], 15, 12, 15), {}, "use pvalue"),
        ((7, 15, 12, 15), {"table": [[7, 8], [12, 3]]}, "table alone"),
        ((), {}, "not 2×2"),
        ((7, 15, 12, 15), {"tsmethod": "central"}, "'two_sided'"),
        ((7, 15, 12, 15), {"conf_level": 0.9}, "confidence_interval"),
        ((7, 15, 12, 15), {"method": "mcnemar"}, "exactdb.paired"),
    ],
)
def test_a_habit_from_another_tool_is_told_what_works(arguments, options, advice):
    with pytest.raises(exactdb.InputError, match=advice):
        exactdb.exact_test(*arguments, **options)


def test_power_broadcasts_over_sizes_as_well_as_rates():
    rates, sizes = [0.1, 0.3, 0.5], [10, 45, 10]
    found = exactdb.power(rates, 0.6, np.array(sizes)[:, None], 20)
    expected = [[exactdb.power(rate, 0.6, size, 20) for rate in rates] for size in sizes]
    np.testing.assert_allclose(found, expected, rtol=1e-12)
    assert exactdb.paired.power(0.1, 0.4, [20, 30])[1] == exactdb.paired.power(0.1, 0.4, 30)
    with pytest.raises(exactdb.InputError, match=r"n1\[1\]=2.5"):
        exactdb.power(0.1, 0.6, [10, 2.5], 20)


def test_changing_a_returned_matrix_changes_no_later_answer():
    before = exactdb.pvalue(1, 6, 5, 7)
    exactdb.pvalue_matrix(6, 7)[:] = np.nan
    assert exactdb.pvalue(1, 6, 5, 7) == before


def test_the_island_by_which_a_limit_differs_from_that_of_sas():
    nulls = (-0.041479, -0.041478, -0.041477, -0.041476, -0.03715, -0.0371)
    accepted = [exactdb.pvalue(36, 154, 12, 77, null=null) > 0.05 for null in nulls]
    assert accepted == [False, True, True, False, False, True]
    assert round(exactdb.exact_test(36, 154, 12, 77).confidence_interval().low, 4) == -0.0415


def test_a_one_sided_interval_with_a_margin_says_which_level_it_goes_with():
    result = exactdb.exact_test(40, 480, 18, 238, null=0.07, alternative="less")
    assert "one-sided" not in result.report(0.975)
    assert "use the 97.5% interval" in result.report(0.95)
