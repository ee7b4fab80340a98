"""Answers pickled by earlier releases load, and go on working. Never regenerate these files."""

import pickle
from pathlib import Path

import numpy as np
import pytest

import exactdb


def load(name):
    return pickle.loads(Path(__file__).with_name(name).read_bytes())


@pytest.fixture
def old():
    with pytest.warns(UserWarning, match="corrected"):  # of the Berger-Boos result
        return load("release_1.pickle")


def test_results_print():
    *results, region, plan = load("release_1_printed.pickle")
    data = ["7/15 v 12/15", "1/4 v 3/20", "1 v 4 discordant", "7/15 v 12/15"]
    for result, shown in zip(results, data, strict=True):
        assert shown in str(result)
        assert (result.event, result.groups) == (None, None)
        assert result.to_dict()["pvalue"] == result.pvalue
    assert "-0.6117 to 0.02728" in str(results[0])
    assert "3 v 4" in str(region) and "0.1 v 0.9" in str(plan)


@pytest.mark.parametrize("kind", ["stored", "untouched", "fisher", "paired"])
def test_results_compute_what_they_had_not_yet(old, kind):
    result = old[f"{kind} result"]
    library = exactdb.paired if kind == "paired" else exactdb
    fresh = library.exact_test(*result.counts, **result.options)
    assert isinstance(result, exactdb.Result)
    assert result.confidence_interval(0.8) == fresh.confidence_interval(0.8)
    assert (result.pvalue, result.statistic) == (fresh.pvalue, fresh.statistic)
    assert pickle.loads(pickle.dumps(result)).pvalue == result.pvalue


def test_regions_and_sample_sizes(old):
    region = exactdb.rejection_region(6, 7, method="csm")
    np.testing.assert_array_equal(old["region"].mask, region.mask)
    assert old["region"].size == region.size
    assert old["paired region"].power(0.1, 0.6) == pytest.approx(
        exactdb.paired.power(0.1, 0.6, 12, alpha=0.1, method="mcnemar")
    )
    assert "14 v 28" in str(old["sample size"])
    assert old["paired sample size"].n == 49
    assert old["sample size"].plot().get_ylabel() == "Power"


def test_the_rest(old):
    assert old["multinomial result"].statistic == pytest.approx(-1.8943, abs=1e-4)
    assert old["interval"] == exactdb.exact_test(7, 15, 12, 15).confidence_interval()
    assert exactdb.exact_test(7, 15, 12, 15, db=old["database"]).source == "stored"


@pytest.mark.parametrize("kind", ["result", "region", "interval"])
def test_a_value_that_has_been_corrected_never_passes_as_right(kind):
    with pytest.warns(UserWarning, match="compute it again"):
        answer = pickle.loads(load("release_1_outdated.pickle")[kind])
    assert "may be wrong" in str(answer)
    with pytest.warns(UserWarning, match="compute it again"):
        assert "may be wrong" in str(pickle.loads(pickle.dumps(answer)))


@pytest.mark.filterwarnings("error")
def test_other_pickles_load_without_a_word():
    unaffected = pickle.loads(load("release_1_outdated.pickle")["unaffected"])
    fresh = exactdb.exact_test(2, 6, 4, 5, e_plus_m=True, alternative="less")
    assert unaffected.notes == pickle.loads(pickle.dumps(fresh)).notes == ()


def as_the_second_release_pickled(answer, monkeypatch):
    with monkeypatch.context() as before:
        before.setattr(type(answer), "__getstate__", lambda self: vars(self))
        return pickle.dumps(answer)


@pytest.mark.filterwarnings("error")
def test_limits_and_sizes_from_the_second_release(monkeypatch):
    test = {"parameter": "odds-ratio", "alternative": "less"}
    result = exactdb.exact_test(1, 4, 0, 6, method="fisher", midp=True, **test)
    region = exactdb.rejection_region(1, 1, 0.5, **test)
    result.confidence_interval(0.95)
    for answer, spoil in ((result, lambda: result.report(0.5)), (region, region.to_dict)):
        assert (
            pickle.loads(as_the_second_release_pickled(answer, monkeypatch)).notes == answer.notes
        )
        spoil()
        with pytest.warns(UserWarning, match="compute it again"):
            old = pickle.loads(as_the_second_release_pickled(answer, monkeypatch))
        with pytest.warns(UserWarning, match="compute it again"):
            assert "may be wrong" in str(pickle.loads(pickle.dumps(old)))
        assert pickle.loads(pickle.dumps(answer)).notes == answer.notes
