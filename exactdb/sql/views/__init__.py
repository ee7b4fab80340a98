"""The SQL of the views, which show the stored rows in every orientation."""

import json
import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from exactdb.question.catalog import MATRIX_MODELS
from exactdb.question.models.matrix_model import MatrixModel
from exactdb.question.spec import Spec
from exactdb.question.symmetry import Image
from exactdb.sql.duck import literal, read_parquet
from exactdb.sql.views import region_rows
from exactdb.store import coverage, outdated
from exactdb.store.files import file_layout, short_limits
from exactdb.store.files.file_layout import (
    ANSWER_PVALUES,
    ANSWERS,
    EDGES,
    INTERVALS,
    PVALUES,
    SUMMARIES,
)
from exactdb.store.files.folder import File
from exactdb.store.search_path import Snapshot

_OPTION_TYPES = {
    "method": "VARCHAR",
    "alternative": "VARCHAR",
    "two_sided": "VARCHAR",
    "parameter": "VARCHAR",
    "null": "DOUBLE",
    "midp": "BOOLEAN",
    "tiebreak": "BOOLEAN",
    "e_plus_m": "BOOLEAN",
    "berger_boos": "DOUBLE",
    "nuisance_set": "VARCHAR",
    "tuning": "DOUBLE",
    "csm_grid": "INTEGER",
}
_DOUBLES = {"alpha", "confidence_level", "pvalue", "critical_pvalue", "size", "low", "high"}
# For each view: the kind of file that says which tests it shows, and its further columns.
_VIEWS = {
    "pvalues": (PVALUES, "{design} {outcome} rank pvalue"),
    "rejection_regions": (SUMMARIES, "alpha {design} {outcome} pvalue"),
    "region_summaries": (SUMMARIES, "alpha {design} critical_pvalue size rejected"),
    "intervals": (INTERVALS, "confidence_level {design} {outcome} low high"),
    "coverage": (PVALUES, "{design}"),
    "critical_values": (SUMMARIES, "alpha {design} {critical}"),
    "answers": (ANSWER_PVALUES, "{design} {outcome} pvalue confidence_level low high"),
}
NAMES = {model.prefix + view: (model, view) for model in MATRIX_MODELS.values() for view in _VIEWS}
YIELDING = {name for name, (_, view) in NAMES.items() if view in ("critical_values", "answers")}
"""Programs used these names before they were views, so a user's own table or frame comes first."""

OWN_PREFIX = "exactdb_"

_PMF = """CASE
  WHEN {k} IS NULL OR {n} IS NULL OR {p} IS NULL THEN NULL
  WHEN NOT {p} BETWEEN 0 AND 1 THEN error('binomial_pmf: p=' || {p} || ' must lie from 0 to 1')
  WHEN {n} < 0 OR {n} <> floor({n}) THEN error('binomial_pmf: n=' || {n} || ' must be a count')
  WHEN {k} < 0 OR {k} > {n} OR {k} <> floor({k}) THEN 0e0
  WHEN {p} = 0 OR {p} = 1 THEN ({k} = {n} * {p})::DOUBLE
  ELSE exp(lgamma({n} + 1e0) - lgamma({k} + 1e0) - lgamma({n} - {k} + 1e0)
           + {k} * ln({p}::DOUBLE) + ({n} - {k}) * ln((1 - {p})::DOUBLE))
END"""
# A macro repeats an argument wherever it is named, so each is named once. Other clients may lack
# `invoke`, and get a list of one item, which is slower.
BINOMIAL_PMF = "(k, n, p) AS invoke(lambda _k, _n, _p: {}, k, n, p)".format(
    _PMF.format(k="_k", n="_n", p="_p")
)
_PORTABLE_PMF = "(k, n, p) AS [{} FOR _ IN [{{'k': k, 'n': n, 'p': p}}]][1]".format(
    _PMF.format(k="_['k']", n="_['n']", p="_['p']")
)


