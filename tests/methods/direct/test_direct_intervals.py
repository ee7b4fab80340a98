"""Conditional and melded intervals hold the whole confidence set, and little else."""

import math
from fractions import Fraction
from itertools import count

import numpy as np
import pytest

import plain
from exactdb.engine import columns, live
from exactdb.engine.numerics.geometry import join, possible
from exactdb.runtime.pacing import Pace, Stopped, stop_when
from methods.direct.conditional_forms import FORMS
from methods.direct.direct_calls import interval, label, pvalue, spec_for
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


def jumps(counts, form):
    """The odds ratios just before the opposite tail loses each outcome."""
    x1, n1, x2, n2 = counts
    xs = np.arange(max(0, x1 + x2 - n2), min(n1, x1 + x2) + 1)
    logs = np.array([math.log(math.comb(n1, x) * math.comb(n2, x1 + x2 - x)) for x in xs.tolist()])
    for cut in xs[xs > x1]:
        mine, other = (xs == x1, xs == cut) if form == "minlike" else (xs <= x1, xs >= cut)
        low, high = -20.0, 20.0
        while high - low > 1e-11:
            middle = (low + high) / 2
            weights = logs + middle * xs
            before = np.logaddexp.reduce(weights[other]) < np.logaddexp.reduce(weights[mine])
            low, high = (middle, high) if before else (low, middle)
        yield math.exp(low - 1e-11)


@pytest.mark.parametrize(
    ("form", "midp"), [("minlike", False), ("minlike", True), ("blaker", False)]
)
@pytest.mark.parametrize("seed", range(25))
def test_no_island_lies_outside(seed, form, midp):
    """Islands end where the opposite tail loses an outcome, so look just before each such point."""
    random = np.random.default_rng(seed)
    n1, n2 = random.integers(5, 60, 2).tolist()
    counts = int(random.integers(0, n1)), n1, int(random.integers(1, n2 + 1)), n2
    options, last_peak = {"two_sided": form, "midp": midp}, math.inf
    for jump in jumps(counts, form):
        peak = pvalue(counts, null=jump, **options)
        assert peak < last_peak
        last_peak = peak
        # A level that only just keeps this point makes the thinnest island.
        if peak > 1e-8:
            assert interval(counts, 1 - peak * (1 - 1e-6), **options)[1] >= jump
        if 1e-8 < peak < 0.5:
            assert interval(counts, 1 - peak * (1 + 1e-6), **options)[1] < jump


@pytest.mark.parametrize("share", [1, 0.5])
def test_minlike_peaks_fall_for_any_log_concave_weights(share):
    """Nearly geometric stretches with sharp bends come closest to the proof's bounds."""
    random = np.random.default_rng(0)
    for _ in range(500):
        bends = 10 ** random.uniform(-6, 0.5, 30) * np.where(random.random(30) < 0.1, 1, 1e-3)
        logs, x = -np.cumsum(np.cumsum(bends)), random.integers(0, 28)
        steps, cuts = np.arange(30) - x, np.arange(1, 30 - x)[:, None]
        law = np.exp(logs - logs[x] - steps * (logs[x + cuts] - logs[x]) / cuts)
        counted = (steps < 0) + share * (steps == 0) + (steps >= cuts)
        assert (np.diff((law * counted).sum(axis=1) / law.sum(axis=1)) < 0).all()


@pytest.mark.parametrize("form", FORMS, ids=label)
def test_limits_are_outward_and_close_in_exact_arithmetic(form):
    """Small cells and extreme levels give the search its worst starts."""
    random = np.random.default_rng(0)
    for level in (0.55, 0.95, 1 - 1e-9, 1 - 2**-53) * 10:
        a, b, c, d = (2 ** random.uniform(0, 6, 4)).astype(int).tolist()
        counts = (a - 1, a + b - 1, c, c + d) if random.random() < 0.8 else (a - 1, b, a + b)
        alpha, name = 1 - Fraction(repr(level)), form.get("two_sided", "less")
        if form.get("alternative") == "greater":
            limit, name, inward = interval(counts, level, **form)[0], "greater", 1
        else:
            limit, inward = interval(counts, level, **form)[1], -1
        if name == "central":
            alpha, name = alpha / 2, "less"
        at, inside = (
            given_total(*split(counts), odds, name, form.get("midp", False))
            for odds in (Fraction(limit), Fraction(limit * (1 + inward * 2e-9)))
        )
        assert at <= alpha < inside or (limit == 0 and a == 1), (counts, level)


@pytest.mark.parametrize("sizes", [(4, 6), (7,), (0, 3)], ids=str)
@pytest.mark.parametrize("form", [*FORMS, {"parameter": "difference"}], ids=label)
def test_tables_together_get_the_limits_that_they_get_alone(form, sizes):
    """At these levels some limits are exactly no effect, and some sets are empty."""
    melded = {"method": "melded"} if "parameter" in form and len(sizes) == 2 else {}
    spec, cells = spec_for(sizes, **form, **melded), possible(sizes)
    outcomes = list(map(tuple, np.argwhere(cells).tolist()))
    counts = tuple(np.array([join(sizes, outcome) for outcome in outcomes]).T)
    for level in (0.75, 0.2):
        alone = [live.interval(spec, sizes, outcome, level) for outcome in outcomes]
        table = np.array(live.interval_table(spec, sizes, level))
        np.testing.assert_array_equal(table[:, cells].T, alone)
        assert np.isnan(table[:, ~cells]).all()
        if 0 not in sizes:
            np.testing.assert_array_equal(columns.intervals(spec, counts, level, Pace(2)), alone)


@pytest.mark.parametrize("form", ["central", "minlike", "blaker"])
def test_one_long_search_can_be_stopped(form):
    asked = count()
    # Each limit has one checkpoint before its search, so the third is inside the kernel.
    with pytest.raises(Stopped), stop_when(lambda: next(asked) == 2):
        interval((4 * 10**11, 10**12, 5 * 10**11, 10**12), two_sided=form)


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


@pytest.mark.parametrize("form", ["minlike", "blaker"])
def test_a_pvalue_that_only_touches_alpha_at_no_effect_ends_the_set_there(form):
    assert interval((0, 3, 9), 0.75, two_sided=form) == (0, 1)
    assert interval((3, 3, 0, 3), 0.9, two_sided=form) == (1, math.inf)


@pytest.mark.parametrize("form", ["minlike", "blaker"])
@pytest.mark.parametrize("gap", [5e-16, 1e-15, 2e-15, 5e-15, 2e-14])
def test_a_limit_where_the_pvalue_is_almost_flat_is_still_outward(form, gap):
    error = Fraction("2e-7")
    for counts in ((x12, x21, 20) for x12 in range(5) for x21 in range(x12 + 2, 9)):
        level = float(1 - pvalue(counts, two_sided=form) * (1 + gap))
        high = Fraction(interval(counts, level, two_sided=form)[1])
        at, inside = (given_total(*split(counts), odds, form) for odds in (high, high - error))
        assert at <= 1 - Fraction(repr(level)) < inside, counts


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
