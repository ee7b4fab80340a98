"""Orderings by a statistic T, whose tails can often be found by walking along their edge."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from exactdb.engine.numerics.chances import mask_runs, space
from exactdb.engine.tails.ordering import ROUNDED, Cut, Layers, Ordering, Tolerance, stacked
from exactdb.kernels import unconditional as codes
from exactdb.kernels.unconditional import runs_outside, tail_logits
from exactdb.question.models.design import Design, Floats, Ints, Outcome, shape
from exactdb.question.shapes import is_convex
from exactdb.question.spec import Spec
from exactdb.runtime.pacing import checkpoint, pieces

# A ratio of integers, rounded a few times: a looser tolerance would tie unequal values at large n.
RATIONAL = Tolerance(relative=4e-15)
_FISHER = (codes.FISHER_LESS, codes.FISHER_GREATER, codes.FISHER_MID)


class Statistic(NamedTuple):
    """A statistic of `formulas.pxi` at a null value."""

    code: int
    null: float
    tolerance: Tolerance

    def of(self, design: Design, outcome: Outcome) -> float:
        return codes.statistic(self.code, *outcome, design[0], design[-1], self.null)

    def matrix(self, design: Design) -> Floats:
        n1, n2, paired = space(design)
        if self.code == codes.FISHER_GREATER:
            return -tail_logits(n2, n1, 1 / self.null, False).T
        if self.code in _FISHER:
            return tail_logits(n1, n2, self.null, self.code == codes.FISHER_MID)
        matrix = np.empty(shape(design))
        for start, stop in pieces(n1 + 1, 200 * (n2 + 1)):
            codes.fill_statistics(self.code, n1, n2, paired, self.null, start, stop, matrix)
        return matrix

    def edge(
        self, design: Design, level: float, inclusive: bool, rows: range | None = None
    ) -> tuple[Ints, float, float]:
        """Each row's first outcome below `level`, and the nearest values below and above."""
        n1, n2, paired = space(design)
        rows = range(n1 + 1) if rows is None else rows
        edge = np.empty(n1 + 1, dtype=np.int64)
        row_work = 400 + 20 * math.sqrt(min(n1, n2)) * (self.code in _FISHER or paired)
        below = above = math.nan
        for start, stop in pieces(len(rows), row_work):
            band = rows.start + start, rows.start + stop
            nearest = codes.walk_edge(
                self.code, n1, n2, paired, self.null, level, inclusive, *band, edge
            )
            below, above = _larger_of(below, nearest[0]), -_larger_of(-above, -nearest[1])
        return edge[rows.start : rows.stop], below, above

    def diagonal_edge(
        self, design: Design, level: float, inclusive: bool
    ) -> tuple[Ints, float, float]:
        """`edge` for each value of x1 + x2: the first x1 that is not below `level`."""
        checkpoint()
        return codes.diagonal_edge(
            self.code, design[0], design[1], self.null, level, inclusive, checkpoint
        )


def tolerance_at(spec: Spec) -> Tolerance:
    """For a statistic that is a ratio of integers at no effect."""
    return ROUNDED if spec.has_margin else RATIONAL


def oriented(values: Floats, alternative: str) -> Floats:
    """Keys from a statistic: `less` ranks small T first, `greater` large T, `square` large |T|."""
    if alternative == "two-sided":
        return -np.abs(values)
    return values if alternative == "less" else -values


class TailEdges(NamedTuple):
    """Where a tail ends in each row: it holds the columns before a *head*, and from a *foot* on.

    Heads bound the large values of T, and feet the small ones. None is no such part.
    """

    heads: Ints | None
    feet: Ints | None
    last: float  # the largest key inside and the smallest outside, in these rows; or NaN
    following: float


