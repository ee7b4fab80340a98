"""A sampling model: the kind of data that a test is for. Code that must know asks this."""

import math
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple, TypeVar

import numpy as np

from exactdb.question.models.design import Floats

Item = TypeVar("Item")


class Effect(NamedTuple):
    """The range of a `parameter`, and its `null` by default."""

    low: float
    high: float
    default_null: float

    @property
    def is_ratio(self) -> bool:
        return self.high == math.inf

    @property
    def compares(self) -> bool:
        """Whether its default null means no effect. One group's rate has no such value."""
        return self.is_ratio or self.low < 0

    def scaled(self, values: Floats) -> Floats:
        """On a scale with no ends: the log of a ratio, the atanh of a difference, or a logit."""
        with np.errstate(divide="ignore"):
            if self.compares:
                return np.log(values) if self.is_ratio else np.arctanh(values)
            return np.log(values) - np.log1p(-values)

    def limits(self, scaled: Floats) -> Floats:
        """Rows of (low, high), from that scale."""
        if self.compares:
            return np.exp(scaled) if self.is_ratio else np.tanh(scaled)
        rates = 1 / (1 + np.exp(-scaled))
        # Next to 1, rounding is coarser than the search was, and must not move a limit inward.
        return np.where(np.isinf(scaled), rates, np.minimum(rates * (1 - 4e-16, 1 + 4e-16), 1))


class Bound(NamedTuple):
    """The places of counts whose sum may not exceed the count at another place.

    Where that other place holds a time, it is broken only by events in no time.
    """

    parts: tuple[int, ...]
    whole: int


COMPARISONS = MappingProxyType(
    {
        "difference": Effect(-1.0, 1.0, 0.0),
        "ratio": Effect(0.0, math.inf, 1.0),
        "odds-ratio": Effect(0.0, math.inf, 1.0),
    }
)


class Model:
    """Only `name`, `title`, `counts` and `describe` must be given. The defaults claim nothing.

    One that is no `MatrixModel` is *plain*. It has p-values, estimates and intervals, which its
    methods compute, but no orderings, regions, power or stored tables.
    """

    UNCONDITIONAL_OPTIONS = (
        *("tiebreak", "e_plus_m", "berger_boos", "nuisance_set"),
        *("tuning", "csm_grid"),
    )

    name: str
    title: str  # heads its methods in the command's help
    counts: tuple[str, ...]  # their names, in the order in which users give them
    sizes: tuple[str, ...] = ()  # the counts that the design fixes. Where one is 0, p is 1
    times: tuple[str, ...] = ()  # the counts that are floats, and need not be whole
    bounds: tuple[Bound, ...] = ()
    effects: Mapping[str, Effect] = COMPARISONS
    parameter_synonyms: Mapping[str, str] = MappingProxyType({})
    prefix: str | None = None  # of its names in SQL and in a database; None gives it no SQL
    how_to_ask: str | None = None  # for one who names its method with another model's data
    unused_options: tuple[str, ...] = ()  # which its functions' docstrings leave out
    option_meanings: Mapping[str, str] = MappingProxyType({})  # where the usual words do not fit
    compares = "group"  # what a result's two labels name
    has_cells = False  # its counts follow from the cells of a 2×2 table
    has_two_groups = False  # its counts are the events and the size of one group, then of another
    has_pairs = False  # each subject has an outcome under two conditions
    has_strata = False  # each count is a tuple, with an element for each stratum

    def __init__(self) -> None:
        # Of `MethodRecord`s, which are in a layer above. The first is the default.
        self.methods: dict[str, Any] = {}
        self.for_functions: Any = None  # the record that stands for a user's function
        self.outcomes = tuple(name for name in self.counts if name not in self.sizes)
        self._sizes = [self.counts.index(name) for name in self.sizes]
        self._outcomes = [self.counts.index(name) for name in self.outcomes]
        self._order = [(self.sizes + self.outcomes).index(name) for name in self.counts]

    def describe(self, counts: tuple[Any, ...]) -> str:
        """One table, as a report shows it."""
        raise NotImplementedError

    @property
    def nobody(self) -> tuple[Any, ...]:
        """The counts of an empty table."""
        zero = (0,) if self.has_strata else 0
        return tuple(0.0 if name in self.times else zero for name in self.counts)

    def breaks(self, bound: Bound, total: Any, whole: Any) -> Any:
        """Whether a sum of its parts breaks a bound, for numbers or for columns."""
        if self.counts[bound.whole] in self.times:
            return (total > 0) & (whole == 0)
        return total > whole

    def excess(self, shown: Sequence[str], bound: Bound) -> str:
        """The error for counts that break a bound, each `shown` as in x1=7."""
        parts = " and ".join(shown[part] for part in bound.parts)
        if self.counts[bound.whole] in self.times:
            return f"{parts}, but {shown[bound.whole]}; there can be no events in no time"
        verb = "add up to" if len(bound.parts) > 1 else "is"
        return f"{parts} {verb} more than {shown[bound.whole]}"

    def from_cells(self, a: Any, b: Any, c: Any, d: Any) -> tuple[Any, ...]:
        """The counts of a 2×2 table, or of columns of them, if it `has_cells`."""
        raise NotImplementedError

    def split(self, counts: Sequence[Item]) -> tuple[tuple[Item, ...], Any]:
        """The design and the outcome, of one table or of columns."""
        return tuple([counts[i] for i in self._sizes]), tuple([counts[i] for i in self._outcomes])

    def join(self, design: Sequence[Item], outcome: Sequence[Item]) -> tuple[Item, ...]:
        both = (*design, *outcome)
        return tuple([both[place] for place in self._order])

    def __repr__(self) -> str:
        return f"<{self.name} model>"


MODELS: dict[str, Model] = {}
"""By the name that specs and files use. `exactdb.methods` registers them."""
