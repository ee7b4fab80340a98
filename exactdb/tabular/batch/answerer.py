"""Answers many rows at once, and finds the ones that have no answer."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from exactdb.errors import ExactDBError, NotStoredError, TimeLimitError, TooLargeError
from exactdb.question.models.design import Counts, Design, Ints, rows_by_design, take
from exactdb.question.models.matrix_model import MatrixModel
from exactdb.question.models.model import Model
from exactdb.runtime.pacing import Overruns
from exactdb.tabular.batch.remembering import Results

Answered = tuple[Ints | range, Results | ExactDBError]
"""Some rows, with their results or the reason why they have none. A range is all the rows."""

_MOST_REFUSALS = 50_000


@dataclass
class Answerer:
    """Asks for all the rows at once, and traces a refusal to its design by halving.

    The rows of a design go together, since they share work. `ask` lists late ones in `overruns`.
    """

    model: Model
    ask: Callable[[Counts], Results]
    overruns: Overruns
    _refused: dict[Design, ExactDBError] = field(default_factory=dict, init=False)

    def parts(self, counts: Counts) -> Iterator[Answered]:
        late = self.overruns.tables
        for rows, answer in self._by_design(counts):
            if not late or not isinstance(answer, dict):
                yield rows, answer
                continue
            rows = np.asarray(rows)
            tables = zip(*(column.tolist() for column in take(counts, rows)), strict=True)
            timely = np.array([table not in late for table in tables])
            if not timely.all():
                yield rows[~timely], TimeLimitError(next(iter(late.values())))
            yield rows[timely], {name: column[timely] for name, column in answer.items()}

    def _by_design(self, counts: Counts) -> Iterator[Answered]:
        if not len(counts[0]):
            return
        if not self._refused and isinstance(answer := self._try(counts), dict):
            yield range(len(counts[0])), answer
            return
        # A plain model may refuse a table for any of its counts.
        by_sizes = isinstance(self.model, MatrixModel)
        designs = rows_by_design(self.model.split(counts)[0] if by_sizes else counts)
        for design in [design for design in designs if design in self._refused]:
            yield designs.pop(design), self._refused[design]
        waiting = list(designs)
        done, step = 0, len(waiting) // 2 + 1
        while some := waiting[done : done + step]:
            rows = np.concatenate([designs[design] for design in some])
            answer = self._try(take(counts, rows))
            step = 2 * len(some) if isinstance(answer, dict) else max(1, len(some) // 2)
            if isinstance(answer, dict) or len(some) == 1:
                if not isinstance(answer, dict) and len(self._refused) < _MOST_REFUSALS:
                    self._refused[some[0]] = answer
                yield rows, answer
                done += len(some)

    def _try(self, counts: Counts) -> Results | ExactDBError:
        try:
            return self.ask(counts)
        except (TooLargeError, NotStoredError) as error:
            return type(error)(str(error))  # without the traceback, which holds large arrays
