"""Fisher's and McNemar's p-values against exact fractions and 60-digit arithmetic."""

import math
from decimal import Decimal, localcontext
from fractions import Fraction
from itertools import accumulate

import mpmath
import numpy as np
import pytest

from exactdb.engine.numerics.geometry import possible
from exactdb.kernels.unconditional import minlike_logs, tail_logit, tail_logits
from exactdb.methods.direct.conditional_mle import conditional_estimates
from methods.direct.conditional_forms import FORMS
from methods.direct.direct_calls import answer, label, pvalue, table
from plain.conditional import conditional_estimate, given_total


def exact_pvalues(sizes, null, form):
    name, odds = form.get("alternative") or form["two_sided"], Fraction(str(null))
    sides = ("less", "greater") if name == "central" else (name,)
    exact = {}
    for outcome in map(tuple, np.argwhere(possible(sizes)).tolist()):
        tails = (given_total(sizes, outcome, odds, side, "midp" in form) for side in sides)
        exact[outcome] = min(1, len(sides) * min(tails))
    return exact


def long_law(counts, null):
    """Weights of every table with the margins of `counts`, and the observed one's place."""
    if len(counts) == 3:
        first, total = 0, counts[0] + counts[1]
        ratios = [(total - x, x + 1) for x in range(total)]
    else:
        x1, n1, x2, n2 = counts
        total = x1 + x2
        first, last = max(0, total - n2), min(n1, total)
        ratios = [
            ((n1 - x) * (total - x), (x + 1) * (n2 - total + x + 1)) for x in range(first, last)
        ]
    odds, weights = Decimal(str(null)), [Decimal(1)]
    for up, down in ratios:
        weights.append(weights[-1] * odds * up / down)
    return weights, counts[0] - first


def long_pvalues(counts, null):
    """The p-value in each of FORMS."""
    with localcontext(prec=60, Emin=-(10**9), Emax=10**9):
        weights, at = long_law(counts, null)
        lower, upper = list(accumulate(weights)), list(accumulate(weights[::-1]))[::-1]
        half, tie = weights[at] / 2, 1 + Decimal("1e-50")
        smaller = list(map(min, lower, upper))
        minlike, blaker = (
            sum(w for w, key in zip(weights, keys, strict=True) if key <= keys[at] * tie)
            for keys in (weights, smaller)
        )
        sums = lower[at], upper[at], 2 * smaller[at], minlike, blaker
        tied = sum(w for w in weights if weights[at] / tie <= w <= weights[at] * tie)
        sums += lower[at] - half, 2 * (smaller[at] - half), minlike - tied / 2
        return [min(part / lower[-1], Decimal(1)) for part in sums]


def assert_accurate(counts, null):
    for form, expected in zip(FORMS, long_pvalues(counts, null), strict=True):
        p, log10 = answer(counts, null=null, **form)
        assert p == pytest.approx(float(expected), rel=1e-11, abs=1e-320), (counts, null, form)
        assert log10 == pytest.approx(float(expected.log10()), rel=1e-12, abs=1e-12)


@pytest.mark.sampled(4)
@pytest.mark.parametrize("null", [1, 0.2, 3, 1e-50, 1e50])
@pytest.mark.parametrize(
    "sizes", [(1, 1), (3, 3), (5, 14), (16, 16), (23, 9), (12,), (40,)], ids=str
)
def test_small_designs_are_rounded_once(sizes, null):
    """To the nearest float, except that a value within 1e-19 of halfway goes down."""
    for form in FORMS:
        exact = exact_pvalues(sizes, null, form)
        expected = [float(value * (1 - Fraction(1, 10**19))) for value in exact.values()]
        found = table(sizes, null=null, **form).pvalue[possible(sizes)]
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-323, err_msg=str(form))


@pytest.mark.parametrize("form", FORMS, ids=label)
@pytest.mark.parametrize("sizes", [(9, 9), (7, 14), (45, 45), (70,)], ids=str)
def test_ranks_are_those_of_exact_fractions(sizes, form):
    found, exact = table(sizes, **form), exact_pvalues(sizes, 1, form)
    ranks = {value: rank for rank, value in enumerate(sorted(set(exact.values())), 1)}
    assert {outcome: found.rank[outcome] for outcome in exact} == {
        outcome: ranks[value] for outcome, value in exact.items()
    }


@pytest.mark.sampled(3)
@pytest.mark.parametrize("seed", range(40))
def test_large_designs_keep_eleven_digits(seed):
    random = np.random.default_rng(seed)
    n1, n2 = random.integers(1, [10_000, [300, 10_000, 10**6, 10**12][seed % 4]]).tolist()
    null = [1, 1, 0.7, 12.5, 1e-4][seed % 5]
    rate = random.uniform(0.02, 0.98)
    centre = null * rate / (1 - rate + null * rate)
    for deviations in (0.3, 3, 25, 90):
        shift = random.choice([-1, 1]) * deviations * math.sqrt(n1 * centre * (1 - centre))
        x1 = min(max(round(n1 * centre + shift), 0), n1)
        assert_accurate((x1, n1, round(n2 * rate), n2), null)
    assert_accurate((x1, n1 - x1, n1 + 5), null)


