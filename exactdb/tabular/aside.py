"""Writes a file so that a failure leaves the earlier one whole."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO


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
    finally:
        if aside.exists():
            aside.unlink()
