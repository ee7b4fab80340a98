"""Confidence intervals match their tests, nest, mirror and cover."""

import math
from itertools import product

import numpy as np
import pytest
from variants import (
    DIFFERENCES,
    METHODS,
    PARAMETERS,
    RATIOS,
    arcsine,
    cases,
    default_null,
    is_defined,
    join,
    label,
    live_test,
    mirrored,
    opposite,
    outcomes,
    some_outcome,
)

import exactdb
import plain


def has_interval(options):
    with_margin = options | {"null": 0.5}
    return any(
        options["method"] in methods and is_defined(model, with_margin)
        for model, methods in METHODS.items()
    )


def is_scanned(options):
    return options["method"] in ("csm", arcsine) or options.keys() & {"e_plus_m", "berger_boos"}


def each(seed, share, keep=has_interval):
    """Tests whose intervals need a full scan get fewer and smaller designs."""
    quick = cases(seed, 8, lambda options: keep(options) and not is_scanned(options), share)
    slow = cases(seed, 4, lambda options: keep(options) and is_scanned(options), share / 8)
    return pytest.mark.parametrize(("sizes", "options"), quick + slow, ids=label)


def whole_range(options):
    return (-1, 1) if options["parameter"] == "difference" else (0, math.inf)


def moved(options, null, by):
    return null + by if options["parameter"] == "difference" else null * (1 + by)


@pytest.mark.sampled(18)
@each(21, share=0.3)
def test_the_interval_is_the_smallest_that_holds_every_accepted_null(sizes, options):
    outcome = some_outcome(sizes, options)
    low, high = live_test(sizes, outcome, options).confidence_interval(0.9)
    ends = whole_range(options)

    def accepted(null):
        return plain.pvalue(join(sizes, outcome), **options | {"null": null}) > 0.1

    for limit, inward in ((low, 1), (high, -1)):
        if limit not in ends:
            # Rounding to six figures finds a limit that is an isolated tie, such as a ratio of 4.
            inside = (moved(options, limit, inward * 1e-6), limit, float(f"{limit:.6g}"))
            assert any(map(accepted, inside)), limit
            assert not accepted(moved(options, limit, -inward * 1e-8)), limit
    others = DIFFERENCES if options["parameter"] == "difference" else RATIOS
    for null in (default_null(options), *others):
        if not low <= null <= high:
            assert live_test(sizes, outcome, options | {"null": null}).pvalue <= 0.1, null


@pytest.mark.sampled(6)
@each(22, share=0.12)
def test_a_higher_level_gives_a_wider_interval(sizes, options):
    result = live_test(sizes, some_outcome(sizes, options), options)
    (low99, high99), (low95, high95) = map(result.confidence_interval, (0.99, 0.95))
    assert low99 <= low95 <= high95 <= high99


@pytest.mark.sampled(8)
@each(
    23, 0.12, lambda options: has_interval(options) and options["method"] not in ("borr", arcsine)
)
def test_swapping_the_groups_mirrors_the_interval(sizes, options):
    outcome = some_outcome(sizes, options)
    low, high = live_test(sizes, outcome, options).confidence_interval()
    swapped = live_test(sizes[::-1], outcome[::-1], opposite(options)).confidence_interval()
    tolerance = {"abs": 1e-6} if options["parameter"] == "difference" else {"rel": 1e-6}
    expected = mirrored(options, high), mirrored(options, low)
    assert tuple(swapped) == pytest.approx(expected, **tolerance)


def true_effect(sizes, rates, parameter):
    p1, p2 = rates
    if parameter == "difference":
        return p1 - p2
    return p1 / p2 if parameter == "ratio" or len(sizes) == 1 else p1 * (1 - p2) / (p2 * (1 - p1))


@pytest.mark.sampled(6)
@pytest.mark.parametrize(
    ("sizes", "options"),
    [
        ((4, 6), {}),
        ((5, 5), {"two_sided": "central"}),
        ((3, 5), {"parameter": "ratio"}),
        ((4, 3), {"parameter": "odds-ratio", "two_sided": "central"}),
        ((4, 5), {"method": "santner-snell", "tiebreak": True}),
        ((2, 3), {"method": "wald-unpooled", "e_plus_m": True, "alternative": "less"}),
        ((3, 4), {"berger_boos": 0.01, "two_sided": "central"}),
        ((2, 3), {"method": "boschloo", "parameter": "odds-ratio", "two_sided": "minlike"}),
        ((5, 4), {"method": "fisher-adj"}),
        ((2, 3), {"method": "csm"}),
        ((4, 4), {"method": "borr"}),
        ((6, 4), {"method": "wang"}),
        ((5, 5), {"method": "wang", "tuning": 0.05}),
        ((7,), {"method": "wang", "tuning": 0.05}),
        *(((7, 9), {"method": "fisher", "two_sided": f}) for f in ("central", "minlike", "blaker")),
        *(((4, 5), {"method": "melded", "parameter": name}) for name in PARAMETERS),
        ((6,), {}),
        ((5,), {"method": "ucm"}),
        ((9,), {"method": "mcnemar", "two_sided": "blaker"}),
        ((7,), {"method": "mcnemar", "parameter": "difference"}),
    ],
    ids=label,
)
def test_coverage_is_never_below_the_level(sizes, options):
    limits = np.full((sizes[0] + 1, sizes[-1] + 1, 2), np.nan)
    for outcome in outcomes(sizes):
        result = live_test(sizes, outcome, options)
        limits[outcome] = result.confidence_interval(0.9)
    for rates in product(np.linspace(0.003, 0.996, 24), repeat=2):
        if len(sizes) == 2 or sum(rates) <= 1:
            effect = true_effect(sizes, rates, result.options["parameter"])
            covers = (limits[..., 0] <= effect) & (effect <= limits[..., 1])
            assert plain.chances(sizes, rates)[covers].sum() >= 0.9, rates


