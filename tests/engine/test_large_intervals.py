"""What makes the intervals of ratios and odds ratios quick, against the slow ways."""

import numpy as np
import pytest

import exactdb
from exactdb.engine import live
from exactdb.engine.intervals.convex_intervals import ConvexSearch
from exactdb.engine.numerics.geometry import split
from exactdb.engine.supremum.unconditional import sides_of
from exactdb.engine.tails import hulls
from exactdb.engine.tails.boundary import Boundary, certified
from exactdb.engine.tails.ordering import Ordering, runs_mask
from exactdb.kernels import unconditional as kernels
from exactdb.question.effects import PARAMETERS
from exactdb.question.options.validation import make_spec
from exactdb.runtime.pacing import checkpoint

RATIO, ODDS = {"parameter": "ratio"}, {"parameter": "odds-ratio"}
CENTRAL, BOSCHLOO = {"two_sided": "central"}, {"method": "boschloo", **ODDS}


def side_of(design, options):
    return sides_of(make_spec("independent", options), design)[0]


def found_on_demand(side, limit):
    layers = side.ordering.layers((limit,), side.spec.alternative, 0)
    runs = kernels.layer_runs(layers, *side.design, checkpoint)
    if side.design[1] < side.design[0]:
        return runs_mask(runs, side.design[::-1]).T
    return runs_mask(runs, side.design)


@pytest.mark.parametrize("parameter", PARAMETERS)
@pytest.mark.parametrize("design", [(1, 1), (3, 40), (25, 14)])
def test_the_score_falls_as_the_null_rises(design, parameter):
    nulls = np.linspace(-0.999, 0.999, 40) if parameter == "difference" else np.logspace(-9, 9, 40)
    scores = [
        side_of(design, {"parameter": parameter, "null": null}).ordering.statistic.matrix(design)
        for null in nulls.tolist()
    ]
    assert np.diff(scores, axis=0).max() <= 0


