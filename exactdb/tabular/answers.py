"""Answers many rows at once, and finds the ones that have no answer."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from exactdb.design import Counts, Ints
from exactdb.errors import NotStoredError, TooLargeError
from exactdb.tabular.memory import Results

Part = tuple[Ints, Results | str]
"""Some rows, with their results or the reason why their design is refused."""

_SECONDS_A_CALL = 0.5


@dataclass
class Answerer:
    """Asks for as many designs at a time as take about half a second.

    So slow rows show progress, and a refusal is traced to its design by halving. The rows of a
    design always go together, since they share work.
    """

    ask: Callable[[Counts], Results]
    _step: int = field(default=1, init=False)

    def parts(self, counts: Counts) -> Iterator[Part]:
        everything = np.arange(len(counts[0]))
        if not len(everything):
            return
        if self._step >= len(everything):
            answer = self._try(counts, len(everything))
            if not isinstance(answer, str):
                yield everything, answer
                return
        order, starts = _by_design(counts)
        done, designs = 0, len(starts) - 1
        while done < designs:
            step = min(self._step, designs - done)
            rows = order[starts[done] : starts[done + step]]
            answer = self._try(tuple(column[rows] for column in counts), step)
            if step == 1 or not isinstance(answer, str):
                yield rows, answer
                done += step

    def _try(self, counts: Counts, step: int) -> Results | str:
        started = time.perf_counter()
        try:
            results = self.ask(counts)
        except (TooLargeError, NotStoredError) as error:
            self._step = max(1, step // 2)
            return str(error)
        quick = time.perf_counter() - started < _SECONDS_A_CALL
        self._step = min(2 * self._step, 1 << 30) if quick else max(1, step // 2)
        return results


def _by_design(counts: Counts) -> tuple[Ints, Ints]:
    """The rows grouped by design, in order of first appearance, and where each group starts."""

    def codes(values: Ints) -> Ints:
        return pa.array(values).dictionary_encode().indices.to_numpy().astype(np.int64)

    designs = codes(counts[-1])
    if len(counts) == 4:
        designs = codes(codes(counts[1]) * len(designs) + designs)
    return np.argsort(designs, kind="stable"), np.append(0, np.cumsum(np.bincount(designs)))
