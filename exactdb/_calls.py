"""The public functions' work, written once for independent groups and for pairs."""

import os
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from exactdb import lookup
from exactdb.errors import InputError
from exactdb.lookup import Question
from exactdb.question.counts import NAMES, Columns, design_of, is_scalar, one_table
from exactdb.question.crosstabs import Reading, read_table, refuse_labels
from exactdb.question.design import Counts, Floats, Ranks, distinct_rows, split
from exactdb.question.effects import estimates
from exactdb.question.options import check_interval, fraction
from exactdb.question.spec import Spec
from exactdb.region import Region
from exactdb.result import Result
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


def pvalue(model: str, values: tuple[Any, ...], options: Mapping[str, Any], key: Hashable) -> Any:
    """A stored design is remembered under `key`, where the public function looks first."""
    question = Question.of(model, options)
    if all(map(is_scalar, values)):
        found, table = lookup.pvalue(question, *split(one_table(model, values)))
        # A relative path can name another folder next time.
        relative = isinstance(question.db, str | os.PathLike) and not os.path.isabs(question.db)
        if table is not None and key is not None and not relative:
            stored.remember(key, table.pvalue)
        return found
    columns = Columns(model, values)
    return lookup.many_pvalues(question, columns.counts, columns)[0].reshape(columns.shape)


def pvalue_matrix(model: str, sizes: tuple[Any, ...], options: Mapping[str, Any]) -> Floats:
    return lookup.pvalue_matrix(Question.of(model, options), design_of(model, sizes))


def ordering(model: str, sizes: tuple[Any, ...], options: Mapping[str, Any]) -> Ranks:
    question = Question.of(model, options)
    if question.spec.has_two_orderings:
        raise InputError(
            f"method={question.spec.method_name!r} with two_sided='central' has two orderings, "
            "one for each side; use alternative='less' or alternative='greater'"
        )
    return lookup.ranks(question, design_of(model, sizes))


def rejection_region(
    model: str, sizes: tuple[Any, ...], alpha: float, options: Mapping[str, Any]
) -> Region:
    question, design = Question.of(model, options), design_of(model, sizes)
    alpha = fraction("alpha", alpha)
    mask, source = lookup.region(question, design, alpha)
    return Region(mask, alpha, design, source, question)


def row_results(
    spec: Spec, counts: Counts, *, db: Any, source: str, confidence_level: float | None = None
) -> dict[str, NDArray[Any]]:
    """The columns that a batch adds, for valid counts."""
    question = Question(spec, db, source)
    if confidence_level is not None:
        check_interval(spec)
    found, computed = lookup.many_pvalues(question, counts)
    results: dict[str, NDArray[Any]] = {
        "pvalue": found,
        "log10_pvalue": lookup.log10_pvalues(spec, counts, found),
        "estimate": estimates(spec, counts),
        "stored": ~computed,
    }
    if confidence_level is not None:
        rows, inverse = distinct_rows(counts)
        limits = [
            lookup.interval(question, *split(tuple(table)), confidence_level)
            for table in np.column_stack(counts)[rows].tolist()
        ]
        results["low"], results["high"] = np.reshape(limits, (-1, 2))[inverse].T
    return results
