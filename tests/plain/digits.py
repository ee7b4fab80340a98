"""Sixty-digit arithmetic, in which equal statistics stay equal and unequal ones stay apart."""

from decimal import Context, Decimal, localcontext

INFINITY = Decimal("Infinity")
_COMPARED = Context(prec=25)


def working_precision():
    return localcontext(prec=60)


def decimal(fraction):
    return Decimal(fraction.numerator) / fraction.denominator


def quotient(top, bottom):
    """0/0 is 0, c/0 is infinite, and a numerator within 1e-13 of 0 is 0."""
    if abs(top) < Decimal("1e-13"):
        return Decimal(0)
    return top / bottom if bottom else INFINITY.copy_sign(top)


def settled(value):
    """Drop the last digits, which are all that rounding error reaches."""
    return _COMPARED.plus(value)


def summit(slope, low, high):
    """Where a function that rises and then falls is largest, by bisection on its slope."""
    for _ in range(150):
        middle = (low + high) / 2
        low, high = (middle, high) if slope(middle) > 0 else (low, middle)
    return low
