"""The tails of a convex ordering in a band of rows, which is all that one pair of rates needs.

Such a tail's edge moves only one way from row to row, so it is a *staircase*.
"""

import numpy as np

from exactdb.engine.supremum.adjustments import make_ordering
from exactdb.engine.tails.statistic import StatisticOrdering, TailEdges
from exactdb.question.models.design import Design, Ints
from exactdb.question.spec import Spec


class Staircase:
    """For a test with one ordering, which `is_convex`. It serves any design."""

    def __init__(self, spec: Spec) -> None:
        ordering = make_ordering(spec, (1,) if spec.model == "paired" else (1, 1))
        assert isinstance(ordering, StatisticOrdering)
        self.ordering = ordering  # for its statistic and its ties, which no design changes

    def either(self, design: Design, rows: range, *tails: TailEdges) -> Ints:
        """The runs of outcomes in any of the tails, of which one has heads and one feet at most."""
        heads = next((tail.heads for tail in tails if tail.heads is not None), None)
        feet = next((tail.feet for tail in tails if tail.feet is not None), None)
        spans: list[tuple[Ints | int, Ints | int]] = [] if heads is None else [(0, heads - 1)]
        if feet is not None:
            spans.append((feet if heads is None else np.maximum(heads, feet), design[-1]))
        return self._runs(design, rows, spans)

    def both(self, design: Design, rows: range, less: TailEdges, greater: TailEdges) -> Ints:
        if less.feet is None or greater.heads is None:
            return self._runs(design, rows, [])
        return self._runs(design, rows, [(less.feet, greater.heads - 1)])

    def _runs(
        self, design: Design, rows: range, spans: list[tuple[Ints | int, Ints | int]]
    ) -> Ints:
        """Only for summing probabilities, since a run may be empty or hold impossible pairs."""
        runs = np.empty((len(rows), len(spans), 3), dtype=np.int64)
        numbers = np.arange(rows.start, rows.stop)
        for index, (low, high) in enumerate(spans):
            runs[:, index, 0], runs[:, index, 1], runs[:, index, 2] = numbers, low, high
        if self.ordering.blind_corners > 0 and rows[0] == 0:
            runs[0, :, 1] = np.maximum(runs[0, :, 1], 1)
        if self.ordering.blind_corners > 1 and rows[-1] == design[0]:
            runs[-1, :, 2] = np.minimum(runs[-1, :, 2], design[1] - 1)
        return runs.reshape(-1, 3)
