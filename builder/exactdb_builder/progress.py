"""Progress with the time left: a bar on a terminal, and a line now and then in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from exactdb.cli.progress import progress_line

Say = Callable[[str], None]

_SECONDS_BETWEEN_LINES = 10


def silent(message: str) -> None:
    """A `Say` for callers that want no messages."""


@contextmanager
def progress(unit: str, count: int, weight: float, say: Say) -> Iterator[Callable[[float], None]]:
    """Yields the function to call with each step's share of `weight`."""
    if say is silent:
        yield lambda share: None
        return
    started, last_line = time.monotonic(), -float("inf")
    steps, done = 0, 0.0

    def advance(share: float) -> None:
        nonlocal steps, done, last_line
        steps, done, now = steps + 1, done + share, time.monotonic()
        left = (now - started) * max(weight - done, 0) / done
        text = f"{steps:,} of {count:,} {unit}, about {duration(left)} left"
        update(text, done / weight)
        if not sys.stderr.isatty() and now - last_line >= _SECONDS_BETWEEN_LINES:
            say(text)
            last_line = now

    with progress_line(f"0 of {count:,} {unit}") as update:
        yield advance


def duration(seconds: float) -> str:
    if seconds < 10:
        return f"{seconds:.1f} s"
    minutes, rest = divmod(round(seconds), 60)
    if minutes >= 60:
        return f"{minutes // 60:,} h {minutes % 60} min"
    return f"{minutes} min {rest} s" if minutes else f"{rest} s"
