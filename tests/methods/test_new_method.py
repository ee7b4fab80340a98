"""One record is all that a method needs."""

import re
from pathlib import Path

import numpy as np
import pytest

import exactdb
import plain
from exactdb.engine.records.bases import Unconditional
from exactdb.engine.tails.ordering import ROUNDED, Ordering
from exactdb.engine.tails.statistic import oriented
from exactdb.question.catalog import register
from exactdb.question.method_facts import DIFFERENCE_ONLY, Shape
from exactdb.question.models.model import MODELS
from store.support import build


def gap_in_angles(x1, n1, x2, n2, null=None):
    return np.round(np.arcsin(np.sqrt(x1 / n1)) - np.arcsin(np.sqrt(x2 / n2)), 12)


class Arcsine(Unconditional):
    name = "arcsine"
    title = "Arcsine test"
    parameters = DIFFERENCE_ONLY

    def ordering(self, spec, design):
        (n1, n2), (x1, x2) = design, np.indices((design[0] + 1, design[1] + 1))
        keys = oriented(gap_in_angles(x1, n1, x2, n2), spec.alternative)
        return Ordering(design, 0, lambda: keys, ROUNDED)

    def shape(self, spec):
        return Shape(convex=True, ignores_null=True)


@pytest.fixture
def arcsine():
    register(Arcsine())
    yield {"method": "arcsine"}
    del MODELS["independent"].methods["arcsine"]


def test_a_new_method_gets_every_answer(arcsine, tmp_path):
    expected = plain.pvalues((6, 7), method=gap_in_angles)
    result = exactdb.exact_test(1, 6, 6, 7, **arcsine)
    assert result.pvalue == pytest.approx(expected[1, 6], rel=1e-8)
    assert str(result).startswith("Arcsine test")
    mask = exactdb.rejection_region(6, 7, **arcsine).mask
    np.testing.assert_array_equal(mask, expected <= 0.05)
    power = plain.chances((6, 7), (0.1, 0.8))[mask].sum()
    assert exactdb.power(0.1, 0.8, 6, 7, **arcsine) == pytest.approx(power)
    low, high = result.confidence_interval()
    for limit, inward in ((low, 1e-6), (high, -1e-6)):
        edge = [
            plain.pvalue((1, 6, 6, 7), method=gap_in_angles, null=limit + step)
            for step in (0, inward)
        ]
        assert edge[0] <= 0.05 < edge[1]

    plan = '[[tests]]\nmethod = "arcsine"\nn1 = 6\nn2 = 7\nconfidence_levels = [0.95]'
    stored = exactdb.exact_test(1, 6, 6, 7, **arcsine, db=build(plan, tmp_path), source="stored")
    assert (stored.pvalue, stored.confidence_interval()) == (result.pvalue, (low, high))


@pytest.mark.parametrize(
    "name", sorted({name for model in MODELS.values() for name in model.methods})
)
def test_a_methods_name_is_in_at_most_three_source_files(name):
    root = Path(exactdb.__file__).parents[1]
    paths = [*root.glob("exactdb/**/*.py"), *root.glob("builder/**/*.py")]
    without_docstrings = re.compile(r'""".*?"""', re.DOTALL)
    naming = [
        path.name
        for path in paths
        if re.search(f"[\"']{name}[\"']", without_docstrings.sub("", path.read_text("utf-8")))
    ]
    assert 1 <= len(naming) <= 3, naming
