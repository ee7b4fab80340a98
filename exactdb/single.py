"""One group: x events out of n."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any, Unpack, overload

from exactdb import _calls
from exactdb.question.models.design import Floats
from exactdb.question.models.rates import ONE_GROUP
from exactdb.question.options.keywords import Number, Numbers, SingleOptions
from exactdb.question.options.manual import with_options
from exactdb.result import Result

__all__ = ["exact_test", "pvalue"]

if not TYPE_CHECKING:  # which would then accept any name
    __getattr__ = partial(_calls.missing_function, ONE_GROUP)


@with_options(ONE_GROUP)
def exact_test(x: float, n: float, **options: Unpack[SingleOptions]) -> Result:
    """Test one group's rate, and give its interval.

    The interval is Clopper and Pearson's by default, Blaker's with `two_sided='blaker'`, and the
    mid-p one with `midp=True`.

    Parameters
    ----------
    x, n
        The number of events, and the size of the group.

    Returns
    -------
    Result
        It has `pvalue`, `estimate` and `confidence_interval()`, and prints as a report.

    Examples
    --------
    >>> result = exact_test(36, 154, null=0.2)
    >>> round(result.pvalue, 4), [round(limit, 4) for limit in result.confidence_interval()]
    (0.3424, [0.1694, 0.3086])
    """
    return _calls.exact_test(ONE_GROUP, (x, n), None, None, None, options)


@overload
def pvalue(  # type: ignore[overload-overlap]
    x: Number, n: Number, **options: Unpack[SingleOptions]
) -> float: ...
@overload
def pvalue(x: Numbers, n: Numbers, **options: Unpack[SingleOptions]) -> Floats: ...
@with_options(ONE_GROUP)
def pvalue(x: Any, n: Any, **options: Unpack[SingleOptions]) -> Any:
    """The p-value alone, for one group or for many.

    Parameters
    ----------
    x, n
        The number of events, and the size of the group: numbers, arrays or data-frame columns.

    Returns
    -------
    float or numpy.ndarray
        A float if both are single numbers. In an array, a missing count gives NaN.

    Examples
    --------
    >>> pvalue([2, 5, None], 10).round(4)
    array([0.1094, 1.    ,    nan])
    """
    return _calls.pvalue(ONE_GROUP, (x, n), options)
