"""The work of each route: Python's own functions, with their answers as JSON."""

import math
from contextlib import AbstractContextManager, nullcontext
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np
import orjson

from exactdb import _calls, lookup
from exactdb._version import __version__
from exactdb.database import Database
from exactdb.errors import InputError, NotStoredError, TooLargeError
from exactdb.question.data.counts import Columns, design_of, one_set, one_table
from exactdb.question.data.crosstabs import Reading
from exactdb.question.models.design import Counts, cells, take
from exactdb.question.models.matrix_model import MatrixModel
from exactdb.question.models.model import Model
from exactdb.question.options.limits import check_size
from exactdb.question.options.validation import check_interval
from exactdb.question.options.values import flag, fraction
from exactdb.question.spec import OPTION_NAMES
from exactdb.result import Result
from exactdb.runtime import cautions
from exactdb.runtime.strict_json import json_ready
from exactdb.serve.misses import MissLog
from exactdb.serve.repeats import Repeats
from exactdb.serve.replies import Reply, answer, log_once
from exactdb.serve.settings import MOST_LISTED_OUTCOMES, MOST_TABLES

Arguments = dict[str, Any]

_UNLABELLED = Reading()
_COUNT_TYPES = {int, float, type(None)}
_NOT_LABELS = frozenset({*OPTION_NAMES, "confidence_level", "adjust", "options", "timeout"})


class Job(NamedTuple):
    """A request, as it passes between processes."""

    route: str
    query: bytes
    body: bytes
    arrived: float  # by the monotonic clock, which the processes share
    seconds: float  # its budget


class Context(NamedTuple):
    db: Database
    misses: MissLog | None = None  # only where answers are computed
    repeats: Repeats | None = None  # only in a worker's event loop
    on_trial: bool = False  # the source is "stored" only to see whether it need be computed
    job: Job = Job("", b"", b"", 0.0, math.inf)


def tested(model: Model, arguments: Arguments, context: Context) -> tuple[Result, float | None]:
    """The result, with its interval at the level that is returned."""
    values = tuple([arguments.pop(name) for name in model.counts])
    level = arguments.pop("confidence_level", None)
    question = lookup.Question.of(model.name, arguments | {"db": context.db})
    counts = _strata(model, values) if model.has_strata else one_table(model, values)
    if level is not None:
        level = fraction("confidence_level", level)
        check_interval(question.spec)
        design = model.split(counts)[0]
        if not question.strict and isinstance(model, MatrixModel) and 0 not in design:
            check_size(question.for_intervals().spec, design, "interval")  # before the p-value
    timing: AbstractContextManager[None] = nullcontext()
    if context.misses and question.source == "auto":
        timing = context.misses.timing(question.spec, level, [counts])
    with timing:
        result = _calls.tested(question, counts, _UNLABELLED)
        if level is not None:
            result.confidence_interval(level)
    return result, level


def _strata(model: Model, values: tuple[Any, ...]) -> tuple[Any, ...]:
    for name, column in zip(model.counts, values, strict=True):
        if not isinstance(column, list) or set(map(type, column)) - _COUNT_TYPES:
            raise InputError(f"{name} must be a list of counts, with one for each stratum")
        if len(column) > MOST_TABLES:
            raise TooLargeError(f"a request can have {MOST_TABLES:,} strata")
    return one_set(model, values)


def is_live(result: Result) -> bool:
    return result.source == "live" or any(i.source == "live" for i in result._intervals.values())


def one_test(model: Model, arguments: Arguments, context: Context) -> Reply:
    details = flag("details", arguments.pop("details", None))
    result, level = tested(model, arguments, context)
    reply = answer(json_ready(result._record(level, details=details)), details or is_live(result))
    if context.repeats and reply.stored and level is None:
        context.repeats.learn(context.job.route, context.job.query, result, reply.body)
    return reply


def many_tests(model: Model, arguments: Arguments, context: Context) -> Reply:
    from exactdb.tabular.batch import frames  # which a worker's own process never needs

    rows = arguments.pop("tables")
    columns = _columns(model, rows)
    test = {name: value for name, value in arguments.items() if name in (*OPTION_NAMES, "source")}
    question = lookup.Question.of(model.name, test | {"db": context.db})
    level = arguments.get("confidence_level")
    level = level if level is None else fraction("confidence_level", level)
    counts = _valid(model, columns)
    # A batch would word a refusal for every row, which the stored answers behind it would wait for.
    missed = take(counts, lookup.unstored(question, counts, level))
    if context.on_trial and len(missed[0]):
        raise NotStoredError
    timing: AbstractContextManager[None] = nullcontext()
    if context.misses and question.source == "auto":
        tables = list(dict.fromkeys(zip(*(column.tolist() for column in missed), strict=True)))
        timing = context.misses.timing(question.spec, level, tables, len(rows))
    with timing, cautions.collected() as given:
        found = frames.batch(model, columns, arguments | {"db": context.db})
    for name in list(found)[len(columns) :]:
        if any(name in row for row in rows):
            raise InputError(f"a table has the key {name!r}, which its result needs; rename it")
        for row, value in zip(rows, _listed(found[name]), strict=True):
            row[name] = value
    notes = [each.text for each in given if each.category is not RuntimeWarning]
    for each in given:
        if each.category is RuntimeWarning:  # about the database, whose paths it names
            log_once(each.text)
    document = {"results": rows, "model": model.name, **question.spec.options(), "notes": notes}
    try:
        body = orjson.dumps(document)
    except orjson.JSONEncodeError:
        raise InputError("a table's own keys are nested too deeply") from None
    answered = int(np.count_nonzero(~np.isnan(found["pvalue"])))
    live = min(max(len(missed[0]), int(np.count_nonzero(found["source"] == "live"))), answered)
    return Reply(body, stored=answered - live, live=live)


