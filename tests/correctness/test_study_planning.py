"""Power against a direct sum, and sample sizes against a search of every size."""

import math
import random
from fractions import Fraction

import numpy as np
import pytest
from scipy.special import ndtr, ndtri
from variants import cases, default_null, label, library, live_matrix

import exactdb
import plain


def summed_power(sizes, rates, alpha, options):
    return plain.chances(sizes, rates)[live_matrix(sizes, options) <= alpha].sum()


@pytest.mark.parametrize(("sizes", "options"), cases(31, 14, share=0.15), ids=label)
def test_power_is_the_probability_of_the_region(sizes, options):
    first, second = np.array([[0], [0.1], [0.45]]), np.array([0, 0.3, 0.55])
    found = library(sizes).power(first, second, *sizes, alpha=0.1, source="live", **options)
    rejected = live_matrix(sizes, options) <= 0.1
    expected = [[plain.chances(sizes, (a, b))[rejected].sum() for b in second] for a in first[:, 0]]
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-11)


@pytest.mark.parametrize(
    ("sizes", "options"),
    [
        ((400, 520), {"method": "fisher"}),
        ((330, 250), {"method": "z-pooled"}),
        ((260, 300), {"method": "boschloo"}),
        ((500,), {"method": "mcnemar"}),
    ],
    ids=label,
)
def test_power_of_a_large_design_loses_nothing(sizes, options):
    found = library(sizes).power(0.2, 0.29, *sizes, source="live", **options)
    assert found == pytest.approx(summed_power(sizes, (0.2, 0.29), 0.05, options), abs=1e-10)


def planning_problem(sizes, options):
    """Rates that are far apart on the alternative's side, a target, a level and an allocation."""
    rng = random.Random(label(sizes) + label(options))
    low, high = rng.uniform(0.03, 0.15), rng.uniform(0.7, 0.85)
    side = options["alternative"]
    rates = (
        (high, low) if side == "greater" or (side != "less" and rng.random() < 0.5) else (low, high)
    )
    ratio = {} if len(sizes) == 1 else {"ratio": rng.choice([1, 1, 2, 0.5, 1.1])}
    return rates, {"power": rng.uniform(0.5, 0.9), "alpha": rng.choice([0.05, 0.1]), **ratio}


def is_easy_to_plan(options):
    """Orderings that ignore the null, or handle zeros badly, may never get power at a margin."""
    near = abs(options.get("null", default_null(options)) - default_null(options)) <= 0.25
    crude = options["method"] == "santner-snell" and options["parameter"] != "difference"
    return near and not crude and options["method"] != "borr"


@pytest.mark.parametrize(("sizes", "options"), cases(32, 9, is_easy_to_plan, 0.2), ids=label)
def test_sample_size_is_the_smallest_that_reaches_the_target(sizes, options):
    rates, goal = planning_problem(sizes, options)
    plan = library(sizes).sample_size(*rates, source="live", **goal, **options)

    def design(n):
        return (n,) if len(sizes) == 1 else (n, math.ceil(Fraction(str(goal["ratio"])) * n))

    found = (plan.n,) if len(sizes) == 1 else (plan.n1, plan.n2)
    stable = plan.stable_n1
    powers = [summed_power(design(n), rates, goal["alpha"], options) for n in range(stable + 3)]
    short = [n for n, power in enumerate(powers) if power < goal["power"]]
    assert found == design(min(set(range(len(powers))) - set(short)))
    assert plan.power == pytest.approx(powers[found[0]], abs=1e-10)
    assert stable == max(short) + 1


@pytest.mark.parametrize("alternative", ["less", "two-sided"])
def test_approximate_power_and_size_follow_the_normal_formula(alternative):
    def normal_power(n1, n2):
        k, mean = 1 / n1 + 1 / n2, (0.3 * n1 + 0.45 * n2) / (n1 + n2)
        z = (0.15 - k / 2) / math.sqrt(mean * (1 - mean) * k)
        if alternative == "less":
            return ndtr(z + ndtri(0.05))
        return ndtr(z + ndtri(0.025)) + ndtr(-z + ndtri(0.025))

    options = {"method": "fisher", "alternative": alternative, "approximate": True}
    assert exactdb.power(0.3, 0.45, 40, 70, **options) == pytest.approx(normal_power(40, 70))
    plan = exactdb.sample_size(0.3, 0.45, power=0.8, ratio=2, **options)
    assert plan.n1 == next(n for n in range(1, 999) if normal_power(n, 2 * n) >= 0.8)


def test_approximate_power_is_low_for_rare_events_and_on_the_wrong_side():
    options = {"method": "fisher", "approximate": True}
    assert exactdb.power(0.001, 0.002, 50, 50, **options) < 0.05
    assert exactdb.power(0.6, 0.1, 30, 30, alternative="less", **options) < 1e-6
    assert exactdb.sample_size(0.01, 0.02, **options).n1 == 2516


@pytest.mark.parametrize(
    ("rates", "options"),
    [
        ((0.3, 0.3), {}),
        ((0.2, 0.6), {"alternative": "greater"}),
        ((0.5, 0.3), {"alternative": "greater", "null": 0.2}),
        ((0.3, 0.30001), {}),
        ((0.2, 1.2), {}),
        ((0.2, 0.6), {"power": 1}),
        ((0.2, 0.6), {"approximate": True}),
    ],
    ids=label,
)
def test_a_hopeless_plan_is_refused(rates, options):
    for model in (exactdb, exactdb.paired):
        with pytest.raises((exactdb.InputError, exactdb.TooLargeError)):
            model.sample_size(*rates, **options)
