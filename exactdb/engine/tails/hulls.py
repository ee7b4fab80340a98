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
from exactdb.question.models.design import Design, Ints, Mask, shape
from exactdb.question.models.two_groups import TWO_GROUPS
from exactdb.question.options.limits import furthest
from exactdb.runtime.caching import cached_attribute
from exactdb.runtime.pacing import checkpoint

Axes = tuple[int, ...]
BOTH_AXES = (0, 1)
SAME_TOTAL = ()
_MOST_CELLS = 100_000_000  # of the matrix of one tail, at a byte each


class Tail:
    """A one-sided test's tail. A mid-p tail's runs count some outcomes twice."""

    def __init__(self, design: Design, alternative: str, runs: Ints) -> None:
        self.design, self.alternative, self.runs = design, alternative, runs

    @cached_attribute
    def _breaks(self) -> Ints:
        """Where a band of like columns starts, and where the last one ends."""
        columns = shape(self.design)[1]
        if is_paired(self.design):
            return np.arange(columns + 1)
        return np.unique(np.concatenate(([0, columns], self.runs[:, 1], self.runs[:, 2] + 1)))

    @property
    def _fits(self) -> bool:
        return shape(self.design)[0] * len(self._breaks) <= _MOST_CELLS

    @cached_attribute
    def _counts(self) -> NDArray[np.int8]:
        """How often each row has each band of columns."""
        if not self._fits:
            raise TooLargeError(
                "with so extreme a null or table, this test needs too large a matrix of outcomes; "
                f"a two-sided 'square' test needs none, and {furthest(TWO_GROUPS)}"
            )
        (row, low, high), breaks = self.runs.T, self._breaks
        marks = np.zeros((shape(self.design)[0], len(breaks)), dtype=np.int8)
        np.add.at(marks, (row, breaks.searchsorted(low)), 1)
        np.subtract.at(marks, (row, breaks.searchsorted(high + 1)), 1)
        return marks.cumsum(axis=1, dtype=np.int8)[:, :-1]

    @cached_attribute
    def _full_hull(self) -> Ints:
        """From the rows' ends alone, with no matrix, unless outcomes count twice."""
        (row, low, high), (rows, columns) = self.runs.T, shape(self.design)
        if ((row[1:] == row[:-1]) & (low[1:] <= high[:-1])).any():
            return self._runs([self._closed(self._counts, BOTH_AXES)])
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
        if axes != SAME_TOTAL and not self._fits and self._lacks_only_corners():
            # One of the two corners is not more extreme than any neighbour along this axis.
            first = (axes == (0,)) == (self.alternative == "greater")
            return _without(self._full_hull, (0, 0) if first else self.design)
        return self._runs([self._closed(self._counts, axes)])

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
        return self._runs(sets)

    def _closed(self, counts: NDArray[np.int8], axes: Axes) -> NDArray[np.int8]:
        checkpoint()
        closed = _closure(counts, self.alternative, axes, np.maximum)
        return closed * possible(self.design) if is_paired(self.design) else closed

    def _runs(self, sets: list[NDArray[np.int8]]) -> Ints:
        parts = [mask_runs(counts > level) for counts in sets for level in range(counts.max())]
        row, low, high = stacked(np.empty((0, 3), dtype=np.int64), *parts).T
        return np.column_stack((row, self._breaks[low], self._breaks[high + 1] - 1))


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