@pytest.mark.parametrize("alternative", ["less", "greater"])
@pytest.mark.parametrize("design", [(1, 1), (2, 30), (19, 6), (24, 24), (90, 150)])
def test_an_odds_ratios_tail_is_its_own_hull_unless_it_may_bend(design, alternative):
    bent = 0
    for null in (1e-9, 1e-5, 1e-3, 0.02, 0.7, 3.0, 80.0, 2e3, 1e6):
        side = side_of(design, {**ODDS, "null": null, "alternative": alternative})
        statistic = side.ordering.statistic
        keys = statistic.matrix(design) * (1 if alternative == "less" else -1)
        distinct = np.unique(keys)
        for limit in map(side.ordering.reach, distinct[:: len(distinct) // 40 + 1].tolist()):
            tail = keys <= limit
            hull = hulls._closure(tail, alternative, hulls.BOTH_AXES, np.maximum)
            assert np.array_equal(found_on_demand(side, limit), hull)
            if not np.array_equal(tail, hull):
                level = limit if alternative == "less" else -limit
                assert kernels.edge_may_bend(statistic.code, *design, null, level)
                bent += 1
    assert bent or design == (1, 1)


@pytest.mark.parametrize("alternative", ["less", "greater"])
@pytest.mark.parametrize("null", [1e-4, 0.3, 1.0, 1.7, 300.0])
@pytest.mark.parametrize(
    ("design", "midp"),
    [((2, 3), True), ((600, 600), False), ((700, 90), True), ((300, 1100), False)],
)
def test_a_walk_along_fishers_edge_finds_the_tail(design, midp, null, alternative):
    side = side_of(design, {**BOSCHLOO, "null": null, "alternative": alternative, "midp": midp})
    keys = side.ordering.statistic.matrix(design) * (1 if alternative == "less" else -1)
    for logit in (-11.9, -3.7, 0.01, 6.0):
        limit = side.ordering.reach(keys.flat[np.abs(keys - logit).argmin()])
        assert np.array_equal(found_on_demand(side, limit), keys <= limit)


@pytest.mark.parametrize(
    ("parameter", "null"),
    [("difference", 0.999), ("ratio", 1e-4), ("odds-ratio", 1e-7), ("odds-ratio", 0.01)],
)
@pytest.mark.parametrize("form", [{}, {"alternative": "greater"}], ids=str)
def test_a_large_score_has_a_small_pvalue(parameter, null, form):
    options, design = {"parameter": parameter, "null": null, **form}, (9, 14)
    scores = side_of(design, options).ordering.statistic.matrix(design)
    far = (scores if form else np.abs(scores)) > 7
    pvalues, squares = exactdb.pvalue_matrix(*design, **options)[far], scores[far] ** 2
    assert far.any() or (form and parameter == "difference")
    assert np.all(pvalues <= 44 * np.log(squares / 16) / squares)


@pytest.mark.parametrize(
    ("counts", "options"),
    [
        ((30, 15_000, 41, 15_000), {**RATIO, "null": 1.168}),
        ((57, 50_000, 12, 16_667), {**RATIO, "null": 0.943, "alternative": "greater"}),
        ((1, 1000, 40, 200_000), {**RATIO, "null": 22.0, "alternative": "less"}),
        ((6100, 20_000, 10_000, 20_000), {"null": -0.186, "alternative": "less"}),
        ((500, 1000, 31_000, 100_000), {"null": 0.16, "alternative": "greater"}),
        ((120, 30_000, 200, 30_000), {**ODDS, "null": 0.75, "alternative": "less"}),
        ((5, 20_000, 6, 20_000), {**ODDS, "null": 0.27, "midp": True}),
        ((5, 9000, 6, 9000), {**BOSCHLOO, "null": 0.25, "alternative": "greater"}),
    ],
    ids=str,
)
def test_no_screen_hides_the_highest_node(counts, options):
    design, outcome = split(counts)
    side = side_of(design, options)
    key = side.ordering.key(outcome)
    highest = side.boundary.at_nodes(side.tail(key)).max()
    layers = side.searched_tail(key)
    assert side.boundary.exceeds(layers, highest * (1 - 1e-9))
    assert highest * (1 - 1e-11) <= side.boundary.supremum(layers).height <= highest * 1.005


@pytest.mark.sampled(2)
@pytest.mark.parametrize(
    "options",
    [
        ODDS,
        {**ODDS, **CENTRAL},
        {**ODDS, "alternative": "greater"},
        {**ODDS, "berger_boos": 1e-3},
        {**ODDS, "berger_boos": 1e-3, "alternative": "less"},
        BOSCHLOO,
        {**ODDS, "method": "santner-snell"},
    ],
    ids=str,
)
@pytest.mark.parametrize(
    "counts", [(0, 9, 4, 11), (1, 60, 44, 45), (6, 6, 1, 25), (9, 700, 4, 500)]
)
@pytest.mark.parametrize("level", [0.95, 0.3])
def test_the_kernel_finds_the_odds_ratios_of_the_general_search(
    monkeypatch, counts, options, level
):
    spec = make_spec("independent", options)
    quick = live.interval(spec, *split(counts), level)
    monkeypatch.setattr(ConvexSearch, "of", lambda lattice: None)
    np.testing.assert_array_equal(quick, live.interval(spec, *split(counts), level))


@pytest.mark.parametrize(
    ("counts", "options", "limits"),
    [  # as found with no normal bound, by stretches of nulls at every rate
        ((30, 15_000, 41, 15_000), RATIO, (0.45839982286584297, 1.1679066987404583)),
        ((2510, 50_000, 2690, 50_100), RATIO, (0.8866087389677402, 0.9862508943536553)),
        ((2510, 50_000, 2690, 50_100), {}, (-0.006269, -0.0006935)),
    ],
    ids=str,
)
def test_large_limits_are_those_of_the_full_search(counts, options, limits):
    found = exactdb.exact_test(*counts, **options).confidence_interval()
    assert found == pytest.approx(limits, rel=1e-12)


@pytest.mark.parametrize(
    ("counts", "options"),
    [
        ((70, 1_400_000, 50, 50_000), {**ODDS, **CENTRAL}),
        ((70, 1_400_000, 50, 50_000), {**RATIO, **CENTRAL}),
        ((4998, 5000, 1, 10_000), {**ODDS, **CENTRAL}),
        ((42, 70, 300_000, 300_000), RATIO),
    ],
    ids=str,
)
def test_the_limits_of_huge_groups_part_rejected_nulls_from_accepted_ones(counts, options):
    for limit, inward in zip(
        exactdb.exact_test(*counts, **options).confidence_interval(), (5e-7, -5e-7), strict=True
    ):
        outside, inside = (
            exactdb.pvalue(*counts, null=limit * np.exp(step), **options) for step in (0, inward)
        )
        assert outside <= 0.05 < inside


@pytest.mark.parametrize("alternative", ["less", "greater"])
@pytest.mark.parametrize("null", [0.6, 2.5])
def test_a_tail_that_lacks_only_blind_corners_needs_no_matrix(monkeypatch, null, alternative):
    options = {**ODDS, "null": null, "alternative": alternative, "source": "live"}
    tables = [(x1, 90, 40, 100) for x1 in (25, 31, 52, 60)]
    with_matrix = [exactdb.pvalue(*table, **options) for table in tables]
    assert any(0.5 < pvalue < 0.999 for pvalue in with_matrix)
    monkeypatch.setattr(hulls, "_MOST_CELLS", 50)
    assert [exactdb.pvalue(*table, **options) for table in tables] == with_matrix


def test_a_tail_that_is_bent_where_it_is_likely_is_refused_in_large_groups(monkeypatch):
    side = side_of((12, 12), {**ODDS, "null": 1e-5, "alternative": "greater"})
    tails = [
        hulls.Tail(side.design, "greater", Ordering.cut(side.ordering, key).runs)
        for key in np.unique(side.ordering.keys()).tolist()
        if key < 0
    ]
    bent = next(tail for tail in tails if not tail.is_convex())
    monkeypatch.setattr(hulls, "_MOST_CELLS", 10)
    with pytest.raises(exactdb.TooLargeError, match="too large a matrix"):
        bent.hull((0,))


@pytest.mark.parametrize("gamma", [1e-2, 1e-4, 1e-12])
@pytest.mark.parametrize(
    "options", [{}, {**RATIO, "null": 0.7, "midp": True}, {**ODDS, "null": 1.4, **CENTRAL}], ids=str
)
def test_an_arc_has_the_same_pvalue_on_the_boundarys_panels_as_on_its_own(
    monkeypatch, options, gamma
):
    side = side_of((900, 250), {**options, "berger_boos": gamma})
    outcomes = [(0, 3), (20, 1), (300, 100), (380, 70), (890, 250)]
    clipped = [certified(side.peak(outcome).height) for outcome in outcomes]
    monkeypatch.setattr(Boundary, "clipped", Boundary.arc)
    assert clipped == [certified(side.peak(outcome).height) for outcome in outcomes]
