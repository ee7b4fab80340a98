"""Arrays and data-frame columns."""

from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import exactdb
from exactdb.engine.supremum import unconditional
from exactdb.engine.supremum.convex_pvalues import ConvexPvalue

X1, N1 = [7, None, 30, 0], [15, 15, 70, 0]  # stored, missing, live, empty
KINDS = {
    "list": list,
    "objects": lambda values: np.array(values, dtype=object),
    "floats": lambda values: np.array(values, dtype=np.float32),
    "decimals": lambda values: [value and Decimal(value) for value in values],
    "masked": lambda values: np.ma.array(
        [value or 0 for value in values], mask=[value is None for value in values]
    ),
    "pandas": pd.Series,
    "pandas-nullable": lambda values: pd.Series(values, dtype="UInt8", index=[9, 8, 7, 6]),
    "pandas-arrow": lambda values: pd.Series(values, dtype="int32[pyarrow]"),
    "pandas-category": lambda values: pd.Series(values, dtype="category"),
    "polars": lambda values: pl.Series(values, dtype=pl.Int16),
    "arrow": pa.array,
    "arrow-chunked": lambda values: pa.chunked_array([values[:2], values[2:]]),
}


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_column_gives_the_scalar_answers_and_nan_for_missing(kind):
    found = exactdb.pvalue(KINDS[kind](X1), KINDS[kind](N1), 12, 15)
    expected = [exactdb.pvalue(7, 15, 12, 15), np.nan, exactdb.pvalue(30, 70, 12, 15), 1]
    assert type(found) is np.ndarray
    np.testing.assert_array_equal(found, expected)


def test_arrays_broadcast():
    found = exactdb.pvalue(np.arange(51)[:, None], 50, np.arange(4), 3)
    np.testing.assert_array_equal(found, exactdb.pvalue_matrix(50, 3))
    assert exactdb.pvalue([], [], [], []).shape == (0,)


@pytest.mark.parametrize(
    ("x1", "n1", "message"),
    [
        ([1, -2], 5, r"x1\[1\]=-2 is negative"),
        ([[1, 2], [2.5, 3]], 5, r"x1\[1, 0\]=2.5 is not a whole number"),
        ([None, 9], [5, 8], r"x1\[1\]=9 is more than n1\[1\]=8"),
        ([None, 1], [-5, 8], r"n1\[0\]=-5 is negative"),
        ([1, np.inf], 5, r"x1\[1\]=inf"),
        ([1, "2"], 5, r"x1\[1\]='2' is not a number"),
        ([True, False], 5, r"x1\[0\]=True is not a number"),
        ([1, 2], [5, 5, 5], "shapes do not fit"),
    ],
)
def test_an_impossible_count_is_named_with_its_position(x1, n1, message):
    with pytest.raises(exactdb.InputError, match=message):
        exactdb.pvalue(x1, n1, 1, 5)


def test_a_remembered_design_still_checks_its_counts():
    exactdb.pvalue(1, 1, 2, 5), exactdb.paired.pvalue(1, 2, 5)
    for counts in [(-1, 1, 2, 5), (1, 1, 6, 5), (True, 1, 2, 5), (1, True, 2, 5)]:
        with pytest.raises(exactdb.InputError):
            exactdb.pvalue(*counts)
    for counts in [(-1, 2, 5), (1, -1, 5), (3, 3, 5)]:
        with pytest.raises(exactdb.InputError):
            exactdb.paired.pvalue(*counts)


def test_each_uncovered_design_or_outcome_is_computed_once(monkeypatch):
    calls = []
    table, searched = unconditional.table, ConvexPvalue.of

    def counted_table(spec, design):
        calls.append(("table", design))
        return table(spec, design)

    def counted_searches(test, tables):
        calls.extend(("pvalue", outcome) for outcome in zip(tables[0], tables[2], strict=True))
        return searched(test, tables)

    monkeypatch.setattr(unconditional, "table", counted_table)
    monkeypatch.setattr(ConvexPvalue, "of", counted_searches)
    rows = [(7, 15, 12, 15), (40, 300, 60, 300), *((x, 45, 3, 9) for x in range(46))] * 3
    exactdb.pvalue(*np.array(rows).T)
    assert calls == [("table", (45, 9)), ("pvalue", (40, 60))]
