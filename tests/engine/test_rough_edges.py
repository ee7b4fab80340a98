"""Edges of Fisher's statistic, which are found from rough values wherever those decide."""

import math

import numpy as np
import pytest

from exactdb.engine.tails.ordering import LOGARITHMIC
from exactdb.engine.tails.statistic import Statistic
from exactdb.kernels import unconditional as kernels

CODES = [kernels.FISHER_LESS, kernels.FISHER_GREATER, kernels.FISHER_MID]


@pytest.mark.parametrize("code", CODES)
def test_a_rough_value_is_within_its_error(code):
    rng, rough_values = np.random.default_rng(code), 0
    for _ in range(3000):
        n1, n2 = (10 ** rng.uniform(2, 8, 2)).astype(int).tolist()
        a, b = (int(n * rng.beta(0.5, 0.5)) for n in (n1, n2))
        cells = np.array([a, n1 - a, b, n2 - b]) + 0.5
        # From the middle of the law to far out in its tails.
        shift = rng.normal() * rng.choice((0.1, 2, 40)) * math.sqrt((1 / cells).sum())
        null = math.exp(np.log(cells) @ (1, -1, -1, 1) + shift) if rng.random() < 0.8 else 1.0
        rough, error = kernels.rough_statistic(code, a, b, n1, n2, null)
        if not math.isnan(rough):
            rough_values += 1
            assert abs(rough - kernels.statistic(code, a, b, n1, n2, null)) <= error
    assert rough_values > 2000


@pytest.mark.parametrize("code", CODES)
@pytest.mark.parametrize(("design", "null"), [((400, 400), 1.0), ((250, 700), 2.5)])
def test_an_edge_and_its_nearest_values_are_exact_even_through_an_outcome(code, design, null):
    values = np.empty((design[0] + 1, design[1] + 1))
    kernels.fill_statistics(code, *design, False, null, 0, len(values), values)
    for outcome in ((130, 190), (150, 260), (170, 150)):
        level = values[outcome]
        for inclusive, below in ((True, values <= level), (False, values < level)):
            places, *nearest = Statistic(code, null, LOGARITHMIC).edge(design, level, inclusive)
            np.testing.assert_array_equal(places, (~below).sum(axis=1))
            assert nearest == [values[below].max(), values[~below].min()]
