"""How large a design each method takes. Checked before any memory is allocated."""

from exactdb.errors import TooLargeError
from exactdb.question.catalog import MODELS, first_method
from exactdb.question.design import Design, describe, is_paired
from exactdb.question.method import Limit
from exactdb.question.options import make_spec
from exactdb.question.spec import Spec

LARGEST_MULTINOMIAL_TOTAL = 1500
_TASKS = {
    "pvalue": "a p-value",
    "table": "a whole matrix",
    "region": "a rejection region",
    "power": "power",
    "interval": "an interval",
}


def limit_for(spec: Spec, task: str) -> Limit:
    return spec.traits.limit(spec, task)


def check_size(spec: Spec, design: Design, task: str) -> None:
    """Raise `TooLargeError` unless `task` is within the limit for this test."""
    limit = limit_for(spec, task)
    if not limit.admits(design):
        raise TooLargeError(
            f"{describe(design)} is too large for {_TASKS[task]} by method={spec.method_name!r} "
            f"with these options, whose limit is {limit.describe(is_paired(design))}; "
            f"{_way_out(spec, design, task)}"
        )


def _way_out(spec: Spec, design: Design, task: str) -> str:
    """The nearest test that is within its limit, for the same effect and null if there is one."""
    hypothesis = {"parameter": spec.parameter, "null": spec.null}
    roomy = [record for record in MODELS[spec.model].values() if record.roomy]
    for wanted in (task, "pvalue"):
        for record in roomy:
            if spec.parameter not in record.parameters:
                continue
            other = make_spec(spec.model, {"method": record.name, **hypothesis})
            if limit_for(other, wanted).admits(design):
                plain = " with no adjustment" if record.name == spec.method else ""
                return f"method={record.name!r}{plain} gives {_TASKS[wanted]} at this size"
    return furthest(spec.model)


def furthest(model: str) -> str:
    name = first_method(model, lambda record: record.family == "conditional")
    return f"method={name!r} goes furthest, to 1e12"
