"""The folder of fetched files, bounded in bytes. The least recently used go first.

It needs no lock, so no thread, process or fork can be left waiting: a file is named after its
checksum and renamed into place, and every writer trims the folder once it has written.
"""

import os
import re
import secrets
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import platformdirs

from exactdb.errors import InputError
from exactdb.question.options.values import number
from exactdb.runtime.aside import renamed_when_whole
from exactdb.store.cache import MEGABYTE
from exactdb.store.files.sharing import patiently
from exactdb.store.remote.address import is_url

FOLDER, BOUND = "EXACTDB_DISK_CACHE", "EXACTDB_DISK_CACHE_MB"

_DEFAULT_MEGABYTES = 2_000
_OURS = re.compile(r"[0-9a-f]{64}\.(parquet|json)(\.[0-9a-f]{8}\.part)?")  # nothing else is deleted
_SECONDS_TO_WRITE = 600  # an older part was left by a process that was killed


def setting(name: str, default: float) -> float:
    text = os.environ.get(name) or default
    with suppress(ValueError):
        text = float(text)
    if (value := number(name, text)) < 0:
        raise InputError(f"{name}={value:g} must be 0 or more")
    return value


class DiskCache(NamedTuple):
    path: Path
    limit: int

    @classmethod
    def of_user(cls) -> "DiskCache":
        chosen = os.environ.get(FOLDER)
        if is_url(chosen):
            raise InputError(f"{FOLDER} must name a folder, not a URL")
        try:
            path = Path(chosen or platformdirs.user_cache_dir("exactdb", appauthor=False))
            path = path.expanduser().absolute()
        except (RuntimeError, KeyError):
            raise InputError(
                f"there is no home folder to keep fetched files in; name one in {FOLDER}"
            ) from None
        return cls(path, round(setting(BOUND, _DEFAULT_MEGABYTES) * MEGABYTE))

    def put(self, name: str, data: bytes) -> None:
        if len(data) > self.limit:
            return
        self.path.mkdir(mode=0o700, parents=True, exist_ok=True)
        self._trim(self.limit - len(data))
        aside = self.path / f"{name}.{secrets.token_hex(4)}.part"
        with renamed_when_whole(aside, self.path / name, patiently) as stream:
            stream.write(data)
        self.note_use(name)
        self._trim(self.limit)  # others may have written meanwhile

    def note_use(self, name: str) -> None:
        """In the time of access, since that of change says when to check the file again."""
        path = os.path.join(self.path, name)
        with suppress(OSError):  # it has gone, or the disk is read-only
            os.utime(path, ns=(time.time_ns(), os.stat(path).st_mtime_ns))

    def _trim(self, room: int) -> None:
        files = []
        for name in os.listdir(self.path):
            with suppress(OSError):  # another process has taken it
                if ours := _OURS.fullmatch(name):
                    status = os.stat(path := os.path.join(self.path, name))
                    if not ours[2]:
                        files.append((status.st_atime_ns, status.st_size, path))
                    elif status.st_mtime < time.time() - _SECONDS_TO_WRITE:
                        os.unlink(path)
        used = sum(size for _, size, _ in files)
        for _, size, path in sorted(files):
            if used <= room:
                break
            with suppress(PermissionError):  # open in a reader, on Windows
                Path(path).unlink(missing_ok=True)
                used -= size
