"""Fisher's test."""

import numpy as np

from exactdb.methods.direct.conditional import Conditional
from exactdb.methods.direct.conditional_mle import conditional_estimates
from exactdb.question.models.design import Counts, Floats
from exactdb.question.spec import Spec


class Fisher(Conditional):
    name = "fisher"
    title = "Fisher's exact test"
    forms = ("minlike", "central", "blaker")
    parameters = ("odds-ratio",)

    def cells(self, counts: Counts) -> Floats:
        x1, n1, x2, n2 = counts
        cells = np.empty((4, len(x1)))
        cells[0], cells[1], cells[2], cells[3] = x1, n1 - x1, x2, n2 - x2
        return cells

    def estimates(self, spec: Spec, counts: Counts) -> Floats:
        return conditional_estimates(counts)

    def approximates_power(self, spec: Spec) -> bool:
        return not spec.has_margin and not spec.midp


FISHER = Fisher()
