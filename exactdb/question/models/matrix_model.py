"""A model whose outcomes, for each design, fill a matrix indexed by two counts."""

from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple

from numpy.typing import NDArray

from exactdb.question.models.design import Counts, Design, Floats, Ints, Mask, Outcome
from exactdb.question.models.model import Model


class Words(NamedTuple):
    """What messages and pictures call things."""

    size_unit: str  # follows the largest size that a limit allows
    rates: str
    true_rates: str
    size_axis: str
    outcome_axes: tuple[str, str]
    nuisance_axis: str
    common_rate_axis: str


class MatrixModel(Model):
    """It has symmetries, orderings, regions, power and stored tables."""

    prefix: str
    rates: tuple[str, str]  # the names of the two true rates
    words: Words
    can_flip: bool  # events and non-events may change places
    has_allocation: bool  # its sizes are two, in a ratio
    example: Design  # a small design whose sizes differ

    @property
    def critical_names(self) -> tuple[str, str, str]:
        """The columns of a table of critical values."""
        first, second = self.outcomes
        return second, f"{first}_at_most", f"{first}_at_least"

    def describe_design(self, design: Design) -> str:
        raise NotImplementedError

    def describe_plan(self, design: Design, rates: tuple[float, float]) -> tuple[str, str, str]:
        """For a report of a sample size: a label for the true rates, those, and the size."""
        raise NotImplementedError

    def allocation(self, ratio: Fraction) -> Callable[[int], Design]:
        """The design at each first size."""
        raise NotImplementedError

    def possible(self, design: Design) -> Mask:
        raise NotImplementedError

    def tops(self, design: Design) -> Ints:
        """The largest possible first count for each second count."""
        raise NotImplementedError

    def given_total(self, counts: Counts) -> Counts:
        """The design that a conditional test sees, once the outcome's two counts are added."""
        raise NotImplementedError

    def check_rates(self, first: Floats, second: Floats) -> None:
        """Refuse two rates that cannot both be true."""

    def highest_first_rate(self, second: float) -> float:
        return 1.0

    def compares_odds(self, parameter: str) -> bool:
        """Whether the effect is a ratio of the rates' odds, and not of the rates themselves."""
        return False

    # Where a test is its own mirror image, a database stores only half of each matrix.

    def stored_outcomes(self, design: Design, halved: bool) -> Mask:
        """The outcomes that have a row. Rows follow the matrix, row by row."""
        raise NotImplementedError

    def row_count(self, design: Design, halved: bool) -> int:
        raise NotImplementedError

    def row_of(self, design: Design, outcome: Outcome, halved: bool) -> int:
        """The place among a design's rows of an outcome, or of its mirror image."""
        raise NotImplementedError

    def unpack(self, column: NDArray[Any], design: Design, halved: bool) -> NDArray[Any]:
        """The matrix of one design's rows. Impossible outcomes are NaN, or 0 among integers."""
        raise NotImplementedError

    def off_the_mirror(self) -> str:
        """SQL for the outcomes that are not their own mirror image."""
        raise NotImplementedError
