"""A sampling model: the kind of data that a test is for. Code that must know asks this."""

import math
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple, TypeVar

Item = TypeVar("Item")


class Effect(NamedTuple):
    """The range of a `parameter`, and its `null` by default."""

    low: float
    high: float
    default_null: float


class Bound(NamedTuple):
    """The places of counts whose sum may not exceed the count at another place."""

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

    name: str
    title: str  # heads its methods in the command's help
    counts: tuple[str, ...]  # their names, in the order in which users give them
    sizes: tuple[str, ...] = ()  # the counts that the design fixes. Where one is 0, p is 1
    bounds: tuple[Bound, ...] = ()
    effects: Mapping[str, Effect] = COMPARISONS
    prefix: str | None = None  # of its names in SQL and in a database; None gives it no SQL
    how_to_ask: str | None = None  # for one who names its method with another model's data
    unused_options: tuple[str, ...] = ()  # which its functions' docstrings leave out
    compares = "group"  # what a result's two labels name
    has_cells = False  # its counts follow from the cells of a 2×2 table
    has_two_groups = False  # its counts are the events and the size of one group, then of another
    has_pairs = False  # each subject has an outcome under two conditions

    def __init__(self) -> None:
        # Of `MethodRecord`s, which are in a layer above. The first is the default.
        self.methods: dict[str, Any] = {}
        self.for_functions: Any = None  # the record that stands for a user's function
        self.outcomes = tuple(name for name in self.counts if name not in self.sizes)
        self._sizes = [self.counts.index(name) for name in self.sizes]
        self._outcomes = [self.counts.index(name) for name in self.outcomes]
        self._order = [(self.sizes + self.outcomes).index(name) for name in self.counts]

    def describe(self, counts: tuple[int, ...]) -> str:
        """One table, as a report shows it."""
        raise NotImplementedError

    def excess(self, shown: Sequence[str], bound: Bound) -> str:
        """The error for counts that break a bound, each `shown` as in x1=7."""
        parts = " and ".join(shown[part] for part in bound.parts)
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
