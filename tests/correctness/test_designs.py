"""Strata, one group and person-time: against the reference, `tests/plain` and their promises."""

import math
import random
from fractions import Fraction
from itertools import product

import mpmath
import numpy as np
import pytest
from scipy import stats
from variants import label, reference_rows, row_label

import exactdb
from exactdb import incidence, single, stratified
from plain import designs

SCORE = {"method": "miettinen-nurminen"}
PARAMETERS = ("difference", "ratio", "odds-ratio")
EXACT_FORMS = [
    *({"alternative": side} for side in ("less", "greater")),
    *({"two_sided": form} for form in ("central", "minlike", "blaker")),
]
FORMS = EXACT_FORMS + [form | {"midp": True} for form in EXACT_FORMS[:-1]]
each_form = pytest.mark.parametrize("form", FORMS, ids=label)


def common(strata, **options):
    return stratified.exact_test(*zip(*strata, strict=True), **options)


def homogeneity(strata, **options):
    return stratified.homogeneity_test(*zip(*strata, strict=True), **options)


def some_strata(rng, most, largest):
    sizes = [
        (rng.randint(1, largest), rng.randint(1, largest)) for _ in range(rng.randint(2, most))
    ]
    if rng.random() < 0.4:  # equal groups are rich in ties
        sizes = [(n1, n1) for n1, _ in sizes]
    return [(rng.randint(0, n1), n1, rng.randint(0, n2), n2) for n1, n2 in sizes]


def assert_same(result, exact, tolerance=1e-11):
    """Below the float range too."""
    exact = Fraction(exact)
    log10 = math.log10(exact.numerator) - math.log10(exact.denominator)
    assert result.pvalue == pytest.approx(float(exact), rel=tolerance, abs=1e-300), result
    assert result.log10_pvalue == pytest.approx(log10, rel=1e-11, abs=1e-10), result


def assert_inverts(result, pvalue, level):
    """Each limit has an accepted value just inside it, and none beyond it."""
    effect, alpha = result._question.spec.effect, 1 - Fraction(str(level))
    for limit, outward in zip(result.confidence_interval(level), (-1, 1), strict=True):
        if limit in effect[:2]:
            nulls = effect.limits(np.full((1, 2), 12.0 * outward))
            assert pvalue(nulls.item(0)) >= alpha, result
            continue
        steps = np.array([-1e-7, 1e-7, 1e-3, 0.01, 0.03, 0.1, 0.3, 1])
        nulls = effect.limits((effect.scaled(np.array(limit)) + outward * steps).reshape(-1, 2))
        inside, *beyond = (pvalue(float(f"{null:.12g}")) for null in nulls.flat)
        assert inside > alpha >= max(beyond), result


@pytest.mark.parametrize("row", reference_rows("designs", "pvalue"), ids=row_label)
def test_reference(row):
    counts, options = row["counts"], row["options"]
    if row["design"] in ("stratified", "homogeneity"):
        result = (common if row["design"] == "stratified" else homogeneity)(counts, **options)
    else:
        module = {"independent": exactdb, "single": single, "incidence": incidence}[row["design"]]
        result = module.exact_test(*counts, **options)
    assert result.pvalue == pytest.approx(row["pvalue"], rel=1e-7, abs=0)
    near = {"rel": 0, "abs": 1e-6} if result.parameter == "difference" else {"rel": 1e-6, "abs": 0}
    if "interval" in row:
        limits = list(map(float, row["interval"]))
        assert list(result.confidence_interval(row["level"])) == pytest.approx(limits, **near)
    if "estimate" in row:
        assert result.estimate == pytest.approx(float(row["estimate"]), nan_ok=True, **near)


