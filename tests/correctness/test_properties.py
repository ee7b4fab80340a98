"""What holds for every design, checked on seeded random ones."""

import random

import numpy as np
import pytest
from variants import (
    CERTIFICATE,
    NOT_UNCONDITIONAL,
    arcsine,
    cases,
    has_two_orderings,
    holds_level,
    join,
    label,
    library,
    live_matrix,
    live_ranks,
    live_region,
    live_test,
    opposite,
    some_outcome,
)

import exactdb
import plain


def each(seed, keep, share=0.4):
    return pytest.mark.parametrize(("sizes", "options"), cases(seed, 20, keep, share), ids=label)


def is_symmetric(options):
    return options["method"] not in ("borr", arcsine)


@pytest.mark.sampled(20)
@each(11, holds_level)
def test_size_is_at_most_alpha(sizes, options):
    matrix = live_matrix(sizes, options)
    # A level that equals a p-value leaves the least slack.
    attained = np.max(matrix, where=matrix < 0.2, initial=0.001)
    for alpha in (0.05, attained):
        region = live_region(sizes, alpha, options)
        np.testing.assert_array_equal(region.mask, matrix <= alpha)
        assert plain.size(sizes, region.mask, **options) <= alpha * (1 + 1e-11)
        assert region.size <= alpha * (1 + CERTIFICATE)


@pytest.mark.sampled(12)
@each(12, lambda options: not has_two_orderings(options) and "berger_boos" not in options)
def test_pvalues_rise_with_rank_and_are_equal_for_ties(sizes, options):
    matrix, ranks = live_matrix(sizes, options), live_ranks(sizes, options)
    np.testing.assert_array_equal(ranks == 0, np.isnan(matrix))
    order = np.argsort(ranks[ranks > 0])
    steps, rises = np.diff(ranks[ranks > 0][order]), np.diff(matrix[ranks > 0][order])
    assert ranks[ranks > 0].min() == 1
    assert set(steps) <= {0, 1}
    assert np.all(rises >= 0)
    assert np.all(rises[steps == 0] == 0)


@pytest.mark.sampled(16)
@each(13, is_symmetric)
def test_swapping_the_groups_flips_the_side(sizes, options):
    swapped = live_matrix(sizes[::-1], opposite(options))
    np.testing.assert_allclose(swapped.T, live_matrix(sizes, options), rtol=2 * CERTIFICATE)


@pytest.mark.sampled(11)
@pytest.mark.parametrize(
    ("sizes", "options"),
    [
        (sizes, options)
        for sizes, options in cases(14, 20, is_symmetric, share=0.5)
        if len(sizes) == 2 and options["parameter"] != "ratio"
    ],
    ids=label,
)
def test_swapping_events_and_non_events_flips_the_side(sizes, options):
    flipped = live_matrix(sizes, opposite(options))[::-1, ::-1]
    np.testing.assert_allclose(flipped, live_matrix(sizes, options), rtol=2 * CERTIFICATE)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(
    "side",
    [
        {"alternative": "less"},
        {"alternative": "greater"},
        {"two_sided": "central"},
        {"two_sided": "minlike"},
    ],
    ids=label,
)
def test_boschloo_is_at_most_fisher(seed, side):
    sizes = random.Random(seed).choices(range(1, 60), k=2)
    boschloo, fisher = (live_matrix(sizes, {"method": m, **side}) for m in ("boschloo", "fisher"))
    assert np.all(boschloo <= fisher * (1 + CERTIFICATE))


@pytest.mark.sampled(3)
@pytest.mark.parametrize(
    ("sizes", "options"),
    cases(15, 45, lambda options: options["method"] != "borr", share=0.15),
    ids=label,
)
def test_single_pvalues_arrays_and_matrices_agree(sizes, options):
    matrix = live_matrix(sizes, options)
    possible = np.argwhere(~np.isnan(matrix))
    chosen = tuple(np.random.default_rng(15).choice(possible, 4).T)
    column = library(sizes).pvalue(*join(sizes, chosen), source="live", **options)
    singles = [live_test(sizes, outcome, options).pvalue for outcome in np.transpose(chosen)]
    np.testing.assert_allclose(column, matrix[chosen], rtol=CERTIFICATE)
    np.testing.assert_allclose(singles, matrix[chosen], rtol=CERTIFICATE)


@each(16, lambda options: options.get("two_sided") == "central", share=0.3)
def test_central_is_twice_the_smaller_side(sizes, options):
    outcome = some_outcome(sizes, options)
    less, greater = (
        live_test(sizes, outcome, options | {"alternative": side, "two_sided": None}).pvalue
        for side in ("less", "greater")
    )
    central = live_test(sizes, outcome, options).pvalue
    assert central == pytest.approx(min(1, 2 * less, 2 * greater), rel=CERTIFICATE, abs=0)


@pytest.mark.parametrize("method", ["z-pooled", "santner-snell", "boschloo", "fisher-adj", "borr"])
def test_outcomes_without_information_rank_last(method):
    for parameter, blank in (("ratio", [(0, 0)]), ("odds-ratio", [(0, 0), (5, 7)])):
        options = {"method": method, "parameter": parameter, "null": 3, "alternative": "less"}
        ranks = live_ranks((5, 7), options)
        assert [tuple(cell) for cell in np.argwhere(ranks == ranks.max())] == blank
        assert {live_test((5, 7), outcome, options).pvalue for outcome in blank} == {1}


@each(17, lambda options: True, share=0.15)
def test_an_empty_group_gives_one(sizes, options):
    empties = [((0,), (0, 0))] if len(sizes) == 1 else [((0, 6), (0, 2)), ((4, 0), (4, 0))]
    for empty, outcome in empties:
        result = live_test(empty, outcome, options)
        assert result.pvalue == 1
        assert np.isnan(result.estimate)
        assert np.all(live_matrix(empty, options) == 1)
        assert not live_region(empty, 0.05, options).mask.any()


def test_a_pvalue_that_is_exactly_alpha_rejects():
    options = {"method": "fisher", "alternative": "greater"}
    assert live_test((3, 3), (3, 0), options).pvalue <= 0.05
    assert live_region((3, 3), 0.05, options).mask[3, 0]


@pytest.mark.parametrize("method", ["z-pooled", "boschloo", "fisher"])
def test_pvalues_below_the_float_range(method):
    result = exactdb.exact_test(0, 700, 700, 700, method=method, alternative="less")
    assert result.pvalue == (0 if method in NOT_UNCONDITIONAL else 1e-300)


def test_tiny_suprema_keep_their_digits():
    found = exactdb.pvalue(0, 400, 400, 400, alternative="less")
    assert 0.25**400 <= found <= 0.25**400 * (1 + CERTIFICATE)
