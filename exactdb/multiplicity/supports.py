"""What the discrete adjustments need to know of the p-values that tables could have had."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

import numpy as np

from exactdb.question.models.design import Floats, Ints


class SupportValues(NamedTuple):
    """Some supports end to end, each in ascending order."""

    numbers: Ints
    values: Floats
    ends: Ints

    @classmethod
    def of_one(cls, number: int, values: Floats) -> "SupportValues":
        return cls(np.array([number]), values, np.array([len(values)]))


ShareDone = Callable[[float], None]
"""Told the share of the work that is done."""


class Supports(Protocol):
    """The distinct supports of a family of tables."""

    owners: Ints  # the number of each table's support
    tie: float  # p-values this close, relatively, are one value reached in two ways
    costly: bool  # whether each further level costs enough to stop as soon as possible

    def smallest(self) -> Floats:
        """The least value of each support."""
        ...

    def steps(self, levels: Floats, wanted: Ints) -> Iterator[SupportValues]:
        """For the `wanted` supports, values that include the largest at or below each level."""
        ...
