"""Each shortcut of the sample-size search, against sums over whole matrices of p-values."""

import math
import random

import numpy as np
import pytest

import exactdb
import plain
from exactdb.engine.power.exact_power import walked_power
from exactdb.engine.power.power_ceiling import PowerCeiling
from exactdb.engine.power.target_check import target_check
from exactdb.engine.regions import region_search
from exactdb.engine.regions.arc_search import ArcSearch
from exactdb.engine.supremum.unconditional import Side
from exactdb.engine.tails.boundary import Boundary
from exactdb.planning import refusals, smallest_design
from exactdb.question.options.limits import Limit
from exactdb.question.options.validation import make_spec


def spec_of(design, options):
    return make_spec("paired" if len(design) == 1 else "independent", options)


def matrix(design, options):
    library = exactdb.paired if len(design) == 1 else exactdb
    return library.pvalue_matrix(*design, source="live", **options)


def summed(design, rates, alpha, options):
    return plain.chances(design, rates)[matrix(design, options) <= alpha].sum()


@pytest.mark.sampled(6)
@pytest.mark.parametrize(
    "options",
    [
        {"alternative": "less"},
        {"alternative": "greater", "midp": True},
        {"two_sided": "central"},
        {"two_sided": "central", "midp": True},
        {"two_sided": "minlike"},
        {"two_sided": "minlike", "midp": True},
        {"two_sided": "blaker"},
    ],
    ids=str,
)
def test_the_walk_along_fishers_edges_is_within_its_own_doubt(options):
    rng, options, certain = random.Random(1), options | {"method": "fisher"}, 0
    for design in [(1, 1), (3, 3), (1, 19), (6, 14), (40, 40), (90, 7), (60, 120), (151, 230)]:
        pvalues = matrix(design, options)
        for alpha in (1e-12, 0.001, 0.05, 0.1, 0.49):
            walk = walked_power(spec_of(design, options), alpha)
            for _ in range(4):
                rates = [rng.choice([0, 1, 0.02, 0.97, rng.random(), rng.random()]) for _ in "12"]
                expected = plain.chances(design, rates)[pvalues <= alpha].sum()
                for skipped in (1e-2, 1e-13):
                    found, doubt = walk(design, *rates, skipped)
                    assert abs(found - expected) <= doubt + skipped + 1e-12, (design, rates, alpha)
                certain += doubt < 1e-12
    assert certain > 100


CONVEX = [
    ((0.2, 0.42), 1, {}),
    ((0.03, 0.2), 3, {}),
    ((0.45, 0.2), 0.5, {"two_sided": "central", "midp": True}),
    ((0.8, 0.8), 1, {"alternative": "greater", "null": -0.2}),
    ((0.01, 0.15), 1, {"alternative": "less", "null": 0.7, "parameter": "ratio"}),
    ((0.99, 0.85), 2, {"method": "boschloo", "null": 1.5, "parameter": "odds-ratio"}),
    ((0.3, 0.55), 1, {"method": "santner-snell"}),
    ((0.5, 0.52), 1.5, {"alternative": "equivalence", "null": (-0.25, 0.3)}),
    ((0.1, 0.3), None, {}),
    ((0.1, 0.1), None, {"alternative": "equivalence", "null": (-0.2, 0.2)}),
    ((0.3, 0.1), None, {"method": "ucm", "midp": True}),
]


def designs(ratio, sizes):
    return [(n,) if ratio is None else (n, math.ceil(ratio * n)) for n in sizes]


@pytest.mark.sampled(5)
@pytest.mark.parametrize(("rates", "ratio", "options"), CONVEX, ids=str)
def test_witnesses_give_the_true_verdict_on_each_design_in_turn(rates, ratio, options):
    tried = designs(ratio, range(30, 55))
    powers = np.array([summed(design, rates, 0.05, options) for design in tried])
    for target in (np.median(powers) - 1e-9, np.median(powers) + 1e-9, powers[4] + 1e-5):
        reaches = target_check(spec_of(tried[0], options), 0.05, rates, target)
        assert list(map(reaches, tried)) == list(powers >= target)


