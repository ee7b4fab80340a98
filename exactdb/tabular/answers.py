"""Answers many rows at once, and finds the ones that have no answer."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from exactdb.errors import NotStoredError, TooLargeError
from exactdb.question.design import Counts, Design, Ints, part
from exactdb.tabular.memory import Results

Part = tuple[Ints, Results | str]
"""Some rows, with their results or the reason why their design is refused."""

_SECONDS_A_CALL = 0.5
_MOST_REFUSALS = 50_000


@dataclass
class Answerer:
    """Asks for as many designs at a time as take about half a second.

    So slow rows show progress, and a refusal is traced to its design by halving. The rows of a
    design always go together, since they share work.
    """

    ask: Callable[[Counts], Results]
    _step: int = field(default=1, init=False)
    _refused: dict[Design, str] = field(default_factory=dict, init=False)

    def parts(self, counts: Counts) -> Iterator[Part]:
        size = len(counts[0])
        if not size:
            return
        if self._step >= size and not self._refused:
            answer = self._try(counts, size)
            if not isinstance(answer, str):
                yield np.arange(size), answer
                return
        waiting = []
        for design, rows in _by_design(counts):
            if design in self._refused:
                yield rows, self._refused[design]
            else:
                waiting.append((design, rows))
        done = 0
        while done < len(waiting):
            group = waiting[done : done + self._step]
            rows = np.concatenate([rows for _, rows in group])
            answer = self._try(tuple(column[rows] for column in counts), len(group))
            if isinstance(answer, str):
                if len(group) > 1:
                    continue
                if len(self._refused) < _MOST_REFUSALS:
                    self._refused[group[0][0]] = answer
            yield rows, answer
            done += len(group)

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


def _by_design(counts: Counts) -> Iterator[tuple[Design, Ints]]:
    """Each design with its rows, in order of first appearance."""

    def codes(values: Ints) -> Ints:
        return pa.array(values).dictionary_encode().indices.to_numpy().astype(np.int64)

    sizes = part(counts)[0]
    keys = codes(codes(sizes[0]) * len(sizes[0]) + codes(sizes[-1]))
    order, starts = np.argsort(keys, kind="stable"), np.append(0, np.cumsum(np.bincount(keys)))
    designs = zip(*(column[order[starts[:-1]]].tolist() for column in sizes), strict=True)
    return zip(designs, np.split(order, starts[1:-1]), strict=True)
