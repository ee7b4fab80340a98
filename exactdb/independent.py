"""Two independent groups: x1 events out of n1, against x2 out of n2."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from os import environ
from typing import Any, Unpack

from numpy.typing import ArrayLike

from exactdb import _calls, planning
from exactdb.planning import SampleSize
from exactdb.question.design import Floats, Ranks
from exactdb.question.keywords import WHOLE_TYPES, Options
from exactdb.region import Region
from exactdb.result import Result
from exactdb.store.stored import HOT

_MODEL = "independent"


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

    In a table the rows are the groups, and the first column counts events. If it has labels, as
    a `pandas.crosstab` does, `event` names the column of events instead, and `groups` the rows of
    group 1 and group 2. The null hypothesis is that the effect `parameter` equals `null`; by
    default, that the two rates are equal.

    Every function takes these options:

    method       z-pooled (default), z-unpooled, wald-pooled, wald-unpooled, santner-snell,
                 boschloo, fisher-adj, csm, borr, fisher, melded, pearson, yates, or a function
    alternative  two-sided, less or greater
    two_sided    central, square, minlike or blaker
    parameter    difference, ratio or odds-ratio
    null         the effect under the null hypothesis
    midp, tiebreak, e_plus_m   adjustments, True or False
    berger_boos, nuisance_set  γ, and rectangle or pooled
    tuning, csm_grid           for borr, and for csm
    db           a Database or its folder
    source       auto, stored (never compute) or live (never read a table)

    >>> round(exact_test(7, 15, 12, 15).pvalue, 4)
    0.0682
    >>> round(exact_test([[7, 8], [12, 3]], method="fisher", alternative="less").pvalue, 4)
    0.0641
    """
    return _calls.exact_test(_MODEL, (x1, n1, x2, n2), table, event, groups, options)


def pvalue(x1: Any, n1: Any, x2: Any, n2: Any, **options: Unpack[Options]) -> Any:
    """The p-value alone: a float, or an array for arrays and data-frame columns.

    Arrays broadcast, and a missing count in one gives NaN. Options are as for `exact_test`.

    >>> round(pvalue(7, 15, 12, 15), 4)
    0.0682
    >>> pvalue([7, 3, None], 15, 12, 15, method="boschloo").round(4)
    array([0.0682, 0.0015,    nan])
    """
    key: tuple[Any, ...] | None = None
    if {type(x1), type(n1), type(x2), type(n2)} <= WHOLE_TYPES and x1 >= 0 <= x2:
        key = (n1, n2, environ.get("EXACTDB_PATH"), *options.items()) if options else (n1, n2)
        try:
            return HOT[key][x1, x2]
        except (KeyError, IndexError):
            pass
        except TypeError:  # an option that cannot be hashed
            key = None
    return _calls.pvalue(_MODEL, (x1, n1, x2, n2), options, key)


def pvalue_matrix(n1: int, n2: int, **options: Unpack[Options]) -> Floats:
    """The p-value of every outcome, indexed [x1, x2]. Options are as for `exact_test`.

    >>> pvalue_matrix(1, 2, alternative="less").round(3)
    array([[1.   , 0.385, 0.148],
           [1.   , 1.   , 1.   ]])
    """
    return _calls.pvalue_matrix(_MODEL, (n1, n2), options)


def ordering(n1: int, n2: int, **options: Unpack[Options]) -> Ranks:
    """The rank of every outcome, indexed [x1, x2]: 1 is the most extreme, and ties share a rank.

    A central unconditional test has two orderings, so ask for one side of it.

    >>> ordering(2, 2, method="csm", alternative="less").tolist()
    [[4, 2, 1], [5, 3, 2], [6, 5, 4]]
    """
    return _calls.ordering(_MODEL, (n1, n2), options)


def rejection_region(n1: int, n2: int, alpha: float = 0.05, **options: Unpack[Options]) -> Region:
    """The outcomes whose p-value is at most `alpha`. Options are as for `exact_test`.

    >>> region = rejection_region(15, 20, alpha=0.05)
    >>> int(region.mask.sum()), round(region.size, 4)
    (174, 0.0498)
    """
    return _calls.rejection_region(_MODEL, (n1, n2), alpha, options)


def power(
    p1: ArrayLike,
    p2: ArrayLike,
    n1: ArrayLike,
    n2: ArrayLike,
    alpha: float = 0.05,
    *,
    approximate: bool = False,
    **options: Unpack[Options],
) -> Any:
    """The exact probability of rejecting at the true rates p1 and p2. Rates and sizes broadcast.

    `approximate=True` gives the normal approximation for `fisher` instead.

    >>> round(power(0.15, 0.6, 15, 30), 3)
    0.851
    """
    return planning.power(_MODEL, (p1, p2), (n1, n2), alpha, approximate, options)


def sample_size(
    p1: float,
    p2: float,
    power: float = 0.8,
    alpha: float = 0.05,
    ratio: float = 1,
    *,
    approximate: bool = False,
    progress: Callable[[int], object] | None = None,
    **options: Unpack[Options],
) -> SampleSize:
    """The smallest n1, with n2 = ⌈ratio·n1⌉, whose power reaches `power`.

    `progress`, if given, is called with each n1 before it is tried.

    >>> plan = sample_size(0.3, 0.1, alpha=0.025, method="boschloo", alternative="greater")
    >>> plan.n1, plan.n2, round(plan.power, 4)
    (63, 63, 0.8006)
    """
    return planning.sample_size(
        _MODEL, (p1, p2), power, alpha, ratio, approximate, progress, options
    )
