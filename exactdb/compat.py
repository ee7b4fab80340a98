"""Drop-in replacements for SciPy's exact tests on 2×2 tables.

The signatures and table layouts are SciPy's: `fisher_exact` takes groups as rows, while
`barnard_exact` and `boschloo_exact` take them as columns.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from exactdb.errors import InputError
from exactdb.independent import exact_test
from exactdb.methods.direct.fisher import FISHER
from exactdb.methods.unconditional.boschloo import BOSCHLOO
from exactdb.methods.unconditional.score import SCORE
from exactdb.methods.unconditional.wald import Z_UNPOOLED
from exactdb.question.options.keywords import Alternative, IndependentMethod
from exactdb.question.options.values import number
from exactdb.question.spec import MethodRecord

__all__ = [
    "BarnardExactResult",
    "BoschlooExactResult",
    "SignificanceResult",
    "barnard_exact",
    "boschloo_exact",
    "fisher_exact",
]


class SignificanceResult(NamedTuple):
    """The sample odds ratio and the p-value, which unpack as a pair."""

    statistic: float
    pvalue: float


@dataclass(frozen=True)
class BarnardExactResult:
    """The Wald statistic and the p-value."""

    statistic: float
    pvalue: float


@dataclass(frozen=True)
class BoschlooExactResult:
    """Fisher's one-sided p-value, which ranks the table, and Boschloo's p-value."""

    statistic: float
    pvalue: float


def fisher_exact(
    table: ArrayLike, alternative: str | None = None, *, method: None = None
) -> SignificanceResult:
    """Fisher's exact test, for a 2×2 table only.

    Parameters
    ----------
    table
        A 2×2 table with a row for each group: its events, then its non-events.
    alternative
        'two-sided' (the default), 'less' or 'greater': the first group against the second.
    method
        Must be None. In SciPy it asks for resampling.

    Returns
    -------
    SignificanceResult
        `statistic`, which is the sample odds ratio, and `pvalue`.

    Examples
    --------
    >>> odds_ratio, pvalue = fisher_exact([[8, 2], [1, 5]])
    >>> odds_ratio, round(pvalue, 6)
    (20.0, 0.034965)
    """
    if method is not None:
        raise InputError(
            f"method={method!r} asks for resampling; leave it out, as the p-value here is exact"
        )
    cells = _square(table)
    result = exact_test(cells, method=_named(FISHER), alternative=cast(Alternative, alternative))
    a, b, c, d = map(int, cells.flat)
    odds_ratio = a * d / (b * c) if b * c else math.inf if a * d else math.nan
    return SignificanceResult(odds_ratio, result.pvalue)


def barnard_exact(
    table: ArrayLike, alternative: str = "two-sided", pooled: bool = True, n: int = 32
) -> BarnardExactResult:
    """The `z-pooled` or `z-unpooled` test, with the groups as columns.

    Parameters
    ----------
    table
        A 2×2 table with a column for each group: its events, then its non-events.
    alternative
        'two-sided' (the default), 'less' or 'greater': the first group against the second.
    pooled
        Whether the statistic takes its variance from the pooled rate.
    n
        The size of SciPy's search. It has no effect, since the p-value is certified.

    Returns
    -------
    BarnardExactResult
        `statistic`, which is z, and `pvalue`.

    Examples
    --------
    >>> result = barnard_exact([[7, 12], [8, 3]], alternative="less")
    >>> round(result.statistic, 4), round(result.pvalue, 4)
    (-1.8943, 0.0341)
    """
    method = _named(SCORE if pooled else Z_UNPOOLED)
    return BarnardExactResult(*_by_columns(table, method, alternative, n))


def boschloo_exact(
    table: ArrayLike, alternative: str = "two-sided", n: int = 32
) -> BoschlooExactResult:
    """Boschloo's test, with the groups as columns.

    An empty group gives p = 1, where SciPy gives NaN.

    Parameters
    ----------
    table
        A 2×2 table with a column for each group: its events, then its non-events.
    alternative
        'two-sided' (the default), 'less' or 'greater': the first group against the second.
    n
        The size of SciPy's search. It has no effect, since the p-value is certified.

    Returns
    -------
    BoschlooExactResult
        `statistic`, which is Fisher's one-sided p-value, and `pvalue`.

    Examples
    --------
    >>> result = boschloo_exact([[74, 31], [43, 32]], alternative="greater")
    >>> round(result.statistic, 4), round(result.pvalue, 4)
    (0.0483, 0.0356)
    """
    return BoschlooExactResult(*_by_columns(table, _named(BOSCHLOO), alternative, n))


def _named(record: MethodRecord) -> IndependentMethod:
    return cast(IndependentMethod, record.name)


def _by_columns(
    table: ArrayLike, method: IndependentMethod, alternative: str, n: int
) -> tuple[float, float]:
    if number("n", n) <= 0:
        raise InputError(f"n={n!r} must be positive; leave it out, as it has no effect")
    groups = _square(table).T
    result = exact_test(groups, method=method, alternative=cast(Alternative, alternative))
    return (result.statistic if groups.any(axis=1).all() else math.nan), result.pvalue


def _square(table: Any) -> np.ndarray:
    cells = np.asarray(table, dtype=object)
    if cells.shape != (2, 2):
        raise InputError(f"table has shape {cells.shape}; use a 2×2 table, as in [[7, 12], [8, 3]]")
    return cells
