"""The normal bound on a score test's tail, against full sums."""

import numpy as np
import pytest
from scipy import stats

from exactdb.engine.numerics.chances import as_points, probability_at
from exactdb.engine.supremum.unconditional import sides_of
from exactdb.engine.tails.boundary import boundary_code
from exactdb.kernels.unconditional import score_tail_bound
from exactdb.question.effects import PARAMETERS
from exactdb.question.options.validation import make_spec

TAILS = {"less": [1, 0], "greater": [0, 1], "two-sided": [1, 1]}


def chance(parameter, alternative, design, rates, z):
    """Of the tail, under the null on which the rates lie."""
    first, second = rates
    null = {
        "difference": first - second,
        "ratio": first / second,
        "odds-ratio": first * (1 - second) / (second * (1 - first)),
    }[parameter]
    options = {"parameter": parameter, "null": null, "alternative": alternative}
    runs = sides_of(make_spec("independent", options), design)[0].ordering.cut(-z).runs
    return probability_at(design, runs, as_points(design, *np.array([rates]).T), 1e-40)[0]


def bound(parameter, alternative, design, box, z):
    code, level = boundary_code(False, parameter), stats.norm.sf(z)
    return score_tail_bound(code, *design, np.array(box), z, TAILS[alternative], level)


@pytest.mark.parametrize("alternative", TAILS)
@pytest.mark.parametrize("parameter", PARAMETERS)
def test_it_holds_at_the_corners_of_a_box_and_inside(parameter, alternative):
    rng = np.random.default_rng([len(parameter), len(alternative)])
    shares = []
    while len(shares) < 100:
        design = tuple(np.exp(rng.uniform(6, 9.5, 2)).astype(int).tolist())
        low = rng.uniform(0.01, 0.94, 2)
        box = np.column_stack((low, low + rng.choice([0, 1e-3, 0.05], 2)))
        z = rng.choice([0.3, 1.28, 1.96, 3.3, 5.0])
        if (most := bound(parameter, alternative, design, box, z)) < np.inf:
            rates = low + rng.choice([0, 1, rng.random()], 2) * (box[:, 1] - low)
            shares.append(chance(parameter, alternative, design, tuple(rates.tolist()), z) / most)
    assert 0.98 < max(shares) <= 1


@pytest.mark.parametrize("alternative", TAILS)
@pytest.mark.parametrize("z", [0.7, 1.96, 3.0])
@pytest.mark.parametrize(
    ("parameter", "design", "rates"),
    [
        ("difference", (20_000, 20_000), (0.75, 0.25)),
        ("ratio", (20_000, 20_000), (0.5, 0.5)),
        ("ratio", (40_000, 20_000), (0.2, 0.4)),
        ("odds-ratio", (20_000, 20_000), (0.5, 0.5)),
        ("ratio", (3000, 300_000), (0.3, 0.3)),
        ("ratio", (45_000, 30_000), (0.5, 0.5)),
        ("difference", (30_000, 50_010), (0.45, 0.6)),
        ("odds-ratio", (40_000, 40_200), (0.5, 0.5)),
    ],
    ids=str,
)
def test_it_holds_where_the_edge_runs_along_a_line_of_outcomes(
    parameter, design, rates, z, alternative
):
    """The tail then gains a whole line at once, so it comes nearest to the bound."""
    box = np.column_stack((rates, rates))
    shares = [
        chance(parameter, alternative, design, rates, each)
        / bound(parameter, alternative, design, box, each)
        for each in z + np.linspace(0, 0.012, 7)
    ]
    assert 0.85 < max(shares) <= 1


def test_it_is_not_offered_for_few_events():
    assert bound("ratio", "less", (10**6, 10**6), [[2e-5, 2e-5], [0.3, 0.3]], 1.96) == np.inf