@pytest.mark.parametrize(
    "counts",
    [
        (345, 800, 260, 605),
        (2, 10**12, 8, 10**12 + 1),
        (8, 10**12, 2, 10**12 + 1),
        (990, 10**12, 1100, 10**12 + 1),
        (1100, 10**12, 990, 10**12 + 1),
        (1100, 10**12, 990, 10**12),
    ],
    ids=str,
)
def test_near_ties_stay_apart_and_ties_stay_together(counts):
    assert_accurate(counts, 1)


@pytest.mark.parametrize("null", [1, 1.5])
@pytest.mark.parametrize("deviations", [1, 30])
def test_a_trillion_a_group(deviations, null):
    """At this size a sum over outcomes is the integral of the smooth law, to 13 digits."""
    n = 10**12
    x1, x2 = round(n * null / (1 + null)) - deviations * 700_000, n // 2
    with mpmath.workdps(40):

        def log_weight(k):
            cells = (x1 + k, n - x1 - k, x2 - k, n - x2 + k)
            return k * mpmath.log(null) - sum(mpmath.loggamma(cell + 1) for cell in cells)

        def weight(k):
            return mpmath.exp(log_weight(k) - base)

        def integral(start, step, panels):
            ends = [start + k * step for k in range(panels + 1)]
            return abs(mpmath.quad(weight, ends, method="gauss-legendre", maxdegree=3))

        base = log_weight(0)
        tail = integral(0.5, -1_400_000 / deviations, 9)
        expected = float(tail / integral(deviations * 350_000 - 3_500_000, 1_000_000, 7))
    found = pvalue((x1, n, x2, n), null=null, alternative="less")
    assert found == pytest.approx(expected, rel=1e-8, abs=0)


@pytest.mark.parametrize(
    ("counts", "options", "alpha"),
    [
        ((3, 3, 0, 3), {"alternative": "greater"}, 0.05),
        ((3, 3, 0, 3), {}, 0.1),
        ((3, 3, 0, 3), {"two_sided": "central"}, 0.1),
        ((3, 3, 0, 3), {"two_sided": "blaker"}, 0.1),
        ((3, 3, 0, 3), {"alternative": "greater", "midp": True}, 0.025),
        ((1, 50_000, 0, 950_000), {}, 0.05),
        ((1, 10**10, 0, 99 * 10**10), {}, 0.01),
        ((1, 1, 0, 59), {}, 1 / 60),
        ((0, 1, 1, 1), {"alternative": "less", "null": 19}, 0.05),
        ((0, 10, 10), {"alternative": "less"}, 2**-10),
        ((40_000, 90_000, 40_001, 90_000), {"alternative": "less"}, 0.5),
    ],
    ids=label,
)
def test_a_pvalue_of_alpha_is_alpha(counts, options, alpha):
    assert pvalue(counts, **options) == alpha


def test_estimates_solve_the_likelihood_equation():
    rows = [(x1, 6, x2, 9) for x1 in range(7) for x2 in range(10)] + [(1, 200, 89, 90)]
    expected = [conditional_estimate(*row) for row in rows]
    alone = [conditional_estimates(tuple(np.array([row]).T))[0] for row in rows]
    np.testing.assert_allclose(alone, expected, rtol=1e-11)
    together = conditional_estimates(tuple(np.array(rows * 20).T))
    np.testing.assert_allclose(together, expected * 20, rtol=1e-11)


def test_the_estimate_for_huge_counts_is_the_sample_odds_ratio():
    counts = np.array([[3 * 10**11], [10**12], [10**11], [10**12]])
    assert conditional_estimates(tuple(counts))[0] == pytest.approx(27 / 7, rel=1e-10)


@pytest.mark.parametrize("odds", [1, 0.2, 1e30])
def test_the_logarithms_behind_boschloos_ordering(odds):
    sizes, exact = (13, 8), Fraction(str(odds))
    minlike = minlike_logs(*sizes, float(odds))
    for midp in (False, True):
        logits = tail_logits(*sizes, float(odds), midp)
        for x1, x2 in np.ndindex(logits.shape):
            p = given_total(sizes, (x1, x2), exact, "less", midp)
            rest = p.denominator - p.numerator
            logit = math.log(p.numerator) - math.log(rest) if rest else math.inf
            single = tail_logit(x1, 13, x2, 8, float(odds), midp)
            assert (logits[x1, x2], single) == pytest.approx((logit, logit), abs=1e-12)
            p = given_total(sizes, (x1, x2), exact, "minlike")
            log_p = math.log(p.numerator) - math.log(p.denominator)
            assert minlike[x1, x2] == pytest.approx(log_p, abs=1e-12)
