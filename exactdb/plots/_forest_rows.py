"""Takes what a forest plot shows out of a batch's results."""

import json
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from exactdb import _calls
from exactdb.errors import InputError
from exactdb.lookup import Question
from exactdb.question.data import labels
from exactdb.question.models.design import Counts, Floats, Ints, one_row
from exactdb.question.models.model import COMPARISONS, MODELS, Effect
from exactdb.question.models.strata import STRATA, Sets, flattened, nested
from exactdb.question.options.values import choice, number
from exactdb.result import Result

_ADDED_TEXT = ("source", "error", "group1", "group2", "condition1", "condition2", "event")


class ForestRows(NamedTuple):
    labels: list[str]
    estimate: Floats
    low: Floats
    high: Floats
    pvalue: Floats
    adjusted: Floats | None
    tested: int  # the rows with results, shown or not
    parameter: str
    nulls: list[float]
    level: float | None
    claim: str | None  # the alternative hypothesis
    comparison: str  # of what with what, where the results say
    of_strata: bool = False  # the last row is what the others share, and `tested` counts those

    @property
    def effect(self) -> Effect:
        return _effects().get(self.parameter, COMPARISONS["ratio"])


def read_rows(frame: Any, label: Any, parameter: str | None, null: Any, top: int) -> ForestRows:
    results = _Results(frame)
    needed = ("estimate", "ci_low", "ci_high", "pvalue")
    if absent := [role for role in needed if results.added(role) is None]:
        raise InputError(
            f"the frame has no column {absent[0]!r}; give what exactdb.batch returns with a "
            "confidence_level, such as 0.95"
        )
    estimate, low, high, pvalue = map(results.numbers, needed)
    shown = np.flatnonzero(~np.isnan(pvalue))
    if not (tested := len(shown)):
        raise InputError("no row has results, so there is nothing to draw")
    if tested > top:
        logs = results.numbers("log10_pvalue") if results.added("log10_pvalue") else pvalue
        shown = shown[np.lexsort((logs[shown], pvalue[shown]))[:top]]  # p can underflow to 0
    test, known_test = results.test, parameter is None and null is None
    parameter = _parameter(test.get("parameter") if parameter is None else parameter, low, high)
    null = test.get("null", ()) if null is None else null
    nulls = [number("null", value) for value in (null if labels.is_list(null) else [null])]
    rows = ForestRows(
        results.labels(label, shown),
        estimate[shown],
        low[shown],
        high[shown],
        pvalue[shown],
        results.numbers("adjusted_pvalue")[shown] if results.added("adjusted_pvalue") else None,
        tested,
        parameter,
        nulls,
        test.get("level"),
        test.get("claim") if known_test else None,
        results.comparison(shown),
    )
    if rows.effect.is_ratio and min(nulls, default=1) <= 0:
        raise InputError(f"null={null!r} is no value of a ratio, which is positive")
    # A frame keeps its notes when it is joined to others, or its rows are changed.
    if (strata := test.get("strata")) and pvalue.tolist() == [strata["p"]]:
        question, counts = Question.of(STRATA.name, strata["test"]), map(tuple, strata["counts"])
        return under_strata(rows, question, strata["names"], one_row(tuple(counts)), top)
    return rows


def of_result(result: Result, label: Any, level: float, top: int) -> ForestRows:
    spec = result._question.spec
    if not spec.sampling.has_strata:
        raise InputError(
            "a forest plot takes what exactdb.batch or exactdb.stratified.exact_test returns; "
            "for one table, use plot()"
        )
    size = len(result.counts[0])
    label = [f"stratum {number + 1}" for number in range(size)] if label is None else label
    if not labels.is_list(label) or len(names := list(map(str, label))) != size:
        raise InputError(f"label must be a list with a name for each of the {size:,} strata")
    low, high = result.confidence_interval(level)
    found = {"estimate": result.estimate, "ci_low": low, "ci_high": high, "pvalue": result.pvalue}
    rows = read_rows({n: [x] for n, x in found.items()}, None, spec.parameter, spec.margins, 1)
    rows = rows._replace(level=level, claim=spec.claim)
    return under_strata(rows, result._question, names, one_row(result.counts), top)


