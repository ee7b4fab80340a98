"""exactdb.compat gives SciPy's answers, except where the plain implementation says SciPy errs."""

import inspect
import math

import numpy as np
import pytest
from scipy import stats

import plain
from exactdb import InputError, compat

NAMES = ["fisher_exact", "barnard_exact", "boschloo_exact"]
ALTERNATIVES = ["two-sided", "less", "greater"]


@pytest.mark.parametrize("name", NAMES)
def test_signatures_are_scipys(name):
    ours, theirs = (
        [(p.name, p.kind, p.default) for p in inspect.signature(function).parameters.values()]
        for function in (getattr(compat, name), getattr(stats, name))
    )
    assert ours == theirs


@pytest.mark.parametrize("alternative", ALTERNATIVES)
def test_fisher_on_random_tables(alternative):
    random = np.random.default_rng(1)
    for largest in (3, 30, 3000):
        for table in random.integers(0, largest, (25, 2, 2)):
            ours = tuple(compat.fisher_exact(table, alternative))
            theirs = tuple(stats.fisher_exact(table, alternative))
            assert ours == pytest.approx(theirs, rel=1e-9, abs=1e-250, nan_ok=True), table


@pytest.mark.sampled(2)
@pytest.mark.parametrize("alternative", ALTERNATIVES)
@pytest.mark.parametrize(
    ("name", "method", "extra"),
    [
        ("barnard_exact", "z-pooled", {}),
        ("barnard_exact", "z-unpooled", {"pooled": False}),
        ("boschloo_exact", "boschloo", {}),
    ],
)
def test_unconditional_tests_on_random_tables(name, method, extra, alternative):
    tables = np.random.default_rng(2).integers(0, 14, (20, 2, 2))
    for table in tables[tables.any(axis=1).all(axis=1)]:
        ours = getattr(compat, name)(table, alternative, **extra)
        theirs = getattr(stats, name)(table, alternative, **extra)
        assert ours.statistic == pytest.approx(theirs.statistic, rel=1e-9), table
        if ours.pvalue != pytest.approx(theirs.pvalue, rel=1e-7, abs=0):
            (x1, x2), (n1, n2) = table[0].tolist(), table.sum(axis=0).tolist()
            expected = plain.pvalue((x1, n1, x2, n2), method=method, alternative=alternative)
            assert ours.pvalue == pytest.approx(expected, rel=1e-7, abs=0), table


def test_ties_that_scipy_loses_are_kept():
    expected = plain.pvalue((26, 37, 12, 37))
    assert compat.barnard_exact([[26, 12], [11, 25]]).pvalue == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("name", NAMES)
def test_an_empty_group(name):
    result = getattr(compat, name)([[0, 5], [0, 8]])
    assert math.isnan(result.statistic)
    assert result.pvalue == 1


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    "table",
    [[[1, 2, 3], [4, 5, 6]], [1, 2], [[1, 2], [3]], [[1, -2], [3, 4]], [[1.5, 2], [3, 4]]],
    ids=str,
)
def test_bad_tables_are_refused(name, table):
    with pytest.raises(InputError):
        getattr(compat, name)(table)


def test_bad_arguments_are_named():
    with pytest.raises(InputError, match="n=0"):
        compat.barnard_exact([[1, 2], [3, 4]], n=0)
    with pytest.raises(InputError, match="alternative='both'"):
        compat.boschloo_exact([[1, 2], [3, 4]], "both")
    with pytest.raises(InputError, match="resampling"):
        compat.fisher_exact([[1, 2], [3, 4]], method=stats.PermutationMethod())
