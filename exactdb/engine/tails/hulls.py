"""Convex hulls of tails. A set is convex if it holds each member's more extreme neighbours.

`axes` says which neighbours count: those in the first count (0), the second (1), both, or
those with the same total. A tail that is not convex is *bent*.
"""

from itertools import count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from exactdb.engine.numerics.chances import mask_runs
from exactdb.engine.numerics.geometry import is_paired, possible
from exactdb.engine.tails.ordering import Ranking, stacked
from exactdb.errors import TooLargeError
from exactdb.kernels.unconditional import runs_outside
from exactdb.question.method_facts import Limit
from exactdb.question.models.design import Design, Ints, Mask, shape
from exactdb.question.models.two_groups import TWO_GROUPS
from exactdb.question.options.limits import furthest
from exactdb.runtime.caching import cached_attribute

Axes = tuple[int, ...]
BOTH_AXES = (0, 1)
SAME_TOTAL = ()
MATRIX = Limit.square(
    4000, 1_000_000
)  # about 2 GB, for a few arrays with a number for each outcome


class Tail:
    """A one-sided test's tail. A mid-p tail's runs count some outcomes twice."""

    def __init__(self, design: Design, alternative: str, runs: Ints) -> None:
        self.design, self.alternative, self.runs = design, alternative, runs

    @cached_attribute
    def _counts(self) -> NDArray[np.int8]:
        if not MATRIX.admits(self.design):
            raise TooLargeError(
                "with so extreme a null or table, this test needs a matrix of all outcomes, whose "
                f"limit is {MATRIX.equal_groups:,} a group; {furthest(TWO_GROUPS)}"
            )
        runs, (rows, columns) = self.runs, shape(self.design)
        marks = np.zeros((rows, columns + 1), dtype=np.int8)
        np.add.at(marks, (runs[:, 0], runs[:, 1]), 1)
        np.subtract.at(marks, (runs[:, 0], runs[:, 2] + 1), 1)
        return marks.cumsum(axis=1, dtype=np.int8)[:, :-1]

    @cached_attribute
    def _full_hull(self) -> Ints:
        """From the rows' ends alone, with no matrix, unless outcomes count twice."""
        (row, low, high), (rows, columns) = self.runs.T, shape(self.design)
        if ((row[1:] == row[:-1]) & (low[1:] <= high[:-1])).any():
            return _runs([self._closed(self._counts, BOTH_AXES)])
        heads, feet = np.zeros(rows, dtype=np.int64), np.full(rows, columns)
        if self.alternative == "greater":
            np.maximum.at(heads, row, high + 1)
        else:
            np.minimum.at(feet, row, low)
        heads, feet = np.maximum.accumulate(heads), np.minimum.accumulate(feet[::-1])[::-1]
        return runs_outside(heads, feet, columns - 1, is_paired(self.design), 0)

    def is_convex(self) -> bool:
        return _size(self.runs) == _size(self._full_hull)

    def hull(self, axes: Axes) -> Ints:
        if axes == BOTH_AXES:
            return self._full_hull
        if axes != SAME_TOTAL and not MATRIX.admits(self.design) and self._lacks_only_corners():
            # One of the two corners is not more extreme than any neighbour along this axis.
            first = (axes == (0,)) == (self.alternative == "greater")
            return _without(self._full_hull, (0, 0) if first else self.design)
        return _runs([self._closed(self._counts, axes)])

    def _lacks_only_corners(self) -> bool:
        """Whether its hull adds just those of (0, 0) and (n1, n2) that it holds."""
        return _size(self.runs) == _size(_without(_without(self._full_hull, (0, 0)), self.design))

    def filler(self, axes: Axes) -> Ints:
        """Convex sets that make the tail a sum of convex sets once they are added to it."""
        sets, rest = [], self._counts
        for turn in count():
            hull = self._closed(rest, axes)
            sets += [hull] if turn % 2 else []
            if not (rest := hull - rest).any():
                break
        return _runs(sets)

    def _closed(self, counts: NDArray[np.int8], axes: Axes) -> NDArray[np.int8]:
        return _closure(counts, self.alternative, axes, np.maximum) * possible(self.design)


def hull_ranking(design: Design, alternative: str, ranking: Ranking, axes: Axes) -> Ranking:
    """The outcomes in groups, some empty, whose first k make the hull of the first k ranks."""
    last = len(ranking.starts)
    ranks = np.where(possible(design), ranking.ranks(design), last)
    joins = np.where(possible(design), _closure(ranks, alternative, axes, np.minimum), last).ravel()
    order = np.argsort(joins, kind="stable")
    starts = np.searchsorted(joins[order], np.arange(1, last + 1))
    return Ranking(np.column_stack(np.divmod(order[: starts[-1]], shape(design)[1])), starts)


def bent_groups(ranking: Ranking, hulls: Ranking, midp: bool) -> Mask:
    """Which ranks have a tail that is not convex."""
    differs = hulls.starts != ranking.starts
    return differs[1:] | (differs[:-1] & midp)


def _closure(values: NDArray[Any], alternative: str, axes: Axes, best: np.ufunc) -> NDArray[Any]:
    """For each outcome, the `best` value among it and the outcomes less extreme than it."""
    reversed_axis = 0 if alternative == "less" else 1
    values = np.flip(values, reversed_axis)
    if axes == SAME_TOTAL:
        values = values.copy()
        for row in range(1, len(values)):
            values[row, 1:] = best(values[row, 1:], values[row - 1, :-1])
    for axis in axes:
        values = best.accumulate(values, axis=axis)
    return np.flip(values, reversed_axis)


def _size(runs: Ints) -> int:
    return int((runs[:, 2] - runs[:, 1] + 1).sum())


def _without(runs: Ints, corner: tuple[int, ...]) -> Ints:
    """For the first or the last outcome of two groups."""
    end, step = (1, 1) if corner == (0, 0) else (2, -1)
    runs = runs.copy()
    runs[(runs[:, 0] == corner[0]) & (runs[:, end] == corner[1]), end] += step
    return runs[runs[:, 1] <= runs[:, 2]]


def _runs(sets: list[NDArray[np.int8]]) -> Ints:
    parts = [mask_runs(counts > level) for counts in sets for level in range(counts.max())]
    return stacked(np.empty((0, 3), dtype=np.int64), *parts)
