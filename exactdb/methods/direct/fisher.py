"""Fisher's test."""

from exactdb.methods.direct.conditional import Conditional
from exactdb.methods.direct.conditional_mle import conditional_estimates
from exactdb.question.models.design import Counts, Floats
from exactdb.question.spec import Spec


class Fisher(Conditional):
    name = "fisher"
    title = "Fisher's exact test"
    forms = ("minlike", "central", "blaker")
    parameters = ("odds-ratio",)

    def estimates(self, spec: Spec, counts: Counts) -> Floats:
        return conditional_estimates(counts)

    def approximates_power(self, spec: Spec) -> bool:
        return not spec.has_margin and not spec.midp


FISHER = Fisher()
