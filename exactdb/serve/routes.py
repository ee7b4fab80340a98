"""The routes that answer questions, and the running of one in whichever process has it."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from exactdb import multiplicity
from exactdb.errors import DatabaseError, InputError, NotStoredError
from exactdb.question.catalog import records_of
from exactdb.question.models.matrix_model import MatrixModel
from exactdb.question.models.model import MODELS, Model
from exactdb.question.models.two_groups import TWO_GROUPS
from exactdb.question.options.keywords import checked_timeout
from exactdb.question.options.validation import SOURCES
from exactdb.question.options.values import choice
from exactdb.runtime.caching import cached_attribute
from exactdb.runtime.pacing import Stopped, time_limit
from exactdb.serve import answering, page, parameters, replies
from exactdb.serve.answering import Arguments, Context, Job
from exactdb.serve.parameters import (
    LEVEL,
    Parameter,
    counts_of,
    flag,
    number,
    options_of,
    share,
    word,
)
from exactdb.serve.replies import Reply
from exactdb.serve.settings import MOST_TABLES

_ALPHA = {"alpha": share("The level of the test. The default is 0.05.")}
_APPROXIMATE = {"approximate": flag("For fisher: the normal approximation to its power.")}

_TABLE = "x1=7&n1=45&x2=12&n2=45"
_FIRST_OF_FAMILY = {each.family: each.name for each in reversed(records_of(TWO_GROUPS))}
_REHEARSALS = [
    *(
        ("GET /v1/test", f"{_TABLE}&confidence_level=0.9&method={method}", b"")
        for method in _FIRST_OF_FAMILY.values()
    ),
    ("GET /v1/test", "x1=7&n1=15&x2=12&n2=15", b""),
    ("GET /v1/test", f"{_TABLE}&method=csm&source=live", b""),
    ("GET /v1/paired/test", "x12=1&x21=9&n=60&berger_boos=0.001", b""),
    ("POST /v1/test", "", b'{"tables": [{"x1": 1, "n1": 2, "x2": 1, "n2": 2}], "adjust": "bh"}'),
    ("GET /v1/single/test", "x=1&n=9&confidence_level=0.9", b""),
    ("POST /v1/stratified/test", "", b'{"x1": [1], "n1": [2], "x2": [1], "n2": [3]}'),
    ("GET /v1/power", "p1=0.2&p2=0.6&n1=9&n2=9", b""),
    ("GET /v1/sample-size", "p1=0.1&p2=0.8", b""),
    (f"GET {page.PICTURE}", f"{_TABLE}&method=fisher", b""),
]


class Later(NamedTuple):
    """The request must be handed on, with the budget that the client has asked for."""

    seconds: float
    needs_computing: bool = True


@dataclass(frozen=True)
class Route:
    method: str
    path: str
    summary: str
    known: dict[str, Parameter]
    answer: Callable[[Arguments, Context], Reply]
    gives: str = ""  # the name of its answer in the schema, for a route that is part of that
    model: Model | None = None
    is_quick: bool = False  # a stored answer takes microseconds
    may_be_stored: Callable[[Arguments], object] = lambda arguments: True

    @cached_attribute
    def name(self) -> str:
        return f"{self.method} {self.path}"

    @cached_attribute
    def required(self) -> list[str]:
        return [name for name, each in self.known.items() if each.required]

    @property
    def answer_name(self) -> str:
        prefix = self.model and self.model.prefix
        return (prefix or "").removesuffix("_").title() + self.gives

    def read(self, job: Job) -> Arguments:
        if self.method == "POST":
            return self._whole(parameters.from_body(job.query, job.body, self.known))
        return self._whole(parameters.from_fields(parameters.fields(job.query), self.known))

    def _whole(self, arguments: Arguments) -> Arguments:
        for name in self.required:
            if name not in arguments:
                raise InputError(f"{name} is missing; give {', '.join(self.required)}")
        return arguments

    def refuse(self, job: Job, error: BaseException) -> Reply:
        return replies.problem(*replies.explain(error))


class _Page(Route):
    def read(self, job: Job) -> Arguments:
        arguments = page.read(job.query)
        return self._whole(arguments) if arguments.keys() & self.required else arguments

    def refuse(self, job: Job, error: BaseException) -> Reply:
        return page.refusal(job.query, *replies.explain(error))


def respond(job: Job, context: Context, computes: bool) -> Reply | Later:
    """Where nothing `computes`, it tries only the stored tables. An event loop waits for none."""
    route, seconds, on_trial = ROUTES[job.route], job.seconds, False
    try:
        arguments = route.read(job)
        if "timeout" in arguments:
            seconds = min(checked_timeout(arguments.pop("timeout")) or math.inf, seconds)
        source = choice("source", arguments["source"], SOURCES) if "source" in arguments else "auto"
        arguments["source"] = source
        if not computes:
            if source == "live" or not route.may_be_stored(arguments):
                return Later(seconds)
            if context.repeats and not route.is_quick:
                return Later(seconds, needs_computing=False)
            arguments["source"], on_trial = "stored", source == "auto"
        with time_limit(seconds, since=job.arrived):
            return route.answer(
                arguments, Context(*context[:3], on_trial, job._replace(seconds=seconds))
            )
    except Stopped:
        return Later(seconds, needs_computing=False)
    except Exception as error:
        if on_trial and isinstance(error, NotStoredError | DatabaseError):
            return Later(seconds)
        return route.refuse(job, error)


def rehearse(context: Context, computes: bool, only_quick: bool = False) -> None:
    """Import the code that answers need, so that no request waits for that."""
    import pyarrow.parquet  # noqa: F401

    for name, query, body in _REHEARSALS:
        if ROUTES[name].is_quick or not only_quick:
            respond(Job(name, query.encode(), body, time.monotonic(), math.inf), context, computes)


def _of_tests(model: Model, base: str) -> list[Route]:
    counts, options = counts_of(model), options_of(model)
    details = flag("Adds `statistic` and `nuisance`, which are always computed.")
    is_stored = isinstance(model, MatrixModel)
    one = Route(
        "POST" if model.has_strata else "GET",
        f"{base}/test",
        "Test one set of strata" if model.has_strata else "Test one table",
        counts | LEVEL | {"details": details} | options,
        partial(answering.one_test, model),
        "Result",
        model,
        is_quick=is_stored,
        may_be_stored=lambda arguments: is_stored and not arguments.get("details"),
    )
    if model.has_strata:
        return [one]
    table = {
        "type": "object",
        "properties": {name: each.schema for name, each in counts.items()},
        "required": list(counts),
        "description": "Any other keys, such as a label, come back with its result.",
    }
    tables = {"type": "array", "items": table, "maxItems": MOST_TABLES}
    many = {
        "tables": Parameter(str, tables, required=True),
        "adjust": word("Adds adjusted p-values.", multiplicity.CLASSIC + multiplicity.DISCRETE),
        "on_error": word("With keep, a bad table gets its reason as `error`.", ("stop", "keep")),
    }
    return [
        one,
        Route(
            "POST",
            f"{base}/test",
            "Test many tables",
            many | LEVEL | options,
            partial(answering.many_tests, model),
            "Results",
            model,
            may_be_stored=lambda arguments: (
                is_stored and "discrete" not in str(arguments.get("adjust")).lower()
            ),
        ),
    ]


def _of_planning(model: MatrixModel, base: str) -> list[Route]:
    sizes = {name: each for name, each in counts_of(model).items() if name in model.sizes}
    options = options_of(model)
    meaning = f"One of the {model.words.true_rates}."
    rates = dict.fromkeys(model.rates, number(meaning, True, minimum=0, maximum=1))
    target = {"power": share("The power to reach. The default is 0.8.")}
    target |= {"ratio": parameters.RATIO} if model.has_allocation else {}
    by_values = flag("Gives the critical values in place of the rejected outcomes.")
    return [
        Route(
            "GET",
            f"{base}/power",
            "The chance that a test rejects",
            rates | sizes | _ALPHA | _APPROXIMATE | options,
            partial(answering.power, model),
            "Power",
            model,
            may_be_stored=lambda arguments: not arguments.get("approximate"),
        ),
        Route(
            "GET",
            f"{base}/sample-size",
            "The smallest study that reaches a power",
            rates | target | _ALPHA | _APPROXIMATE | options,
            partial(answering.sample_size, model),
            "SampleSize",
            model,
            # A search of the stored tables alone ends where they do, so its answer can differ.
            may_be_stored=lambda arguments: arguments["source"] == "stored",
        ),
        Route(
            "GET",
            f"{base}/region",
            "The outcomes that a test rejects",
            sizes | _ALPHA | {"critical_values": by_values} | options,
            partial(answering.region, model),
            "Region",
            model,
        ),
    ]


def _routes() -> list[Route]:
    found: list[Route] = []
    for model in MODELS.values():
        if model.prefix is not None:
            base = f"/v1/{model.prefix}".rstrip("/_")
            found += _of_tests(model, base)
            found += _of_planning(model, base) if isinstance(model, MatrixModel) else []
    return [
        *found,
        Route("GET", "/v1/coverage", "What is stored", {}, answering.coverage, "Coverage"),
        _Page("GET", "/", "A calculator", page.KNOWN, page.answer, is_quick=True),
        Route(
            "GET",
            page.PICTURE,
            "Its picture",
            page.KNOWN,
            page.picture,
            may_be_stored=lambda _: False,
        ),
    ]


ROUTES = {route.name: route for route in _routes()}
