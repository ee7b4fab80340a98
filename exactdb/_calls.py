"""The public functions' work, written once for every model."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NoReturn

from numpy.typing import NDArray

from exactdb import lookup
from exactdb.errors import InputError
from exactdb.lookup import Question
from exactdb.question.data.counts import Columns, design_of, is_scalar, one_table
from exactdb.question.data.crosstabs import Reading, read_table, refuse_labels
from exactdb.question.models.design import Counts, Floats, Ranks
from exactdb.question.models.matrix_model import MatrixModel
from exactdb.question.models.model import Model
from exactdb.question.options.keywords import checked_timeout, checked_workers
from exactdb.question.options.validation import check_interval
from exactdb.question.options.values import fraction
from exactdb.question.spec import Spec
from exactdb.region import Region
from exactdb.result import Result
from exactdb.runtime.pacing import Overruns, Pace, time_limit
from exactdb.store import shortcuts

_OF_MATRICES = (
    *("pvalue_matrix", "ordering", "rejection_region"),
    *("power", "sample_size", "detectable_rates"),
)


def exact_test(
    model: Model,
    values: tuple[Any, ...],
    table: Any,
    event: Any,
    groups: Any,
    options: Mapping[str, Any],
) -> Result:
    question = Question.of(model.name, options)
    return tested(question, *_table_or_counts(model, values, table, event, groups))


def tested(question: Question, counts: tuple[Any, ...], reading: Reading) -> Result:
    with time_limit(question.timeout):
        found, source, _ = lookup.pvalue(question, *question.spec.sampling.split(counts))
    return Result(found, source, counts, question, _reading=reading)


def _table_or_counts(
    model: Model, values: tuple[Any, ...], table: Any, event: Any, groups: Any
) -> tuple[tuple[int, ...], Reading]:
    """Counts given one by one, or as a 2×2 table: by keyword, or in the first place."""
    names = ", ".join(model.counts)
    if table is None and all(value is None for value in values[1:]):
        table, values = values[0], ()
    if table is None and values and all(map(is_scalar, values)):
        refuse_labels(event, groups)
        return one_table(model, values), Reading()
    if not model.has_cells or any(value is not None for value in values):
        alone = ", or a 2×2 table alone" * model.has_cells
        raise InputError(
            f"exact_test takes the counts {names} as single numbers{alone}, and "
            "options by keyword; for arrays of counts, use pvalue"
        )
    cells, reading = read_table(model, table, event, groups, f", or the counts {names}")
    return model.from_cells(*cells), reading


def pvalue(model: Model, values: tuple[Any, ...], options: Mapping[str, Any]) -> Any:
    question = Question.of(model.name, options)
    if all(map(is_scalar, values)):
        with time_limit(question.timeout):
            design, outcome = model.split(one_table(model, values))
            found, _, matrix = lookup.pvalue(question, design, outcome)
        if matrix is not None:
            shortcuts.remember(design, options, matrix)
        return found
    with time_limit(question.timeout):
        columns = Columns(model, values)
        many, _ = lookup.many_pvalues(question, columns.counts, Pace(question.workers), columns)
    return many.reshape(columns.shape)


def pvalue_matrix(model: MatrixModel, sizes: tuple[Any, ...], options: Mapping[str, Any]) -> Floats:
    question = Question.of(model.name, options)
    with time_limit(question.timeout):
        return lookup.pvalue_matrix(question, design_of(model, sizes))


def ordering(model: MatrixModel, sizes: tuple[Any, ...], options: Mapping[str, Any]) -> Ranks:
    question = Question.of(model.name, options)
    if question.spec.has_two_orderings:
        form = "two_sided='central'" if question.spec.two_sided else "alternative='equivalence'"
        raise InputError(
            f"method={question.spec.method_name!r} with {form} has two orderings, "
            "one for each side; use alternative='less' or alternative='greater'"
        )
    with time_limit(question.timeout):
        return lookup.ranks(question, design_of(model, sizes))


def rejection_region(
    model: MatrixModel, sizes: tuple[Any, ...], alpha: float, options: Mapping[str, Any]
) -> Region:
    question, design = Question.of(model.name, options), design_of(model, sizes)
    alpha = fraction("alpha", alpha)
    with time_limit(question.timeout):
        mask, source = lookup.region(question, design, alpha)
    return Region(mask, alpha, design, source, question)


def power_record(
    model: MatrixModel,
    numbers: Sequence[Any],
    power: float,
    alpha: float,
    approximate: bool,
    options: Mapping[str, Any],
) -> dict[str, Any]:
    """A power with its question, for JSON. `numbers` are the two rates, and then the sizes."""
    record = dict(
        zip(model.rates + model.sizes, (*numbers[:2], *map(int, numbers[2:])), strict=True)
    )
    record |= {"power": power, "alpha": alpha, "approximate": approximate, "model": model.name}
    return record | Question.of(model.name, options).spec.options()


def missing_function(model: Model, name: str) -> NoReturn:
    """The `__getattr__` of a plain model's module."""
    reason = f"; {model.name} data have no stored tables, regions, power or sample sizes"
    raise AttributeError(
        f"module 'exactdb.{model.name}' has no attribute {name!r}" + reason * (name in _OF_MATRICES)
    )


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
    overruns: Overruns | None = None,
) -> dict[str, NDArray[Any]]:
    """The columns that a batch adds, for valid counts.

    `timeout` is for each row's p-value, and again for its interval; a row that outruns it goes
    into `overruns`, or else raises `TimeLimitError`. `progress` is called in this thread with the
    number of rows just finished, and those numbers add up to the rows given.
    """
    question = Question(spec, db, source)
    pace = Pace(checked_workers(workers), checked_timeout(timeout), progress, overruns)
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
        return spec.record.estimates(spec, counts)
    from exactdb.engine.columns import row_by_row

    return row_by_row(partial(spec.record.estimates, spec), counts, pace)
