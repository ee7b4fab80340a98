"""Carries Ctrl-C to other threads, and out of a library that would swallow it."""

import _thread
import atexit
import os
import signal
import socket
import sys
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from types import CodeType, FrameType

CALLBACKS: set[CodeType] = set()
"""The code that a compiled library calls, perhaps in the main thread as that waits for it."""

_SECONDS_TO_ACT = 0.05
_ends: list[socket.socket] = []  # to read and to write
_presses = 0


def in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def listen() -> None:
    """Have Python report signals here, unless an event loop has asked first."""
    if not in_main_thread():
        return
    if not _ends:
        _ends.extend(socket.socketpair())
        for end in _ends:
            end.setblocking(False)
    ours = _ends[1].fileno()
    if (before := signal.set_wakeup_fd(ours, warn_on_full_buffer=False)) not in (-1, ours):
        signal.set_wakeup_fd(before)


def watch() -> Callable[[], bool]:
    """A test of whether Ctrl-C has come since now, and the main thread is too stuck to act on it.

    If it has moved on, the program has caught the interrupt, and other threads' work is its affair.
    """
    heard, waiting = _count(), _main_call()

    def pressed() -> bool:
        nonlocal heard
        if heard == (heard := _count()):
            return False
        time.sleep(_SECONDS_TO_ACT)
        return _main_call() == waiting

    return pressed


def _main_call() -> tuple[FrameType | None, int]:
    """Where the main thread is, outside any callback."""
    place = frame = sys._current_frames().get(threading.main_thread().ident or 0)
    while frame is not None:
        called_back, frame = frame.f_code in CALLBACKS, frame.f_back
        place = frame if called_back else place
    return place, place.f_lasti if place else 0


def _count() -> int:
    """It grows with each Ctrl-C that raises KeyboardInterrupt in the main thread."""
    global _presses
    with suppress(OSError, IndexError):  # there is nothing to read, or nobody listens
        heard = _ends[0].recv(1 << 16)
        if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            _presses += heard.count(signal.SIGINT)
    return _presses


class _Again:
    """Signals as it is freed. A call would run the handler inside the handler."""

    __del__ = staticmethod(_thread.interrupt_main)


def raise_on_return(error: BaseException, caller: FrameType | None) -> None:
    """Raise what a signal's handler raised, once the compiled code that `caller` is in returns."""
    if caller is None or not in_main_thread():
        return
    if (before := signal.getsignal(signal.SIGINT)) is None:  # it could not be put back
        return
    instruction, errors = caller.f_lasti, [error]  # popped, so that its frames are in no cycle

    def handler(_: int, frame: FrameType | None) -> _Again:
        inside = frame is not caller and caller in dict(traceback.walk_stack(frame))
        if inside and caller.f_lasti == instruction:
            return _Again()
        signal.signal(signal.SIGINT, before)
        raise errors.pop()

    signal.signal(signal.SIGINT, handler)
    _thread.interrupt_main()


def _forget() -> None:
    if _ends and (before := signal.set_wakeup_fd(-1)) != _ends[1].fileno():
        signal.set_wakeup_fd(before)
    while _ends:
        _ends.pop().close()


atexit.register(_forget)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget)  # or the parent would hear the child's signals
