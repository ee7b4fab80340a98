"""The designs that a plan's keys select."""

import math
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from exactdb.errors import InputError
from exactdb.question.models.design import Design, cells
from exactdb.question.models.matrix_model import MatrixModel
from exactdb.question.options.values import number

_RANGE_KEYS = {"from", "to", "step"}


def keys_of(model: MatrixModel) -> tuple[str, ...]:
    if not model.has_allocation:
        return (*model.sizes, "max_n")
    return (*model.sizes, "ratio", "max_n", "max_ratio", "max_outcomes")


def select(model: MatrixModel, keys: Mapping[str, Any]) -> Iterator[Design]:
    """Large designs come first, so that a plan that is too large is refused at once."""
    max_n, max_outcomes = (
        _whole(name, keys[name]) if name in keys else math.inf for name in ("max_n", "max_outcomes")
    )
    max_ratio = _ratio("max_ratio", keys["max_ratio"]) if "max_ratio" in keys else math.inf
    if max_ratio < 1:
        raise InputError(f"max_ratio={keys['max_ratio']!r} must be at least 1")
    largest = min(max_n, max_outcomes / 2 - 1)

    def sizes(name: str, bound: float | Fraction) -> Sequence[int]:
        if name in keys:
            return _sizes(name, keys[name])
        if bound == math.inf:
            raise InputError(f"the designs need {name} or max_n, such as max_n = 40")
        return range(int(bound), 0, -1)

    candidates: Iterator[Design]
    if not model.has_allocation:
        candidates = ((n,) for n in sizes("n", largest))
    elif "ratio" in keys:
        if "n2" in keys:
            raise InputError("ratio gives n2 from n1, so leave out n2 or ratio")
        ratios = [_ratio("ratio", ratio) for ratio in listed("ratio", keys["ratio"])]
        candidates = ((n1, math.ceil(r * n1)) for n1 in sizes("n1", largest) for r in ratios)
    else:
        candidates = (
            (n1, n2)
            for n1 in sizes("n1", largest)
            for n2 in sizes("n2", min(max_n, max_outcomes / (n1 + 1) - 1, max_ratio * n1))
        )
    for design in candidates:
        if max(design) <= min(max_n, max_ratio * min(design)) and cells(design) <= max_outcomes:
            yield design


def listed(name: str, value: Any) -> list[Any]:
    """Most keys take one value or a list of them."""
    if not (values := as_list(value)):
        raise InputError(f"{name}=[] is empty; give it a value, or leave it out")
    return values


def as_list(value: Any) -> list[Any]:
    """A plan in Python may have a tuple, a range or an array where TOML has a list."""
    value = value.tolist() if isinstance(value, np.ndarray) else value
    return list(value) if isinstance(value, list | tuple | range) else [value]


def _sizes(name: str, value: Any) -> Sequence[int]:
    if not isinstance(value, dict):
        return sorted((_whole(name, size) for size in listed(name, value)), reverse=True)
    if "to" not in value or set(value) - _RANGE_KEYS:
        raise InputError(f"{name}={value!r} is not a range; write {{from = 10, to = 50, step = 5}}")
    first, last, step = (
        _whole(f"{name}.{key}", value.get(key, 1)) for key in ("from", "to", "step")
    )
    if first > last:
        raise InputError(f"{name}.from={first} must not exceed {name}.to={last}")
    return range(first, last + 1, step)[::-1]


def _whole(name: str, value: Any) -> int:
    if not number(name, value).is_integer() or value < 1:
        raise InputError(f"{name}={value!r} must be a whole number, 1 or more")
    return int(value)


def _ratio(name: str, value: Any) -> Fraction:
    if number(name, value) <= 0:
        raise InputError(f"{name}={value!r} must be a positive number")
    return Fraction(str(value))  # the decimal as typed, so that 1.1 times 10 is 11