class Need(NamedTuple):
    """What a query is known to keep: values of options, and ranges of design columns."""

    options: Mapping[str, set[str]] = {}
    sizes: Mapping[str, tuple[float, float]] = {}


class Definition(NamedTuple):
    select: str
    files: list[File]  # those that it reads
    left_out: list[File]  # those that it would read, were they not outdated


def sql_name(option: str) -> str:
    return "null_value" if option == "null" else option


def kind_of(view: str) -> str:
    """The kind of file that says which tests, designs and levels a view shows."""
    return _VIEWS[view][0]


def define(snapshot: Snapshot, name: str, need: Need | None = None, guard: str = "") -> Definition:
    """A view's query. With a `need`, it may leave out the rows that are not needed."""
    model, view = NAMES[name]
    writer = _Writer(snapshot, model, need or Need(), guard)
    kind, pattern = _VIEWS[view]
    parts = {"design": model.sizes, "outcome": model.outcomes, "critical": model.critical_names}
    columns = pattern.format_map({part: " ".join(names) for part, names in parts.items()})
    selects = [
        f"SELECT {_options(test.options())}, {', '.join(columns.split())}\nFROM ({rows})"
        for test in coverage.tests(snapshot, kind)
        if writer.needs(test) and (rows := writer.rows(view, test))
    ]
    nulls = (f"NULL::{'DOUBLE' if c in _DOUBLES else 'INTEGER'} AS {c}" for c in columns.split())
    empty = f"SELECT {_options({})}, {', '.join(nulls)} WHERE false"
    return Definition(_union(selects) or empty, list(writer.files.values()), writer.left_out(kind))


def create_view(name: str, definition: Definition) -> str:
    return f"CREATE OR REPLACE VIEW {name} AS\n{definition.select}"


def script(snapshot: Snapshot) -> str:
    """The statements that make every view, and the macro, in any DuckDB client."""
    statements = [
        create_view(OWN_PREFIX * (name in YIELDING) + name, define(snapshot, name))
        for name in NAMES
    ]
    statements += [
        f"CREATE VIEW IF NOT EXISTS {name} AS FROM {OWN_PREFIX}{name}" for name in sorted(YIELDING)
    ]
    statements.append(f"CREATE OR REPLACE MACRO binomial_pmf{_PORTABLE_PMF}")
    outdated.warn_left_out(snapshot.outdated)
    notice = "-- Outdated tables are left out. Run `exactdb build`, then print this again.\n"
    return notice * bool(snapshot.outdated) + ";\n\n".join(statements) + ";"


