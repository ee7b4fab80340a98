"""Live rows on two threads, against the same rows on one."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from timing import Line, every_core, faster_than, repeated

import exactdb


def _trials(count: int, smallest: int, largest: int) -> tuple[np.ndarray, ...]:
    """More designs than any cache keeps."""
    rng = np.random.default_rng(1)
    n1, n2 = rng.integers(smallest, largest + 1, (2, count))
    return rng.binomial(n1, 0.3), n1, rng.binomial(n2, 0.33), n2


def threads() -> Iterator[Line]:
    for method, count, smallest, largest in (
        ("z-pooled", 1000, 50, 200),
        ("z-pooled", 400, 1000, 5000),
        ("fisher", 100_000, 1, 1000),
    ):
        counts = _trials(count, smallest, largest)
        ask = partial(exactdb.pvalue, *counts, method=method, source="live")
        with every_core():
            one, two = (repeated(partial(ask, workers=workers), 3) for workers in (1, 2))
        work = (
            f"{count:,} live {method} p-values on two threads, groups {smallest:,} to {largest:,}"
        )
        yield faster_than(work, two, "one thread", one, 1.7)


ROWS = [threads]
