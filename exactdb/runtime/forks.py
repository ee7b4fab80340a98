"""Makes a fork wait for what a child could not finish: changes under a lock, and imports."""

import _imp
import logging  # noqa: F401 (see the end of the file)
import os
import sys
import threading
import time
import traceback
from contextlib import AbstractContextManager
from types import FrameType

# An import may itself be waiting for the thread that forks, so the wait must end.
_LONGEST_WAIT_SECONDS = 60


def fork_safe_lock() -> AbstractContextManager[bool]:
    """A reentrant lock that a fork waits for, so that no child inherits half a change."""
    lock = threading.RLock()
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(
            before=lock.acquire, after_in_parent=lock.release, after_in_child=lock.release
        )
    return lock


def _hold_imports() -> None:
    """Let the imports that exactdb has begun in other threads finish, and let no other begin.

    A child would inherit such a module half made, with a lock that nobody will release. Looking
    at the threads' stacks also finds the imports that SciPy and Arrow make on our behalf.
    """
    deadline, me = time.monotonic() + _LONGEST_WAIT_SECONDS, threading.get_ident()
    _imp.acquire_lock()
    while time.monotonic() < deadline and any(
        _imports_for_us(frame) for thread, frame in sys._current_frames().items() if thread != me
    ):
        _imp.release_lock()
        try:
            time.sleep(0.005)
        finally:
            _imp.acquire_lock()


def _imports_for_us(innermost: FrameType) -> bool:
    importing = False
    for frame, _ in traceback.walk_stack(innermost):
        importing |= frame.f_code.co_filename.startswith("<frozen importlib.")
        if importing and str(frame.f_globals.get("__name__")).startswith("exactdb"):
            return True
    return False


# The latest hook runs first. So imports are held after our own locks, whose holders may import,
# and before logging's lock, which a module may need while it is imported.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_hold_imports, after_in_parent=_imp.release_lock, after_in_child=_imp.release_lock
    )