class _Writer:
    """Writes the queries for one test's rows. An empty string stands for no rows."""

    def __init__(self, snapshot: Snapshot, model: MatrixModel, need: Need, guard: str) -> None:
        self._snapshot, self._model, self._need, self._guard = snapshot, model, need, guard
        self.design = model.sizes
        self.outcome = model.outcomes
        self.files: dict[int, File] = {}

    def needs(self, test: Spec) -> bool:
        return test.sampling is self._model and all(
            getattr(test, name) in values for name, values in self._need.options.items()
        )

    def left_out(self, kind: str) -> list[File]:
        found = []
        for file in self._snapshot.outdated:
            held, spec = file.entry.contents[:2]
            for image in file_layout.restatements(spec) if held == kind else ():
                tests = [image.spec]
                if kind == PVALUES and spec.unconditional and not spec.two_sided:
                    tests.append(file_layout.central_form(image.spec))
                if any(map(self.needs, tests)) and _meets(file, self._box(image.swap)):
                    found.append(file)
                    break
        return found

    def _box(self, exchanged: bool) -> list[tuple[float, float]]:
        box = [self._need.sizes.get(name, (0, math.inf)) for name in self.design]
        return box[::-1] if exchanged else box

    def rows(self, view: str, test: Spec) -> str:
        if view == "coverage":
            sides = [self._restated(PVALUES, side, listed=True) for side in test.sides()]
            return sides[0] if len(sides) == 1 else _join("*", sides[0], sides[1], self.design)
        if view == "answers":
            pvalues, limits = (self._source(kind, test, False, False) for kind in ANSWERS)
            if not limits:
                nothing = (
                    "NULL::DOUBLE AS confidence_level, NULL::DOUBLE AS low, NULL::DOUBLE AS high"
                )
                return pvalues and _select(f"*, {nothing}", pvalues, [])
            keys = self.design + self.outcome
            return pvalues and _join("*", f"FROM {pvalues}", f"FROM {limits}", keys, "LEFT JOIN")
        if view in ("rejection_regions", "critical_values"):
            return self._regions(view, test)
        if view == PVALUES and test.has_two_orderings:
            keys = self.design + self.outcome
            doubled = "least(1e0, 2 * least(a.pvalue, b.pvalue)) AS pvalue"
            less, greater = (self._restated(PVALUES, side) for side in test.sides())
            return _join(
                f"{', '.join(keys)}, NULL::INTEGER AS rank, {doubled}", less, greater, keys
            )
        return self._restated(view, test)

    def _regions(self, view: str, test: Spec) -> str:
        """From the p-values where a design has them, and otherwise from its edges."""
        model, listed = self._model, view == "rejection_regions"
        levels = self._restated(SUMMARIES, test, listed=True)
        if outcomes := levels and _join("*", self.rows(PVALUES, test), levels, self.design):
            outcomes = (
                region_rows.rejected(model, outcomes)
                if listed
                else region_rows.critical_values(model, outcomes, test.alternative)
            )
        if edges := self._source(EDGES, test, False, False):
            if covered := outcomes and self.rows("coverage", test):
                edges = f"(FROM {edges}) ANTI JOIN ({covered}) USING ({', '.join(self.design)})"
            edges = (region_rows.rejected_by_edges if listed else region_rows.stored_values)(
                model, edges
            )
        return _union(filter(None, (outcomes, edges)))

    def _restated(self, kind: str, test: Spec, listed: bool = False) -> str:
        """A test's rows from each stored test that restates it, each row once.

        With `listed`, the rows are just the designs and levels, which the manifest gives.
        """
        selects = []
        seen: dict[Spec, list[bool]] = {}
        for image in file_layout.restatements(test):
            exchanged = image.swap and self._model.has_allocation
            earlier = seen.setdefault(image.spec, [])
            repeated = exchanged in earlier
            earlier.append(exchanged)
            conditions = []
            if exchanged != earlier[0]:  # exchanging equal groups gives no new design
                conditions.append("n1 <> n2")
            if repeated:  # the same designs again, which adds only the half that is not stored
                if listed or not file_layout.is_halved(kind, image.spec):
                    continue
                conditions.append(self._model.off_the_mirror())
            if source := self._source(kind, image.spec, exchanged, listed):
                selects.append(_select(self._columns(kind, image, listed), source, conditions))
        return _union(selects)

    def _columns(self, kind: str, image: Image, listed: bool) -> str:
        """The stored row of `image`, relabelled as a row of the test that it restates."""
        sizes, counts = list(self.design), list(self.outcome)
        if image.flip:
            counts = [f"{n} - {x}" for n, x in zip(sizes, counts, strict=True)]
        if image.swap:
            sizes, counts = sizes[::-1], counts[::-1]
        columns = dict(zip(self.design, sizes, strict=True))
        if kind != PVALUES:
            columns[file_layout.LEVEL_COLUMN[kind]] = file_layout.LEVEL_COLUMN[kind]
        if not listed:
            if kind != SUMMARIES:
                columns.update(zip(self.outcome, counts, strict=True))
            values = file_layout.VALUE_COLUMNS[kind]
            columns.update(
                zip(values, _limits(image) if kind == INTERVALS else values, strict=True)
            )
        return ", ".join(
            name if value == name else f"{value} AS {name}" for name, value in columns.items()
        )

    def _source(self, kind: str, spec: Spec, exchanged: bool, listed: bool) -> str:
        """The stored rows of a test, without those that an earlier database also has."""
        box = self._box(exchanged)
        level = file_layout.LEVEL_COLUMN.get(kind)
        keys = ", ".join(self._listed_columns(kind) + ((level,) if level else ()))
        parts: list[str] = []
        earlier: list[File] = []
        for folder in self._snapshot.folders:
            files = [file for file in folder.holdings.get((kind, spec), ()) if _meets(file, box)]
            if not files:
                continue
            if listed:
                part = f"({self._listing(kind, files)})"
            else:
                part = read_parquet((file.path for file in files), self._guard)
                self.files |= {id(file): file for file in files}
            if earlier:
                part += f" ANTI JOIN ({self._listing(kind, earlier)}) USING ({keys})"
            parts.append(part)
            earlier += files
        return f"({_union(f'FROM {part}' for part in parts)})" if parts[1:] else "".join(parts)

    def _listed_columns(self, kind: str) -> tuple[str, ...]:
        return self.design + self.outcome if kind in ANSWERS else self.design

    def _listing(self, kind: str, files: list[File]) -> str:
        """A row for each design and level that the manifest lists for these files."""
        runs: dict[tuple[float, ...], list[tuple[int, ...]]] = {}
        for file in files:
            runs.setdefault(file.entry.contents.levels, []).extend(file.entry.contents.runs)
        *leading, last = self._listed_columns(kind)
        columns = [f"run[{place}] AS {name}" for place, name in enumerate(leading, 1)]
        columns.append(f"unnest(range(run[-2], run[-1] + 1))::INTEGER AS {last}")
        selects = []
        for levels, held in runs.items():
            select = f"SELECT {', '.join(columns)} FROM {_unnest(held, 'INTEGER[]', 'run')}"
            if levels:
                select = (
                    f"FROM ({select}), {_unnest(levels, 'DOUBLE', file_layout.LEVEL_COLUMN[kind])}"
                )
            selects.append(select)
        return _union(selects)


