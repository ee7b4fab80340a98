"""The rates nearest the null that a fixed design has the power to detect."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from exactdb import lookup
from exactdb.lookup import Question
from exactdb.question.models.design import Design, Floats
from exactdb.question.null_rates import first_rate_at_null
from exactdb.runtime.pacing import checkpoint

_SHORTEST_STEP = 1e-7  # of the angle asin √θ; a rate moves by less


def nearest_rates(
    question: Question, design: Design, second: float, target: float, alpha: float
) -> tuple[float, float]:
    """Outward from the null on each side; for equivalence, inward from each margin."""
    spec, top = question.spec, question.spec.matrix_model.highest_first_rate(second)
    power = _power_of_rates(question, design, alpha)

    def power_at(first: float) -> float:
        return power(np.array([first]), np.array([second])).item()

    first_reaching = partial(_first_reaching, power_at, target, design[0], top)
    nulls = [first_rate_at_null(spec.at(null), second) for null in spec.margins]
    low, high = max(nulls[0], 0.0), min(nulls[-1], top)
    if spec.is_equivalence:
        below = first_reaching(low, high) if low < high else math.nan
        return below, below if math.isnan(below) else first_reaching(high, below)
    below = above = math.nan
    if spec.alternative != "greater" and nulls[0] > 0:
        below = first_reaching(high, 0.0)
    if spec.alternative != "less" and nulls[0] < top:
        above = first_reaching(low, top)
    return below, above


def _power_of_rates(
    question: Question, design: Design, alpha: float
) -> Callable[[Floats, Floats], Floats]:
    if lookup.stored_region(question, design, alpha):
        return partial(lookup.power, question, design, alpha)
    from exactdb.engine.sizing import power_of_rates

    return power_of_rates(question.spec, design, alpha)


def _first_reaching(
    power_at: Callable[[float], float], target: float, n: int, top: float, start: float, end: float
) -> float:
    """The first rate from `start` to `end` whose power reaches the target, or NaN.

    Power need not be monotone, but it cannot change quickly. With the rate as top·sin² φ, the
    Cramér–Rao bound says that asin √power moves at most √n times as far as φ does. So no step
    but the shortest can pass over a rate that reaches the target.
    """
    rate, heading = start, math.copysign(1.0, end - start)
    while (power := power_at(rate)) < target:
        checkpoint()
        if rate == end or n == 0:
            return math.nan
        step = max((_angle(target) - _angle(power)) / math.sqrt(n), _SHORTEST_STEP)
        angle = _angle(rate / top) + heading * step
        rate = end if heading * (angle - _angle(end / top)) >= 0 else top * math.sin(angle) ** 2
    return rate


def _angle(share: float) -> float:
    return math.asin(math.sqrt(min(share, 1.0)))