@pytest.mark.parametrize(("rates", "ratio", "options"), CONVEX, ids=str)
def test_a_witness_leaves_a_region_as_it_is(rates, ratio, options, monkeypatch):
    monkeypatch.setattr(region_search, "_WORTH_A_WITNESS", 0)
    for design in designs(ratio, (1, 4, 37)):
        library, pvalues = exactdb if ratio else exactdb.paired, matrix(design, options)
        for alpha in (1e-6, 0.05, 0.6, *np.unique(pvalues[pvalues < 1])[-40::13]):
            region = library.rejection_region(*design, alpha=alpha, source="live", **options)
            assert (region.mask == (pvalues <= alpha)).all()


BERGER_BOOS = [
    (rates, ratio, {"berger_boos": 0.001} | options)
    for rates, ratio, options in [
        *CONVEX,
        ((0.2, 0.42), 1, {"nuisance_set": "pooled"}),
        ((0.6, 0.2), 1, {"alternative": "greater", "berger_boos": 0.04, "midp": True}),
        ((0.3, 0.7), 1, {"parameter": "odds-ratio", "null": 1.5}),
    ]
]
BENT = [
    ((0.2, 0.6), 1, {"parameter": "odds-ratio", "null": 0.8, "alternative": "less"}),
    ((0.9, 0.8), 1, {"method": "wald-pooled", "null": -0.2, "alternative": "greater"}),
    ((0.5, 0.1), None, {"e_plus_m": True, "alternative": "greater"}),
]
BENT = [(rates, ratio, options | {"berger_boos": 0.001}) for rates, ratio, options in BENT]


@pytest.mark.sampled(2)
@pytest.mark.parametrize(("rates", "ratio", "options"), BERGER_BOOS + BENT[::2], ids=str)
def test_arcs_give_the_true_verdict(rates, ratio, options):
    for design in designs(ratio, (1, 9, 22)):
        pvalues, chances = matrix(design, options), plain.chances(design, rates)
        for alpha in (0.05, 0.6):
            power = chances[pvalues <= alpha].sum()
            for gap in (-0.05, -3e-4, -1e-9, 1e-9, 3e-4, 0.05):
                reaches = target_check(spec_of(design, options), alpha, rates, power + gap)
                assert reaches(design) == (gap < 0), (design, alpha, gap)


@pytest.mark.sampled(2)
@pytest.mark.parametrize(("rates", "ratio", "options"), BERGER_BOOS, ids=str)
def test_arcs_leave_a_region_and_its_power_as_they_are(rates, ratio, options, monkeypatch):
    monkeypatch.setattr(region_search, "_WORTH_ARCS", 0)
    library, live = exactdb if ratio else exactdb.paired, options | {"source": "live"}
    for design in designs(ratio, (1, 4, 37)):
        pvalues = matrix(design, options)
        attained = np.unique(pvalues[pvalues < 0.5])
        for alpha in (1e-6, options["berger_boos"], 0.05, 0.49, 0.6, *attained[-40::13]):
            region = library.rejection_region(*design, alpha=alpha, **live)
            assert (region.mask == (pvalues <= alpha)).all(), (design, alpha)
    (design,) = designs(ratio, [130])
    found = library.power(*rates, *design, **live)
    assert found == pytest.approx(summed(design, rates, 0.05, options), abs=1e-12)


@pytest.mark.parametrize(("ratio", "options"), [case[1:] for case in BENT], ids=str)
def test_arcs_enclose_the_region_of_a_bent_ordering(ratio, options):
    (design,) = designs(ratio, [12])
    pvalues, window = matrix(design, options), (range(13), range(13))
    for alpha in np.unique(pvalues[pvalues < 1])[::2]:
        search = ArcSearch(Side(spec_of(design, options), design), alpha, window).finish()
        assert (search.inner <= (pvalues <= alpha)).all()
        assert (search.outer >= (pvalues <= alpha)).all()


def test_a_berger_boos_size_takes_no_matrix(monkeypatch):
    monkeypatch.delattr(Side, "table")
    plan = exactdb.sample_size(0.3, 0.2, berger_boos=0.001)
    assert (plan.n1, plan.stable_n1, plan.searched_to) == (294, 294, 323)


