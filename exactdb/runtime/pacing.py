"""Cuts long work into short kernel calls: Ctrl-C and deadlines are seen only between them."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from typing import NamedTuple

from exactdb.errors import TimeLimitError

WORK_PER_CALL = 2e7  # in rough operations: about a fiftieth of a second


class Overruns(NamedTuple):
    """The rows that outran their time. They get NaN and, unless `go_on`, so do all later ones."""

    go_on: bool
    tables: dict[tuple[int, ...], str]  # each one's counts, and its error's message


class Pace(NamedTuple):
    """How to get through many rows."""

    workers: int = 1
    row_timeout: float | None = None
    progress: Callable[[int], object] | None = None
    overruns: Overruns | None = None  # without it, a late row raises

    def report(self, finished: int) -> None:
        if self.progress is not None and finished:
            self.progress(finished)


class _Limit(NamedTuple):
    deadline: float = math.inf
    timeout: float = math.inf  # as the user gave it
    stops: tuple[Callable[[], bool], ...] = ()


class Stopped(BaseException):
    """Ends work whose answer is no longer wanted."""


_limit: ContextVar[_Limit | None] = ContextVar("limit", default=None)
_NO_LIMIT = nullcontext()


def time_limit(
    seconds: float | None, times: int = 1, since: float | None = None
) -> AbstractContextManager[None]:
    """Make `checkpoint` raise here once `seconds` × `times` have passed, if none does sooner."""
    if seconds is None:
        return _NO_LIMIT
    return _Limited((since or time.monotonic()) + seconds * times, seconds)


def default_time_limit(seconds: float | None) -> AbstractContextManager[None]:
    """A `time_limit` that gives way to one already set, even a longer one."""
    return time_limit(None if _limit.get() else seconds)


class _Limited(AbstractContextManager[None]):
    """A class, since a server enters one for each lookup, and a generator is slower."""

    def __init__(self, deadline: float, timeout: float) -> None:
        self._deadline, self._timeout = deadline, timeout

    def __enter__(self) -> None:
        outer = _limit.get() or _Limit()
        sooner = self._deadline < outer.deadline
        own = _Limit(self._deadline, self._timeout, outer.stops)
        self._token = _limit.set(own if sooner else outer)

    def __exit__(self, *_: object) -> None:
        _limit.reset(self._token)


@contextmanager
def stop_when(stop: Callable[[], bool]) -> Iterator[None]:
    """Make `checkpoint` raise here once `stop` gives True."""
    outer = _limit.get() or _Limit()
    token = _limit.set(outer._replace(stops=(*outer.stops, stop)))
    try:
        yield
    finally:
        _limit.reset(token)


def checkpoint() -> None:
    """Every loop around a kernel calls this."""
    if (limit := _limit.get()) is None:
        return
    if time.monotonic() > limit.deadline:
        raise overrun(limit.timeout)
    check_wanted()


def check_wanted() -> None:
    """For reading a stored table, which `timeout` does not limit."""
    for stop in limit.stops if (limit := _limit.get()) else ():
        if stop():
            raise Stopped


def overrun(timeout: float) -> TimeLimitError:
    return TimeLimitError(f"the answer was not ready within timeout={timeout:g} seconds")


def per_call(work_each: float) -> int:
    return int(WORK_PER_CALL / work_each) + 1


def pieces(count: int, work_each: float) -> Iterator[tuple[int, int]]:
    """The start and stop of each call that it takes to get through `count` items."""
    step = per_call(work_each)
    for start in range(0, count, step):
        checkpoint()
        yield start, min(start + step, count)
