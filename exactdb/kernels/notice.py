"""Lets a caller hear of a compilation without importing numba."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

_waiting: list[Callable[[], None]] = []


@contextmanager
def before_compiling(listener: Callable[[], None]) -> Iterator[None]:
    """Call `listener` once, if a kernel has to be compiled within the block."""
    _waiting.append(listener)
    try:
        yield
    finally:
        if listener in _waiting:
            _waiting.remove(listener)


def announce() -> None:
    while _waiting:
        _waiting.pop()()
