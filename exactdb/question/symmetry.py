"""The relabellings of a table that turn one question into another with the same answer."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from exactdb.question.models.design import Design, Outcome
from exactdb.question.spec import Spec

_OPPOSITE = {"less": "greater", "greater": "less", "two-sided": "two-sided"}


class Image(NamedTuple):
    """A question restated with the groups swapped, events and non-events flipped, or both.

    For pairs, `swap` exchanges x12 and x21, and `flip` is never set.
    """

    spec: Spec
    design: Design
    swap: bool
    flip: bool

    def restore(self, matrix: NDArray[Any]) -> NDArray[Any]:
        """View a matrix of the restated question as one of the original question."""
        matrix = matrix[::-1, ::-1] if self.flip else matrix
        return matrix.T if self.swap else matrix

    def restate(self, outcome: Outcome) -> Outcome:
        """The outcome of the restated question that stands for one of the original question."""
        first, second = outcome[::-1] if self.swap else outcome
        return (self.design[0] - first, self.design[-1] - second) if self.flip else (first, second)

    def restore_limits(self, low: Any, high: Any) -> tuple[Any, Any]:
        """Confidence limits of the restated question, as those of the original question."""
        if not self.mirrors_effect:
            return low, high
        if self.spec.parameter == "difference":
            return 0.0 - high, 0.0 - low
        with np.errstate(divide="ignore"):
            return np.reciprocal(high), np.reciprocal(low)

    @property
    def mirrors_effect(self) -> bool:
        """Whether effects, such as confidence limits, come back negated or inverted."""
        return self.swap != self.flip


def images(spec: Spec, design: Design) -> list[Image]:
    """Every exact restatement of a question, itself first."""
    found = [Image(spec, design, False, False)]
    if not spec.record.symmetric or spec.is_equivalence:
        return found
    can_flip = spec.matrix_model.can_flip and spec.parameter != "ratio"
    # 1/null is rounded, so it would be a slightly different question.
    if spec.parameter == "difference" or not spec.has_margin:
        null = 0.0 - spec.null if spec.parameter == "difference" else spec.null
        mirrored = replace(spec, alternative=_OPPOSITE[spec.alternative], null=null)
        found.append(Image(mirrored, design[::-1], True, False))
        if can_flip:
            found.append(Image(mirrored, design, False, True))
    if can_flip:
        found.append(Image(spec, design[::-1], True, True))
    return found


def canonical(spec: Spec, design: Design) -> Image:
    """The one restatement that is computed and stored: `less` and n1 ≤ n2 where it can be."""
    return min(
        images(spec, design),
        key=lambda image: (image.spec.alternative == "greater", -image.spec.null, image.design),
    )
