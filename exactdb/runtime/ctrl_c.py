"""Carries Ctrl-C to other threads, and out of a library that would swallow it."""

import _thread
import atexit
import gc
import os
import signal
import socket
import sys
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from types import FrameType

_SECONDS_TO_ACT = 0.05
_WAITS_FOR_THREADS = ("threading", "queue", "selectors", "concurrent.futures.thread")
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
    """A test of whether Ctrl-C has come since now, while the main thread stays in a compiled call.

    Otherwise the program can catch the interrupt, and other threads' work is its own affair.
    """
    heard = _count()

    def pressed() -> bool:
        nonlocal heard
        if heard == (heard := _count()):
            return False
        before = _main_place()
        time.sleep(_SECONDS_TO_ACT)
        return before == _main_place() and before[0] not in _WAITS_FOR_THREADS

    return pressed


def _main_place() -> tuple[str, int, int]:
    """The module, line and instruction that the main thread is at."""
    collecting = gc.isenabled()
    gc.disable()  # in Python 3.11, a collection inside `_current_frames` can hang or crash
    try:
        frame = sys._current_frames()[threading.main_thread().ident or 0]
        return frame.f_globals.get("__name__", ""), frame.f_lineno, frame.f_lasti
    except KeyError:  # it has ended
        return "threading", 0, 0
    finally:
        if collecting:
            gc.enable()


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