def _meets(file: File, box: list[tuple[float, float]]) -> bool:
    if file.entry.contents.kind in ANSWERS:
        designs = {run[: len(box)] for run in file.entry.contents.runs}
        return any(
            all(low <= size <= high for size, (low, high) in zip(design, box, strict=True))
            for design in designs
        )
    return any(
        run[-2] <= box[-1][1]
        and run[-1] >= box[-1][0]
        and (len(box) == 1 or box[0][0] <= run[0] <= box[0][1])
        for run in file.entry.contents.runs
    )


def _limits(image: Image) -> tuple[str, str]:
    exact = (
        short_limits.restored
        if short_limits.applies(INTERVALS, image.spec)
        else "{}::DOUBLE".format
    )
    low, high = exact("low"), exact("high")
    if not image.mirrors_effect:
        return low, high
    mirror = "0 - {0}"
    if image.spec.parameter != "difference":
        mirror = "CASE WHEN {0} = 0 THEN 'Infinity'::DOUBLE ELSE 1 / {0} END"
    return mirror.format(high), mirror.format(low)


def _options(values: Mapping[str, str | float | None]) -> str:
    return ", ".join(
        f"{literal(values.get(name))}::{sql_type} AS {sql_name(name)}"
        for name, sql_type in _OPTION_TYPES.items()
    )


def _unnest(values: object, sql_type: str, name: str) -> str:
    # One string is planned much sooner than a literal for each value.
    return f"(SELECT unnest({literal(json.dumps(values))}::{sql_type}[]) AS {name})"


def _select(columns: str, source: str, conditions: list[str]) -> str:
    where = f" WHERE {' AND '.join(conditions)}" if conditions else ""
    return f"SELECT {columns} FROM {source}{where}"


def _join(columns: str, a: str, b: str, keys: Iterable[str], join: str = "JOIN") -> str:
    return a and b and f"SELECT {columns} FROM ({a}) a\n{join} ({b}) b USING ({', '.join(keys)})"


def _union(selects: Iterable[str]) -> str:
    return "\nUNION ALL\n".join(selects)
