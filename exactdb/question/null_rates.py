"""Where true rates lie against the null boundary."""

import math

from exactdb.question.spec import Spec


def first_rate_at_null(spec: Spec, second: float) -> float:
    """The θ1 (or θ12) whose effect against `second` is the null. It may be no rate at all."""
    if spec.parameter == "difference":
        return second + spec.null
    if not spec.matrix_model.compares_odds(spec.parameter):
        return spec.null * second
    return spec.null * second / (1 - second + spec.null * second)


def side_of_null(spec: Spec, first: float, second: float) -> str | None:
    """Whether the effect at these rates is `less` or `greater` than the null; None if neither."""
    if spec.parameter == "difference":
        over, under = 1 + first - second, 1 + spec.null
    elif not spec.matrix_model.compares_odds(spec.parameter):
        over, under = first, spec.null * second
    else:
        over, under = first * (1 - second), spec.null * second * (1 - first)
    if math.isclose(over, under, rel_tol=1e-12):
        return None
    return "less" if over < under else "greater"
