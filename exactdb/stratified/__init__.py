"""Strata: several tables of two groups, such as a trial's sites or a meta-analysis's trials."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, Unpack

from numpy.typing import ArrayLike

from exactdb import _calls
from exactdb.errors import InputError
from exactdb.lookup import Question
from exactdb.question.data.counts import one_set
from exactdb.question.data.crosstabs import Reading
from exactdb.question.models.strata import STRATA
from exactdb.question.options.keywords import HomogeneityOptions, StratifiedOptions
from exactdb.question.options.manual import with_options
from exactdb.result import Result

__all__ = ["exact_test", "homogeneity_test"]

if not TYPE_CHECKING:  # which would then accept any name
    __getattr__ = partial(_calls.missing_function, STRATA)


@with_options(STRATA)
def exact_test(
    x1: ArrayLike,
    n1: ArrayLike | None = None,
    x2: ArrayLike | None = None,
    n2: ArrayLike | None = None,
    **options: Unpack[StratifiedOptions],
) -> Result:
    """Test an effect that the strata share, comparing the groups only within each stratum.

    The default is the exact test of a common odds ratio. `method='miettinen-nurminen'` also takes
    a difference or a ratio, but is not exact.

    Parameters
    ----------
    x1, n1
        The number of events in group 1, and its size, with an element for each stratum. Or, as the
        only argument, a K×2×2 array: for each stratum and group, its events and its non-events.
    x2, n2
        The same for group 2.

    Returns
    -------
    Result
        It has `pvalue`, `estimate` and `confidence_interval()`, and prints as a report.

    Examples
    --------
    >>> result = exact_test([3, 6, 5], [6, 6, 6], [0, 2, 6], [6, 6, 6])
    >>> round(result.pvalue, 4), round(result.estimate, 2)
    (0.0399, 10.36)
    >>> exact_test([[[3, 3], [0, 6]], [[6, 0], [2, 4]], [[5, 1], [6, 0]]]).pvalue == result.pvalue
    True
    """
    return _tested((x1, n1, x2, n2), options, of_homogeneity=False)


@with_options(STRATA, of_homogeneity=True)
def homogeneity_test(
    x1: ArrayLike,
    n1: ArrayLike | None = None,
    x2: ArrayLike | None = None,
    n2: ArrayLike | None = None,
    **options: Unpack[HomogeneityOptions],
) -> Result:
    """Test whether the strata share an odds ratio. A small p-value says that they do not.

    Zelen's test is exact, and refuses strata that are too large. Breslow and Day's is not exact.

    Parameters
    ----------
    x1, n1, x2, n2
        As for `exact_test`: an element for each stratum, or one K×2×2 array.

    Returns
    -------
    Result
        It has `pvalue` and `statistic`, and prints as a report. It has no estimate or interval.

    Examples
    --------
    >>> round(homogeneity_test([3, 7, 3], [3, 10, 5], [2, 12, 5], [13, 15, 12]).pvalue, 4)
    0.0557
    """
    method = options.get("method") or "zelen"
    return _tested((x1, n1, x2, n2), {**options, "method": method}, of_homogeneity=True)


def _tested(values: tuple[Any, ...], options: Mapping[str, Any], of_homogeneity: bool) -> Result:
    question = Question.of(STRATA.name, options)
    if bool(question.spec.record.claim) != of_homogeneity:
        what, other = (
            ("a common effect", "exact") if of_homogeneity else ("homogeneity", "homogeneity")
        )
        raise InputError(
            f"method={question.spec.method!r} tests {what}; use exactdb.stratified.{other}_test"
        )
    return _calls.tested(question, one_set(STRATA, values), Reading())