@pytest.mark.parametrize(
    ("method", "parameter"),
    [*product(("z-pooled", "melded"), PARAMETERS), ("fisher", "odds-ratio")],
)
def test_limits_reach_the_ends_only_where_the_data_do(method, parameter):
    options = {"method": method, "parameter": parameter}
    bottom, top = whole_range(options)
    for x1, x2 in product((0, 2, 5), (0, 3, 6)):
        low, high = live_test((5, 6), (x1, x2), options).confidence_interval()
        unbounded = {
            "difference": (x1 == 0 and x2 == 6, x1 == 5 and x2 == 0),
            "ratio": (x1 == 0, x2 == 0),
            "odds-ratio": (x1 == 0 or x2 == 6, x1 == 5 or x2 == 0),
        }
        assert (low == bottom, high == top) == unbounded[parameter], (x1, x2)


@pytest.mark.parametrize(
    ("outcome", "options", "ends"),
    [
        ((0, 6), {}, (-1, None)),
        ((6, 0), {"method": "mcnemar", "parameter": "difference"}, (None, 1)),
        ((0, 0), {"method": "mcnemar"}, (0, math.inf)),
        ((3, 0), {"method": "mcnemar"}, (None, math.inf)),
        ((0, 3), {"method": "mcnemar"}, (0, None)),
    ],
    ids=label,
)
def test_paired_limits_at_the_ends(outcome, options, ends):
    limits = live_test((6,), outcome, options).confidence_interval()
    assert tuple(x if x in (-1, 0, 1, math.inf) else None for x in limits) == ends


@each(24, share=0.1)
def test_an_empty_group_gives_the_whole_range(sizes, options):
    empty, outcome = ((0,), (0, 0)) if len(sizes) == 1 else ((0, 6), (0, 2))
    assert tuple(live_test(empty, outcome, options).confidence_interval()) == whole_range(options)


@each(25, 0.06, lambda options: has_interval(options) and "two_sided" not in options)
def test_a_one_sided_interval_runs_to_the_end(sizes, options):
    limits = live_test(sizes, some_outcome(sizes, options), options).confidence_interval()
    open_end = 0 if options["alternative"] == "less" else 1
    assert limits[open_end] == whole_range(options)[open_end]


@each(26, 0.3, lambda options: not has_interval(options))
def test_a_test_without_an_interval_names_one_that_has(sizes, options):
    result = live_test(sizes, some_outcome(sizes, options), options)
    with pytest.raises(exactdb.InputError, match=r"use .*(method|two_sided|nuisance_set)="):
        result.confidence_interval()


def test_a_rejected_null_in_a_hole_is_reported():
    holed, whole = (exactdb.exact_test(7, n1, 30, 496, method="fisher") for n1 in (262, 264))
    assert holed.pvalue <= 0.05 < whole.pvalue
    assert holed.confidence_interval()[1] > 1
    assert "hole" in holed.report(0.95)
    assert "hole" not in whole.report(0.95)


@pytest.mark.sampled(4)
@pytest.mark.parametrize(
    ("counts", "options", "expected"),
    [
        ((10, 20000, 30, 20000), {"berger_boos": 0.001}, (-0.001691, -0.000396)),
        ((10, 20000, 30, 20000), {"midp": True}, (-0.001689, -0.0003915)),
        ((1, 10, 10000), {"midp": True}, (-0.001766, -0.0003)),
        ((90400, 100000, 90000, 100000), {"parameter": "ratio", "midp": True}, (1.001526, 1.00736)),
    ],
    ids=label,
)
def test_an_interval_narrower_than_the_scans_step_is_found(counts, options, expected):
    test = (exactdb.paired if len(counts) == 3 else exactdb).exact_test
    low, high = test(*counts, **options).confidence_interval()
    assert (low, high) == pytest.approx(expected, rel=0, abs=1e-6)
    for limit, inward in ((low, 5.1e-7), (high, -5.1e-7)):
        outside, inside = (test(*counts, null=x, **options).pvalue for x in (limit, limit + inward))
        assert outside <= 0.05 < inside


SIMPLE = {"method": "santner-snell", "two_sided": "square"}


@pytest.mark.parametrize(
    ("counts", "level", "options"),
    [
        ((1, 1, 1, 2), 0.8, {"parameter": "ratio", "berger_boos": 1e-6, **SIMPLE}),
        ((1, 2, 1, 3), 0.8, {"parameter": "odds-ratio", "berger_boos": 1e-4, **SIMPLE}),
        ((1, 2, 1, 2), 0.95, {"parameter": "ratio", "berger_boos": 0.04999, "alternative": "less"}),
        ((0, 2, 2, 2), 0.50001, {"parameter": "ratio", "midp": True, "alternative": "less"}),
    ],
)
def test_a_ratios_limit_is_found_however_far_out(counts, level, options):
    low, high = exactdb.exact_test(*counts, **options).confidence_interval(level)
    limits = [(high, 1 - 2e-6)] + [(low, 1 + 2e-6)] * ("alternative" not in options)
    for limit, inward in limits:
        assert 0 < limit < math.inf
        assert plain.pvalue(counts, null=limit, **options) <= 1 - level
        assert plain.pvalue(counts, null=limit * inward, **options) > 1 - level - 1e-8
