"""The statistic that a result reports."""

import math

from exactdb.engine.adjustments import base_ordering, user_values
from exactdb.engine.logits import expit
from exactdb.engine.statistic import statistic_of
from exactdb.question.design import Design, Outcome, as_columns
from exactdb.question.spec import Spec


def statistic(spec: Spec, design: Design, outcome: Outcome) -> float:
    if spec.traits.family in ("conditional", "melded"):
        return float(outcome[0])
    if 0 in design:
        return math.nan
    if spec.traits.family == "asymptotic":
        from exactdb.methods.asymptotic import z_statistics

        return float(z_statistics(spec, as_columns(design, outcome))[0])
    if callable(spec.method):
        return float(user_values(spec, design)[outcome])
    if spec.method in ("csm", "borr"):
        return float(min(base_ordering(side, design).ranks()[outcome] for side in spec.sides()))
    if spec.method in ("boschloo", "fisher-adj", "ucm"):
        return min(_ranking_pvalue(side, design, outcome) for side in spec.sides())
    return statistic_of(spec).of(design, outcome) + 0.0


def _ranking_pvalue(spec: Spec, design: Design, outcome: Outcome) -> float:
    key = base_ordering(spec, design).key(outcome)
    if spec.two_sided == "minlike":
        return 1.0 if math.isnan(key) else min(1.0, math.exp(key))
    tail = expit(key)
    return 2 * tail if spec.two_sided == "square" else tail
