"""Miettinen and Nurminen's score test. Two groups are a set of one stratum."""

import math
from statistics import NormalDist

import numpy as np

from exactdb.engine.direct.inversion import side_levels
from exactdb.kernels import conditional as kernels
from exactdb.methods.direct.asymptotic import Normal
from exactdb.question.effects import PARAMETERS
from exactdb.question.method_facts import Costs, Limit
from exactdb.question.models.design import Counts, Floats
from exactdb.question.models.strata import Sets
from exactdb.question.spec import Spec
from exactdb.runtime.pacing import checkpoint

LARGEST_GROUP = 10**9  # beyond it, a rate next to 1 has too few digits
_CODES = {
    "difference": kernels.DIFFERENCE,
    "ratio": kernels.RATIO,
    "odds-ratio": kernels.ODDS_RATIO,
}


class MiettinenNurminen(Normal):
    name = "miettinen-nurminen"
    aliases = ("mn",)
    title = "Miettinen-Nurminen score test"
    parameters = PARAMETERS

    def strata(self, spec: Spec, counts: Counts) -> Sets:
        return Sets.of(counts).informative(spec.parameter)

    def scores(self, spec: Spec, counts: Counts) -> Floats:
        found, code = np.empty(len(counts[0])), _CODES[spec.parameter]
        kernels.fill_scores(*self.strata(spec, counts), code, spec.null, found, checkpoint)
        return found

    def scaled_limits(self, spec: Spec, counts: Counts, alpha: float) -> Floats:
        sets = self.strata(spec, counts)
        below, above = (
            reach(spec, sets, -NormalDist().inv_cdf(level) if level else math.inf, swap)
            for level, swap in zip(side_levels(spec, alpha), (True, False), strict=True)
        )
        return np.column_stack((-below, above))

    def rounds_ties_apart(self, spec: Spec) -> bool:
        return True

    def limit(self, spec: Spec, task: str) -> Limit:
        return super().limit(spec, task) & Limit(LARGEST_GROUP)

    def costs(self, spec: Spec) -> Costs:
        return Costs(0.5, 50)


def reach(spec: Spec, sets: Sets, deviate: float, swap: bool = False) -> Floats:
    """The greatest null at which Z > −deviate, as a scaled limit. `swap` exchanges the groups."""
    found, code = np.full(len(sets.sizes), np.inf), _CODES[spec.parameter]
    if deviate < math.inf:
        kernels.fill_score_limits(*sets, code, swap, deviate, found, checkpoint)
    return np.where(sets.sizes > 0, found, np.inf)


MIETTINEN_NURMINEN = MiettinenNurminen()
