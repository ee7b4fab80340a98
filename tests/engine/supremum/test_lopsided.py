"""The estimate of a lopsided design's panel, against the full sums."""

import numpy as np
import pytest
from scipy import stats

from exactdb.engine.numerics.chances import probability_at
from exactdb.engine.supremum.unconditional import sides_of
from exactdb.engine.tails.boundary import Boundary, certified
from exactdb.kernels.unconditional import interpolant_peak, lopsided_peak
from exactdb.question.options.validation import make_spec
from exactdb.runtime.pacing import checkpoint

ACROSS = (1 - np.cos(np.pi * np.arange(17) / 16)) / 2


def estimate(boundary, tail, panel, scale):
    design, edges = boundary.design, boundary.edges
    return lopsided_peak(tail, boundary.curve, *design, edges, panel, scale, checkpoint)


def summed(boundary, runs, panel):
    t, u = (np.column_stack((1 - ACROSS, ACROSS)) @ boundary.edges[panel : panel + 2]).T
    values = probability_at(boundary.design, runs, boundary.points(t, u))
    return interpolant_peak(values, -1.0, 1.0)[0]


@pytest.mark.parametrize(
    ("n", "k"), [(12_500, 6250), (10**6, 3200), (10**6, 996_800), (10**9, 3200), (10**9, 10**8)]
)
def test_one_binomial_tail_is_within_its_error_at_the_least_variance_and_the_most_skew(n, k):
    runs, ends, estimated = np.array([[0, 0, k], [1, 0, k]]), np.array([[0.0, 1.0], [1.0, 0.0]]), 0
    for z in np.arange(-9, 9, 0.0371):
        rate = (k + z * (k * (1 - k / n)) ** 0.5) / n
        curve = np.array([[0.5, 0.5, 0.5, 0.5, 1, 1], [rate, 1 - rate, rate, 1 - rate, 1, n]])
        if found := estimate(Boundary((1, n), curve, ends), runs, 0, 1.0):
            estimated += 1
            # At a single rate, the error has no need of the factor 3 for interpolation.
            assert abs(found[0] - stats.binom.cdf(k, n, rate)) <= found[1] / 3 < 3e-4
    assert estimated > 200


@pytest.mark.parametrize(
    ("parameter", "null"), [("difference", -0.3), ("ratio", 4.0), ("odds-ratio", 0.01)]
)
def test_the_error_holds_for_a_ragged_set(parameter, null):
    design, rng = (12, 60_000), np.random.default_rng(0)
    ends = np.sort(rng.integers(design[1] + 1, size=(design[0] + 1, 60)), axis=1).reshape(-1, 2)
    runs = np.column_stack((np.repeat(np.arange(design[0] + 1), 30), ends))
    boundary = Boundary.of(design, parameter, null)
    found = {p: estimate(boundary, runs, p, 1.0) for p in range(0, len(boundary.edges) - 1, 5)}
    assert sum(map(bool, found.values())) > 30
    for panel, (height, error) in ((p, each) for p, each in found.items() if each):
        assert abs(height - summed(boundary, runs, panel)) <= error


@pytest.mark.parametrize(
    ("design", "outcome", "options"),
    [
        ((300, 40_000), (3, 120), {"method": "boschloo", "alternative": "greater"}),
        ((300, 40_000), (25, 120), {"method": "boschloo", "alternative": "greater"}),
        ((50_000, 700), (500, 1), {"method": "boschloo", "alternative": "less", "midp": True}),
        ((900, 30_000), (900, 6000), {"method": "fisher-adj", "alternative": "greater"}),
        ((40, 60_000), (9, 30_000), {"null": 0.2}),
        ((45_000, 2), (9000, 1), {"parameter": "ratio", "null": 3, "alternative": "less"}),
    ],
    ids=str,
)
def test_a_search_finds_the_highest_of_all_the_panels(design, outcome, options):
    side = sides_of(make_spec("independent", options), design)[0]
    key, boundary = side.ordering.key(outcome), side.boundary
    tail, runs = side.searched_tail(key), side.tail(key)
    heights = [summed(boundary, runs, panel) for panel in range(len(boundary.edges) - 1)]
    found = [estimate(boundary, tail, panel, max(heights)) for panel in range(len(heights))]
    within = [abs(each[0] - h) <= each[1] for each, h in zip(found, heights, strict=True) if each]
    assert len(within) > 30
    assert all(within)
    assert certified(side.peak(outcome).height) == certified(side.weight * max(heights))