def under_strata(
    common: ForestRows, question: Question, names: list[str], counts: Counts, top: int
) -> ForestRows:
    """One test's row, below the same test of each stratum alone."""
    flat = flattened(counts, np.int64)[0]
    # Not those with the smallest p-values, which would all lie further out than the rest.
    informative = Sets.of(flat).informative(question.spec.parameter).sizes
    shown = np.sort(np.lexsort((-(flat[1] + flat[3]), -informative))[:top])
    alone = nested(tuple(column[shown] for column in flat), np.arange(len(shown) + 1))
    with question.timed_again():
        found = _calls.row_results(
            question.spec, alone, db=question.db, source="live", confidence_level=common.level
        )
    numbers: dict[str, Any] = {
        name: np.append(found[name], getattr(common, name))
        for name in ("estimate", "low", "high", "pvalue")
    }
    names_shown = [*(names[row] for row in shown.tolist()), "All strata"]
    return common._replace(
        labels=names_shown, adjusted=None, tested=len(names), of_strata=True, **numbers
    )


def _effects() -> dict[str, Effect]:
    return {name: effect for model in MODELS.values() for name, effect in model.effects.items()}


def _parameter(given: str | None, low: Floats, high: Floats) -> str:
    """A difference is never above 1, and a ratio of either kind never below 0."""
    negative, above_one = (low < 0).any(), (high > 1).any()
    if given is not None:
        parameter = choice("parameter", given, _effects())
        least, most, _ = _effects()[parameter]
        if (low < least).any() or (high > most).any():
            raise InputError(f"these are not the limits of parameter={parameter!r}")
        return parameter
    if negative == above_one:
        raise InputError(
            "the limits do not show whether they are of a difference, a ratio or a rate; "
            "say which with parameter="
        )
    return "difference" if negative else "ratio or odds ratio"


class _Results:
    def __init__(self, frame: Any) -> None:
        import narwhals as nw

        self.test: Mapping[str, Any] = {}
        if isinstance(frame, Mapping):
            self._columns = dict(frame)
            return
        table = nw.from_native(frame, pass_through=True)
        if not isinstance(table, nw.DataFrame):
            if not hasattr(frame, "num_rows"):
                raise InputError(
                    f"frame must be what exactdb.batch returns, not a {type(frame).__name__}"
                )
            table = nw.from_arrow(frame, backend="pyarrow")
        self._columns = {str(series.name): series for series in table.iter_columns()}
        if table.implementation.is_pandas():
            self.test = frame.attrs.get("exactdb", {})
            if frame.index.nlevels == 1 and frame.index.dtype.kind not in "iu":
                self._columns = {str(frame.index.name): frame.index} | self._columns
        elif table.implementation.is_pyarrow():
            self.test = json.loads((frame.schema.metadata or {}).get(b"exactdb", "{}"))

    def added(self, role: str) -> str | None:
        """The batch's own column, which has a prefix if the data had one of that name."""
        names = [n for n in self._columns if re.fullmatch(rf"{role}|exactdb_{role}(_\d+)?", str(n))]
        name = max(names, key=lambda name: (len(name), name), default=None)
        order = list(self._columns)
        # One that comes before the p-values belongs to the data, or to an earlier batch.
        if name and role == "adjusted_pvalue" and (first := self.added("pvalue")):
            return name if order.index(name) > order.index(first) else None
        return name

    def numbers(self, role: str) -> Floats:
        name = self.added(role)
        try:
            return np.asarray(self._columns[name], dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"column {name!r} must hold numbers") from None

    def labels(self, label: str | Sequence[str] | None, rows: Ints) -> list[str]:
        if label is None:
            ours = set(map(self.added, _ADDED_TEXT))
            texts = (n for n in self._columns if n not in ours and self._is_text(n, rows))
            names = [name] if (name := next(texts, None)) is not None else []
        else:
            known = list(self._columns)
            wanted = label if labels.is_list(label) else [label]
            names = [
                name
                if name in known
                else known[labels.matching("label", name, known, "the header")[0]]
                for name in wanted
            ]
        if not names:
            return [f"table {row + 1}" for row in rows.tolist()]
        parts = zip(*(self._cells(name, rows) for name in names), strict=True)
        return [", ".join("" if x is None else str(x) for x in cells) for cells in parts]

    def comparison(self, rows: Ints) -> str:
        for sides in (("group1", "group2"), ("condition1", "condition2")):
            names = [self.added(role) for role in (*sides, "event")]
            if None not in names:
                found = set(zip(*(self._cells(name, rows) for name in names), strict=True))
                if len(found) == 1:
                    return ": {} against {} (event: {})".format(*found.pop())
        return ": first against second"

    def _is_text(self, name: Any, rows: Ints) -> bool:
        return any(isinstance(cell, str) for cell in self._cells(name, rows))

    def _cells(self, name: Any, rows: Ints) -> list[Any]:
        column = self._columns[name]
        column = getattr(column, "iloc", column)
        cells = (column[row] for row in rows.tolist())
        return [cell.as_py() if hasattr(cell, "as_py") else cell for cell in cells]
