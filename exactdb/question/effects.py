"""The three effects: their ranges, and their values in a sample."""

import math
from typing import TYPE_CHECKING

import numpy as np

from exactdb.question.models.design import Counts, Design, Floats, Outcome
from exactdb.question.models.geometry import as_columns

if TYPE_CHECKING:
    from exactdb.question.spec import Spec

PARAMETERS = ("difference", "ratio", "odds-ratio")


def effect_range(parameter: str) -> tuple[float, float]:
    return (-1.0, 1.0) if parameter == "difference" else (0.0, math.inf)


def sample_effects(parameter: str, counts: Counts) -> Floats:
    """Group 1 against group 2, or x12 against x21. NaN where a table says nothing of it."""
    from exactdb.kernels.gather import sample_effects as fill

    found = np.empty(len(counts[0]))
    fill(PARAMETERS.index(parameter), counts, found)
    return found


def sample_effect(parameter: str, design: Design, outcome: Outcome) -> float:
    return float(sample_effects(parameter, as_columns(design, outcome))[0])


def estimates(spec: "Spec", counts: Counts) -> Floats:
    """What a result reports as its estimate."""
    return spec.record.estimates(spec, counts)
