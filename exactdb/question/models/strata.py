"""Several tables of two groups, which are tested together."""

from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from exactdb.question.models.design import Counts, Floats, Ints, Mask, column_of_tuples
from exactdb.question.models.model import Model
from exactdb.question.models.two_groups import TWO_GROUPS


class Strata(Model):
    name, title, prefix = "stratified", "Strata", "stratified_"
    counts, bounds = TWO_GROUPS.counts, TWO_GROUPS.bounds
    how_to_ask = "strata: use exactdb.stratified, `exactdb stratified` or `exactdb batch --strata`"
    unused_options = Model.UNCONDITIONAL_OPTIONS
    has_strata = True
    excess = staticmethod(TWO_GROUPS.excess)

    def describe(self, counts: tuple[tuple[int, ...], ...]) -> str:
        size, sums = len(counts[0]), TWO_GROUPS.describe(tuple(map(sum, counts)))
        return f"1 stratum, {sums}" if size == 1 else f"{size:,} strata, which add up to {sums}"


STRATA = Strata()


class Sets(NamedTuple):
    """Sets of strata, laid end to end. Set i has the rows from `starts[i]` to `starts[i + 1]`."""

    cells: Floats  # a row for each stratum: events and non-events of group 1, then of group 2
    starts: Ints

    @classmethod
    def of(cls, counts: Counts) -> "Sets":
        """Of columns of tuples; or of plain columns, where each table is a set."""
        if counts[0].dtype == object:
            counts, starts = flattened(counts, np.int64)
        else:
            starts = np.arange(len(counts[0]) + 1)
        x1, n1, x2, n2 = counts
        return cls(np.column_stack((x1, n1 - x1, x2, n2 - x2)).astype(float), starts)

    @property
    def sizes(self) -> Ints:
        return np.diff(self.starts)

    def sums(self, values: Floats) -> Floats:
        """Of a value for each stratum, in each set."""
        count = len(self.starts) - 1
        return np.bincount(np.repeat(np.arange(count), self.sizes), values, count).astype(float)

    def largest_group(self) -> int:
        a, b, c, d = self.cells.T
        return int(np.maximum(a + b, c + d).max(initial=0))

    def informative(self, parameter: str) -> "Sets":
        """Only the strata that say something of this effect."""
        a, b, c, d = self.cells.T
        kept: Mask = (a + b > 0) & (c + d > 0)
        if parameter != "difference":
            kept &= a + c > 0
        if parameter == "odds-ratio":
            kept &= b + d > 0
        return Sets(self.cells[kept], np.append(0, np.cumsum(kept))[self.starts])


def flattened(counts: Counts, kind: type) -> tuple[Counts, Ints]:
    """Columns of tuples as plain columns, and where each row starts and the last ends."""
    starts = np.append(0, np.cumsum(np.fromiter(map(len, counts[0]), np.int64)))
    return tuple(np.fromiter(chain.from_iterable(c), kind, starts[-1]) for c in counts), starts


def nested(counts: Counts, starts: Ints) -> Counts:
    """The reverse of `flattened`."""
    spans = [slice(*ends) for ends in pairwise(starts.tolist())]
    whole = (tuple(column.tolist()) for column in counts)
    return tuple(column_of_tuples(map(values.__getitem__, spans)) for values in whole)
