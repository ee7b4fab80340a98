"""Paired data: of n pairs, x12 have the event under the first condition only, x21 the second.

The options are those of `exactdb.exact_test`. The methods are `uam` (the default), `uamcc`, `ucm`,
`csm`, `mcnemar`, `am` and `amcc`.
"""

from __future__ import annotations

from collections.abc import Callable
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

__all__ = [
    "exact_test",
    "ordering",
    "power",
    "pvalue",
    "pvalue_matrix",
    "rejection_region",
    "sample_size",
]

_MODEL = "paired"


def exact_test(
    x12: ArrayLike | None = None,
    x21: float | None = None,
    n: float | None = None,
    *,
    table: ArrayLike | None = None,
    event: object = None,
    **options: Unpack[Options],
) -> Result:
    """Test θ12 against θ21, from three counts or the table of pairs [[x11, x12], [x21, x22]].

    The rows are the first condition. If the table has labels, as a `pandas.crosstab` does, `event`
    names the row and the column of events; otherwise they are the first.

    >>> round(exact_test(6, 16, 161, method="mcnemar").pvalue, 4)
    0.0525
    >>> exact_test([[59, 6], [16, 80]]).counts
    (6, 16, 161)
    """
    return _calls.exact_test(_MODEL, (x12, x21, n), table, event, None, options)


def pvalue(x12: Any, x21: Any, n: Any, **options: Unpack[Options]) -> Any:
    """The p-value alone: a float, or an array for arrays and data-frame columns.

    >>> pvalue([1, 2], 9, 30, method="mcnemar").round(4)
    array([0.0215, 0.0654])
    """
    key: tuple[Any, ...] | None = None
    if {type(x12), type(x21), type(n)} <= WHOLE_TYPES and x12 >= 0 <= x21 <= n - x12:
        key = (_MODEL, n, environ.get("EXACTDB_PATH"), *options.items())
        try:
            return HOT[key][x12, x21]
        except KeyError:
            pass
        except TypeError:  # an option that cannot be hashed
            key = None
    return _calls.pvalue(_MODEL, (x12, x21, n), options, key)


def pvalue_matrix(n: int, **options: Unpack[Options]) -> Floats:
    """The p-value of every outcome, indexed [x12, x21], with NaN for impossible ones.

    >>> pvalue_matrix(2, alternative="less").round(3).tolist()
    [[1.0, 0.333, 0.25], [1.0, 1.0, nan], [1.0, nan, nan]]
    """
    return _calls.pvalue_matrix(_MODEL, (n,), options)


def ordering(n: int, **options: Unpack[Options]) -> Ranks:
    """The rank of every outcome, indexed [x12, x21], with 0 for impossible ones.

    >>> ordering(2, alternative="less").tolist()
    [[3, 2, 1], [4, 3, 0], [5, 0, 0]]
    """
    return _calls.ordering(_MODEL, (n,), options)


def rejection_region(n: int, alpha: float = 0.05, **options: Unpack[Options]) -> Region:
    """The outcomes whose p-value is at most `alpha`.

    >>> bool(rejection_region(30).mask[1, 9])
    True
    """
    return _calls.rejection_region(_MODEL, (n,), alpha, options)


def power(
    p12: ArrayLike,
    p21: ArrayLike,
    n: ArrayLike,
    alpha: float = 0.05,
    *,
    approximate: bool = False,
    **options: Unpack[Options],
) -> Any:
    """The exact probability of rejecting when the discordant rates are p12 and p21.

    >>> round(power(0.5, 0.3, 20, method="mcnemar"), 4)
    0.1199
    """
    return planning.power(_MODEL, (p12, p21), (n,), alpha, approximate, options)


def sample_size(
    p12: float,
    p21: float,
    power: float = 0.8,
    alpha: float = 0.05,
    *,
    approximate: bool = False,
    progress: Callable[[int], object] | None = None,
    **options: Unpack[Options],
) -> SampleSize:
    """The smallest number of pairs, `.n`, whose power reaches `power`.

    >>> sample_size(0.15, 0.45).n
    49
    """
    return planning.sample_size(_MODEL, (p12, p21), power, alpha, 1, approximate, progress, options)