@pytest.mark.parametrize("n", [1, 6, 90, 1500])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"null": -0.1, "alternative": "greater", "midp": True},
        {"null": 0.97, "alternative": "less"},
        {"null": 0.3, "method": "uamcc"},
        {"method": "ucm", "alternative": "less"},
    ],
    ids=str,
)
def test_a_screen_of_pairs_discards_no_panel_that_is_too_high(n, options):
    """A list of runs is summed point by point, and edges by the walk."""
    side = Side(spec_of((n,), options), (n,))
    edges = side.boundary.edges
    stretches = [edges[i : i + 2] for i in range(len(edges) - 1)]
    stretches += [edges[i : i + 17] for i in range(0, len(edges) - 17, 4)]
    for key in (-7.0, -1.96, -0.2, 0.5):
        runs, layers = side.tail(key), side.searched_tail(key)
        for stretch in stretches:
            part = Boundary((n,), side.boundary.curve, stretch)
            height = part.supremum(runs, ceiling=3).height
            assert height < 1e-250 or part.exceeds(layers, height * (1 - 1e-7)), (key, stretch[0])


@pytest.mark.parametrize(
    ("ratio", "options"),
    [
        (1, {}),
        (1, {"method": "fisher"}),
        (2, {"two_sided": "central"}),
        (0.5, {"two_sided": "central", "null": -0.05}),
        (3, {"method": "fisher", "two_sided": "central", "midp": True}),
        (None, {}),
    ],
    ids=str,
)
def test_the_ceiling_allows_every_power_that_a_two_sided_test_has(ratio, options):
    for design in designs(ratio, (2, 11, 60)):
        pvalues = matrix(design, options)
        for rates in [(0.3, 0.31), (0.3, 0.4), (0.02, 0.2), (0.55, 0.3), (0.0, 0.1), (0.0, 1.0)]:
            for alpha in (0.01, 0.2, 0.45):
                power = plain.chances(design, rates)[pvalues <= alpha].sum()
                ceiling = PowerCeiling(spec_of(design, options), alpha, rates, ratio or 1)
                assert ceiling.allows(design, min(power, 1), design), (design, rates, alpha)


def test_a_large_search_tries_few_sizes():
    tried = []
    plan = exactdb.sample_size(0.01, 0.011, method="fisher", progress=tried.append)
    assert (plan.n1, len(tried) < 3000) == (165_016, True)


def test_a_large_size_is_the_one_that_the_first_release_found():
    plan = exactdb.sample_size(0.05, 0.055)
    assert (plan.n1, plan.stable_n1, plan.searched_to) == (31_316, 31_316, 31_416)


@pytest.mark.parametrize(
    ("rates", "options", "way_out"),
    [
        ((0.3, 0.36), {"method": "csm", "alternative": "less"}, "'z-pooled', alternative='less',"),
        ((0.3, 0.32), {"method": "fisher"}, "method='fisher', approximate=True,"),
        ((0.3, 0.3), {"null": 0.01}, None),
        ((0.3, 0.3 + 1e-9), {}, None),
    ],
)
def test_a_refusal_names_only_a_test_that_works(rates, options, way_out, monkeypatch):
    monkeypatch.setattr(smallest_design, "_LARGEST_SEARCHED", Limit(2000))
    monkeypatch.setattr(smallest_design, "_LARGEST_SEARCHED_SLOWLY", Limit(100))
    with pytest.raises(exactdb.TooLargeError, match=way_out or "a lower power$"):
        exactdb.sample_size(*rates, **options)
    goal = smallest_design.Goal(rates, 0.8, 0.05, 1)
    for other in refusals._tests_that_reach(make_spec("independent", options), goal):
        assert exactdb.sample_size(*rates, **other).power >= 0.8


@pytest.mark.parametrize(
    "options", [{"null": 1.5}, {"alternative": "equivalence", "null": (0.2, 4)}], ids=str
)
def test_a_region_filled_in_tile_by_tile_has_the_same_power(options, monkeypatch):
    monkeypatch.setattr("exactdb.engine.power.exact_power._TILE", 7)
    options = options | {"method": "fisher"}
    found = exactdb.power(0.4, 0.5, 30, 45, source="live", **options)
    assert found == pytest.approx(summed((30, 45), (0.4, 0.5), 0.05, options), abs=1e-12)
