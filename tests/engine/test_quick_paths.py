"""Each shortcut for large designs against sums over the whole sample space."""

import numpy as np
import pytest
from scipy import optimize, special, stats

import exactdb
from exactdb.engine import live
from exactdb.engine.intervals.convex_intervals import ConvexSearch
from exactdb.engine.numerics.chances import probability_at
from exactdb.engine.numerics.geometry import join, possible, split
from exactdb.engine.supremum.unconditional import sides_of
from exactdb.engine.tails.boundary import certified
from exactdb.engine.tails.ordering import Ordering, runs_mask
from exactdb.question.options.validation import make_spec


def side_of(design, options):
    return sides_of(make_spec("paired" if len(design) == 1 else "independent", options), design)[0]


def plain_supremum(side, outcome):
    """Term by term, on a grid of places along the panels, polished around the highest."""
    runs, edges = side.tail(side.ordering.key(outcome)), side.boundary.edges

    def heights(places):
        t, u = (np.interp(places, np.arange(len(edges)), column) for column in edges.T)
        return side.weight * probability_at(side.design, runs, side.boundary.points(t, u), 1e-40)

    grid = np.linspace(0, len(edges) - 1, 6 * len(edges))
    values = heights(grid)
    tops = [
        optimize.minimize_scalar(
            lambda step, at=at: -heights(np.array([at + step]))[0], bounds=(-0.2, 0.2)
        )
        for at in grid[np.argsort(values)[-6:]]
    ]
    return max(values.max(), *(-top.fun for top in tops))


@pytest.mark.parametrize(
    ("counts", "options"),
    [
        ((190, 150, 1500), {}),
        ((190, 150, 1500), {"null": 0.05, "midp": True}),
        ((700, 640, 1400), {"null": -0.01, "alternative": "greater"}),
        ((500, 700, 1400), {"method": "ucm", "alternative": "less"}),
        ((590, 620, 1400), {"method": "uamcc", "null": 0.04, "alternative": "less"}),
        ((5, 58, 600, 56000), {}),
        ((26000, 90000, 14, 30), {"null": -0.02, "alternative": "less"}),
        ((20, 40, 25000, 70000), {"parameter": "ratio", "null": 1.1, "midp": True}),
        ((2900, 9000, 2780, 9000), {}),
        (
            (300, 900, 380, 1000),
            {
                "method": "boschloo",
                "parameter": "odds-ratio",
                "null": 0.6,
                "alternative": "greater",
            },
        ),
    ],
    ids=str,
)
def test_a_search_finds_the_supremum_of_plain_sums(counts, options):
    design, outcome = split(counts)
    side = side_of(design, options)
    assert side.peak(outcome).height == pytest.approx(plain_supremum(side, outcome), rel=1e-9)


@pytest.mark.parametrize(("n", "rate"), [(5, 0.3), (2000, 0.004), (2000, 0.5), (10**6, 0.97)])
def test_the_normal_bounds_on_a_binomial_tail(n, rate):
    counts = np.unique(np.clip(stats.binom.ppf(np.linspace(1e-9, 1 - 1e-9, 99), n, rate), 1, n - 1))
    deviance = special.kl_div(counts, n * rate) + special.kl_div(n - counts, n - n * rate)
    between = stats.norm.cdf(np.sign(counts - n * rate) * np.sqrt(2 * deviance))
    assert np.all(stats.binom.cdf(counts - 1, n, rate) <= between)
    assert np.all(between <= stats.binom.cdf(counts, n, rate))


