"""Supports of conditional tests: the p-values of all tables with the same margins."""

from collections.abc import Iterator

import numpy as np

from exactdb import lookup
from exactdb.errors import TooLargeError
from exactdb.kernels.conditional import fill_supports
from exactdb.lookup import Question
from exactdb.methods.direct.conditional import FORMS, factorials, null_odds
from exactdb.multiplicity.supports import SupportValues
from exactdb.question.models.design import Counts, Floats, Ints, distinct_rows
from exactdb.runtime.pacing import Pace, checkpoint

_VALUES_AT_ONCE = 1 << 16  # few enough to stay in the processor's cache
_LEAST_LEVEL = 1e-8
_MOST_LISTED = 1_000_000


class MarginSupports:
    """A table is placed by its first count, x1 or x12, which runs from `_low` to `_high`.

    Asking for each p-value of a support would sum the same tails again and again. Here one pass
    outward from the most probable table gives them all.
    """

    tie = 1e-10
    costly = False

    def __init__(self, question: Question, counts: Counts) -> None:
        self._spec = spec = question.spec
        self._question = question._replace(source="live")
        self._model = spec.matrix_model
        self._odds = null_odds(spec)
        two_sided = spec.alternative == "two-sided"
        self._form = FORMS.get(str(spec.two_sided) if two_sided else spec.alternative)
        margins = self._margins(counts)
        rows, self.owners = distinct_rows(margins)
        self._total, *self._sizes = (column[rows] for column in margins)
        self._smallest = np.full(len(rows), np.nan)
        self._low = np.maximum(self._total - self._sizes[-1], 0)
        self._high = np.minimum(self._total, self._sizes[0])

    def _margins(self, counts: Counts) -> Counts:
        """The total of the outcome's two counts, and the design given that."""
        events, sizes = np.add(*self._model.split(counts)[1]), self._model.given_total(counts)
        if not self._model.can_flip or self._spec.alternative != "two-sided" or self._odds[0] != 1:
            return events, *sizes
        # Here the order of the groups, and of the outcomes, makes no difference.
        return np.minimum(events, sum(sizes) - events), np.minimum(*sizes), np.maximum(*sizes)

    def smallest(self) -> Floats:
        for _ in self.steps(np.zeros(1), np.flatnonzero(np.isnan(self._smallest))):
            pass
        if self._form is not None:
            # Users compare these with α, so they get the last digit that a p-value would have.
            rows = np.flatnonzero(self._smallest > _LEAST_LEVEL)
            ends = (self._pvalues(rows, first[rows]) for first in (self._low, self._high))
            self._smallest[rows] = np.minimum(*ends)
        return self._smallest

    def steps(self, levels: Floats, wanted: Ints) -> Iterator[SupportValues]:
        if self._form is None:
            yield from self._listed(wanted)
            return
        sizes = self._sizes[0], self._sizes[-1]
        margins = np.array([column[wanted] for column in (self._total, *sizes)], dtype=float)
        test = self._model.has_pairs, self._odds, self._form, levels[0], levels[-1], factorials()
        values, ends = np.empty(_VALUES_AT_ONCE), np.empty(len(wanted), dtype=np.int64)
        smallest, start = np.empty(len(wanted)), 0
        while start < len(wanted):
            checkpoint()
            stop = fill_supports(margins, *test, start, values, ends, smallest, checkpoint)
            if stop == start:
                values = np.empty(2 * len(values))
            else:
                yield SupportValues(wanted[start:stop], values, ends[start:stop])
            start = stop
        self._smallest[wanted] = smallest

    def _pvalues(self, supports: Ints, first: Ints) -> Floats:
        design = [size[supports] for size in self._sizes]
        counts = self._model.join(design, (first, self._total[supports] - first))
        return lookup.many_pvalues(self._question, counts, Pace())[0]

    def _listed(self, wanted: Ints) -> Iterator[SupportValues]:
        """One p-value at a time, for a test that is not a sum over a single law."""
        for support in wanted.tolist():
            low, high = int(self._low[support]), int(self._high[support])
            if high - low > _MOST_LISTED:
                raise TooLargeError(
                    f"a table could have had {high - low + 1:,} p-values, too many to list for a "
                    "discrete adjustment of this test; use one that is not discrete"
                )
            first = np.arange(low, high + 1)
            values = np.sort(self._pvalues(np.full(len(first), support), first))
            self._smallest[support] = values[0]
            yield SupportValues.of_one(support, values)
