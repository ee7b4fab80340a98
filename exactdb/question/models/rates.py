"""The rate of one group, and the ratio of two rates in time."""

import math
from types import MappingProxyType

from exactdb.question.models.model import Bound, Effect, Model


class OneGroup(Model):
    name, title, prefix = "single", "One group", "single_"
    counts, sizes, bounds = ("x", "n"), ("n",), (Bound((0,), 1),)
    effects = MappingProxyType({"rate": Effect(0.0, 1.0, 0.5)})
    parameter_synonyms = MappingProxyType({"proportion": "rate"})
    how_to_ask = "one group: use exactdb.single or `exactdb single`"
    unused_options = Model.UNCONDITIONAL_OPTIONS
    option_meanings = MappingProxyType(
        {
            "alternative": "'two-sided' (the default), 'less' or 'greater': the true rate against "
            "`null`. 'equivalence' seeks to show that it lies between two values.",
            "null": "The rate under the null hypothesis; for equivalence, the pair (low, high). "
            "The default is 0.5.",
        }
    )

    def describe(self, counts: tuple[int, ...]) -> str:
        return "{}/{}".format(*counts)


class PersonTime(Model):
    name, title, prefix = "incidence", "Person-time", "incidence_"
    counts = ("x1", "t1", "x2", "t2")
    sizes = times = ("t1", "t2")
    bounds = Bound((0,), 1), Bound((2,), 3)
    effects = MappingProxyType({"rate-ratio": Effect(0.0, math.inf, 1.0)})
    parameter_synonyms = MappingProxyType(dict.fromkeys(("ratio", "rr", "irr"), "rate-ratio"))
    how_to_ask = "person-time: use exactdb.incidence or `exactdb incidence`"
    unused_options = Model.UNCONDITIONAL_OPTIONS

    def describe(self, counts: tuple[float, ...]) -> str:
        return "{} in time {:.10g} v {} in time {:.10g}".format(*counts)


ONE_GROUP, PERSON_TIME = OneGroup(), PersonTime()
