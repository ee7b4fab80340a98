"""Of n pairs, x12 have the event under the first condition only, and x21 under the second only."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from exactdb.errors import InputError
from exactdb.question.models.design import Counts, Design, Floats, Ints, Mask, Outcome, shape
from exactdb.question.models.matrix_model import MatrixModel, Words
from exactdb.question.models.model import Bound


class Pairs(MatrixModel):
    name, title, prefix = "paired", "Pairs", "paired_"
    counts, sizes, rates = ("x12", "x21", "n"), ("n",), ("p12", "p21")
    bounds = (Bound((0, 1), 2),)
    how_to_ask = "pairs: use exactdb.paired, `exactdb paired` or --paired"
    unused_options = ("tiebreak", "nuisance_set")
    compares = "condition"
    has_cells = True
    has_pairs = True
    can_flip = has_allocation = False
    example = (9,)
    words = Words(
        size_unit="pairs",
        rates="discordant shares",
        true_rates="discordant shares",
        size_axis="Number of pairs, n",
        outcome_axes=("Event under condition 1 only, x12", "Event under condition 2 only, x21"),
        nuisance_axis="True share with the event under 2 only, θ21",
        common_rate_axis="Common rate, θ12 = θ21",
    )

    def describe(self, counts: tuple[int, ...]) -> str:
        return "{} v {} discordant, of {} pairs".format(*counts)

    def excess(self, shown: Sequence[str], bound: Bound) -> str:
        return f"{super().excess(shown, bound)}; n counts all pairs, concordant ones too"

    def from_cells(self, a: Any, b: Any, c: Any, d: Any) -> tuple[Any, ...]:
        return b, c, a + b + c + d

    def describe_design(self, design: Design) -> str:
        return f"{design[0]:,} pairs"

    def describe_plan(self, design: Design, rates: tuple[float, float]) -> tuple[str, str, str]:
        shares = "p12 = {:g} and p21 = {:g} of all pairs".format(*rates)
        return "discordant", shares, self.describe_design(design)

    def allocation(self, ratio: Fraction) -> Callable[[int], Design]:
        return lambda n: (n,)

    def possible(self, design: Design) -> Mask:
        counts = np.arange(design[0] + 1)
        return counts[:, None] <= counts[::-1]

    def tops(self, design: Design) -> Ints:
        return np.arange(design[0], -1, -1)

    def given_total(self, counts: Counts) -> Counts:
        return (counts[0] + counts[1],)  # the concordant pairs say nothing

    def check_rates(self, first: Floats, second: Floats) -> None:
        if (excess := first + second > 1 + 1e-12).any():
            raise InputError(
                f"p12={first[excess].flat[0]} and p21={second[excess].flat[0]} add up to more than "
                "1; they are the shares of all pairs that are discordant in each direction"
            )

    def highest_first_rate(self, second: float) -> float:
        return 1 - second

    def stored_outcomes(self, design: Design, halved: bool) -> Mask:
        return np.triu(self.possible(design)) if halved else self.possible(design)

    def row_count(self, design: Design, halved: bool) -> int:
        outcomes = (design[0] + 1) * (design[0] + 2) // 2
        return (outcomes + design[0] // 2 + 1) // 2 if halved else outcomes

    def row_of(self, design: Design, outcome: Outcome, halved: bool) -> int:
        if halved:  # each row of the matrix then starts on the diagonal, and is two shorter
            first, second = sorted(outcome)
            return first * (design[0] + 2 - first) + second - first
        first, second = outcome
        return first * (2 * design[0] + 3 - first) // 2 + second

    def unpack(self, column: NDArray[Any], design: Design, halved: bool) -> NDArray[Any]:
        matrix = np.full(shape(design), np.nan if column.dtype.kind == "f" else 0, column.dtype)
        present = self.stored_outcomes(design, halved)
        matrix[present] = column
        if halved:
            matrix.T[present] = column
        return matrix

    def off_the_mirror(self) -> str:
        return "x12 <> x21"


PAIRS = Pairs()
