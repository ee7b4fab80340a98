"""Answers many rows at once, and finds the ones that have no answer."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from exactdb.errors import ExactDBError, NotStoredError, TimeLimitError, TooLargeError
from exactdb.question.models.design import Counts, Design, Ints, rows_by_design, take
from exactdb.question.models.geometry import part
from exactdb.tabular.batch.remembering import Results

Part = tuple[Ints | range, Results | ExactDBError]
"""Some rows, with their results or the reason why they have none. A range is all the rows."""

REFUSALS = (TooLargeError, NotStoredError, TimeLimitError)
_MOST_REFUSALS = 50_000


@dataclass
class Answerer:
    """Asks for all the rows at once, and traces a refusal to its design by halving.

    The rows of a design go together, since they share work, unless they run out of time.
    """

    ask: Callable[[Counts], Results]
    _refused: dict[Design, ExactDBError] = field(default_factory=dict, init=False)
    _late: dict[tuple[int, ...], ExactDBError] = field(default_factory=dict, init=False)

    def parts(self, counts: Counts) -> Iterator[Part]:
        if not len(counts[0]):
            return
        if not self._refused and isinstance(answer := self._try(counts), dict):
            yield range(len(counts[0])), answer
            return
        designs = rows_by_design(part(counts)[0])
        for design in [design for design in designs if design in self._refused]:
            yield designs.pop(design), self._refused[design]
        for rows, answer in self._halving(counts, list(designs.values())):
            if isinstance(answer, TimeLimitError):
                tables = [rows[some] for some in rows_by_design(take(counts, rows)).values()]
                yield from self._halving(counts, tables) if len(tables) > 1 else [(rows, answer)]
                continue
            if not isinstance(answer, dict) and len(self._refused) < _MOST_REFUSALS:
                self._refused[tuple(int(size[rows[0]]) for size in part(counts)[0])] = answer
            yield rows, answer

    def _halving(
        self, counts: Counts, groups: list[Ints]
    ) -> Iterator[tuple[Ints, Results | ExactDBError]]:
        """A refusal comes with the rows of a single group."""
        done, step = 0, len(groups) // 2 + 1
        while some := groups[done : done + step]:
            rows = np.concatenate(some)
            answer = self._try(take(counts, rows))
            step = 2 * len(some) if isinstance(answer, dict) else max(1, len(some) // 2)
            if isinstance(answer, dict) or len(some) == 1:
                yield rows, answer
                done += len(some)

    def _try(self, counts: Counts) -> Results | ExactDBError:
        if self._late:  # while halving finds its rows, a late table is not computed again
            for table in zip(*(column.tolist() for column in counts), strict=True):
                if table in self._late:
                    return self._late[table]
        try:
            return self.ask(counts)
        except REFUSALS as error:
            refusal = type(error)(str(error))  # without the traceback, which holds large arrays
            if isinstance(error, TimeLimitError) and error._table:
                self._late[error._table] = refusal
            return refusal
