"""Berger and Boos add γ to each side's p-value, so none can fall below that floor."""

import math

import numpy as np

from exactdb.question.models.design import Floats, Mask
from exactdb.question.spec import Spec

_USUAL = 0.001
_LEVELS = (0.05, 0.01)


def of(spec: Spec) -> float:
    return spec.berger_boos * (2 if spec.two_sided == "central" else 1)


def advised(tests: int, as_flags: bool) -> str:
    """An adjustment can multiply the floor by the number of tests, so that divides it first."""
    return _spelt(_advised(tests), as_flags)


def decides(spec: Spec, pvalues: Floats, adjusted: Floats | None = None) -> Mask:
    """Whether it is most of a p-value, or much of one and keeps it above a usual level."""
    share = of(spec) / pvalues
    judged = pvalues if adjusted is None else adjusted
    kept_above = [(judged * (1 - share) <= level) & (level < judged) for level in _LEVELS]
    turned = np.logical_or.reduce(kept_above) & (share > 0.25)
    return turned | (share > 0.5) if adjusted is None else turned


def caution(spec: Spec, tests: int = 1, *, as_flags: bool = False) -> str:
    text = f"With {_spelt(spec.berger_boos, as_flags)} no p-value can fall below {of(spec):g}"
    if tests > 1:
        text += f", and the adjustment for {tests:,} tests multiplies that"
    smaller = _spelt(min(_advised(tests), spec.berger_boos / 1000 ** (tests == 1)), as_flags)
    return (
        f"{text}, so the evidence may be much stronger than it looks. A smaller value, such as "
        f"{smaller}, has a lower floor. Choose it before you see the results."
    )


def of_alpha(spec: Spec, alpha: float, consequence: str) -> list[str]:
    """The caution for a level that no p-value can be under."""
    if not alpha <= of(spec):
        return []
    return [
        f"With berger_boos={spec.berger_boos:g} no p-value can fall below {of(spec):g}, so at "
        f"alpha {alpha:g} {consequence}. Use a value well below alpha."
    ]


def _advised(tests: int) -> float:
    return _USUAL / 10 ** math.ceil(math.log10(max(tests, 1)))


def _spelt(gamma: float, as_flags: bool) -> str:
    return f"--berger-boos {gamma:g}" if as_flags else f"berger_boos={gamma:g}"
