"""The plain implementation is the judge of other tests, so it is checked first."""

from fractions import Fraction

import pytest
from variants import is_integrated, reference_rows, row_label

import plain
from plain import multinomial, rational

SMALL_ROWS = [row for row in reference_rows("tests", "pvalue") if max(row["counts"]) <= 12]


@pytest.mark.sampled(3)
@pytest.mark.parametrize("row", SMALL_ROWS, ids=row_label)
def test_matches_small_reference_rows(row):
    compute = multinomial.pvalue if row["design"] == "multinomial" else plain.pvalue
    tolerance = 1e-7 if is_integrated(row["options"]) else 1e-9
    found = compute(row["counts"], **row["options"])
    assert found == pytest.approx(row["pvalue"], rel=tolerance, abs=0)


@pytest.mark.parametrize(
    ("sizes", "outcome", "options", "supremum"),
    [
        ((1, 2), (0, 2), {}, Fraction(4, 27)),  # (1 − θ)θ² at θ = 2/3
        ((1, 1), (0, 1), {"null": 0.2}, Fraction(4, 25)),  # (0.8 − θ)θ at θ = 0.4
        ((1, 1), (0, 1), {"parameter": "ratio", "null": 2}, Fraction(1, 8)),
        ((1, 1), (0, 1), {"parameter": "odds-ratio", "null": 4}, Fraction(1, 9)),
        ((3,), (0, 3), {"null": -0.5}, Fraction(27, 64)),
    ],
)
def test_rational_bracket_holds_known_suprema(sizes, outcome, options, supremum):
    low, high = rational.bracket(sizes, outcome, alternative="less", **options)
    assert low <= supremum <= high <= low * (1 + Fraction(1, 10**13))
