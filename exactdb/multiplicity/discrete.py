"""Adjustments that charge each table only for the p-values that it could have had.

With F(t) the largest value in a table's support that is at most t, each of them needs a sum of F
over the tables, at each *level* t, which is one of the family's distinct p-values.
"""

from collections.abc import Iterator

import numpy as np

from exactdb.kernels.discrete import Sums, sorted_by
from exactdb.lookup import Question
from exactdb.multiplicity.classic import harmonic
from exactdb.multiplicity.margins import MarginSupports
from exactdb.multiplicity.supports import ShareDone, Supports
from exactdb.multiplicity.whole_designs import DesignSupports
from exactdb.question.models.design import Counts, Floats, Ints


def adjust(
    method: str, question: Question, counts: Counts, pvalues: Floats, progress: ShareDone
) -> tuple[Floats, Floats]:
    """Each table's adjusted p-value, and the smallest p-value that it could have had."""
    if not len(pvalues):
        return pvalues, pvalues
    spec = question.spec
    # A margin on the difference takes a test beyond the tables with the observed margins.
    by_odds = spec.parameter == "odds-ratio" or not spec.has_margin
    conditional = spec.record.family == "conditional" and by_odds
    supports: Supports = (MarginSupports if conditional else DesignSupports)(question, counts)
    levels, ranks, repeats = np.unique(pvalues, return_inverse=True, return_counts=True)
    rule = method.removeprefix("discrete-")
    last = np.cumsum(repeats)
    scale = {"bh": 1 / (last - repeats + 1), "by": harmonic(len(pvalues)) / last}.get(
        rule, np.ones(len(levels))
    )
    charges = _Charges(rule, supports, levels, ranks)
    adjusted = np.ones(len(levels))
    below_one = int(np.searchsorted(levels * (1 + supports.tie), 1.0))
    for start, stop in _stages(below_one, supports.costly):
        found = charges.between(start, stop, lambda done: progress(done / below_one))
        adjusted[start:stop] = np.minimum(found * scale[start:stop], 1.0)
        # From here on every result is 1, so the rest of the supports does not matter.
        if found[-1] * scale[-1] >= 1 if rule == "by" else adjusted[start:stop].max() == 1:
            break
    if rule == "by":
        adjusted = np.minimum.accumulate(adjusted[::-1])[::-1]
    else:
        adjusted = np.maximum.accumulate(adjusted)
    return adjusted[ranks], np.minimum(supports.smallest()[supports.owners], pvalues)


def _stages(count: int, costly: bool) -> Iterator[tuple[int, int]]:
    start = 0
    while start < count:
        stop = min(start + start // 2 + 2, count) if costly else count
        yield start, stop
        start = stop


class _Charges:
    """What the tables of a family add up to at each level."""

    def __init__(self, rule: str, supports: Supports, levels: Floats, ranks: Ints) -> None:
        self._rule, self._supports, self._levels, self._ranks = rule, supports, levels, ranks
        tables = np.bincount(supports.owners)
        self._stops = np.cumsum(tables)
        self._firsts = self._stops - tables
        ascending = np.repeat(np.arange(len(levels)), np.bincount(ranks))
        by_support = sorted_by(sorted_by(ranks, supports.owners), ascending)
        self._owns = levels[by_support]
        # Holm's rule charges a table only up to its own p-value.
        self._lasts = by_support if rule == "holm" else np.full(len(ranks), len(levels))

    def between(self, start: int, stop: int, progress: ShareDone) -> Floats:
        levels, lasts = self._levels[start:stop], self._lasts - start
        reach = levels * (1 + self._supports.tie)
        sums, done = Sums(reach, self._rule == "bh"), 0
        wanted = np.flatnonzero(lasts[self._stops - 1] >= 0)
        for numbers, values, ends in self._supports.steps(reach, wanted):
            sums.add(values, ends, self._firsts[numbers], self._stops[numbers], self._owns, lasts)
            done += len(numbers)
            progress(start + len(levels) * done / len(wanted))
        if self._rule == "holm":
            sums.rises[1:] -= (levels * np.bincount(self._ranks)[start:stop])[:-1]
        # Each level is some table's p-value, so only rounding can take its sum lower.
        return np.maximum(np.cumsum(sums.rises), levels)
