"""The public functions' work, written once for independent groups and for pairs."""

import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

from numpy.typing import NDArray

from exactdb import lookup
from exactdb.errors import InputError
from exactdb.lookup import Question
from exactdb.question.data.counts import NAMES, Columns, design_of, is_scalar, one_table
from exactdb.question.data.crosstabs import Reading, read_table, refuse_labels
from exactdb.question.effects import estimates
from exactdb.question.models.design import Counts, Floats, Ranks
from exactdb.question.models.geometry import split
from exactdb.question.options.keywords import checked_timeout, checked_workers
from exactdb.question.options.validation import check_interval
from exactdb.question.options.values import fraction
from exactdb.question.spec import Spec
from exactdb.region import Region
from exactdb.result import Result
from exactdb.runtime.pacing import Pace, time_limit
from exactdb.store import stored


def exact_test(
    model: str,
    values: tuple[Any, ...],
    table: Any,
    event: Any,
    groups: Any,
    options: Mapping[str, Any],
) -> Result:
    question = Question.of(model, options)
    counts, reading = _table_or_counts(model, values, table, event, groups)
    with time_limit(question.timeout):
        found, stored_table = lookup.pvalue(question, *split(counts))
    return Result(
        found, "live" if stored_table is None else "stored", counts, question, _reading=reading
    )


def _table_or_counts(
    model: str, values: tuple[Any, ...], table: Any, event: Any, groups: Any
) -> tuple[tuple[int, ...], Reading]:
    """Counts given one by one, or as a 2×2 table: by keyword, or in the first place."""
    names, paired = ", ".join(NAMES[model]), model == "paired"
    if table is None and all(value is None for value in values[1:]):
        table, values = values[0], ()
    if table is None and values and all(map(is_scalar, values)):
        refuse_labels(event, groups)
        return one_table(model, values), Reading()
    if any(value is not None for value in values):
        raise InputError(
            f"exact_test takes the counts {names} as single numbers, or a 2×2 table alone, and "
            "options by keyword; for arrays of counts, use pvalue"
        )
    (a, b, c, d), reading = read_table(
        table, event, groups, paired=paired, stacklevel=4, otherwise=f", or the counts {names}"
    )
    return (b, c, a + b + c + d) if paired else (a, a + b, c, c + d), reading


def pvalue(
    model: str, values: tuple[Any, ...], options: Mapping[str, Any], key: tuple[Any, ...] | None
) -> Any:
    """A stored design is remembered under `key`, where the public function looks first."""
    if "timeout" in options and key is not None:
        # A service passes the time that it has left, which would make a new key at every call.
        key = tuple([item for item in key if type(item) is not tuple or item[0] != "timeout"])
        checked_timeout(options["timeout"])
        with suppress(KeyError, IndexError):
            return stored.HOT[key][split(values)[1]]
    question = Question.of(model, options)
    if all(map(is_scalar, values)):
        with time_limit(question.timeout):
            found, table = lookup.pvalue(question, *split(one_table(model, values)))
        # A relative path can name another folder next time.
        relative = isinstance(question.db, str | os.PathLike) and not os.path.isabs(question.db)
        if table is not None and key is not None and not relative:
            stored.remember(key, table.pvalue)
        return found
    with time_limit(question.timeout):
        columns = Columns(model, values)
        many, _ = lookup.many_pvalues(question, columns.counts, Pace(question.workers), columns)
    return many.reshape(columns.shape)


def pvalue_matrix(model: str, sizes: tuple[Any, ...], options: Mapping[str, Any]) -> Floats:
    question = Question.of(model, options)
    with time_limit(question.timeout):
        return lookup.pvalue_matrix(question, design_of(model, sizes))


def ordering(model: str, sizes: tuple[Any, ...], options: Mapping[str, Any]) -> Ranks:
    question = Question.of(model, options)
    if question.spec.has_two_orderings:
        form = "two_sided='central'" if question.spec.two_sided else "alternative='equivalence'"
        raise InputError(
            f"method={question.spec.method_name!r} with {form} has two orderings, "
            "one for each side; use alternative='less' or alternative='greater'"
        )
    with time_limit(question.timeout):
        return lookup.ranks(question, design_of(model, sizes))


def rejection_region(
    model: str, sizes: tuple[Any, ...], alpha: float, options: Mapping[str, Any]
) -> Region:
    question, design = Question.of(model, options), design_of(model, sizes)
    alpha = fraction("alpha", alpha)
    with time_limit(question.timeout):
        mask, source = lookup.region(question, design, alpha)
    return Region(mask, alpha, design, source, question)


def row_results(
    spec: Spec,
    counts: Counts,
    *,
    db: Any,
    source: str,
    confidence_level: float | None = None,
    workers: int | None = 1,
    timeout: float | None = None,
    progress: Callable[[int], object] | None = None,
) -> dict[str, NDArray[Any]]:
    """The columns that a batch adds, for valid counts.

    `timeout` is for each row's p-value, and again for its interval; the first row to outrun it
    raises `TimeLimitError`. `progress` is called in this thread with the number of rows just
    finished, and those numbers add up to the rows given.
    """
    question = Question(spec, db, source)
    pace = Pace(checked_workers(workers), checked_timeout(timeout), progress)
    quiet = pace._replace(progress=None)
    if confidence_level is not None:
        check_interval(spec)
    found, computed = lookup.many_pvalues(
        question, counts, pace if confidence_level is None else quiet
    )
    results: dict[str, NDArray[Any]] = {
        "pvalue": found,
        "log10_pvalue": lookup.log10_pvalues(spec, counts, found),
        "estimate": _estimates(spec, counts, quiet),
        "stored": ~computed,
    }
    if confidence_level is not None:
        limits = lookup.many_intervals(question, counts, confidence_level, pace)
        results["low"], results["high"] = limits.T
    return results


def _estimates(spec: Spec, counts: Counts, pace: Pace) -> Floats:
    """A conditional test's estimate can take a search, which costs as much as its p-value."""
    if spec.unconditional:
        return estimates(spec, counts)
    from exactdb.engine.columns import row_by_row

    return row_by_row(partial(estimates, spec), counts, pace)
