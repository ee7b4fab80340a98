"""Writes a file so that a failure leaves the earlier one whole."""

import os
import secrets
import shutil
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

_ENDING_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


@contextmanager
def renamed_when_whole(
    aside: Path,
    target: Path,
    attempt: Callable[[Callable[[], object]], object] = lambda rename: rename(),
) -> Iterator[IO[bytes]]:
    """Create `aside`, and once it is on the disk `attempt` to rename it. A failure removes it."""
    try:
        with aside.open("xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        attempt(lambda: aside.replace(target))
    except BaseException:
        _remove(aside)
        raise


@contextmanager
def written_aside(path: Path) -> Iterator[IO[bytes]]:
    """For a path that the user named. It keeps its links and its permissions."""
    # A pipe or a device must not be replaced, nor a file that the shell has opened.
    if str(path).startswith(("/dev/std", "/dev/fd/")) or (path.exists() and not path.is_file()):
        with path.open("ab") as stream:
            yield stream
        return
    target = path.resolve()  # through a link, to the file itself
    aside = target.with_name(f".{target.name[:50]}.{secrets.token_hex(4)}.part")
    try:
        with _removed_on_signals(aside), renamed_when_whole(aside, target) as stream:
            if target.exists():
                shutil.copymode(target, aside)
            yield stream
    except OSError as error:
        if error.filename == str(aside):
            error.filename = str(path)
        raise


@contextmanager
def _removed_on_signals(path: Path) -> Iterator[None]:
    """By default a signal ends the process without raising anything."""

    def remove_and_end(number: int, _: object) -> None:
        try:
            _remove(path)
        finally:
            signal.signal(number, signal.SIG_DFL)
            signal.raise_signal(number)
            os._exit(128 + number)  # a container's first process outlives its own signal

    # A signal that is ignored, as under nohup, or that the program handles, is left as it is.
    can_handle = threading.current_thread() is threading.main_thread()
    taken = [n for n in _ENDING_SIGNALS if can_handle and signal.getsignal(n) == signal.SIG_DFL]
    for number in taken:
        signal.signal(number, remove_and_end)
    try:
        yield
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)


def _remove(path: Path) -> None:
    with suppress(OSError):  # which would hide the failure that led here
        path.unlink()
