"""The result object, and what `source` allows."""

import dataclasses
import json
import math
import pickle
from decimal import Decimal

import numpy as np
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


def test_changing_a_returned_matrix_changes_no_later_answer():
    before = exactdb.pvalue(1, 6, 5, 7)
    exactdb.pvalue_matrix(6, 7)[:] = np.nan
    assert exactdb.pvalue(1, 6, 5, 7) == before
