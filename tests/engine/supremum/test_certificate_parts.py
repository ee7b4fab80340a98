"""Each bound in the search against a naive twin, and the search itself at sizes past `plain`."""

import numpy as np
import pytest
from numpy.polynomial import Chebyshev
from scipy import optimize, stats

import exactdb
from exactdb.engine.numerics.chances import as_points, mask_runs, probability_at
from exactdb.engine.tails.boundary import Boundary, largest_rejected
from exactdb.engine.tails.ordering import runs_mask, union
from exactdb.kernels.unconditional import (
    INTERPOLATION_ERROR,
    certify,
    chord_slack,
    interpolant_peak,
)

NODES = -np.cos(np.pi * np.arange(17) / 16)
CURVES = [
    ((30, 45), "difference", 0.0),
    ((200, 3), "difference", -0.3),
    ((25, 40), "ratio", 7.0),
    ((60, 20), "odds-ratio", 1e-5),
    ((15, 80), "odds-ratio", 3.0),
    ((70,), "difference", 0.15),
]


def random_set(design, seed):
    mask = np.random.default_rng(seed).random((design[0] + 1, design[-1] + 1)) < 0.3
    if len(design) == 1:
        mask &= np.add.outer(np.arange(design[0] + 1), np.arange(design[0] + 1)) <= design[0]
    return mask


def along(boundary, runs, panel, places):
    t, u = np.outer(1 - places, boundary.edges[panel]).T / 2 + (
        np.outer(1 + places, boundary.edges[panel + 1]).T / 2
    )
    return probability_at(boundary.design, runs, boundary.points(t, u))


@pytest.mark.parametrize("design", [(12, 30), (25,)])
@pytest.mark.parametrize("rates", [(0.3, 0.6), (0.0, 1.0), (1e-9, 0.2), (0.5, 0.5)])
def test_a_sets_probability_is_the_sum_over_its_outcomes(design, rates):
    mask = random_set(design, 0)
    a, b = np.nonzero(mask)
    first = stats.binom.pmf(a, design[0], rates[0])
    if len(design) == 2:
        second = stats.binom.pmf(b, design[1], rates[1])
    else:
        second = stats.binom.pmf(b, design[0] - a, rates[1] / (1 - rates[0]))
    point = as_points(design, *np.array(rates)[:, None])
    found = probability_at(design, mask_runs(mask), point)[0]
    assert found == pytest.approx((first * second).sum(), rel=1e-12, abs=0)


@pytest.mark.parametrize(("design", "parameter", "null"), CURVES)
def test_both_bounds_hold_on_every_panel_for_a_ragged_set(design, parameter, null):
    boundary, runs = Boundary.of(design, parameter, null), mask_runs(random_set(design, 1))
    supremum = boundary.supremum(runs).height
    assert (np.diff(boundary.edges[:, 0]) > 0).all()
    assert boundary.edges[[0, -1]].tolist() == [[0, 1], [1, 0]]
    places = np.linspace(-1, 1, 101)
    for panel in range(len(boundary.edges) - 1):
        at_nodes, dense = along(boundary, runs, panel, NODES), along(boundary, runs, panel, places)
        error = np.abs(Chebyshev.fit(NODES, at_nodes, 16)(places) - dense).max()
        assert error <= INTERPOLATION_ERROR * supremum
        assert dense.max() <= supremum * (1 + 1e-12)
        for left, right in [(0, 16), (0, 8), (4, 8), (15, 16)]:
            slack = chord_slack(boundary.curve, boundary.edges, panel, left, right)
            between = dense[(places >= NODES[left]) & (places <= NODES[right])]
            assert between.max() <= max(at_nodes[[left, right]]) * slack * (1 + 1e-13)


def test_the_peak_of_an_interpolant_is_its_highest_turning_point():
    chance = np.random.default_rng(2)
    for decay in np.tile([1e-3, 0.1, 0.3, 0.6], 50):
        polynomial = Chebyshev(np.append(5, chance.normal(size=16) * decay ** np.arange(1, 17)))
        low, high = np.sort(chance.uniform(-1, 1, 2))
        turns = np.clip(polynomial.trim(1e-14).deriv().roots().real, low, high)
        expected = polynomial(np.append(turns, [low, high])).max()
        found, _ = interpolant_peak(polynomial(NODES), low, high)
        assert found == pytest.approx(expected, rel=1e-13)


def test_rounding_goes_up_keeps_order_and_stays_inside_the_tolerance():
    suprema = np.sort(10 ** np.random.default_rng(3).uniform(-299, 0, 20_000))
    reported = certify(suprema)
    assert (reported >= suprema).all()
    assert (reported <= suprema * (1 + 4e-9)).all()
    assert (np.diff(reported) >= 0).all()


@pytest.mark.parametrize("alpha", [0.05, 0.025, 0.0625, 1 / 3, 1e-6, 0.05 / 7])
def test_the_rejection_threshold_is_where_reported_values_pass_alpha(alpha):
    threshold = largest_rejected(alpha)
    below, above = certify(np.array([threshold, np.nextafter(threshold, 1)]))
    assert below <= alpha < above


