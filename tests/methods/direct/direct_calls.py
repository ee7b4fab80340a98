"""Short ways to ask the direct tests one question."""

import numpy as np

from exactdb.engine import direct
from exactdb.engine.numerics.geometry import split
from exactdb.question.options.validation import make_spec

FORMS = [
    {"alternative": "less"},
    {"alternative": "greater"},
    {"two_sided": "central"},
    {"two_sided": "minlike"},
    {"two_sided": "blaker"},
    {"alternative": "less", "midp": True},
    {"two_sided": "central", "midp": True},
]


def label(value):
    return "-".join(map(str, value.values())) if isinstance(value, dict) else str(value)


def spec_for(sizes, **options):
    model, method = ("paired", "mcnemar") if len(sizes) == 1 else ("independent", "fisher")
    return make_spec(model, {"method": method, **options})


def answer(counts, **options):
    columns = tuple(np.array([count]) for count in counts)
    pvalues, logs = direct.pvalues(spec_for(split(counts)[0], **options), columns)
    return pvalues[0], logs[0]


def pvalue(counts, **options):
    return answer(counts, **options)[0]


def table(sizes, **options):
    return direct.table(spec_for(sizes, **options), sizes)


def interval(counts, level=0.95, **options):
    sizes, outcome = split(counts)
    return direct.interval(spec_for(sizes, **options), sizes, outcome, level)
