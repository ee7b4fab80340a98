"""Person-time: x1 events in time t1, against x2 in time t2."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any, Unpack, overload

from exactdb import _calls
from exactdb.question.models.design import Floats
from exactdb.question.models.rates import PERSON_TIME
from exactdb.question.options.keywords import IncidenceOptions, Number, Numbers
from exactdb.question.options.manual import with_options
from exactdb.result import Result

__all__ = ["exact_test", "pvalue"]

if not TYPE_CHECKING:  # which would then accept any name
    __getattr__ = partial(_calls.missing_function, PERSON_TIME)


@with_options(PERSON_TIME)
def exact_test(
    x1: float, t1: float, x2: float, t2: float, **options: Unpack[IncidenceOptions]
) -> Result:
    """Test the ratio of two groups' rates of events in time, group 1 over group 2.

    Parameters
    ----------
    x1, t1
        The number of events in group 1, and the total time for which its members were followed.
    x2, t2
        The same for group 2, in the same unit of time.

    Returns
    -------
    Result
        It has `pvalue`, `estimate` and `confidence_interval()`, and prints as a report.

    Examples
    --------
    >>> result = exact_test(77, 6247.0, 850, 6003.0)
    >>> round(result.estimate, 3), [round(limit, 3) for limit in result.confidence_interval()]
    (0.087, [0.068, 0.11])
    """
    return _calls.exact_test(PERSON_TIME, (x1, t1, x2, t2), None, None, None, options)


@overload
def pvalue(  # type: ignore[overload-overlap]
    x1: Number, t1: Number, x2: Number, t2: Number, **options: Unpack[IncidenceOptions]
) -> float: ...
@overload
def pvalue(
    x1: Numbers, t1: Numbers, x2: Numbers, t2: Numbers, **options: Unpack[IncidenceOptions]
) -> Floats: ...
@with_options(PERSON_TIME)
def pvalue(x1: Any, t1: Any, x2: Any, t2: Any, **options: Unpack[IncidenceOptions]) -> Any:
    """The p-value alone, for one comparison or for many.

    Each argument is a number, an array or a data-frame column, and they broadcast.

    Parameters
    ----------
    x1, t1
        The number of events in group 1, and the total time for which its members were followed.
    x2, t2
        The same for group 2, in the same unit of time.

    Returns
    -------
    float or numpy.ndarray
        A float if every argument is a single number. In an array, a missing value gives NaN.

    Examples
    --------
    >>> pvalue([2, 5, None], 120.5, 8, 120.5).round(4)
    array([0.1094, 0.5811,    nan])
    """
    return _calls.pvalue(PERSON_TIME, (x1, t1, x2, t2), options)