@each_form
def test_pvalues_are_the_plain_ones(form):
    rng = random.Random(label(form))
    for _ in range(25):
        null, strata = rng.choice((1, 1, 1, 0.5, 3, 1e-50, 1e30)), some_strata(rng, 6, 9)
        assert_same(common(strata, null=null, **form), designs.stratified(strata, null, **form))
        x1, x2 = rng.randint(0, 25), rng.randint(0, 25)
        times = rng.choice(((0.1, 0.3), (7.5, 7.5), (2848.3, 91), (1e15, 1e-12), (1e-12, 1e15)))
        counts = x1, times[0], x2, times[1]
        found = incidence.exact_test(*counts, null=null, **form)
        assert_same(found, designs.incidence(*counts, null, **form))
        rate, n = rng.choice((0.5, 0.2, 0.75, 1e-50, 0.999999999999)), x1 + x2 + 1
        assert_same(
            single.exact_test(x1, n, null=rate, **form), designs.single(x1, n, rate, **form)
        )


@pytest.mark.sampled(3)
@each_form
@pytest.mark.parametrize(
    "strata",
    [
        [(190, 200, 12, 200), (150, 160, 30, 160), (3, 90, 0, 90)],  # the other tail is a mirror
        [(60, 310, 95, 280), (101, 170, 88, 300), (0, 40, 7, 900), (55, 60, 20, 45)],
        [(1, 1, 0, 3)] * 260 + [(0, 1, 2, 2)] * 90 + [(1, 1, 1, 4)] * 70,
        [(1, 1, 0, 10**12), (0, 10**12, 1, 1), (3, 10**12, 1, 10**9)],
    ],
    ids=len,
)
def test_tails_that_lie_in_several_windows(strata, form):
    for null in (1, 0.001, 0.8, 40, 1e9):
        assert_same(common(strata, null=null, **form), designs.stratified(strata, null, **form))


@pytest.mark.sampled(3)
@each_form
@pytest.mark.parametrize("level", [0.95, 0.8, 0.999999999])
def test_intervals_invert_the_plain_tests(form, level):
    rng = random.Random(label([form, level]))
    for _ in range(4):
        strata, x1, x2 = some_strata(rng, 5, 12), rng.randint(0, 12), rng.randint(1, 12)
        for result, pvalue in (
            (common(strata, **form), lambda v, s=strata: designs.stratified(s, v, **form)),
            (
                incidence.exact_test(x1, 0.7, x2, 31.5, **form),
                lambda v, a=x1, b=x2: designs.incidence(a, 0.7, b, 31.5, v, **form),
            ),
            (
                single.exact_test(x1, x1 + x2 + 9, **form),
                lambda v, a=x1, b=x2: designs.single(a, a + b + 9, v, **form),
            ),
        ):
            assert_inverts(result, pvalue, level)


def test_the_estimate_is_the_plain_one():
    rng = random.Random(1)
    for strata in (some_strata(rng, 4, rng.choice((2, 7))) for _ in range(30)):
        expected = designs.common_odds_ratio(strata)
        assert common(strata).estimate == pytest.approx(expected, rel=1e-10, nan_ok=True)


@each_form
def test_one_stratum_gives_fishers_very_answers(form):
    tables = [(7, 15, 12, 15), (3, 3, 0, 3), (0, 4, 0, 9), (0, 0, 2, 5), (7, 262, 30, 496)]
    for table, null in product([*tables, (781, 23_952, 4963, 2_459_964)], (1, 0.3)):
        fisher = exactdb.exact_test(*table, method="fisher", null=null, source="live", **form)
        for strata in ([table], [(0, 0, 3, 8), table, (4, 4, 0, 0)]):
            ours = common(strata, null=null, **form)
            for name in ("pvalue", "log10_pvalue", "estimate"):
                np.testing.assert_equal(getattr(ours, name), getattr(fisher, name))
            assert ours.confidence_interval(0.9) == fisher.confidence_interval(0.9)


