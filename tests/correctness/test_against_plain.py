"""exactdb against the plain implementation, on every outcome of small designs."""

from fractions import Fraction
from functools import cache, partial
from itertools import product

import numpy as np
import pytest
from variants import (
    ASYMPTOTIC,
    NOT_UNCONDITIONAL,
    assert_agrees,
    assert_certified,
    cases,
    has_two_orderings,
    is_integrated,
    join,
    label,
    library,
    live_matrix,
    live_ranks,
    live_region,
    live_test,
    outcomes,
    some_outcome,
)

import exactdb
import plain
from plain import conditional, formulas, multinomial, orderings, rational, unconditional
from plain.question import Question
from plain.regions import highest_inside, rectangle, searches_whole_null


def is_adjusted(options):
    return bool(options.keys() & {"midp", "e_plus_m", "berger_boos"})


SMALL = [
    *cases(1, largest=7, keep=lambda options: not is_adjusted(options)),
    *cases(2, largest=5, keep=is_adjusted, share=0.5),
    ((6, 9), {"method": "csm", "parameter": "difference", "csm_grid": 7}),
    ((9,), {"method": "csm", "parameter": "difference", "alternative": "less", "csm_grid": 4}),
    ((7, 6), {"method": "borr", "parameter": "ratio", "tuning": 0.2}),
]


@pytest.mark.sampled(20)
@pytest.mark.parametrize(("sizes", "options"), SMALL, ids=label)
def test_pvalues_and_regions(sizes, options):
    plainly = cache(partial(plain.pvalues, sizes))
    expected = plainly(**options)
    assert_agrees(live_matrix(sizes, options), plainly, options)
    singles = np.full_like(expected, np.nan)
    for outcome in outcomes(sizes):
        singles[outcome] = library(sizes).pvalue(*join(sizes, outcome), source="live", **options)
    assert_agrees(singles, plainly, options)
    for alpha in (0.0513, 0.317):  # levels on which no p-value falls
        region = live_region(sizes, alpha, options)
        np.testing.assert_array_equal(region.mask, expected <= alpha)
        size = partial(plain.size, sizes, region.mask, **options)
        assert_certified(region.size, size(), size(boundary_only=True))


def has_exact_ranks(options):
    """E+M, the melded tests and the normal tails rank by values that the plain code rounds."""
    rounded = "e_plus_m" in options or is_integrated(options) or options["method"] in ASYMPTOTIC
    return not rounded and not has_two_orderings(options) and "berger_boos" not in options


@pytest.mark.sampled(11)
@pytest.mark.parametrize(("sizes", "options"), cases(3, 11, has_exact_ranks), ids=label)
def test_ranks(sizes, options):
    np.testing.assert_array_equal(live_ranks(sizes, options), plain.ranks(sizes, **options))


def test_borr_ranks_for_four_against_four():
    assert live_ranks((4, 4), {"method": "borr", "parameter": "difference"}).tolist() == [
        [21, 22, 23, 24, 25],
        [8, 13, 15, 16, 20],
        [5, 9, 11, 14, 19],
        [3, 6, 10, 12, 18],
        [1, 2, 4, 7, 17],
    ]


def has_one_supremum(options):
    searched = options["method"] not in NOT_UNCONDITIONAL and "berger_boos" not in options
    return searched and not has_two_orderings(options)


@pytest.mark.sampled(12)
@pytest.mark.parametrize(("sizes", "options"), cases(4, 8, has_one_supremum, 0.2), ids=label)
def test_certificate_in_rational_arithmetic(sizes, options):
    matrix, space = live_matrix(sizes, options), Question.ask(sizes, options).space
    ranked = sorted(set(space.outcomes) - set(space.uninformative), key=matrix.__getitem__)
    for outcome in ranked[: len(ranked) // 2 + 1 : len(ranked) // 6 + 1]:
        low, high = rational.bracket(sizes, outcome, **options)
        for found in (matrix[outcome], live_test(sizes, outcome, options).pvalue):
            assert high * (1 - Fraction(1, 10**12)) <= Fraction(found)
            assert Fraction(found) <= low * (1 + Fraction(1, 10**8))


@pytest.mark.sampled(5)
@pytest.mark.parametrize(("sizes", "options"), cases(5, 8, has_one_supremum, 0.3), ids=label)
def test_nuisance_is_where_the_tail_peaks(sizes, options):
    question = Question.ask(sizes, options)
    informative = [x for x in outcomes(sizes) if x not in question.space.uninformative]
    outcome = informative[len(informative) // 3]
    result = live_test(sizes, outcome, options)
    tail = unconditional.tail(question, outcome)
    there = question.space.supremum(tail, (result.nuisance, result.nuisance))
    if searches_whole_null(question):  # the first rate is then free, within the null
        second, top = result.nuisance, 1 - result.nuisance * (len(sizes) == 1)
        line = rectangle((0, top), (second, second))
        there = max(there * _is_on_boundary(question, second), highest_inside(question, tail, line))
    assert there == pytest.approx(result.pvalue, rel=1e-6)


def _is_on_boundary(question, second):
    low, high = map(float, question.space.ends)
    return low - 1e-12 <= second <= high + 1e-12


def plain_statistic(question, outcome):
    if question.method in ("fisher", "melded", "mcnemar"):
        return outcome[0]
    central = question.two_sided == "central"
    sides = [question.side("less"), question.side("greater")] if central else [question]
    if question.method in ("boschloo", "fisher-adj", "ucm"):
        return min(orderings.ranking_pvalue(side, outcome) for side in sides)
    if question.method in orderings.BUILT_UP:
        return min(orderings.rank_outcomes(side)[outcome] for side in sides)
    return formulas.statistic(question, outcome)


def plain_estimate(sizes, outcome, options):
    if options["method"] == "fisher":
        return conditional.conditional_estimate(*join(sizes, outcome))
    p1, p2 = np.divide(outcome, sizes)
    with np.errstate(all="ignore"):
        odds_ratio = p1 / p2 if len(sizes) == 1 else p1 * (1 - p2) / (p2 * (1 - p1))
        effects = {"difference": p1 - p2, "ratio": p1 / p2, "odds-ratio": odds_ratio}
    return effects[options["parameter"]]


@pytest.mark.sampled(20)
@pytest.mark.parametrize(
    ("sizes", "options"), cases(6, 9, lambda options: not is_adjusted(options)), ids=label
)
def test_statistic_and_estimate(sizes, options):
    outcome = some_outcome(sizes, options)
    result, question = live_test(sizes, outcome, options), Question.ask(sizes, options)
    estimate = plain_estimate(sizes, outcome, options)
    assert result.estimate == pytest.approx(estimate, rel=1e-9, nan_ok=True)
    if outcome not in question.space.uninformative:
        statistic = float(plain_statistic(question, outcome))
        assert result.statistic == pytest.approx(statistic, rel=1e-9)


@pytest.mark.sampled(9)
@pytest.mark.parametrize("method", ["z-pooled", "z-unpooled", "santner-snell", "boschloo"])
@pytest.mark.parametrize("alternative", ["less", "greater", "two-sided"])
@pytest.mark.parametrize(("total", "berger_boos"), [(4, 0), (3, 0.3)])
def test_multinomial(method, alternative, total, berger_boos):
    options = {"method": method, "alternative": alternative, "berger_boos": berger_boos}
    for cells in product(range(total + 1), repeat=4):
        if sum(cells) == total:
            found = exactdb.multinomial_test([cells[:2], cells[2:]], **options).pvalue
            expected = multinomial.pvalue(cells, **options)
            assert expected * (1 - 1e-12) <= found <= expected * (1 + 1e-6), cells