def _columns(model: Model, rows: Any) -> dict[str, list[Any]]:
    names = ", ".join(model.counts)
    if not isinstance(rows, list) or set(map(type, rows)) - {dict}:
        raise InputError(f"tables must be a list of objects, each with {names}")
    if len(rows) > MOST_TABLES:
        raise TooLargeError(f"a request can have {MOST_TABLES:,} tables; send them in parts")
    if misplaced := _NOT_LABELS.intersection(set().union(*rows)):
        raise InputError(f"{min(misplaced)} holds for all the tables, so give it beside them")
    try:
        columns = {name: [row[name] for row in rows] for name in model.counts}
    except KeyError as error:
        place = next(place for place, row in enumerate(rows) if error.args[0] not in row)
        raise InputError(f"tables[{place}] has no {error.args[0]}; each needs {names}") from None
    for name, column in columns.items():
        if set(map(type, column)) - _COUNT_TYPES:
            place = next(at for at, value in enumerate(column) if type(value) not in _COUNT_TYPES)
            raise InputError(
                f"{name} of tables[{place}] must be a number, or null if it is missing"
            )
    return columns


def _valid(model: Model, columns: dict[str, list[Any]]) -> Counts:
    """Without the bad rows, which the batch reports."""
    counts = Columns(model, tuple(np.array(each, dtype=float) for each in columns.values())).counts
    valid = np.min(counts, axis=0) >= 0
    for bound in model.bounds:
        valid &= ~model.breaks(bound, sum(counts[i] for i in bound.parts), counts[bound.whole])
    return take(counts, valid)


def _listed(column: Any) -> list[Any]:
    values = column.tolist()  # orjson makes NaN null itself
    return json_ready(values) if column.dtype.kind == "f" and np.isinf(column).any() else values


def power(model: MatrixModel, arguments: Arguments, context: Context) -> Reply:
    numbers = [arguments.pop(name) for name in model.rates + model.sizes]
    found = _library(model).power(*numbers, db=context.db, **arguments)
    alpha, approximate = arguments.pop("alpha", 0.05), arguments.pop("approximate", False)
    record = _calls.power_record(model, numbers, found, alpha, approximate, arguments)
    return answer(json_ready(record), arguments["source"] != "stored")


def sample_size(model: MatrixModel, arguments: Arguments, context: Context) -> Reply:
    rates = [arguments.pop(name) for name in model.rates]
    plan = _library(model).sample_size(*rates, db=context.db, **arguments)
    return answer(json_ready(plan.to_dict()), arguments["source"] != "stored")


def region(model: MatrixModel, arguments: Arguments, context: Context) -> Reply:
    design = design_of(model, tuple([arguments.pop(name) for name in model.sizes]))
    by_values = flag("critical_values", arguments.pop("critical_values", None))
    if cells(design) > MOST_LISTED_OUTCOMES and not by_values:
        raise TooLargeError(
            f"{model.describe_design(design)} has more than the {MOST_LISTED_OUTCOMES:,} outcomes "
            "that an answer can list; use critical_values=true"
        )
    found = _library(model).rejection_region(*design, db=context.db, **arguments)
    if context.on_trial:
        found.size  # noqa: B018 (if it is not stored, the request is computed)
    record = found._summary()
    if by_values:
        record["critical_values"] = [row._asdict() for row in found.critical_values()]
    else:
        record["rejected"] = np.ascontiguousarray(np.argwhere(found.mask))
    body = orjson.dumps(json_ready(record), option=orjson.OPT_SERIALIZE_NUMPY)
    stored = arguments["source"] == "stored"
    return Reply(body, stored=int(stored), live=int(not stored))


def coverage(arguments: Arguments, context: Context) -> Reply:
    return Reply(orjson.dumps({"version": __version__, "tests": context.db.coverage()}))


def _library(model: Model) -> Any:
    return import_module(f"exactdb.{model.name}")
