"""Stopwatches, and the line of the table that a measurement becomes."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache, partial
from statistics import median
from typing import NamedTuple

from scipy import stats


class Line(NamedTuple):
    work: str
    seconds: float
    yardstick: str
    ratio: str
    target: str
    met: bool | None  # None where there is no target


def duration(seconds: float) -> str:
    for unit, size in (("s", 1), ("ms", 1e-3), ("µs", 1e-6)):
        if seconds >= 0.9995 * size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds * 1e9:.3g} ns"


@contextmanager
def every_core() -> Iterator[None]:
    """Lift the benchmark's limit of one core, for work that is meant to use them all."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    before = os.sched_getaffinity(0)
    os.sched_setaffinity(0, range(os.cpu_count() or 1))
    try:
        yield
    finally:
        os.sched_setaffinity(0, before)


def once(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def repeated(work: Callable[[], object], times: int = 7) -> float:
    """The median time of the same work, after one untimed run."""
    work()
    return median(once(work) for _ in range(times))


def fresh(work: Callable[[int], object], sizes: Iterable[int]) -> float:
    """The median time over designs that no cache has seen. The first size only warms up."""
    return median([once(partial(work, size)) for size in sizes][1:])


def around(size: int) -> list[int]:
    """A size to warm up on, then seven whose median is `size`."""
    return [size - 4, *range(size - 3, size + 4)]


def in_new_process(code: str, environment: Mapping[str, str] | None = None) -> list[float]:
    """Run Python code that prints a JSON list."""
    command = [sys.executable, "-c", code]
    return json.loads(subprocess.check_output(command, env=environment))


@cache
def unit() -> float:
    """U: one call of SciPy's `boschloo_exact` on 40/100 v 55/100."""
    return repeated(lambda: stats.boschloo_exact([[40, 55], [60, 45]]))


def faster_than(work: str, seconds: float, peer: str, peer_seconds: float, factor: float) -> Line:
    gain = peer_seconds / seconds
    ratio = f"{gain:,.0f}× faster" if gain >= 100 else f"{gain:.2f}× faster"
    yardstick = f"{peer}: {duration(peer_seconds)}"
    return Line(work, seconds, yardstick, ratio, f"{factor:,g}× faster", gain >= factor)


def at_most(work: str, seconds: float, peer: str, peer_seconds: float, factor: float) -> Line:
    cost = seconds / peer_seconds
    yardstick = f"{peer}: {duration(peer_seconds)}"
    return Line(
        work,
        seconds,
        yardstick,
        f"{cost:.{3 if cost < 0.1 else 2}f}×",
        f"at most {factor:g}×",
        cost <= factor,
    )


def untargeted(work: str, seconds: float) -> Line:
    return Line(work, seconds, "", f"{seconds / unit():.3g} U", "", None)


def within(work: str, seconds: float, limit: float) -> Line:
    return Line(work, seconds, "", "", duration(limit), seconds <= limit)
