"""Cautions are data. Code at any depth gives them here, and the edge of a call decides their form.

Python's edge is the default, where each becomes a warning. The command line prints them, and
anything else can collect them.
"""

import inspect
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple


class Caution(NamedTuple):
    text: str
    category: type[Warning]  # RuntimeWarning for the state of a database, and else UserWarning


_PASSED = "exactdb.", "exactdb_builder.", "contextlib"


def _as_warning(caution: Caution) -> None:
    """It points at the caller's line, so that Python shows it for each call."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith(_PASSED):
        frame, level = frame.f_back, level + 1
    warnings.warn(caution.text, caution.category, stacklevel=level)


_edge: ContextVar[Callable[[Caution], object]] = ContextVar("cautions", default=_as_warning)


def warn(
    text: str, category: type[Warning] = UserWarning, warned: dict[str, object] | None = None
) -> None:
    """One that holds for call after call is a warning only once, and then stays in `warned`."""
    edge, mine = _edge.get(), object()  # one winner among threads
    if warned is None or edge is not _as_warning or warned.setdefault(text, mine) is mine:
        edge(Caution(text, category))


@contextmanager
def sent_to(receiver: Callable[[Caution], object]) -> Iterator[None]:
    """For this thread, and the workers that it starts."""
    token = _edge.set(receiver)
    try:
        yield
    finally:
        _edge.reset(token)


@contextmanager
def collected() -> Iterator[list[Caution]]:
    """Each of them once."""
    found: list[Caution] = []
    with sent_to(lambda caution: found.extend({caution} - {*found})):
        yield found
