"""Power against a direct sum, and sample sizes against a search of every size."""

import math
import random
from fractions import Fraction

import numpy as np
import pytest
from scipy.special import ndtr, ndtri
from variants import cases, default_null, is_integrated, label, library, live_matrix, live_region

import exactdb
import plain
from exactdb.engine.power.power_ceiling import PowerCeiling
from exactdb.planning import smallest_design
from exactdb.question.options.limits import Limit
from exactdb.question.options.validation import make_spec


def summed_power(sizes, rates, alpha, options):
    return plain.chances(sizes, rates)[live_matrix(sizes, options) <= alpha].sum()


@pytest.mark.sampled(6)
@pytest.mark.parametrize(("sizes", "options"), cases(31, 14, share=0.15), ids=label)
def test_power_is_the_probability_of_the_region(sizes, options):
    first, second = np.array([[0], [0.1], [0.45]]), np.array([0, 0.3, 0.55])
    found = library(sizes).power(first, second, *sizes, alpha=0.1, source="live", **options)
    rejected = live_matrix(sizes, options) <= 0.1
    expected = [[plain.chances(sizes, (a, b))[rejected].sum() for b in second] for a in first[:, 0]]
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-11)


@pytest.mark.sampled(2)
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


@pytest.mark.sampled(100)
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


def awkward_problem(sizes, options, seed):
    """Rates that may be extreme or near the null, and any level and allocation."""
    rng = random.Random(f"{seed} {label(sizes)} {label(options)}")
    null = options.get("null", default_null(options))
    while True:
        a, b = (rng.choice([0, 0.02, 0.5, 0.98, 1, rng.random(), rng.random()]) for _ in "ab")
        if options["parameter"] == "difference":
            excess = a - b - null
        elif options["parameter"] == "ratio" or len(sizes) == 1:
            excess = a - null * b
        else:
            excess = a * (1 - b) - null * b * (1 - a)
        side = "less" if excess < 0 else "greater"
        possible = len(sizes) == 2 or a + b <= 1
        if possible and abs(excess) > 1e-3 and options["alternative"] in (side, "two-sided"):
            ratio = {} if len(sizes) == 1 else {"ratio": rng.choice([1, 1, 0.15, 0.5, 1.1, 3])}
            return (a, b), {"alpha": rng.choice([0.01, 0.05, 0.05, 0.2, 0.45]), **ratio}


def assert_no_size_is_missed(sizes, options, seed, largest, monkeypatch):
    """Each record power is a target that is first reached, exactly, where the record was set."""
    rates, goal = awkward_problem(sizes, options, seed)
    ratio, record = Fraction(str(goal.get("ratio", 1))), 1e-4
    for n in range(1, largest + 1):
        design = (n, math.ceil(ratio * n))[: len(sizes)]
        power = summed_power(design, rates, goal["alpha"], options)
        if record + 1e-9 < power < 1 - 1e-9:
            monkeypatch.setattr(smallest_design, "_LARGEST_SEARCHED", Limit(max(design) + 3))
            plan = library(sizes).sample_size(*rates, power=power, source="live", **goal, **options)
            assert (plan.design, plan.power >= power) == (design, True), (rates, goal, power)
        record = max(record, power)


@pytest.mark.sampled(5)
@pytest.mark.parametrize(
    ("sizes", "options"),
    cases(33, 9, share=0.04) + cases(34, 9, lambda options: options["method"] == "melded", 0.4),
    ids=label,
)
def test_no_size_is_missed_at_any_power(sizes, options, monkeypatch):
    assert_no_size_is_missed(sizes, options, 0, 8, monkeypatch)


def test_a_melded_mid_p_test_can_pass_twice_its_level():
    options = {"null": 0.2, "alternative": "less", "method": "melded", "midp": True}
    assert exactdb.sample_size(0.02, 0.02, **options).n1 == 9


@pytest.mark.parametrize(("sizes", "options"), cases(35, 12, is_integrated, share=0.5), ids=label)
def test_melded_sizes_are_within_the_bound_that_the_search_uses(sizes, options):
    spec = make_spec("paired" if len(sizes) == 1 else "independent", options)
    for alpha in (0.01, 0.1):
        level = PowerCeiling(spec, alpha, (0.1, 0.3), 1).level
        assert live_region(sizes, alpha, options).size <= level


def test_a_target_that_only_small_studies_reach_is_found_and_not_called_stable(monkeypatch):
    monkeypatch.setattr(smallest_design, "_LARGEST_SEARCHED", Limit(2000))
    options = {"method": "boschloo", "null": 0.2, "alternative": "greater"}
    plan = exactdb.sample_size(0.9, 0.6, power=0.2, **options)
    assert (plan.n1, plan.stable_n1) == (24, plan.searched_to + 1)
    assert "power falls below the target again" in repr(plan)


def test_a_refusal_says_when_it_is_a_guess(monkeypatch):
    monkeypatch.setattr(smallest_design, "_LARGEST_SEARCHED", Limit(2000))
    with pytest.raises(exactdb.TooLargeError, match=r"at any size up to .* is a guess"):
        exactdb.sample_size(0.9, 0.6, method="boschloo", null=0.2, alternative="greater")
    with pytest.raises(exactdb.TooLargeError, match="'z-pooled' within its limit"):
        exactdb.sample_size(0.3, 0.301)


@pytest.mark.parametrize("source", ["live", "stored"])
@pytest.mark.parametrize("rate", ["0.3", "0.6", "0.7", "0.9"])
def test_a_power_of_exactly_the_target_reaches_it(rate, source):
    target = float(Fraction(rate) ** 3)  # Fisher's test rejects 3/3 v 0/3 and nothing smaller
    options = {"method": "fisher", "alternative": "greater", "source": source}
    plan = exactdb.sample_size(float(rate), 0, power=target, **options)
    assert (plan.n1, plan.power >= target) == (3, True)
    assert exactdb.sample_size(float(rate), 0, power=target + 1e-9, **options).n1 > 3


@pytest.mark.sampled(3)
@pytest.mark.parametrize("ratio", [0.01, 0.07, 0.5, 1, 1.1])
@pytest.mark.parametrize("rates", [(0.5, 0.02), (0.01, 0.6), (0.9, 1)])
def test_an_approximate_size_is_the_smallest_however_n2_is_rounded(rates, ratio):
    options = {"method": "fisher", "approximate": True}
    n1 = np.arange(1, 1500)
    n2 = [math.ceil(Fraction(str(ratio)) * n) for n in n1.tolist()]
    powers = exactdb.power(*rates, n1, n2, **options)
    for target in np.linspace(0.01, 0.99, 25) * powers.max():
        plan = exactdb.sample_size(*rates, power=target, ratio=ratio, **options)
        assert plan.n1 == n1[powers >= target][0]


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
