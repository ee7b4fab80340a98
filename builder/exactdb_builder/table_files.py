"""The requests for the tables in a file: any that a batch reads, or one whose rows have options."""

import json
import shutil
import sys
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from exactdb.errors import InputError, TooLargeError
from exactdb.question.catalog import MATRIX_MODELS
from exactdb.question.data.counts import one_table
from exactdb.question.models.design import Counts, Design
from exactdb.question.models.model import Model
from exactdb.question.options.validation import check_interval, make_spec
from exactdb.question.options.values import fraction
from exactdb.question.spec import Spec
from exactdb.runtime.cautions import warn
from exactdb.tabular.batch.files import open_rows, read_population
from exactdb.tabular.batch.job import Job
from exactdb.tabular.batch.remembering import Results
from exactdb.tabular.batch.run import BatchRun
from exactdb.tabular.layout import header
from exactdb.tabular.layout.rows import Hints, Layout, Rows, Wording
from exactdb_builder import plans, single_tables
from exactdb_builder.plans import Request

_OPTIONS = Layout(("options",), gathered=True, labels=1)

Test = tuple[Spec, tuple[float, ...]]
"""With its confidence levels."""


@dataclass(frozen=True)
class _Listing(Job):
    """A batch that notes its tables, and tests none."""

    tables: dict[Design, None] = field(default_factory=dict)

    def ask(self, counts: Counts, *_: Any, **__: Any) -> Results:
        sizes, outcomes = self.layout.model.split([column.tolist() for column in counts])
        self.tables.update(dict.fromkeys(zip(*sizes, *outcomes, strict=True)))
        try:
            single_tables.check_number(len(self.tables))
        except TooLargeError as error:  # which a batch would blame on a row
            raise InputError(str(error)) from None
        ones = np.ones(len(counts[0]))
        return dict.fromkeys(("pvalue", "log10_pvalue", "estimate"), ones) | {"stored": ones > 0}


def requests(
    path: Path | None,
    model: Model,
    arguments: Mapping[str, Any],
    levels: tuple[float, ...],
    hints: Hints,
    population_sheet: str | None = None,
) -> list[Request]:
    """`arguments` are a batch's. A path of None is standard input."""
    job = _Listing.of(model, arguments, Wording())
    assert isinstance(job, _Listing)
    test = _test(job.question.spec, levels)
    with _lasting(path) as (copy, name):
        if not copy.stat().st_size:  # as a server's log is, until something is slow
            warn(f"{name} is empty")
            return []
        tables = _with_options(copy, name, hints, job, test)
        if tables is None:
            population = read_population(job, arguments, replace(hints, sheet=population_sheet))
            with open_rows(copy, job.layout, hints, name) as rows:
                _note_tables(BatchRun(rows, job, population=population))
            tables = {test: job.tables}
    return [each for key, held in tables.items() for each in plans.for_tables(key[0], held, key[1])]


@contextmanager
def _lasting(path: Path | None) -> Iterator[tuple[Path, str]]:
    """A file that can be read twice, as a pipe cannot, and what to call it."""
    if path is not None and path.is_file():
        yield path, str(path)
        return
    with (
        nullcontext(sys.stdin.buffer) if path is None else path.open("rb") as source,
        TemporaryDirectory() as folder,
    ):
        with open(copy := Path(folder, "tables"), "wb") as target:
            shutil.copyfileobj(source, target)
        yield copy, "standard input" if path is None else str(path)


def _test(spec: Spec, levels: tuple[float, ...]) -> Test:
    if levels:
        check_interval(spec)
    return spec, tuple(sorted({fraction("confidence_level", level) for level in levels}))


def _note_tables(run: BatchRun) -> None:
    reasons: list[str] = []
    for batch in run.batches():
        if "error" in run.names and not reasons:
            reasons = batch[run.names["error"]].drop_null()[:1].to_pylist()
    _report(run.tally.rows, run.tally.missing, run.tally.bad, reasons)