@each_form
@pytest.mark.parametrize(
    ("x12", "x21"), [(9, 2), (1300, 1201), pytest.param(50_400, 49_600, marks=pytest.mark.slow)]
)
def test_pairs_as_strata_give_mcnemars_answers(x12, x21, form):
    ours = common([(1, 1, 0, 1)] * x12 + [(0, 1, 1, 1)] * x21 + [(1, 1, 1, 1)], **form)
    theirs = exactdb.paired.exact_test(x12, x21, x12 + x21 + 1, method="mcnemar", **form)
    assert (ours.pvalue, ours.estimate) == pytest.approx((theirs.pvalue, x12 / x21), rel=1e-10)
    assert ours.confidence_interval() == pytest.approx(theirs.confidence_interval(), rel=1e-8)


def test_a_pvalue_that_is_alpha_rejects():
    strata = [(1, 1, 0, 3), (1, 1, 0, 4)]
    for result in (
        common(strata, alternative="greater"),
        incidence.exact_test(1, 0.1, 0, 1.9, alternative="greater"),
    ):
        assert (result.pvalue, result.confidence_interval().low) == (0.05, 1)
    assert single.pvalue(1, 1, null=0.05, alternative="greater") == 0.05


def test_clopper_and_pearsons_limits_are_beta_quantiles():
    n = np.repeat([1, 7, 154, 10**4, 10**9], 5)
    x = np.rint(n * np.tile([0, 1e-9, 0.3, 1 - 1e-9, 1], 5))
    found = exactdb.batch({"x": x, "n": n}, single=("x", "n"), confidence_level=0.95)
    low = np.nan_to_num(stats.beta.ppf(0.025, x, n - x + 1))
    high = np.nan_to_num(stats.beta.ppf(0.975, x + 1, n - x), nan=1)
    np.testing.assert_allclose([found["ci_low"], found["ci_high"]], [low, high], rtol=1e-7)


def assert_valid(results, chances, truth, alpha=0.1):
    """Size and coverage, over every outcome."""
    intervals = np.array([result.confidence_interval(1 - alpha) for result in results])
    rejected = np.array([result.pvalue <= alpha for result in results])
    missed = (intervals[:, 0] > truth) | (intervals[:, 1] < truth)
    assert np.sum(chances) == pytest.approx(1, abs=1e-6)
    assert 0 < np.dot(chances, rejected) <= alpha
    assert not (missed & ~rejected).any()


@pytest.mark.sampled(2)
@pytest.mark.parametrize("form", EXACT_FORMS, ids=label)
@pytest.mark.parametrize("truth", [1, 0.4])
def test_size_and_coverage(form, truth):
    rate, x = truth / 2, np.arange(21)
    results = [single.exact_test(each, 20, null=rate, **form) for each in x]
    assert_valid(results, stats.binom.pmf(x, 20, rate), rate)

    x1, x2 = np.indices((18, 20)).reshape(2, -1)
    pairs = zip(x1, x2, strict=True)
    results = [incidence.exact_test(a, 1.5, b, 2.25, null=truth, **form) for a, b in pairs]
    assert_valid(results, stats.poisson.pmf(x1, 3 * truth) * stats.poisson.pmf(x2, 4.5), truth)

    sizes, odds = np.array([3, 4, 4, 2]), np.array([truth, 1, 2 * truth, 2])
    outcomes = np.indices(sizes + 1).reshape(4, -1).T
    results = [common([(a, 3, b, 4), (c, 4, d, 2)], null=truth, **form) for a, b, c, d in outcomes]
    assert_valid(results, stats.binom.pmf(outcomes, sizes, odds / (1 + odds)).prod(axis=1), truth)


def test_zelens_test_holds_its_level():
    sizes, odds = np.array([4, 4, 4, 3]), np.array([2, 1, 0.8, 0.4])
    outcomes = np.indices(sizes + 1).reshape(4, -1).T
    found = np.array([homogeneity([(a, 4, b, 4), (c, 4, d, 3)]).pvalue for a, b, c, d in outcomes])
    chances = stats.binom.pmf(outcomes, sizes, odds / (1 + odds)).prod(axis=1)
    for alpha in (0.05, 0.2, 0.5):
        assert 0 < chances[found <= alpha].sum() <= alpha


