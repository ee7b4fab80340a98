"""Options that are probabilities work up to their limits, and are refused past them."""

import math
from fractions import Fraction

import pytest

import exactdb
import plain

RESULT = exactdb.exact_test(3, 10, 7, 12, method="fisher", alternative="less")


@pytest.mark.parametrize(
    ("call", "limit"),
    [
        (lambda: exactdb.rejection_region(10, 12, 5e-324, method="boschloo"), "alpha.*1e-300"),
        (lambda: exactdb.power(0.1, 0.9, 20, 30, alpha=5e-324), "alpha.*1e-300"),
        (lambda: exactdb.sample_size(0.1, 0.9, alpha=5e-324), "alpha.*1e-300"),
        (lambda: exactdb.detectable_rates(0.3, 20, 30, alpha=1e-301), "alpha.*1e-300"),
        (lambda: exactdb.sample_size(0.3, 0.7, power=1 - 1e-13), "power.*0.999999999$"),
        (lambda: exactdb.detectable_rates(0.3, 20, 30, power=1 - 1e-10), "power.*0.999999999$"),
        (lambda: RESULT.confidence_interval(1e-20), "confidence_level.*1e-09"),
        (lambda: exactdb.pvalue(3, 10, 7, 12, berger_boos=1e-300), "berger_boos.*1e-100"),
        (lambda: exactdb.paired.pvalue(3, 1, 7, berger_boos=1e-101), "berger_boos.*1e-100"),
        (lambda: exactdb.multinomial_test([[1, 2], [3, 4]], berger_boos=5e-324), "1e-100"),
    ],
)
def test_past_a_limit(call, limit):
    with pytest.raises(exactdb.InputError, match=limit):
        call()


@pytest.mark.parametrize("method", ["z-pooled", "boschloo", "fisher", "melded", "pearson"])
def test_the_least_alpha(method):
    assert exactdb.rejection_region(10, 12, 1e-300, method=method, source="live").size == 0
    assert exactdb.power(0, 1, 900, 900, alpha=1e-300, method=method, alternative="less") == 1


@pytest.mark.parametrize("null", [1e-6, 2, 1e6])
def test_the_least_berger_boos_leaves_the_test_as_it_was(null):
    options = {"method": "boschloo", "parameter": "odds-ratio", "null": null, "alternative": "less"}
    found = exactdb.pvalue_matrix(3, 4, berger_boos=1e-100, **options)
    assert found == pytest.approx(plain.pvalues((3, 4), **options), rel=1e-7, abs=0)


@pytest.mark.parametrize("level", ["1e-9", "0.9999999999999999"])
def test_the_extreme_confidence_levels(level):
    high = RESULT.confidence_interval(float(level)).high
    assert math.isfinite(high)
    for null, rejected in ((high * (1 + 1e-7), True), (high * (1 - 1e-7), False)):
        pvalue = plain.conditional.given_total((10, 12), (3, 7), Fraction(null), "less")
        assert (pvalue <= 1 - Fraction(level)) == rejected
