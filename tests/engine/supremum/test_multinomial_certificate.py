"""The multinomial p-value is above the tail's probability everywhere, and close to it somewhere."""

import math
from fractions import Fraction

import numpy as np
import pytest

from exactdb.engine.supremum.multinomial import _maximise, statistic, supremum
from exactdb.question.options.validation import make_spec
from methods.direct.direct_calls import label
from plain import multinomial as plain

METHODS = ["z-pooled", "z-unpooled", "santner-snell", "boschloo"]


@pytest.mark.sampled(2)
@pytest.mark.parametrize("gamma", [0, 0.01])
@pytest.mark.parametrize("alternative", ["two-sided", "less", "greater"])
@pytest.mark.parametrize("method", METHODS)
def test_small_totals_against_a_fine_search(method, alternative, gamma):
    options = {"method": method, "alternative": alternative, "berger_boos": gamma}
    for cells in [(5, 1, 1, 4), (0, 7, 3, 1), (0, 0, 5, 6), (1, 0, 0, 1), (0, 1, 0, 0)]:
        found = supremum(make_spec("multinomial", options), cells)[0]
        searched = plain.pvalue(cells, **options)
        assert searched * (1 - 1e-12) <= found <= searched * (1 + 1e-6), cells


def z_pooled_tail(cells):
    """The tables as extreme as `cells`, found in whole numbers, as rows of four cells."""
    total = sum(cells)
    a, b, c = np.indices((total + 1,) * 3, dtype=np.int16).reshape(3, -1)
    tables = np.column_stack((a, b, c, total - a - b - c))
    tables = np.vstack((cells, tables[tables[:, 3] >= 0]))
    a, b, c, d = tables.T
    top, bottom = (a * d - b * c) ** 2, (a + b) * (c + d) * (a + c) * (b + d)
    return tables[1:][((top * bottom[0] >= top[0] * bottom) & (bottom > 0))[1:]]


@pytest.mark.parametrize("cells", [(40, 35, 30, 45), (9, 1, 40, 100)], ids=str)
def test_a_total_of_150(cells):
    found, rates = supremum(make_spec("multinomial", {}), cells)
    tables = z_pooled_tail(cells)
    log_factorials = np.array([math.lgamma(k + 1) for k in range(151)])
    ways = np.exp(log_factorials[150] - log_factorials[tables].sum(axis=1))
    by_margins = np.zeros((151, 151))
    np.add.at(by_margins, (tables[:, 0] + tables[:, 1], tables[:, 0] + tables[:, 2]), ways)

    def powers(rate):
        return rate ** np.arange(151) * (1 - rate) ** np.arange(150, -1, -1)

    grid = powers(np.sin(np.linspace(0, np.pi / 2, 1500))[:, None] ** 2)
    assert (grid @ by_margins @ grid.T).max() <= found
    attained = powers(rates[0]) @ by_margins @ powers(rates[1])
    assert attained <= found <= attained * (1 + 1e-6)


@pytest.mark.parametrize("cells", [(10, 2, 2, 10), (10, 2, 3, 9)], ids=str)
def test_a_plateau_just_below_one(cells):
    options = {"method": "boschloo", "alternative": "less"}
    searched = plain.pvalue(cells, **options)
    assert 0.99 < searched < 1 - 1e-6
    assert searched <= supremum(make_spec("multinomial", options), cells)[0] <= searched + 1e-6


@pytest.mark.filterwarnings("error")
def test_a_tail_that_underflows_everywhere():
    assert _maximise(np.zeros((9, 9)), np.array([[0.0, 1.0], [0.0, 1.0]]))[0] == 0


def test_a_tiny_pvalue_keeps_its_digits():
    """One table alone is in the tail, and its probability is greatest at rates of ½."""
    spec = make_spec("multinomial", {"method": "boschloo", "alternative": "greater"})
    exact = float(Fraction(math.comb(150, 75), 4**150))
    assert exact <= supremum(spec, (75, 0, 0, 75))[0] <= exact * (1 + 1e-6)


@pytest.mark.parametrize(
    ("cells", "options", "expected"),
    [
        ((7, 8, 12, 3), {}, -math.sqrt(750 / 209)),
        ((7, 8, 12, 3), {"method": "santner-snell", "alternative": "greater"}, -1 / 3),
        ((3, 0, 0, 3), {"method": "boschloo"}, 0.1),
        ((3, 0, 0, 3), {"method": "boschloo", "alternative": "greater"}, 0.05),
        ((0, 0, 2, 3), {"method": "boschloo", "alternative": "less"}, 1),
        ((0, 0, 2, 3), {}, 0),
    ],
    ids=label,
)
def test_reported_statistics(cells, options, expected):
    assert statistic(make_spec("multinomial", options), cells) == pytest.approx(expected)
