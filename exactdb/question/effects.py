"""The three effects, and their values in a sample."""

import numpy as np

from exactdb.question.models.design import Counts, Floats
from exactdb.question.models.model import COMPARISONS

PARAMETERS = tuple(COMPARISONS)


def sample_effects(parameter: str, counts: Counts) -> Floats:
    """Group 1 against group 2, or x12 against x21. NaN where a table says nothing of it."""
    from exactdb.kernels.gather import sample_effects as fill

    found = np.empty(len(counts[0]))
    fill(PARAMETERS.index(parameter), counts, found)
    return found
