"""Checks single values as users type them, and reads numbers as the decimals meant."""

import math
import re
from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction
from numbers import Real

import numpy as np

from exactdb.errors import InputError

# Past these, floats no longer hold the digits that an answer depends on.
_LEAST = {"alpha": 1e-300, "confidence_level": 1e-9}
_MOST = {"power": 0.999999999}
_NUMBERS = float, Real, Decimal  # the first is the quickest to tell


def choice(name: str, value: object, choices: Iterable[str]) -> str:
    """The one of `choices` that `value` spells, whatever its case and punctuation."""
    choices = tuple(choices)
    for candidate in choices:
        if isinstance(value, str) and letters(value) == letters(candidate):
            return candidate
    raise InputError(f"{name}={value!r} is not known; use {either(choices)}")


def number(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, _NUMBERS):
        raise InputError(f"{name}={value!r} must be a number")
    try:
        if math.isfinite(value):
            return float(value) + 0.0  # −0.0 and 0.0 are one null
    except OverflowError:
        pass
    raise InputError(f"{name}={value!r} must be a finite number")


def fraction(name: str, value: object) -> float:
    """A level or a power: a number strictly between 0 and 1."""
    result = number(name, value)
    if not 0 < result < 1:
        hint = f"; for {result:g}% write {result / 100:g}" if 1 < result < 100 else ""
        raise InputError(f"{name}={value!r} must lie strictly between 0 and 1{hint}")
    option = name.removesuffix("s")  # a plan lists several
    if result < _LEAST.get(option, 0):
        raise InputError(f"{name}={value!r} is too small; the limit is {_LEAST[option]!r}")
    if result > _MOST.get(option, 1):
        raise InputError(f"{name}={value!r} is too near 1; the limit is {_MOST[option]!r}")
    return result


def complement(value: float) -> float:
    """1 − the decimal that was typed. In floats, 1 − 0.95 is not quite 0.05."""
    return float(1 - Fraction(repr(float(value))))


def lower_rate(ratio: float) -> tuple[float, float]:
    """The lower of two rates in the ratio typed when the higher is 1, and 1 − that rate."""
    if not 0.5 < ratio < 2:
        return min(ratio, 1 / ratio), 1 - min(ratio, 1 / ratio)
    typed = Fraction(repr(float(ratio)))
    rate = min(typed, 1 / typed)
    return float(rate), float(1 - rate)


def error_rate(confidence_level: float) -> float:
    return min(complement(confidence_level), math.nextafter(1, 0))


def flag(name: str, value: object) -> bool:
    if value is not None and not isinstance(value, bool | np.bool_):
        raise InputError(f"{name}={value!r} must be True or False")
    return bool(value)


def letters(text: str) -> str:
    return re.sub(r"[\s._\-–]", "", text.lower())


def either(choices: Iterable[str]) -> str:
    *rest, last = map(repr, choices)
    return f"{', '.join(rest)} or {last}" if rest else last