def _report(rows: int, missing: int, bad: int, reasons: list[str]) -> None:
    if missing:
        warn(f"{missing:,} of {rows:,} rows are left out, since each lacks a count")
    if bad:
        warn(f"{bad:,} of {rows:,} rows are left out as bad. The first: {reasons[0]}")


def _with_options(
    path: Path, name: str, hints: Hints, job: Job, default: Test
) -> dict[Test, dict[Design, None]] | None:
    """None unless some row has an object of options. Its counts then say which model it is for."""
    records: list[tuple[str, dict[str, Any], str | None]] = []
    with suppress(InputError), open_rows(path, _OPTIONS, hints, name) as rows:
        records = list(_records(rows))
    if not any(str(record["options"]).startswith("{") for _, record, _ in records):
        return None
    layout = job.layout
    if layout.gathered or layout.cells or layout.nested or layout.columns != layout.model.counts:
        raise InputError(
            f"{name}: its rows have options, so each must be a table with the usual names for its "
            "counts; leave out the flags of a layout, or remove that column"
        )
    tables: dict[Test, dict[Design, None]] = defaultdict(dict)
    reasons, missing = [], 0
    for place, record, fault in records:
        try:
            if fault:
                raise InputError(fault)
            test, table = _row(record, default)
        except InputError as error:
            reasons.append(f"{place}: {error}")
            if not job.layout.keep_bad_rows:
                advice = "--on-error keep goes on past bad rows"
                raise InputError(f"{name}: {reasons[0]} ({advice})") from None
        else:
            if table is None:
                missing += 1
            else:
                tables[test][table] = None
    single_tables.check_number(sum(map(len, tables.values())))
    _report(len(records), missing, len(reasons), reasons)
    return tables


def _records(rows: Rows) -> Iterator[tuple[str, dict[str, Any], str | None]]:
    """Each row's place, its counts and options, and its fault if it could not be read."""
    names = ["options", *(name for model in MATRIX_MODELS.values() for name in model.counts)]
    places = {name: header.find(rows.schema.names, name) for name in names}
    for chunk in rows.chunks:
        columns = {
            name: chunk.batch[place].to_pylist()
            for name, place in places.items()
            if place is not None
        }
        for index, values in enumerate(zip(*columns.values(), strict=True)):
            record = dict(zip(columns, values, strict=True))
            yield f"{rows.unit} {chunk.lines[index]}", record, chunk.faults.get(index)


def _row(record: dict[str, Any], default: Test) -> tuple[Test, Design | None]:
    """The table is None if a count is missing."""
    given = {name for name, value in record.items() if value not in (None, "")}
    model = default[0].sampling
    if "options" in given:
        models = (each for each in MATRIX_MODELS.values() if given.issuperset(each.counts))
        model = next(models, model)
    if not given.issuperset(model.counts):
        return default, None
    counts = (record[name] for name in model.counts)
    whole = tuple(int(x) if isinstance(x, str) and x.isdecimal() else x for x in counts)
    design, outcome = model.split(one_table(model, whole))
    if "options" not in given:
        return default, design + outcome
    text = record["options"]  # or in Parquet, a struct
    text = text if isinstance(text, str) else json.dumps(text, default=str)
    return _parsed(model.name, text), design + outcome


@lru_cache(maxsize=256)
def _parsed(model: str, text: str) -> Test:
    try:
        options = json.loads(text)
    except (ValueError, RecursionError):
        options = None
    if not isinstance(options, dict):
        raise InputError(f'options is {text[:40]}, but must be an object, such as {{"null": 0.1}}')
    level = options.pop("confidence_level", None)
    for name in options.keys() & {"db", "source", "workers", "timeout"}:
        raise InputError(f"{name!r} is not an option of the test that is stored; leave it out")
    return _test(make_spec(model, options), () if level is None else (level,))
