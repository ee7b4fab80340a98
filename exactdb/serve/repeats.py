"""Answers a stored p-value whose query differs from an earlier one in its outcome alone.

The options have been checked, and the end of the answer written, so only a few numbers are left to
find. That is six times quicker than making a `Result`.
"""

import re
import weakref
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import orjson

from exactdb import lookup
from exactdb.question.models.design import Counts, Floats
from exactdb.question.spec import Spec
from exactdb.result import Result
from exactdb.runtime.strict_json import json_ready
from exactdb.serve.replies import JSON, Reply

_MOST_QUERIES = 50_000
_LONGEST_QUERY = 400
_LEAST_PVALUE = 1e-280  # a smaller one has a note of its own, or a logarithm to compute
_OUTCOMES = re.compile(rb"(?<![^&])(x1|x2|x12|x21)=(\d{1,9})(?![^&])")


class _Known(NamedTuple):
    spec: Spec
    matrix: Callable[[], Floats | None]  # for as long as the cache holds it
    counts: dict[str, int]
    is_reversed: bool  # the query has the second count first
    ending: bytes


class Repeats:
    """For one thread."""

    def __init__(self) -> None:
        self._known: dict[tuple[object, ...], _Known] = {}

    def learn(self, path: str, query: bytes, result: Result, body: bytes) -> None:
        """From an answer without an interval or details."""
        spec, parts = result._question.spec, _OUTCOMES.split(query)
        usual = result.pvalue > _LEAST_PVALUE and not spec.berger_boos  # whose floor has a note
        if len(parts) != 7 or len(query) > _LONGEST_QUERY or not usual:
            return
        if (matrix := lookup.pvalue(result._question, *result._table)[2]) is None:
            return
        if len(self._known) >= _MOST_QUERIES:
            self._known.clear()
        model = spec.sampling
        self._known[_key(path, parts)] = _Known(
            spec,
            weakref.ref(matrix),
            dict(zip(model.counts, result.counts, strict=True)),
            parts[1].decode() != model.outcomes[0],
            _shared(body[body.index(b',"source":') :]),
        )

    def answer(self, path: str, query: bytes) -> Reply | None:
        parts = _OUTCOMES.split(query)
        if len(parts) != 7 or (known := self._known.get(_key(path, parts))) is None:
            return None
        spec, reference, counts, is_reversed, ending = known
        first, second = int(parts[2]), int(parts[5])
        first, second = (second, first) if is_reversed else (first, second)
        if (matrix := reference()) is None or first >= len(matrix) or second >= matrix.shape[1]:
            return None
        if not (pvalue := matrix.item(first, second)) > _LEAST_PVALUE:  # or no such outcome: NaN
            return None
        model = spec.sampling
        record: dict[str, object] = {**counts, model.outcomes[0]: first, model.outcomes[1]: second}
        columns, table = _one_table(len(record))
        table[:] = tuple(record.values())
        estimate = spec.record.estimates(spec, columns).item()
        record["pvalue"], record["log10_pvalue"] = pvalue, float(np.log10(pvalue))
        record["estimate"] = json_ready(estimate) if estimate == np.inf else estimate
        return Reply(orjson.dumps(record)[:-1] + ending, JSON, 200, 1)


def _key(path: str, parts: list[bytes]) -> tuple[object, ...]:
    return path, parts[0], parts[1], parts[3], parts[4], parts[6]


@lru_cache(maxsize=256)
def _shared(ending: bytes) -> bytes:
    return ending


@lru_cache(maxsize=4)
def _one_table(counts: int) -> tuple[Counts, np.ndarray]:
    """Columns of one row, and the array that they are views of."""
    table = np.zeros(counts, dtype=np.int64)
    return tuple(table[:, None]), table
