"""Melded p-values where quadrature is hard: tiny values, huge groups and very unequal groups."""

import math
from fractions import Fraction
from itertools import product

import mpmath
import numpy as np
import pytest

import plain
from methods.direct.direct_calls import answer, label, pvalue, table


def times(first, second):
    return np.convolve(np.array(first, dtype=object), np.array(second, dtype=object))


def binomial_term(k, n, start, slope):
    """Bin(k; n, start + slope·t) as a polynomial in t."""
    result = [math.comb(n, k)]
    for factor in [(start, slope)] * k + [(1 - start, -slope)] * (n - k):
        result = times(result, factor)
    return result


def integral(polynomial, low, high):
    return sum(c * (high**k - low**k) / k for k, c in enumerate(polynomial, 1))


def exact_less(counts, start, slope):
    """P[U1 ≥ start + slope·L2], which is an integral of polynomials."""
    x1, n1, x2, n2 = counts
    low, high = max(Fraction(0), -start / slope), min(Fraction(1), (1 - start) / slope)
    density = n2 * binomial_term(x2 - 1, n2 - 1, 0, 1)
    tail = sum(binomial_term(k, n1, start, slope) for k in range(x1 + 1))
    return integral(density, Fraction(0), low) + integral(times(density, tail), low, high)


@pytest.mark.parametrize(
    "counts", [(2, 56, 25, 51), (0, 43, 17, 43), (9, 12, 1, 30), (0, 1, 40, 40)], ids=str
)
@pytest.mark.parametrize(
    ("parameter", "null"),
    [("ratio", 3), ("ratio", 0.05), ("ratio", 1e20), ("difference", 0.9), ("difference", -0.3)],
)
def test_against_exact_polynomials(counts, parameter, null):
    typed = Fraction(str(null))
    exact = exact_less(counts, *((Fraction(0), typed) if parameter == "ratio" else (typed, 1)))
    options = {"method": "melded", "parameter": parameter}
    log10 = math.log10(exact.numerator) - math.log10(exact.denominator)
    found = answer(counts, null=null, alternative="less", **options)
    assert found[0] == pytest.approx(float(exact), rel=1e-9, abs=0)
    assert found[1] == pytest.approx(log10, abs=1e-9)
    mirrored = 1 / null if parameter == "ratio" else -null
    swapped = pvalue((*counts[2:], *counts[:2]), null=mirrored, alternative="greater", **options)
    assert swapped == pytest.approx(float(exact), rel=1e-9, abs=0)


@pytest.mark.parametrize("parameter", ["difference", "ratio", "odds-ratio"])
@pytest.mark.parametrize("seed", range(30))
def test_next_to_no_effect_the_integral_is_fishers_pvalue(seed, parameter):
    random = np.random.default_rng(seed)
    n1, n2 = (10 ** random.uniform(0, 8, 2)).astype(int).tolist()
    rate = random.choice([0.5, 0.03, 1e-6, 1 - 1e-5])
    x1 = round(n1 * rate - random.choice([-3, 0, 2, 12, 300]) * math.sqrt(n1 * rate * (1 - rate)))
    counts = (min(max(x1, 0), n1), n1, int(random.binomial(n2, rate)), n2)
    null = 1e-40 if parameter == "difference" else math.nextafter(1, 0)
    for side in ("less", "greater"):
        found = answer(counts, method="melded", parameter=parameter, null=null, alternative=side)
        assert found[1] == pytest.approx(answer(counts, alternative=side)[1], rel=1e-9, abs=1e-8)


@pytest.mark.parametrize("null", [1e-40, -1e-40])
@pytest.mark.parametrize("counts", [(3, 29, 70), (1, 300, 301), (49_000, 51_000, 10**8)], ids=str)
def test_next_to_no_effect_the_paired_integral_is_mcnemars_pvalue(counts, null):
    found = pvalue(counts, parameter="difference", null=null)
    assert found == pytest.approx(pvalue(counts, two_sided="central"), rel=1e-9, abs=0)


@pytest.mark.parametrize(("counts", "null"), [((3, 29, 70), 0.15), ((1, 60, 64), -0.2)], ids=str)
def test_tiny_paired_pvalues(counts, null):
    x12, x21, n = counts
    a, b = (x12 + x21 + 1, n - x12 - x21) if null > 0 else (x12 + x21, n - x12 - x21 + 1)

    def weighted(m):
        share = min(max((1 + null / m) / 2, 0), 1)
        tail = sum(
            math.comb(x12 + x21, k) * share**k * (1 - share) ** (x12 + x21 - k)
            for k in range(x12 + 1)
        )
        return m ** (a - 1) * (1 - m) ** (b - 1) * tail

    with mpmath.workdps(30):
        ends = [0, *mpmath.linspace(abs(null), 1, 20)]
        total = mpmath.quad(weighted, ends, method="gauss-legendre") / mpmath.beta(a, b)
    found = pvalue(counts, parameter="difference", null=null, alternative="less")
    assert found == pytest.approx(float(total), rel=1e-9, abs=0)


@pytest.mark.parametrize("midp", [False, True])
@pytest.mark.parametrize(
    "options",
    [{"null": -0.25}, {"parameter": "ratio", "null": 0.5}, {"parameter": "odds-ratio", "null": 4}],
    ids=label,
)
def test_point_masses_at_the_edges(options, midp):
    for x1, x2, side in product((0, 1, 2), (0, 1, 3), ("less", "greater")):
        asked = {"method": "melded", "midp": midp, "alternative": side, **options}
        expected = plain.pvalue((x1, 2, x2, 3), **asked)
        assert pvalue((x1, 2, x2, 3), **asked) == pytest.approx(expected, rel=1e-8)


def test_mirrored_outcomes_tie():
    found = table((8, 8), method="melded", null=0.1, alternative="less")
    np.testing.assert_array_equal(found.pvalue, found.pvalue[::-1, ::-1].T)
    np.testing.assert_array_equal(found.rank, found.rank[::-1, ::-1].T)


def test_a_melded_pvalue_of_alpha_is_alpha():
    assert pvalue((0, 1, 0, 1), method="melded", null=0.95, alternative="less") == 0.05
    assert pvalue((0, 1, 1, 1), method="melded", null=0.6, alternative="less") == 0.08