def test_homogeneity_is_the_plain_one():
    rng = random.Random(2)
    for _ in range(60):
        strata = some_strata(rng, 5, 6)
        strata += strata[: rng.randint(0, 1)]  # twins tie
        assert_same(homogeneity(strata), designs.zelen(strata))
        found = homogeneity(strata, method="breslow-day").pvalue
        assert found == pytest.approx(designs.breslow_day(strata), rel=1e-7)


def test_homogeneity_below_the_float_range():
    strata = [(395, 400, 3, 400), (2, 400, 398, 400)]
    assert_same(homogeneity(strata), designs.zelen(strata))
    for copies in (1, 2, 40):
        result = homogeneity([*strata * copies, (1, 9, 2, 9)][copies == 1 :], method="breslow-day")
        freedom = len(result.counts[0]) - 1
        tail = mpmath.gammainc(freedom / 2, result.statistic / 2, regularized=True)
        assert result.log10_pvalue == pytest.approx(float(mpmath.log10(tail)), rel=1e-12)
    assert result.pvalue == 0


@pytest.mark.parametrize("parameter", PARAMETERS)
@pytest.mark.parametrize("side", ["less", "greater", "two-sided"])
def test_miettinen_nurminen_is_the_plain_one(parameter, side):
    rng, options = random.Random(parameter + side), {"parameter": parameter, "alternative": side}
    for level in (0.95, 0.95, 0.999, 0.3):
        strata = some_strata(rng, 4, 14)
        null = rng.choice((-0.1, 0, 0.35) if parameter == "difference" else (0.5, 1, 4))

        def pvalue(value, strata=strata):
            return designs.miettinen_nurminen(strata, parameter, value, side)

        result = common(strata, null=null, **options, **SCORE)
        assert result.pvalue == pytest.approx(pvalue(null), rel=1e-9)
        assert designs.score(strata, parameter, result.estimate) == pytest.approx(0, abs=1e-8)
        assert_inverts(result, pvalue, level)


def test_its_interval_takes_in_an_island():
    """Strata without events add no variance at no difference, and some on either side."""
    strata = [(1, 1, 0, 7)] + [(0, 300, 0, 3)] * 25
    result = common(strata, **SCORE)
    assert result.pvalue < 0.05 < common(strata, null=-0.01, **SCORE).pvalue
    assert_inverts(
        result, lambda null: designs.miettinen_nurminen(strata, "difference", null), 0.95
    )
    assert "hole" in result.notes[-1]


@pytest.mark.parametrize("parameter", PARAMETERS)
def test_at_no_effect_it_is_cochran_mantel_and_haenszels_test(parameter):
    strata = np.array([(18, 82, 12, 78), (54, 69, 30, 62), (0, 5, 0, 7)])
    x1, n1, x2, n2 = strata.T
    size, events = n1 + n2, x1 + x2
    variance = (n1 * n2 * events * (size - events) / (size**2 * (size - 1))).sum()
    expected = (x1 - n1 * events / size).sum() / math.sqrt(variance)
    assert common(strata, parameter=parameter, **SCORE).statistic == pytest.approx(expected)


@pytest.mark.slow
def test_it_can_be_stored(run, tmp_path):
    options = SCORE | {"null": -0.1, "alternative": "greater"}
    flags = [f"--{name}={value}" for name, value in options.items()]
    run("build", *flags, "--max-n", 5, "--confidence-level", 0.95, "--out", "db", "--jobs", 1)
    run("verify", "db")
    for x1, x2 in product(range(6), range(4)):
        stored = exactdb.exact_test(x1, 5, x2, 3, db=tmp_path / "db", source="stored", **options)
        live = exactdb.exact_test(x1, 5, x2, 3, source="live", **options)
        assert stored.pvalue == pytest.approx(live.pvalue, rel=1e-12)
        assert stored.confidence_interval() == pytest.approx(live.confidence_interval(), abs=1e-9)
