"""The bound across a patch's depths, against sums at each depth and the search that it spares."""

import math

import numpy as np
import pytest
from scipy import stats

from exactdb.engine.numerics.chances import mask_runs
from exactdb.engine.supremum import whole_null
from exactdb.engine.supremum.unconditional import sides_of, table
from exactdb.engine.tails.boundary import Boundary
from exactdb.engine.tails.hulls import Tail
from exactdb.engine.tails.ordering import stacked
from exactdb.errors import TimeLimitError
from exactdb.kernels.unconditional import DEGREE, drift_is_under, level_reach
from exactdb.question.options.validation import make_spec
from exactdb.runtime.pacing import checkpoint, time_limit

NULLS = [
    ((9, 14), "difference", 0.2, "less"),
    ((12, 1), "difference", -0.6, "greater"),
    ((15, 6), "ratio", 7.0, "greater"),
    ((4, 5), "odds-ratio", 1e-6, "less"),
    ((7, 20), "odds-ratio", 3.0, "greater"),
]
DEPTHS = np.sin(np.linspace(0, np.pi / 2, 101)) ** 2
E_PLUS_M = {"e_plus_m": True, "alternative": "less"}
WALD = {"method": "wald-pooled", "berger_boos": 0.001, "alternative": "less"}


def patches_of(design, parameter, null, alternative):
    """Those of the whole null, and of a rectangle inside it."""
    whole = whole_null.everywhere(Boundary.of(design, parameter, null), alternative, null)
    return whole + whole_null.in_rectangle(design, alternative, None, ((0.2, 0.4), (0.55, 0.9)))


def ragged(design, seed, share=0.3):
    """A set in which some outcomes count twice."""
    draws = np.random.default_rng(seed).random((design[0] + 1, design[1] + 1))
    return stacked(mask_runs(draws < share), mask_runs(draws < share / 2))


def heights_of(patch, runs):
    return np.array([patch.at(depth).supremum(runs, 0.0, math.inf).height for depth in DEPTHS])


@pytest.mark.parametrize("case", NULLS, ids=str)
def test_a_probability_is_the_binomial_mean_of_its_blends(case):
    runs = ragged(case[0], 1)
    for patch in patches_of(*case):
        blends = patch.blends(runs)
        for depth in (0.0, 0.003, 0.6, 1.0):
            found = stats.binom.pmf(np.arange(patch.trials + 1), patch.trials, depth) @ blends
            expected = patch.at(depth).at_nodes(runs)
            np.testing.assert_allclose(found[:, :DEGREE].ravel(), expected[:-1], rtol=1e-13)
            np.testing.assert_allclose(found[:, DEGREE], expected[DEGREE::DEGREE], rtol=1e-13)


@pytest.mark.parametrize("case", NULLS, ids=str)
@pytest.mark.parametrize("share", [0.15, 0.6])
def test_blends_prove_nothing_that_a_depth_contradicts(case, share):
    runs = ragged(case[0], 2, share)
    for patch in patches_of(*case):
        blends, heights = patch.blends(runs), heights_of(patch, runs)
        too_low, ample = heights.max() * (1 - 1e-11), heights.max() * 1.02
        assert level_reach(blends, too_low, too_low, 0.01, checkpoint) == math.inf
        assert level_reach(blends, ample, ample, 0.01, checkpoint) == 0.01
        for level in np.quantile(heights, (0.1, 0.5, 0.9)) * (1 - 1e-11):
            reach = level_reach(blends, ample, level, 0.01, checkpoint)
            assert DEPTHS[heights > level].max(initial=0) <= reach <= 1


@pytest.mark.parametrize("case", NULLS, ids=str)
def test_drift_is_the_same_from_blends_as_from_sums(case):
    runs, near, far = ragged(case[0], 3), 0.3, 0.31
    for patch in patches_of(*case):
        filler = Tail(case[0], case[3], runs).filler(patch.axes)
        drift = patch.at(near).at_nodes(stacked(runs, filler)) - patch.at(far).at_nodes(filler)
        blends = patch.blends(runs), patch.blends(filler)
        for limit in drift.max() * np.array([1 - 1e-9, 1.0001, 1.001, 1.1]):
            found = drift_is_under(*blends, near, far, 0.0, limit)
            assert found == (not patch.outer.passes(drift, limit))


def without_blends(monkeypatch):
    monkeypatch.setattr(whole_null.Patch, "blend_cost", math.inf)


@pytest.mark.sampled(2)
@pytest.mark.parametrize(
    ("design", "options"),
    [
        ((9, 10), E_PLUS_M | {"parameter": "ratio", "null": 0.2}),
        ((8, 7), E_PLUS_M | {"parameter": "odds-ratio", "null": 0.1, "midp": True}),
        ((6, 7), E_PLUS_M | {"parameter": "ratio", "null": 0.01, "berger_boos": 0.01}),
        ((10, 9), WALD | {"null": -0.5}),
        ((8, 9), WALD | {"null": 0.3}),
    ],
    ids=str,
)
@pytest.mark.parametrize("late", [False, True])
def test_blends_do_not_change_a_matrix(monkeypatch, design, options, late):
    spec = make_spec("independent", options)
    if late:  # as in a large design, where they come in halfway through a search
        monkeypatch.setattr(whole_null.Patch, "blend_cost", 5)
    quick = table(spec, design).pvalue
    without_blends(monkeypatch)
    np.testing.assert_array_equal(quick, table(spec, design).pvalue)


@pytest.mark.parametrize(
    ("options", "outcome", "is_ridge"),
    [
        (WALD | {"null": 0.1}, (0, 9), False),
        (E_PLUS_M | {"parameter": "ratio", "null": 0.1}, (15, 27), False),
        (E_PLUS_M | {"parameter": "ratio", "null": 0.001, "alternative": "greater"}, (0, 28), True),
    ],
    ids=str,
)
def test_a_search_meets_no_more_level_depths_than_their_bound(
    monkeypatch, options, outcome, is_ridge
):
    side = sides_of(make_spec("independent", options), (30, 30))[0]
    quick, explore, met = side.peak(outcome), whole_null._BranchAndBound.explore, []

    def checked(search, index):
        most, before = search.level_bound(index).most, search.level_depths
        search.bounds.clear()
        explore(search, index)
        met.append(search.level_depths - before)
        assert met[-1] <= most or most > whole_null._RIDGE

    without_blends(monkeypatch)
    monkeypatch.setattr(whole_null._BranchAndBound, "explore", checked)
    assert side.peak(outcome) == quick
    assert sum(met) > 0
    assert (sum(met) > whole_null._RIDGE) == is_ridge


def test_a_deadline_stops_the_blends_of_a_large_design():
    patch = patches_of((400, 400), "ratio", 2.0, "less")[0]
    with pytest.raises(TimeLimitError), time_limit(0):
        patch.blends(np.array([[3, 0, 400]]))


@pytest.mark.parametrize("run", [(-1, 0, 0), (10, 0, 0), (0, -1, 3), (0, 2, 15)])
def test_a_run_outside_the_design_is_refused(run):
    with pytest.raises(IndexError):
        patches_of(*NULLS[0])[0].blends(np.array([run]))
