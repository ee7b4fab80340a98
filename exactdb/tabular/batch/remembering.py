"""Remembers computed results from one chunk to the next."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from exactdb.question.models.design import Counts

Results = dict[str, np.ndarray]

_MOST_TABLES = 400_000
_MIXER = np.uint64(0x9E3779B97F4A7C15)


class Remembering:
    """Wraps `ask`. In a long file of one design, most tables have been seen before."""

    def __init__(self, ask: Callable[[Counts], Results]) -> None:
        self._ask = ask
        self._keys = np.zeros(0, dtype=np.uint64)  # sorted, and the rest in their order
        self._counts: Counts = ()
        self._results: Results = {}

    def __call__(self, counts: Counts) -> Results:
        if not len(self._keys):
            return self._learn(counts)
        places = np.minimum(np.searchsorted(self._keys, _keys(counts)), len(self._keys) - 1)
        # Keys can collide, so the counts themselves decide.
        differs = [old[places] != new for old, new in zip(self._counts, counts, strict=True)]
        unseen = np.flatnonzero(np.logical_or.reduce(differs))
        results = {name: column[places] for name, column in self._results.items()}
        if len(unseen):
            for name, column in self._learn(tuple(column[unseen] for column in counts)).items():
                results[name][unseen] = column
        return results

    def _learn(self, counts: Counts) -> Results:
        results = self._ask(counts)
        # A stored p-value alone is as quick to look up again.
        costly = np.flatnonzero(~results["stored"] | ("low" in results))
        costly = costly[: _MOST_TABLES - len(self._keys)]
        if len(costly):
            keys, first = np.unique(_keys(counts)[costly], return_index=True)
            rows, places = costly[first], np.searchsorted(self._keys, keys)

            def merged(old: np.ndarray | None, new: np.ndarray) -> np.ndarray:
                return new[rows] if old is None else np.insert(old, places, new[rows])

            self._keys = np.insert(self._keys, places, keys)
            self._counts = tuple(map(merged, self._counts or (None,) * len(counts), counts))
            self._results = {n: merged(self._results.get(n), new) for n, new in results.items()}
        return results


def _keys(counts: Counts) -> NDArray[np.uint64]:
    keys = np.zeros(len(counts[0]), dtype=np.uint64)
    for column in counts:
        keys = (keys + column.view(np.uint64)) * _MIXER
    return keys
