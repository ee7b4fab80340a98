"""Cuts long work into short kernel calls: Ctrl-C and deadlines are seen only between them."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from exactdb.errors import TimeLimitError

WORK_PER_CALL = 2e7  # in rough operations: about a fiftieth of a second

_deadline: ContextVar[tuple[float, float]] = ContextVar("deadline", default=(math.inf, math.inf))


@contextmanager
def time_limit(seconds: float | None) -> Iterator[None]:
    """Make `checkpoint` raise in this context once `seconds` have passed, if none does sooner."""
    limit = math.inf if seconds is None else seconds
    token = _deadline.set(min(_deadline.get(), (time.monotonic() + limit, limit)))
    try:
        yield
    finally:
        _deadline.reset(token)


def checkpoint() -> None:
    """Every loop around a kernel calls this."""
    deadline, seconds = _deadline.get()
    if time.monotonic() > deadline:
        raise TimeLimitError(f"the answer was not ready within timeout={seconds:g} seconds")


def per_call(work_each: float) -> int:
    return int(WORK_PER_CALL / work_each) + 1


def pieces(count: int, work_each: float) -> Iterator[tuple[int, int]]:
    """The start and stop of each call that it takes to get through `count` items."""
    step = per_call(work_each)
    for start in range(0, count, step):
        checkpoint()
        yield start, min(start + step, count)
