"""Writes a file so that a failure leaves the earlier one whole."""

import os
import secrets
import shutil
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

_ENDING_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


@contextmanager
def written_aside(path: Path) -> Iterator[IO[bytes]]:
    # A pipe or a device must not be replaced, nor a file that the shell has opened.
    if str(path).startswith(("/dev/std", "/dev/fd/")) or (path.exists() and not path.is_file()):
        with path.open("ab") as stream:
            yield stream
        return
    target = path.resolve()  # through a link, to the file itself
    aside = target.with_name(f".{target.name[:50]}.{secrets.token_hex(4)}.part")
    try:
        with _removed_at_the_end(aside):
            with aside.open("xb") as stream:
                if target.exists():
                    shutil.copymode(target, aside)
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            aside.replace(target)
    except OSError as error:
        if error.filename == str(aside):
            error.filename = str(path)
        raise


@contextmanager
def _removed_at_the_end(path: Path) -> Iterator[None]:
    """Also when a signal ends the process, which by default runs no `finally`."""

    def remove() -> None:
        if path.exists():
            path.unlink()

    def remove_and_end(number: int, _: object) -> None:
        try:
            remove()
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
        try:
            remove()
        finally:
            for number in taken:
                signal.signal(number, signal.SIG_DFL)
