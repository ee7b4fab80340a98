"""The three effects: their ranges, and their values in a sample."""

import math
from typing import TYPE_CHECKING

import numpy as np

from exactdb.question.design import Counts, Design, Floats, Outcome, as_columns

if TYPE_CHECKING:
    from exactdb.question.spec import Spec

PARAMETERS = ("difference", "ratio", "odds-ratio")


def effect_range(parameter: str) -> tuple[float, float]:
    return (-1.0, 1.0) if parameter == "difference" else (0.0, math.inf)


def sample_effects(parameter: str, counts: Counts) -> Floats:
    """Group 1 against group 2, or x12 against x21. NaN where a table says nothing of it."""
    columns = [np.asarray(column, dtype=np.float64) for column in counts]
    with np.errstate(divide="ignore", invalid="ignore"):
        if len(columns) == 3:
            x12, x21, n = columns
            return (x12 - x21) / n if parameter == "difference" else x12 / x21
        x1, n1, x2, n2 = columns
        if parameter == "difference":
            return (x1 * n2 - x2 * n1) / (n1 * n2)
        if parameter == "ratio":
            return x1 * n2 / (x2 * n1)
        return x1 * (n2 - x2) / (x2 * (n1 - x1))


def sample_effect(parameter: str, design: Design, outcome: Outcome) -> float:
    return float(sample_effects(parameter, as_columns(design, outcome))[0])


def estimates(spec: "Spec", counts: Counts) -> Floats:
    """What a result reports as its estimate."""
    return spec.traits.estimates(spec, counts)
