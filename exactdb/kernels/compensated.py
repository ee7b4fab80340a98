"""Arithmetic on pairs (value, error) of floats, good to about 30 digits."""

from typing import Any

from numba import types
from numba.extending import intrinsic

from exactdb.kernels.jit import inner

Pair = tuple[float, float]


@intrinsic
def fma(typing_context: Any, x: Any, y: Any, z: Any) -> Any:
    """x·y + z with one rounding, which is the same on every machine."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fma(*arguments)

    return types.float64(types.float64, types.float64, types.float64), emit


@inner
def product(x: float, y: float) -> Pair:
    value = x * y
    return value, fma(x, y, -value)


@inner
def times(x: Pair, y: Pair) -> Pair:
    value = x[0] * y[0]
    return value, fma(x[1], y[0], fma(x[0], y[1], fma(x[0], y[0], -value)))


@inner
def over(x: Pair, y: Pair) -> Pair:
    inverse = 1.0 / y[0]
    value = x[0] * inverse
    return value, (fma(-value, y[0], x[0]) + fma(-value, y[1], x[1])) * inverse


@inner
def plus(x: Pair, y: Pair) -> Pair:
    value = x[0] + y[0]
    part = value - x[0]
    return value, x[1] + (((x[0] - (value - part)) + (y[0] - part)) + y[1])