def test_a_supremum_of_exactly_alpha_rejects():
    assert exactdb.pvalue(0, 2, 2, 2, alternative="less", source="live") == 1 / 16
    # Both pairs discordant, at most when θ21 = (1 − 0.8) / 2.
    options = {"alternative": "less", "null": 0.8, "source": "live"}
    assert exactdb.paired.pvalue(0, 2, 2, **options) == 0.01
    assert exactdb.paired.rejection_region(2, 0.01, **options).mask[0, 2]


@pytest.mark.parametrize("digits", [6, 9, 12, 15])
def test_a_null_near_one_is_the_decimal_typed(digits):
    null, room = float("0." + "9" * digits), 10.0**-digits
    found = exactdb.pvalue(0, 1, 1, 1, null=null, alternative="less")
    assert found == pytest.approx(room**2 / 4, rel=4e-9, abs=0)
    found = exactdb.paired.pvalue(3, 0, 3, null=-null, alternative="greater")
    assert found == pytest.approx((room / 2) ** 3, rel=4e-9, abs=0)
    found = exactdb.pvalue(0, 1, 1, 1, null=null, alternative="less", method="melded")
    assert found == pytest.approx(room**2 / 2, rel=4e-9, abs=0)


@pytest.mark.parametrize("method", ["z-pooled", "wald-pooled", "wald-unpooled", "uam"])
@pytest.mark.parametrize("null", [0.1 + 0.2 - 0.3, 0.3 - 0.2 - 0.1])
def test_a_null_that_is_zero_but_for_rounding_acts_as_zero(method, null):
    def matrix(**options):
        if method == "uam":
            return exactdb.paired.pvalue_matrix(10, alternative="less", **options)
        return exactdb.pvalue_matrix(10, 10, method=method, alternative="less", **options)

    np.testing.assert_allclose(matrix(null=null), matrix(), rtol=1e-8)


def test_a_users_statistic_keeps_its_ties_at_zero_and_its_tiny_values():
    def gap(x1, n1, x2, n2, null):
        return x1 / n1 - x2 / n2 - null

    def fisher(x1, n1, x2, n2, null):
        return stats.hypergeom.cdf(x1, n1 + n2, n1, x1 + x2)

    options = {"null": 0.1, "alternative": "greater"}
    assert np.array_equal(
        *(exactdb.ordering(10, 10, method=method, **options) for method in (gap, "simple"))
    )
    own, boschloo = (
        exactdb.pvalue(1, 40, 39, 41, method=method, alternative="less")
        for method in (fisher, "boschloo")
    )
    assert own == boschloo < 1e-15


def test_a_flat_tail_probability_is_certified_too():
    options = {"alternative": "less", "midp": True, "source": "live"}
    assert exactdb.pvalue(200, 500, 200, 500, **options) == 0.5


def test_short_kernel_calls_give_the_same_answer(monkeypatch):
    options = {"method": "boschloo", "null": 0.05, "source": "live"}
    expected = exactdb.pvalue(20, 70, 31, 60, **options), exactdb.pvalue_matrix(9, 12, **options)
    monkeypatch.setattr("exactdb.runtime.pacing.WORK_PER_CALL", 3000)
    assert exactdb.pvalue(20, 70, 31, 60, **options) == expected[0]
    assert np.array_equal(exactdb.pvalue_matrix(9, 12, **options), expected[1])


def test_a_union_counts_shared_outcomes_once():
    first, second = random_set((9, 14), 4), random_set((9, 14), 5)
    runs = union((9, 14), mask_runs(first), mask_runs(second))
    assert np.array_equal(runs_mask(runs, (9, 14)), first | second)
    assert (runs[:, 2] - runs[:, 1] + 1).sum() == (first | second).sum()


@pytest.mark.sampled(2)
@pytest.mark.parametrize("counts", [(62, 13598, 100, 12867), (9000, 20000, 14000, 30000)])
def test_large_groups_agree_with_a_dense_search(counts):
    x1, n1, x2, n2 = counts
    rows = np.arange(n1 + 1)

    def z(a, b):
        total = a + b
        return (a / n1 - b / n2) / np.sqrt(np.maximum(total * (n1 + n2 - total), 1))

    low, high = np.zeros(n1 + 1, dtype=int), np.full(n1 + 1, n2 + 1)
    while (low < high).any():  # each row's first x2 in the tail
        middle = np.minimum((low + high) // 2, n2)
        inside = z(rows, middle) <= z(x1, x2) * (1 - 1e-13)
        low, high = np.where(inside, low, middle + 1), np.where(inside, middle, high)

    def tail(angle):
        rate = np.sin(angle) ** 2
        near = rows[np.abs(rows - n1 * rate) < 30 + 12 * np.sqrt(n1 * rate * (1 - rate))]
        return stats.binom.pmf(near, n1, rate) @ stats.binom.sf(low[near] - 1, n2, rate)

    angles = np.linspace(0, np.pi / 2, 1200)
    best = np.argmax([tail(angle) for angle in angles])
    around = angles[max(best - 1, 0)], angles[min(best + 1, len(angles) - 1)]
    polished = optimize.minimize_scalar(
        lambda angle: -tail(angle), bounds=around, options={"xatol": 1e-12}
    )
    found = exactdb.pvalue(*counts, alternative="less", source="live")
    assert -polished.fun * (1 - 1e-11) <= found <= -polished.fun * (1 + 1e-8)