@pytest.mark.parametrize("null", [1e-6, 1e-3, 0.3, 2, 500])
@pytest.mark.parametrize("alternative", ["less", "greater", "two-sided"])
@pytest.mark.parametrize("design", [(1, 1), (5, 90), (40, 3), (17, 17)])
def test_odds_ratio_tails_by_their_diagonals(design, alternative, null):
    options = {"parameter": "odds-ratio", "null": null, "alternative": alternative}
    ordering = side_of(design, options).ordering
    keys = np.sort(ordering.keys().ravel())[:-2]
    for key in keys[:: len(keys) // 9 + 1]:
        walked, scanned = ordering.cut(key), Ordering.cut(ordering, key)
        assert np.array_equal(walked.runs[:, 0], np.sort(walked.runs[:, 0]))
        assert np.array_equal(runs_mask(walked.runs, design), runs_mask(scanned.runs, design))


@pytest.mark.sampled(3)
@pytest.mark.parametrize(
    ("design", "options"),
    [
        ((7, 12), {}),
        ((8, 8), {"two_sided": "central"}),
        ((9, 4), {"parameter": "ratio"}),
        ((6, 6), {"parameter": "ratio", "alternative": "less"}),
        ((5, 8), {"method": "santner-snell", "two_sided": "square"}),
        ((6, 5), {"method": "boschloo", "null": 0.1}),
        ((7, 9), {"parameter": "odds-ratio"}),
        ((6, 6), {"parameter": "odds-ratio", "two_sided": "central"}),
        ((4, 3), {"parameter": "ratio", "berger_boos": 0.02}),
        ((11,), {}),
        ((9,), {"method": "uamcc", "two_sided": "central"}),
    ],
    ids=str,
)
@pytest.mark.parametrize("level", [0.95, 0.4])
def test_a_table_of_intervals_holds_each_single_one(design, options, level):
    library = exactdb.paired if len(design) == 1 else exactdb
    spec = make_spec("paired" if len(design) == 1 else "independent", options)
    low, high = live.interval_table(spec, design, level)
    for a, b in np.argwhere(possible(design)).tolist():
        single = library.exact_test(*join(design, (a, b)), source="live", **options)
        np.testing.assert_array_equal((low[a, b], high[a, b]), single.confidence_interval(level))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"midp": True},
        {"two_sided": "central", "null": 0.07},
        {"parameter": "ratio", "null": 1e-4, "alternative": "greater"},
        {"parameter": "ratio", "null": 3, "two_sided": "central", "midp": True},
        {"parameter": "odds-ratio"},
        {"method": "boschloo", "parameter": "odds-ratio", "null": 2},
        {"method": "z-unpooled", "alternative": "less"},
        {"method": "santner-snell", "null": -0.2},
        {"method": "uam", "null": 0.1},
        {"method": "ucm", "alternative": "less"},
    ],
    ids=str,
)
def test_a_column_of_pvalues_holds_each_single_one(options):
    rng = np.random.default_rng(3)
    n1, n2 = np.exp(rng.uniform(0, 6, (2, 60))).astype(int)
    x1, x2 = (rng.binomial(n, rng.choice([0, 0.03, 0.4, 0.5, 1], 60)) for n in (n1, n2))
    library, counts = exactdb, (x1, n1, x2, n2)
    if options.get("method") in ("uam", "ucm"):
        library, counts = exactdb.paired, (x1, x2, n1 + n2)
    singly = [library.pvalue(*row, source="live", **options) for row in zip(*counts, strict=True)]
    assert library.pvalue(*counts, source="live", **options).tolist() == singly


@pytest.mark.parametrize("design", [(1, 1), (1, 70), (9, 8), (130, 23), (64, 64)])
@pytest.mark.parametrize(
    ("parameter", "null"),
    [
        *(("difference", null) for null in (0, 1e-6, 0.25, -0.5, 0.999999)),
        *(("ratio", null) for null in (1e-12, 0.5, 1.000001, 300)),
    ],
)
def test_score_edges_found_without_fitting_hold_the_same_outcomes(design, parameter, null):
    side = side_of(design, {"parameter": parameter, "null": null})
    keys = np.unique(side.ordering.keys())
    for key in keys[~np.isnan(keys)][:: len(keys) // 25 + 1]:
        scanned = Ordering.cut(side.ordering, side.ordering.reach(key)).runs
        found, expected = map(side.boundary.supremum, (side.searched_tail(key), scanned))
        assert found.height == pytest.approx(expected.height, rel=1e-11, abs=0)


@pytest.mark.parametrize(
    "options",
    [
        {"midp": True},
        {"midp": True, "parameter": "ratio", "two_sided": "central"},
        {"berger_boos": 1e-3},
        {"berger_boos": 1e-2, "alternative": "less"},
        {"berger_boos": 1e-3, "parameter": "ratio", "two_sided": "central"},
    ],
    ids=str,
)
@pytest.mark.parametrize("counts", [(0, 9, 4, 11), (12, 40, 30, 45), (6, 6, 1, 25)])
@pytest.mark.parametrize("level", [0.95, 0.3])
def test_the_kernel_does_not_move_an_adjusted_interval(monkeypatch, counts, options, level):
    spec = make_spec("independent", options)
    quick = live.interval(spec, *split(counts), level)
    monkeypatch.setattr(ConvexSearch, "of", lambda lattice: None)
    np.testing.assert_array_equal(quick, live.interval(spec, *split(counts), level))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("design", "options"),
    [
        ((14, 19), {"method": "wald-pooled", "null": 0.3, "alternative": "less"}),
        ((17, 12), {"e_plus_m": True, "midp": True, "alternative": "greater"}),
        ((16,), {"e_plus_m": True, "alternative": "less"}),
    ],
    ids=str,
)
def test_hulls_screen_a_berger_boos_matrix_without_changing_it(design, options):
    side = side_of(design, {"berger_boos": 1e-3, **options})
    matrix = side.table().pvalue
    for a, b in np.argwhere(possible(design)).tolist():
        assert matrix[a, b] == certified(side.peak((a, b)).height)
