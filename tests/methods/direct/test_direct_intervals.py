"""Conditional and melded intervals hold the whole confidence set, and little else."""

import math
from fractions import Fraction

import numpy as np
import pytest

import plain
from methods.direct.conditional_forms import FORMS
from methods.direct.direct_calls import interval, label, pvalue
from plain.conditional import given_total
from plain.question import split

MELDED = [
    {"method": "melded", "parameter": parameter, "midp": midp}
    for parameter in ("difference", "ratio", "odds-ratio")
    for midp in (False, True)
]
EDGES = [(0, 9, 4, 6), (9, 9, 4, 6), (0, 5, 0, 7), (5, 5, 7, 7), (1, 1, 0, 1), (3, 11, 8, 10)]
HUGE = [(1, 79, 1_406_551_982, 4_048_878_778), (5_829_225, 11_521_918, 5_760_959, 11_521_918)]
PAIRS = [(0, 0, 5), (0, 4, 4), (6, 0, 9), (6, 16, 161)]


def assert_limits_are_crossings(counts, level, options):
    """The test rejects at each limit that is not an end of the range, and not just inside it."""
    difference = options.get("parameter") == "difference"
    ends = (-1, 1) if difference else (0, math.inf)
    limits = interval(counts, level, **options)
    for limit, end, inward in zip(limits, ends, (1, -1), strict=True):
        if limit == end:
            near = end + inward * 1e-12 if difference else 1e-40**inward
            assert pvalue(counts, null=near, **options) > 1 - level
        else:
            inside = limit + inward * 1e-8 * (1 if difference else limit)
            assert pvalue(counts, null=limit, **options) <= 1 - level + 1e-16
            assert pvalue(counts, null=inside, **options) > 1 - level


@pytest.mark.parametrize("level", [0.6, 0.95, 0.999999])
@pytest.mark.parametrize("form", FORMS, ids=label)
def test_conditional_limits(form, level):
    for counts in (*EDGES, *HUGE, *PAIRS, (10, 10, 99_990, 10**12)):
        assert_limits_are_crossings(counts, level, form)


@pytest.mark.parametrize("options", MELDED, ids=label)
def test_melded_limits(options):
    for counts in (*EDGES, (3, 10**6, 40, 50), (500, 10**5, 700, 10**5)):
        assert_limits_are_crossings(counts, 0.95, options)


def test_paired_difference_limits():
    for counts in PAIRS:
        assert_limits_are_crossings(counts, 0.95, {"parameter": "difference"})


@pytest.mark.parametrize(
    ("form", "midp"), [("minlike", False), ("minlike", True), ("blaker", False)]
)
@pytest.mark.parametrize("seed", range(25))
def test_no_island_lies_outside(seed, form, midp):
    """Islands end where the opposite tail loses an outcome, so look just before each such point."""
    random = np.random.default_rng(seed)
    n1, n2 = random.integers(5, 60, 2).tolist()
    x1, x2 = int(random.integers(0, n1)), int(random.integers(1, n2 + 1))
    counts, xs = (x1, n1, x2, n2), np.arange(max(0, x1 + x2 - n2), min(n1, x1 + x2) + 1)
    logs = np.array([math.log(math.comb(n1, x) * math.comb(n2, x1 + x2 - x)) for x in xs.tolist()])
    jumps = []
    for cut in xs[xs > x1]:
        mine, other = (xs == x1, xs == cut) if form == "minlike" else (xs <= x1, xs >= cut)
        low, high = -20.0, 20.0
        while high - low > 1e-11:
            middle = (low + high) / 2
            weights = logs + middle * xs
            before = np.logaddexp.reduce(weights[other]) < np.logaddexp.reduce(weights[mine])
            low, high = (middle, high) if before else (low, middle)
        jumps.append(math.exp(low - 1e-11))
    for jump in jumps:
        # A level that only just keeps this point makes the thinnest island.
        level = 1 - pvalue(counts, two_sided=form, midp=midp, null=jump) * (1 - 1e-6)
        if level < 1 - 1e-8:
            assert interval(counts, level, two_sided=form, midp=midp)[1] >= jump


def test_blakers_interval_reaches_a_far_island():
    """The main stretch ends at 0.9983, the figure in Fay (2009); the set goes on past a hole."""

    def exact(odds):
        return given_total((262, 496), (7, 30), Fraction(odds), "blaker")

    alpha = Fraction(1, 20)
    assert exact("0.9983") > alpha > exact("0.9984")
    assert exact("1") < alpha < exact("1.009875")
    assert exact("1.009876") < alpha
    assert 1.009875 < interval((7, 262, 30, 496), two_sided="blaker")[1] < 1.009876


def test_a_limit_is_exactly_no_effect_where_the_pvalue_is_alpha():
    assert interval((3, 3, 0, 3), alternative="greater") == (1, math.inf)
    assert interval((0, 3, 3, 3), 0.9, method="melded") == (-1, 0)


@pytest.mark.parametrize(
    ("counts", "level", "options"),
    [
        ((1, 4, 0, 6), 0.5, {}),
        ((3, 3, 1, 4), 0.5, {}),
        ((3, 0, 5), 0.5, {}),
        ((1, 4, 0, 6), 0.5, {"method": "melded", "parameter": "ratio"}),
        ((0, 4, 0, 2), 0.5, {"method": "melded", "parameter": "ratio"}),
        ((3, 3, 1, 4), 0.5, {"method": "melded", "parameter": "odds-ratio"}),
        ((2, 2, 0, 3), 0.25, {"method": "melded", "parameter": "odds-ratio"}),
    ],
)
def test_a_midp_that_only_approaches_alpha_rejects_nothing(counts, level, options):
    swapped = (*counts[2:], *counts[:2]) if len(counts) == 4 else (*counts[1::-1], counts[2])
    for table, side, far in ((counts, "less", 1e6), (swapped, "greater", 1e-6)):
        test = {"method": "fisher" if len(counts) == 4 else "mcnemar", **options, "midp": True}
        assert 0 < plain.pvalue(table, alternative=side, null=far, **test) - (1 - level) < 1e-3
        assert interval(table, level, alternative=side, **test) == (0, math.inf)


@pytest.mark.parametrize("gap", [2.0**-10, 2.0**-30, 2.0**-45])
@pytest.mark.parametrize(
    ("counts", "sign", "form"),
    [((1, 4, 0, 6), 1, "less"), ((0, 4, 2, 6), -1, "less"), ((3, 0, 5), 1, "minlike")],
)
def test_a_midp_limit_near_the_plateau_keeps_its_digits(counts, sign, form, gap):
    level = 0.5 - sign * gap
    sides = {"alternative": form} if form == "less" else {"two_sided": form}
    high = Fraction(interval(counts, level, midp=True, **sides)[1])
    alpha = Fraction(float(1 - Fraction(repr(level))))
    assert given_total(*split(counts), high, form, midp=True) <= alpha
    assert given_total(*split(counts), high * Fraction("0.99999999"), form, midp=True) > alpha
