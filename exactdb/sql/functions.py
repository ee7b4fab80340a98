"""The SQL functions: what each takes, and how the Python functions answer it."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from exactdb import _calls, independent, paired
from exactdb.lookup import Question
from exactdb.question.data.counts import NAMES, Columns, design_of
from exactdb.question.models.design import DESIGN_COLUMNS, OUTCOME_COLUMNS, Floats
from exactdb.question.models.geometry import possible
from exactdb.question.options.values import fraction
from exactdb.question.spec import OPTION_NAMES
from exactdb.store.files.file_layout import prefixed

Results = dict[str, NDArray[Any]]
"""Columns by name. One that is absent, or a NaN, is NULL."""

_LIBRARY: dict[str, Any] = {"independent": independent, "paired": paired}
_RATES = {"independent": ("p1", "p2"), "paired": ("p12", "p21")}


class Function(NamedTuple):
    name: str
    model: str
    arguments: tuple[str, ...]  # numbers, all required
    options: tuple[str, ...]  # by their Python names, in the order of their positions
    columns: dict[str, str]  # with their SQL types. Several make a struct, or a table
    answer: Callable[..., Results]  # of the model, a column for each argument, and the options
    is_table: bool = False  # then it answers for one design at a time


def _pvalue(model: str, counts: Floats, **options: Any) -> Results:
    with np.errstate(invalid="ignore"):
        whole = counts.astype(np.int64)  # which are looked up sooner
    given = whole if (whole == counts).all() else counts
    return {"pvalue": _LIBRARY[model].pvalue(*given, **options)}


def _test(model: str, counts: Floats, confidence_level: Any = None, **options: Any) -> Results:
    question, columns = Question.of(model, options), Columns(model, tuple(counts))
    columns.check(np.arange(counts.shape[1]))
    if confidence_level is not None:
        confidence_level = fraction("confidence_level", confidence_level)
    found = _calls.row_results(
        question.spec,
        columns.counts,
        db=question.db,
        source=question.source,
        confidence_level=confidence_level,
    )
    found["source"] = np.where(found["stored"], "stored", "live")
    return found | {f"ci_{end}": found[end] for end in ("low", "high") if end in found}


def _power(model: str, numbers: Floats, **options: Any) -> Results:
    return {"power": _LIBRARY[model].power(*numbers, **options)}


def _region(model: str, sizes: Floats, alpha: Any = 0.05, **options: Any) -> Results:
    library, design = _LIBRARY[model], design_of(model, tuple(sizes[:, 0]))
    alpha = fraction("alpha", alpha)
    pvalues = library.pvalue_matrix(*design, **options)
    mask = library.rejection_region(*design, alpha, **options).mask
    return _outcomes(model, mask, pvalue=pvalues)


def _table(model: str, sizes: Floats, **options: Any) -> Results:
    library, design = _LIBRARY[model], design_of(model, tuple(sizes[:, 0]))
    matrices = {"pvalue": library.pvalue_matrix(*design, **options)}
    if len(Question.of(model, options).spec.sides()) == 1:
        matrices["rank"] = library.ordering(*design, **options)
    return _outcomes(model, possible(design), **matrices)


def _outcomes(model: str, mask: NDArray[np.bool_], **matrices: NDArray[Any]) -> Results:
    counts = dict(zip(OUTCOME_COLUMNS[model], mask.nonzero(), strict=True))
    return counts | {name: matrix[mask] for name, matrix in matrices.items()}


def _functions(model: str) -> Iterator[Function]:
    def function(
        name: str, arguments: tuple[str, ...], options: tuple[str, ...], *rest: Any
    ) -> Function:
        options = (*options, "source", "timeout")
        return Function(prefixed(model, name), model, arguments, options, *rest)

    counts, sizes, test = NAMES[model], DESIGN_COLUMNS[model], OPTION_NAMES
    pvalue, outcome = {"pvalue": "DOUBLE"}, dict.fromkeys(OUTCOME_COLUMNS[model], "INTEGER")
    added = pvalue | {"log10_pvalue": "DOUBLE", "estimate": "DOUBLE", "source": "VARCHAR"}
    added |= {"ci_low": "DOUBLE", "ci_high": "DOUBLE"}
    planned, power = (*_RATES[model], *sizes), {"power": "DOUBLE"}
    yield function("exact_pvalue", counts, test, pvalue, _pvalue)
    yield function("exact_test", counts, (*test, "confidence_level"), added, _test)
    yield function("exact_power", planned, ("alpha", *test, "approximate"), power, _power)
    yield function("rejection_region", sizes, ("alpha", *test), outcome | pvalue, _region, True)
    yield function(
        "pvalue_table", sizes, test, outcome | {"rank": "INTEGER"} | pvalue, _table, True
    )


FUNCTIONS: Mapping[str, Function] = {
    function.name: function for model in DESIGN_COLUMNS for function in _functions(model)
}
