"""How a study's participants are shared between its groups."""

import math
from collections.abc import Callable
from fractions import Fraction

from exactdb.errors import InputError
from exactdb.question.models.design import Design
from exactdb.question.options.values import number
from exactdb.question.spec import Spec


def checked_ratio(given: object) -> float:
    """n2 / n1, from that number or from text such as "2:1", which is n1:n2."""
    if not (isinstance(given, str) and ":" in given):
        if not 1e-4 <= (ratio := number("ratio", given)) <= 1e4:
            raise InputError(f"ratio={ratio:g} is n2 / n1; use a number from 0.0001 to 10,000")
        return ratio
    try:
        first, second = map(float, given.split(":"))
    except ValueError:
        first = second = math.nan
    if not (first > 0 and 1e-4 <= second / first <= 1e4):
        raise InputError(
            f"ratio={given!r} is not n1:n2; give two positive numbers, as in '2:1', "
            "neither more than 10,000 times the other"
        )
    return second / first


def as_fraction(ratio: float) -> Fraction:
    """The fraction meant: 1.1 × 10 is 11, and 1/3 × 9 is 3."""
    return Fraction(ratio).limit_denominator(10**7)


def allocation(spec: Spec, ratio: float) -> Callable[[int], Design]:
    """The design at each n1."""
    return spec.matrix_model.allocation(as_fraction(ratio))
