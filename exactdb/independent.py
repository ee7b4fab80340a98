"""Two independent groups: x1 events out of n1, against x2 out of n2."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, Unpack, overload

from numpy.typing import ArrayLike

from exactdb import _calls, planning
from exactdb.planning import SampleSize
from exactdb.question.models.design import Floats, Ranks
from exactdb.question.models.two_groups import TWO_GROUPS
from exactdb.question.options.keywords import Number, Numbers, Options
from exactdb.question.options.manual import with_options
from exactdb.region import Region
from exactdb.result import Result
from exactdb.store import shortcuts


@with_options(TWO_GROUPS)
def exact_test(
    x1: ArrayLike | None = None,
    n1: float | None = None,
    x2: float | None = None,
    n2: float | None = None,
    *,
    table: ArrayLike | None = None,
    event: object = None,
    groups: Sequence[object] | None = None,
    **options: Unpack[Options],
) -> Result:
    """Test group 1 against group 2, from four counts or from a 2×2 table.

    The null hypothesis is that the effect `parameter` equals `null`; by default, that the two rates
    are equal.

    Parameters
    ----------
    x1, n1
        The number of events in group 1, and its size.
    x2, n2
        The same for group 2.
    table
        In place of the counts, a 2×2 table with a row for each group: its events, then its
        non-events. It may be the first argument.
    event
        The label of the column of events, in a table that has labels, as a `pandas.crosstab` does.
        The default is the first column.
    groups
        The labels of the rows of group 1 and group 2. The default is the rows in order.

    Returns
    -------
    Result
        It has `pvalue`, `estimate` and `confidence_interval()`, and prints as a report.

    Examples
    --------
    >>> round(exact_test(7, 15, 12, 15).pvalue, 4)
    0.0682
    >>> round(exact_test([[7, 8], [12, 3]], method="fisher", alternative="less").pvalue, 4)
    0.0641
    """
    return _calls.exact_test(TWO_GROUPS, (x1, n1, x2, n2), table, event, groups, options)


@overload
def pvalue(  # type: ignore[overload-overlap]
    x1: Number, n1: Number, x2: Number, n2: Number, **options: Unpack[Options]
) -> float: ...
@overload
def pvalue(
    x1: Numbers, n1: Numbers, x2: Numbers, n2: Numbers, **options: Unpack[Options]
) -> Floats: ...
@shortcuts.of_two_groups
@with_options(TWO_GROUPS)
def pvalue(x1: Any, n1: Any, x2: Any, n2: Any, **options: Unpack[Options]) -> Any:
    """The p-value alone, for one table or for many.

    Each count is a number, an array or a data-frame column, and they broadcast.

    Parameters
    ----------
    x1, n1
        The number of events in group 1, and its size.
    x2, n2
        The same for group 2.

    Returns
    -------
    float or numpy.ndarray
        A float if every count is a single number. In an array, a missing count gives NaN.

    Examples
    --------
    >>> round(pvalue(7, 15, 12, 15), 4)
    0.0682
    >>> pvalue([7, 3, None], 15, 12, 15, method="boschloo").round(4)
    array([0.0682, 0.0015,    nan])
    """
    return _calls.pvalue(TWO_GROUPS, (x1, n1, x2, n2), options)


@with_options(TWO_GROUPS)
def pvalue_matrix(n1: int, n2: int, **options: Unpack[Options]) -> Floats:
    """The p-value of every outcome that a study of this size can have.

    Parameters
    ----------
    n1, n2
        The sizes of the two groups.

    Returns
    -------
    numpy.ndarray
        Of shape (n1 + 1, n2 + 1), indexed [x1, x2].

    Examples
    --------
    >>> pvalue_matrix(1, 2, alternative="less").round(3)
    array([[1.   , 0.385, 0.148],
           [1.   , 1.   , 1.   ]])
    """
    return _calls.pvalue_matrix(TWO_GROUPS, (n1, n2), options)


@with_options(TWO_GROUPS)
def ordering(n1: int, n2: int, **options: Unpack[Options]) -> Ranks:
    """The order in which a test ranks the outcomes.

    A central unconditional test has two orderings, so ask for one side of it.

    Parameters
    ----------
    n1, n2
        The sizes of the two groups.

    Returns
    -------
    numpy.ndarray
        Ranks, indexed [x1, x2]: 1 is the most extreme, and ties share a rank.

    Examples
    --------
    >>> ordering(2, 2, method="csm", alternative="less").tolist()
    [[4, 2, 1], [5, 3, 2], [6, 5, 4]]
    """
    return _calls.ordering(TWO_GROUPS, (n1, n2), options)


@with_options(TWO_GROUPS)
def rejection_region(n1: int, n2: int, alpha: float = 0.05, **options: Unpack[Options]) -> Region:
    """The outcomes whose p-value is at most `alpha`.

    Parameters
    ----------
    n1, n2
        The sizes of the two groups.
    alpha
        The level of the test, between 0 and 1.

    Returns
    -------
    Region
        `mask[x1, x2]` is True where the test rejects, and `size` is the highest chance of that
        under the null hypothesis.

    Examples
    --------
    >>> region = rejection_region(15, 20, alpha=0.05)
    >>> int(region.mask.sum()), round(region.size, 4)
    (174, 0.0498)
    """
    return _calls.rejection_region(TWO_GROUPS, (n1, n2), alpha, options)


@overload
def power(  # type: ignore[overload-overlap]
    p1: Number,
    p2: Number,
    n1: Number,
    n2: Number,
    alpha: float = 0.05,
    *,
    approximate: bool = False,
    **options: Unpack[Options],
) -> float: ...
@overload
def power(
    p1: Numbers,
    p2: Numbers,
    n1: Numbers,
    n2: Numbers,
    alpha: float = 0.05,
    *,
    approximate: bool = False,
    **options: Unpack[Options],
) -> Floats: ...
@with_options(TWO_GROUPS)
def power(
    p1: Numbers,
    p2: Numbers,
    n1: Numbers,
    n2: Numbers,
    alpha: float = 0.05,
    *,
    approximate: bool = False,
    **options: Unpack[Options],
) -> Any:
    """The exact probability that the test rejects, at the true rates.

    Rates and sizes may be arrays, and they broadcast.

    Parameters
    ----------
    p1, p2
        The true rates of the event in the two groups.
    n1, n2
        The sizes of the two groups.
    alpha
        The level of the test, between 0 and 1.
    approximate
        True uses the normal approximation to the power of Fisher's test.

    Returns
    -------
    float or numpy.ndarray
        A float if every rate and size is a single number.

    Examples
    --------
    >>> round(power(0.15, 0.6, 15, 30), 3)
    0.851
    """
    return planning.power(TWO_GROUPS, (p1, p2), (n1, n2), alpha, approximate, options)


@with_options(TWO_GROUPS)
def sample_size(
    p1: float,
    p2: float,
    power: float = 0.8,
    alpha: float = 0.05,
    ratio: float | str = 1,
    *,
    approximate: bool = False,
    progress: Callable[[int], object] | None = None,
    **options: Unpack[Options],
) -> SampleSize:
    """The smallest n1, with n2 = ⌈ratio·n1⌉, whose power reaches `power`.

    Parameters
    ----------
    p1, p2
        The true rates of the event in the two groups.
    power
        The power to reach, between 0 and 1.
    alpha
        The level of the test, between 0 and 1.
    ratio
        The allocation: the number n2 / n1, or n1:n2 as text. So 2 and "1:2" both make group 2
        twice as large, and "2:1" makes group 1 twice as large.
    approximate
        True uses the normal approximation to the power of Fisher's test.
    progress
        A function that is called with each n1 before it is tried.

    Returns
    -------
    SampleSize
        It has `n1`, `n2` and the `power` there. Power can dip again at a larger size, and holds
        from `stable_n1`.

    Examples
    --------
    >>> plan = sample_size(0.3, 0.1, alpha=0.025, method="boschloo", alternative="greater")
    >>> plan.n1, plan.n2, round(plan.power, 4)
    (63, 63, 0.8006)
    """
    return planning.sample_size(
        TWO_GROUPS, (p1, p2), power, alpha, ratio, approximate, progress, options
    )


@with_options(TWO_GROUPS)
def detectable_rates(
    p2: float,
    n1: float,
    n2: float,
    power: float = 0.8,
    alpha: float = 0.05,
    **options: Unpack[Options],
) -> tuple[float, float]:
    """The rates of group 1 nearest the null at which a study of this size reaches `power`.

    Parameters
    ----------
    p2
        The true rate of the event in group 2.
    n1, n2
        The sizes of the two groups.
    power
        The power to reach, between `alpha` and 1.
    alpha
        The level of the test, between 0 and 1.

    Returns
    -------
    below, above : float
        The nearest such rate on each side of the null, to 1e-6. It is NaN where there is none, as
        on the side that a one-sided test ignores. For equivalence they are the lowest and highest
        such rates between the margins.

    Examples
    --------
    >>> below, above = detectable_rates(0.4, 60, 90)
    >>> round(below, 3), round(above, 3)
    (0.188, 0.632)
    """
    return planning.detectable_rates(TWO_GROUPS, p2, (n1, n2), power, alpha, options)
