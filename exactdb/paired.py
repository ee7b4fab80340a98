"""Paired data: of n pairs, x12 have the event under the first condition only, x21 the second."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Unpack, overload

from numpy.typing import ArrayLike

from exactdb import _calls, planning
from exactdb.planning import SampleSize
from exactdb.question.models.design import Floats, Ranks
from exactdb.question.models.pairs import PAIRS
from exactdb.question.options.keywords import Number, Numbers, PairedOptions
from exactdb.question.options.manual import with_options
from exactdb.region import Region
from exactdb.result import Result
from exactdb.store import shortcuts
from exactdb.tabular.public_paired import batch

__all__ = [
    "batch",
    "detectable_rates",
    "exact_test",
    "ordering",
    "power",
    "pvalue",
    "pvalue_matrix",
    "rejection_region",
    "sample_size",
]


@with_options(PAIRS)
def exact_test(
    x12: ArrayLike | None = None,
    x21: float | None = None,
    n: float | None = None,
    *,
    table: ArrayLike | None = None,
    event: object = None,
    **options: Unpack[PairedOptions],
) -> Result:
    """Test the rate under the first condition against the rate under the second, in pairs.

    The null hypothesis is that the effect `parameter` equals `null`; by default, that the two rates
    are equal.

    Parameters
    ----------
    x12, x21
        The numbers of pairs with the event under the first condition only, and under the second
        only.
    n
        The number of all pairs, concordant ones too.
    table
        In place of the counts, the table of pairs [[x11, x12], [x21, x22]], whose rows are the
        first condition. It may be the first argument.
    event
        The label of the row and the column of events, in a table that has labels, as a
        `pandas.crosstab` does. The default is the first of each.

    Returns
    -------
    Result
        It has `pvalue`, `estimate` and `confidence_interval()`, and prints as a report.

    Examples
    --------
    >>> round(exact_test(6, 16, 161, method="mcnemar").pvalue, 4)
    0.0525
    >>> exact_test([[59, 6], [16, 80]]).counts
    (6, 16, 161)
    """
    return _calls.exact_test(PAIRS, (x12, x21, n), table, event, None, options)


@overload
def pvalue(  # type: ignore[overload-overlap]
    x12: Number, x21: Number, n: Number, **options: Unpack[PairedOptions]
) -> float: ...
@overload
def pvalue(x12: Numbers, x21: Numbers, n: Numbers, **options: Unpack[PairedOptions]) -> Floats: ...
@shortcuts.of_pairs
@with_options(PAIRS)
def pvalue(x12: Any, x21: Any, n: Any, **options: Unpack[PairedOptions]) -> Any:
    """The p-value alone, for one table or for many.

    Each count is a number, an array or a data-frame column, and they broadcast.

    Parameters
    ----------
    x12, x21
        The numbers of pairs with the event under the first condition only, and under the second
        only.
    n
        The number of all pairs, concordant ones too.

    Returns
    -------
    float or numpy.ndarray
        A float if every count is a single number. In an array, a missing count gives NaN.

    Examples
    --------
    >>> pvalue([1, 2], 9, 30, method="mcnemar").round(4)
    array([0.0215, 0.0654])
    """
    return _calls.pvalue(PAIRS, (x12, x21, n), options)


@with_options(PAIRS)
def pvalue_matrix(n: int, **options: Unpack[PairedOptions]) -> Floats:
    """The p-value of every outcome that a study of this size can have.

    Parameters
    ----------
    n
        The number of pairs.

    Returns
    -------
    numpy.ndarray
        Of shape (n + 1, n + 1), indexed [x12, x21], with NaN for impossible outcomes.

    Examples
    --------
    >>> pvalue_matrix(2, alternative="less").round(3).tolist()
    [[1.0, 0.333, 0.25], [1.0, 1.0, nan], [1.0, nan, nan]]
    """
    return _calls.pvalue_matrix(PAIRS, (n,), options)


@with_options(PAIRS)
def ordering(n: int, **options: Unpack[PairedOptions]) -> Ranks:
    """The order in which a test ranks the outcomes.

    A central unconditional test has two orderings, so ask for one side of it.

    Parameters
    ----------
    n
        The number of pairs.

    Returns
    -------
    numpy.ndarray
        Ranks, indexed [x12, x21]: 1 is the most extreme, and ties share a rank. Impossible outcomes
        have rank 0.

    Examples
    --------
    >>> ordering(2, alternative="less").tolist()
    [[3, 2, 1], [4, 3, 0], [5, 0, 0]]
    """
    return _calls.ordering(PAIRS, (n,), options)


@with_options(PAIRS)
def rejection_region(n: int, alpha: float = 0.05, **options: Unpack[PairedOptions]) -> Region:
    """The outcomes whose p-value is at most `alpha`.

    Parameters
    ----------
    n
        The number of pairs.
    alpha
        The level of the test, between 0 and 1.

    Returns
    -------
    Region
        `mask[x12, x21]` is True where the test rejects, and `size` is the highest chance of that
        under the null hypothesis.

    Examples
    --------
    >>> bool(rejection_region(30).mask[1, 9])
    True
    """
    return _calls.rejection_region(PAIRS, (n,), alpha, options)


@overload
def power(  # type: ignore[overload-overlap]
    p12: Number,
    p21: Number,
    n: Number,
    alpha: float = 0.05,
    *,
    approximate: bool = False,
    **options: Unpack[PairedOptions],
) -> float: ...
@overload
def power(
    p12: Numbers,
    p21: Numbers,
    n: Numbers,
    alpha: float = 0.05,
    *,
    approximate: bool = False,
    **options: Unpack[PairedOptions],
) -> Floats: ...
@with_options(PAIRS)
def power(
    p12: Numbers,
    p21: Numbers,
    n: Numbers,
    alpha: float = 0.05,
    *,
    approximate: bool = False,
    **options: Unpack[PairedOptions],
) -> Any:
    """The exact probability that the test rejects, at the true rates.

    Rates and sizes may be arrays, and they broadcast.

    Parameters
    ----------
    p12, p21
        The true shares of pairs with the event under the first condition only, and under the second
        only.
    n
        The number of pairs.
    alpha
        The level of the test, between 0 and 1.
    approximate
        Must be False: no paired test has an approximation.

    Returns
    -------
    float or numpy.ndarray
        A float if every rate and size is a single number.

    Examples
    --------
    >>> round(power(0.5, 0.3, 20, method="mcnemar"), 4)
    0.1199
    """
    return planning.power(PAIRS, (p12, p21), (n,), alpha, approximate, options)


@with_options(PAIRS)
def sample_size(
    p12: float,
    p21: float,
    power: float = 0.8,
    alpha: float = 0.05,
    *,
    approximate: bool = False,
    progress: Callable[[int], object] | None = None,
    **options: Unpack[PairedOptions],
) -> SampleSize:
    """The smallest number of pairs whose power reaches `power`.

    Parameters
    ----------
    p12, p21
        The true shares of pairs with the event under the first condition only, and under the second
        only.
    power
        The power to reach, between 0 and 1.
    alpha
        The level of the test, between 0 and 1.
    approximate
        Must be False: no paired test has an approximation.
    progress
        A function that is called with each n before it is tried.

    Returns
    -------
    SampleSize
        It has `n` and the `power` there. Power can dip again at a larger size, and holds from
        `stable_n1`.

    Examples
    --------
    >>> sample_size(0.15, 0.45).n
    49
    """
    return planning.sample_size(PAIRS, (p12, p21), power, alpha, 1, approximate, progress, options)


@with_options(PAIRS)
def detectable_rates(
    p21: float, n: float, power: float = 0.8, alpha: float = 0.05, **options: Unpack[PairedOptions]
) -> tuple[float, float]:
    """The shares p12 nearest the null at which a study of `n` pairs reaches `power`.

    Parameters
    ----------
    p21
        The true share of pairs with the event under the second condition only.
    n
        The number of pairs.
    power
        The power to reach, between `alpha` and 1.
    alpha
        The level of the test, between 0 and 1.

    Returns
    -------
    below, above : float
        The nearest share of pairs with the event under the first condition only, on each side of
        the null, to 1e-6. It is NaN where there is none. For equivalence they are the lowest and
        highest such shares between the margins.

    Examples
    --------
    >>> [round(share, 3) for share in detectable_rates(0.15, 49)]
    [0.009, 0.45]
    """
    return planning.detectable_rates(PAIRS, p21, (n,), power, alpha, options)
