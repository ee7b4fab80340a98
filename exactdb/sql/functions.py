"""The SQL functions: what each takes, and how the Python functions answer it."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from exactdb import _calls, planning
from exactdb.lookup import Question
from exactdb.question.data.counts import design_of, valid_columns
from exactdb.question.models.design import Floats
from exactdb.question.models.matrix_model import MatrixModel
from exactdb.question.models.model import MODELS, Model
from exactdb.question.options.values import fraction
from exactdb.question.spec import OPTION_NAMES

Results = dict[str, NDArray[Any]]
"""Columns by name. One that is absent, or a NaN, is NULL."""


class SqlFunction(NamedTuple):
    name: str
    model: Model
    arguments: tuple[str, ...]  # numbers or, for strata, lists of them; all required
    options: tuple[str, ...]  # by their Python names, in the order of their positions
    columns: dict[str, str]  # with their SQL types. Several make a struct, or a table
    answer: Callable[..., Results]  # of the model, a column for each argument, and the options
    is_table: bool = False  # then it answers for one design at a time

    @property
    def argument_type(self) -> str:
        """Not an integer, so that 7.5 is refused where a cast would round it."""
        return "DOUBLE[]" if self.model.has_strata else "DOUBLE"


def _pvalue(model: Model, counts: Floats, **options: Any) -> Results:
    if model.has_strata:
        return _test(model, counts, **options)
    with np.errstate(invalid="ignore"):
        whole = counts.astype(np.int64)  # which are looked up sooner
    given = whole if (whole == counts).all() else counts
    return {"pvalue": _calls.pvalue(model, tuple(given), options)}


def _test(model: Model, counts: Floats, confidence_level: Any = None, **options: Any) -> Results:
    question, columns = Question.of(model.name, options), valid_columns(model, tuple(counts))
    if confidence_level is not None:
        confidence_level = fraction("confidence_level", confidence_level)
    found = _calls.row_results(
        question.spec,
        columns,
        db=question.db,
        source=question.source,
        confidence_level=confidence_level,
    )
    found["source"] = np.where(found["stored"], "stored", "live")
    return found | {f"ci_{end}": found[end] for end in ("low", "high") if end in found}


def _power(
    model: MatrixModel, numbers: Floats, alpha: Any = 0.05, approximate: Any = False, **options: Any
) -> Results:
    first, second, *sizes = numbers
    found = planning.power(model, (first, second), tuple(sizes), alpha, approximate, options)
    return {"power": found}


def _region(model: MatrixModel, sizes: Floats, alpha: Any = 0.05, **options: Any) -> Results:
    design, alpha = design_of(model, tuple(sizes[:, 0])), fraction("alpha", alpha)
    pvalues = _calls.pvalue_matrix(model, design, options)
    mask = _calls.rejection_region(model, design, alpha, options).mask
    return _outcomes(model, mask, pvalue=pvalues)


def _critical_values(
    model: MatrixModel, sizes: Floats, alpha: Any = 0.05, **options: Any
) -> Results:
    region = _calls.rejection_region(model, tuple(sizes[:, 0]), alpha, options)
    columns = np.array(region.critical_values(), dtype=float).T  # None becomes NaN
    return dict(zip(model.critical_names, columns, strict=True))


def _table(model: MatrixModel, sizes: Floats, **options: Any) -> Results:
    design = design_of(model, tuple(sizes[:, 0]))
    matrices: Results = {"pvalue": _calls.pvalue_matrix(model, design, options)}
    if len(Question.of(model.name, options).spec.sides()) == 1:
        matrices["rank"] = _calls.ordering(model, design, options)
    return _outcomes(model, model.possible(design), **matrices)


def _outcomes(model: Model, mask: NDArray[np.bool_], **matrices: NDArray[Any]) -> Results:
    counts = dict(zip(model.outcomes, mask.nonzero(), strict=True))
    return counts | {name: matrix[mask] for name, matrix in matrices.items()}


def offered() -> dict[str, SqlFunction]:
    """By name, for each model that has SQL."""
    models = [model for model in MODELS.values() if model.prefix is not None]
    return {function.name: function for model in models for function in _functions(model)}


@cache
def _functions(model: Model) -> list[SqlFunction]:
    def function(
        name: str, arguments: tuple[str, ...], options: tuple[str, ...], *rest: Any
    ) -> SqlFunction:
        options = (*options, "source", "timeout")
        return SqlFunction(f"{model.prefix}{name}", model, arguments, options, *rest)

    counts, sizes, test, pvalue = model.counts, model.sizes, OPTION_NAMES, {"pvalue": "DOUBLE"}
    added = pvalue | {"log10_pvalue": "DOUBLE", "estimate": "DOUBLE", "source": "VARCHAR"}
    added |= {"ci_low": "DOUBLE", "ci_high": "DOUBLE"}
    tests = [
        function("exact_pvalue", counts, test, pvalue, _pvalue),
        function("exact_test", counts, (*test, "confidence_level"), added, _test),
    ]
    if not isinstance(model, MatrixModel):
        return tests
    outcome, power = dict.fromkeys(model.outcomes, "INTEGER"), {"power": "DOUBLE"}
    critical = dict.fromkeys(model.critical_names, "INTEGER")
    ranked = outcome | {"rank": "INTEGER"} | pvalue
    return [
        *tests,
        function(
            "exact_power", model.rates + sizes, ("alpha", *test, "approximate"), power, _power
        ),
        function("rejection_region", sizes, ("alpha", *test), outcome | pvalue, _region, True),
        function("pvalue_table", sizes, test, ranked, _table, True),
        function("critical_value_table", sizes, ("alpha", *test), critical, _critical_values, True),
    ]
