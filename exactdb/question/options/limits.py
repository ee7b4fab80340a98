"""How large a design each method takes. Checked before any memory is allocated."""

from exactdb.errors import InputError, TooLargeError
from exactdb.question.catalog import first_method, records_of
from exactdb.question.method_facts import Limit
from exactdb.question.models.design import Design
from exactdb.question.models.model import Model
from exactdb.question.options.validation import check_interval, make_spec
from exactdb.question.spec import Spec

_TASKS = {
    "pvalue": "a p-value",
    "table": "a whole matrix",
    "region": "a rejection region",
    "power": "power",
    "interval": "an interval",
}


def limit_for(spec: Spec, task: str) -> Limit:
    return spec.record.limit(spec, task)


def check_size(spec: Spec, design: Design, task: str) -> None:
    """Raise `TooLargeError` unless `task` is within the limit for this test."""
    limit = limit_for(spec, task)
    if not limit.admits(design):
        model = spec.matrix_model
        raise TooLargeError(
            f"{model.describe_design(design)} is too large for {_TASKS[task]} by "
            f"method={spec.method_name!r} with these options, whose limit is "
            f"{limit.describe(model)}; "
            f"{_way_out(spec, design, task)}"
        )


def _way_out(spec: Spec, design: Design, task: str) -> str:
    """The nearest test of the same hypothesis that is within its limit, if there is one."""
    roomy = [record.name for record in records_of(spec.sampling) if record.roomy]
    for wanted in (task, "pvalue"):
        for name in roomy:
            if _works(spec, name, design, wanted):
                plain = "" if spec == spec.unadjusted() else " with no adjustment"
                return f"method={name!r}{plain} gives {_TASKS[wanted]} at this size"
    way = furthest(spec.sampling)
    return f"no method tests this hypothesis at this size, but for no effect {way}"


def _works(spec: Spec, method: str, design: Design, task: str) -> bool:
    other = _same_question(spec, method, task)
    return other is not None and limit_for(other, task).admits(design)


def _same_question(spec: Spec, method: str, task: str) -> Spec | None:
    """Another method's test of the same effect, null and sides, with no adjustment."""
    kept = {name: spec.options()[name] for name in ("parameter", "null", "alternative")}
    if method == spec.method:
        kept["two_sided"] = spec.two_sided
    try:
        other = make_spec(spec.model, {"method": method, **kept})
        if task == "interval":
            check_interval(other)
    except InputError:
        return None
    return other


def instant_method(spec: Spec) -> str | None:
    """For an unconditional test, a method that gives a valid interval with no supremum."""
    for record in records_of(spec.sampling) if spec.unconditional else ():
        quick = record.roomy and record.family != "unconditional"
        if quick and _same_question(spec, record.name, "interval"):
            return record.name
    return None


def furthest(model: Model) -> str:
    name = first_method(model, lambda record: record.family == "conditional")
    return f"method={name!r} goes furthest, to 1e12"