class StatisticOrdering(Ordering):
    """With convex tails, one tail costs O(n1 + n2) and no matrix is ever held."""

    def __init__(
        self, spec: Spec, design: Design, blind_corners: int, statistic: Statistic
    ) -> None:
        self.statistic = statistic
        self.alternative = alternative = spec.alternative
        self.convex = is_convex(spec)
        self.walkable = self.convex or spec.shape.rises_given_total
        super().__init__(
            design,
            blind_corners,
            lambda: oriented(statistic.matrix(design), alternative),
            statistic.tolerance,
        )

    def key(self, outcome: Outcome) -> float:
        if not self.walkable:
            return super().key(outcome)
        value = self.statistic.of(self.design, outcome)
        if self.alternative == "two-sided":
            return -abs(value)
        return value if self.alternative == "less" else -value

    def cut(self, limit: float) -> Cut:
        return self._walk(limit, self) if self.walkable else super().cut(limit)

    def tails(self, *limits: float) -> Ints | Layers:
        if not (self.convex or all(map(self._is_convex_at, limits))):
            return super().tails(*limits)
        return self.layers(limits, self.alternative, self.blind_corners)

    def _is_convex_at(self, limit: float) -> bool:
        """Most tails of an odds ratio's score are, but for their blind corners."""
        code, null, _ = self.statistic
        levels = {"less": [limit], "greater": [-limit]}.get(self.alternative, [limit, -limit])
        return code == codes.SCORE_ODDS_RATIO and not any(
            codes.edge_may_bend(code, self.design[0], self.design[1], null, level)
            for level in levels
        )

    def layers(self, limits: tuple[float, ...], parts: str, blind_corners: int) -> Layers:
        code, null, _ = self.statistic
        return Layers(code, null, limits, parts != "greater", parts != "less", blind_corners)

    def envelope(self, limit: float, upper: "StatisticOrdering") -> Ints:
        """{T ≤ limit} by this statistic and {T ≥ −limit} by `upper`'s, if the test has both."""
        if self.alternative != "two-sided":
            return (self if self.alternative == "less" else upper).cut(limit).runs
        if self.walkable and upper.walkable:
            return self._walk(limit, upper).runs
        low, high = self.statistic.matrix(self.design), upper.statistic.matrix(self.design)
        return mask_runs(((low <= limit) | (high >= -limit)) & ~np.isnan(self.keys()))

    def tail_edges(
        self,
        design: Design,
        limit: float,
        rows: range | None = None,
        upper: "StatisticOrdering | None" = None,
    ) -> TailEdges:
        """The edges of a `cut`, or with `upper` of an `envelope`, in any design.

        They go row by row if the tails are convex, or else sum by sum, where `rows` has no say.
        """
        upper = upper or self
        convex = self.convex and upper.convex
        edge = partial(Statistic.edge, rows=rows) if convex else Statistic.diagonal_edge
        heads = feet = None
        last = following = math.nan
        if self.alternative != "greater" and not math.isnan(limit):
            feet, last, following = edge(self.statistic, design, limit, True)
        if self.alternative != "less" and not math.isnan(limit):
            heads, outside, inside = edge(upper.statistic, design, -limit, False)
            last, following = _larger_of(last, -inside), -_larger_of(-following, outside)
        if self.alternative == "two-sided" and not following <= 0:
            following = math.nan  # the two parts have met
        return TailEdges(heads, feet, last, following)

    def _walk(self, limit: float, upper: "StatisticOrdering") -> Cut:
        """`envelope`, from its edges."""
        n1, n2, paired = space(self.design)
        by_rows = self.convex and upper.convex
        lines, beyond = (n1 + 1, n2 + 1) if by_rows else (n1 + n2 + 1, n1 + 1)
        heads, feet, last, following = self.tail_edges(self.design, limit, upper=upper)
        heads = np.full(lines, beyond * (not by_rows)) if heads is None else heads
        feet = np.full(lines, beyond * by_rows) if feet is None else feet
        if by_rows:
            return Cut(runs_outside(heads, feet, n2, paired, self.blind_corners), last, following)
        runs = codes.diagonal_runs(feet, heads, n1, n2, self.blind_corners)
        return Cut(stacked(runs), last, following)


def _larger_of(first: float, second: float) -> float:
    """The larger of two values, where NaN stands for none."""
    return second if math.isnan(first) or second > first else first
