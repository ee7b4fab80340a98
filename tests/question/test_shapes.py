"""The facts in `question.shapes`, on which edge walks and interval bounds rest."""

import itertools
import random

import numpy as np
import pytest

from exactdb import InputError
from exactdb.engine.supremum.adjustments import make_ordering
from exactdb.engine.tails.ordering import Ordering, runs_mask
from exactdb.question import shapes
from exactdb.question.effects import PARAMETERS
from exactdb.question.models.model import MODELS
from exactdb.question.options.validation import make_spec

DIFFERENCES = [-0.9999995, -0.9, -0.5, -0.2, -0.01, -5e-7, 0, 5e-7, 0.03, 0.1, 0.25, 0.7, 0.999]
RATIOS = [1e-9, 1e-3, 0.1, 0.5, 0.9, 0.9999995, 1, 1.0000005, 1.25, 3, 40, 1e7]
SIDES = [{"alternative": "less"}, {"alternative": "greater"}, {"two_sided": "square"}]


def statistic_of(spec):
    return spec.record.ranking_statistic(spec)


def families():
    """Each plain statistic, as its specs at rising nulls."""
    for model in ("independent", "paired"):
        for method, parameter, side in itertools.product(MODELS[model].methods, PARAMETERS, SIDES):
            specs = []
            for null in DIFFERENCES if parameter == "difference" else RATIOS:
                options = {"method": method, "parameter": parameter, "null": null, **side}
                try:
                    specs.append(make_spec(model, options))
                except InputError:
                    continue
            if specs and shapes.is_plain_statistic(specs[0]):
                yield pytest.param(specs, id=f"{method}-{parameter}-{specs[0].alternative}")


def designs(spec, count=6):
    chance = random.Random(str(spec))
    sizes = [1, 2, 3, 5, 8, 13, 20, 37, 90]
    return [
        tuple(chance.choices(sizes, k=1 if spec.model == "paired" else 2)) for _ in range(count)
    ]


def falls(before, after):
    """Where a value drops by more than a tie's width."""
    with np.errstate(invalid="ignore"):
        return after < before - 1e-11 * np.where(np.isinf(before), 0, np.abs(before))


@pytest.mark.parametrize("specs", list(families()))
def test_claimed_shapes_hold(specs):
    for design in designs(specs[0]):
        matrices = [statistic_of(spec).matrix(design) for spec in specs]
        for spec, values in zip(specs, matrices, strict=True):
            if shapes.is_convex(spec):
                assert not falls(values[:-1], values[1:]).any(), (spec, design)
                assert not falls(values[:, 1:], values[:, :-1]).any(), (spec, design)
            if shapes.is_mirrored(spec):
                assert np.array_equal(values, -values[::-1, ::-1])
        if shapes.falls_with_null(specs[0]):
            for lower, higher in itertools.pairwise(matrices):
                assert not falls(higher, lower).any(), design
        if shapes.ignores_null(specs[0]):
            ranks = [make_ordering(spec, design).ranks() for spec in specs]
            assert all(np.array_equal(ranks[0], other) for other in ranks), design


@pytest.mark.parametrize("specs", list(families()))
def test_walking_the_edge_finds_the_tail_in_the_matrix(specs):
    chance = random.Random(1)
    for spec in specs:
        design = designs(spec, 1)[0]
        ordering = make_ordering(spec, design)
        keys = ordering.keys()
        for key in chance.choices(keys[~np.isnan(keys)].tolist(), k=4):
            for limit in (ordering.reach(key), ordering.before(key)):
                walked, scanned = ordering.cut(limit), Ordering.cut(ordering, limit)
                assert np.array_equal(*(runs_mask(cut.runs, design) for cut in (walked, scanned)))


def test_the_score_for_an_odds_ratio_is_not_convex():
    spec = make_spec("independent", {"parameter": "odds-ratio", "null": 1e-3})
    values = statistic_of(spec).matrix((5, 90))
    assert falls(values[:, 1:], values[:, :-1]).any()
    assert not shapes.is_convex(spec)
