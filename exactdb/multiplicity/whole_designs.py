"""Supports of tests that do not condition: the p-values of all outcomes of a design."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from exactdb import lookup
from exactdb.errors import TooLargeError
from exactdb.lookup import Question
from exactdb.multiplicity.supports import SupportValues
from exactdb.question.models.design import Counts, Design, Floats, Ints, cells, distinct_rows
from exactdb.question.options.limits import limit_for
from exactdb.runtime.pacing import checkpoint
from exactdb.runtime.threads import share, thread_count

if TYPE_CHECKING:
    from exactdb.engine.live import Attainable

_DESIGNS_A_THREAD = 16
_CELLS_FOR_ONE_SEARCH = 10_000  # a matrix this much larger than the levels wanted costs the same


class DesignSupports:
    tie = 1e-8  # the width of the certificate
    costly = True

    def __init__(self, question: Question, counts: Counts) -> None:
        sizes = question.spec.sampling.split(counts)[0]
        rows, self.owners = distinct_rows(sizes)
        designs = zip(*(column[rows].tolist() for column in sizes), strict=True)
        self._workers = question.workers
        self._supports = [_Support(question, design) for design in designs]

    def smallest(self) -> Floats:
        return np.array([support.smallest() for support in self._supports])

    def steps(self, levels: Floats, wanted: Ints) -> Iterator[SupportValues]:
        found: dict[int, Floats] = {}

        def find(number: int) -> None:
            found[number] = self._supports[number].near(levels)

        # The sums take the supports in order, so the threads do not change their last digits.
        step = _DESIGNS_A_THREAD * thread_count(self._workers)
        for start in range(0, len(wanted), step):
            some = wanted[start : start + step].tolist()
            slow = any(self._supports[number].is_live for number in some)
            share(find, some, self._workers if slow else 1)
            yield from (SupportValues.of_one(number, found.pop(number)) for number in some)


class _Support:
    """Read whole if it is stored. Otherwise searched, until a whole matrix would be cheaper."""

    def __init__(self, question: Question, design: Design) -> None:
        self._question, self._design = question, design
        self._values: Floats | None = None
        self._search: Attainable | None = None
        self._levels_searched = 0
        spec = question.spec
        self._fits = limit_for(spec, "table").admits(design)
        if 0 in design:
            self._values = np.ones(1)
        elif (table := question.stored_table(design)) is not None:
            self._values = _distinct(table.pvalue)
        else:
            from exactdb.engine import live

            self._search = live.attainable_pvalues(spec, design)
            if self._search is None and not self._fits:
                sizes = spec.matrix_model.describe_design(design)
                limit = limit_for(spec, "table").describe(spec.matrix_model)
                raise TooLargeError(
                    f"{sizes} is too large for a discrete adjustment of "
                    f"method={spec.method_name!r} with these options, which needs the p-value of "
                    f"every outcome, and whose limit is {limit}; use an adjustment that is not "
                    "discrete"
                )

    @property
    def is_live(self) -> bool:
        return self._values is None

    def smallest(self) -> float:
        checkpoint()
        if (search := self._search_if_cheaper(0)) is not None:
            return search.smallest()
        return float(self._whole()[0])

    def near(self, levels: Floats) -> Floats:
        if (search := self._search_if_cheaper(len(levels))) is not None:
            return np.unique(search.at_most(levels))
        values = self._whole()
        start, stop = np.searchsorted(values, levels[[0, -1]], side="right")
        return values[max(start - 1, 0) : stop]

    def _search_if_cheaper(self, levels: int) -> "Attainable | None":
        self._levels_searched += levels
        if self._fits and cells(self._design) < _CELLS_FOR_ONE_SEARCH * self._levels_searched:
            self._search = None
        return self._search

    def _whole(self) -> Floats:
        if self._values is None:
            self._values = _distinct(lookup.pvalue_matrix(self._question, self._design))
        return self._values


def _distinct(matrix: Floats) -> Floats:
    return np.unique(matrix[~np.isnan(matrix)])
