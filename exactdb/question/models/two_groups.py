"""Two independent groups: x1 events out of n1, against x2 out of n2."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from exactdb.question.models.design import Counts, Design, Ints, Mask, Outcome, cells, shape
from exactdb.question.models.matrix_model import MatrixModel, Words
from exactdb.question.models.model import Bound


class TwoGroups(MatrixModel):
    name, title, prefix = "independent", "Two groups", ""
    counts, sizes, rates = ("x1", "n1", "x2", "n2"), ("n1", "n2"), ("p1", "p2")
    bounds = Bound((0,), 1), Bound((2,), 3)
    how_to_ask = "two independent groups: use exactdb.exact_test or `exactdb test`"
    has_cells = True
    has_two_groups = can_flip = has_allocation = True
    example = (9, 8)
    words = Words(
        size_unit="a group",
        rates="rates",
        true_rates="true rates",
        size_axis="Size of group 1, n1",
        outcome_axes=("Events in group 1, x1", "Events in group 2, x2"),
        nuisance_axis="True rate in group 2, θ2",
        common_rate_axis="Common rate, θ1 = θ2",
    )

    def describe(self, counts: tuple[int, ...]) -> str:
        return "{}/{} v {}/{}".format(*counts)

    def excess(self, shown: Sequence[str], bound: Bound) -> str:
        order = "the order is x1, n1, x2, n2, each group's events and then its size"
        return f"{super().excess(shown, bound)}; {order}"

    def from_cells(self, a: Any, b: Any, c: Any, d: Any) -> tuple[Any, ...]:
        return a, a + b, c, c + d

    def describe_design(self, design: Design) -> str:
        return "{:,} v {:,}".format(*design)

    def describe_plan(self, design: Design, rates: tuple[float, float]) -> tuple[str, str, str]:
        size = f"{self.describe_design(design)} ({sum(design):,} in all)"
        return "true rates", "{:g} v {:g}".format(*rates), size

    def allocation(self, ratio: Fraction) -> Callable[[int], Design]:
        """n2 is rounded up."""
        top, bottom = ratio.as_integer_ratio()
        return lambda n1: (n1, -(-top * n1 // bottom))

    def possible(self, design: Design) -> Mask:
        return np.ones(shape(design), dtype=bool)

    def tops(self, design: Design) -> Ints:
        return np.full(design[1] + 1, design[0])

    def given_total(self, counts: Counts) -> Counts:
        return counts[1::2]

    def compares_odds(self, parameter: str) -> bool:
        return parameter == "odds-ratio"

    def stored_outcomes(self, design: Design, halved: bool) -> Mask:
        if not halved:
            return self.possible(design)
        return (np.arange(cells(design)) < self.row_count(design, halved)).reshape(shape(design))

    def row_count(self, design: Design, halved: bool) -> int:
        return (cells(design) + 1) // 2 if halved else cells(design)

    def row_of(self, design: Design, outcome: Outcome, halved: bool) -> int:
        row = outcome[0] * (design[1] + 1) + outcome[1]
        return min(row, cells(design) - 1 - row) if halved else row

    def unpack(self, column: NDArray[Any], design: Design, halved: bool) -> NDArray[Any]:
        mirrored = column[: cells(design) - len(column)][::-1]
        return np.concatenate((column, mirrored)).reshape(shape(design))

    def off_the_mirror(self) -> str:
        return "(2 * x1 <> n1 OR 2 * x2 <> n2)"


TWO_GROUPS = TwoGroups()
