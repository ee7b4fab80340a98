"""A database at a URL as its manifest stood at one moment. Checking a file is what fetches it."""

import os
import time
from collections.abc import Iterable
from functools import partial

from exactdb.errors import DatabaseError
from exactdb.runtime.forks import fork_safe_lock
from exactdb.store.cache import MEGABYTE
from exactdb.store.files.folder import File, Folder, Stamp, sha256
from exactdb.store.files.manifest import Entry
from exactdb.store.remote.disk_cache import BOUND, FOLDER, DiskCache
from exactdb.store.remote.origin import Origin
from exactdb.store.remote.transfer import Clock, Failure, Transfer

PAUSE_SECONDS = 30.0
"""How long a file or a server that has failed is left alone."""

LOCK = fork_safe_lock()
"""Held to start a transfer that threads will share, but not to wait for one."""

_SERVER = ""  # in place of a file's checksum
_FETCHES = 3  # of a file that others keep pushing out of the cache


class RemoteFolder(Folder):
    def __init__(
        self, origin: Origin, cache: DiskCache, entries: Iterable[Entry], manifest_size: int = 0
    ) -> None:
        super().__init__(cache.path, entries)
        self.name = origin.address.public
        self.origin, self.cache, self.manifest_size = origin, cache, manifest_size
        self._sound: dict[str, Stamp] = {}
        self._fetching: dict[str, Transfer[None]] = {}
        self._failed: dict[str, tuple[float, Failure]] = {}  # and when to try again

    def path_of(self, entry: Entry) -> str:
        return os.path.join(self.path, _cached_name(entry))

    def name_of(self, entry: Entry) -> str:
        return self.origin.name(entry.path)

    def fault(self, file: File) -> str | None:
        failure = self._obtain(file.entry)
        return failure.fault if failure else None

    def check(self, file: File) -> None:
        if failure := self._obtain(file.entry):
            raise failure.error(file.name)

    def error(self, file: File, fault: str) -> DatabaseError:
        return DatabaseError(
            f"{file.name} {fault}; if `exactdb verify` finds it sound, then other files pushed it "
            f"out of the disk cache meanwhile, so raise {BOUND}"
        )

    def shortfall(self, files: Iterable[File]) -> str | None:
        sizes = {}
        for folder, entry in files:
            if isinstance(folder, RemoteFolder):
                sizes[entry.sha256] = entry.size
                sizes[folder.origin.manifest_copy] = folder.manifest_size  # it outlasts its files
        if (size := sum(sizes.values())) <= self.cache.limit:
            return None
        return (
            f"the query reads more of {self.name} than the disk cache holds; ask for one method "
            f"or fewer designs, use `exactdb pull`, or {_raise_bound(size)}"
        )

    def server_is_back(self) -> None:
        self._failed.pop(_SERVER, None)

    def _obtain(self, entry: Entry) -> Failure | None:
        for _ in range(_FETCHES):
            if self._is_cached(entry):
                return None
            if failure := self._fetch(entry):
                return failure
        return Failure("is pushed out of the disk cache before it can be read", f"raise {BOUND}")

    def _is_cached(self, entry: Entry) -> bool:
        """A copy is hashed on first use, and again if it changes."""
        try:
            status = os.stat(path := self.path_of(entry))
            now = status.st_size, status.st_mtime_ns, status.st_ino
            if self._sound.get(entry.sha256) != now:
                if status.st_size != entry.size or sha256(path) != entry.sha256:
                    return False
                self._sound[entry.sha256] = now
        except OSError:
            return False
        self.cache.note_use(_cached_name(entry))
        self.cache.note_use(self.origin.manifest_copy)  # which must outlast its files
        return True

    def _fetch(self, entry: Entry) -> Failure | None:
        if entry.size > self.cache.limit:
            return Failure("is larger than the disk cache", _raise_bound(entry.size))
        key = entry.sha256
        with LOCK:
            for until, earlier in filter(None, map(self._failed.get, (key, _SERVER))):
                if time.monotonic() < until:
                    return earlier
            fetching = self._fetching.get(key)
            if not fetching or fetching.orphaned or fetching.end + PAUSE_SECONDS < time.monotonic():
                fetching = self._fetching[key] = Transfer(partial(self._download, entry))
        fetching.wait()
        with LOCK:
            if self._fetching.get(key) is fetching:
                del self._fetching[key]
            if failure := fetching.failure:
                until = fetching.end + PAUSE_SECONDS
                self._failed[_SERVER if failure.of_server else key] = until, failure
        return failure

    def _download(self, entry: Entry, clock: Clock) -> None:
        data = self.origin.file(entry, clock)
        try:
            self.cache.put(_cached_name(entry), data)
        except OSError as error:
            cure = f"make room there, or name another folder in {FOLDER}"
            raise Failure(f"cannot be kept in {self.path} ({error.strerror})", cure) from None


class LinkedFolder(Folder):
    """The same database for another program, which reads its files where they are."""

    def __init__(self, remote: RemoteFolder) -> None:
        super().__init__(remote.path, (file.entry for file in remote.files))
        self.name = remote.name

    def path_of(self, entry: Entry) -> str:
        return f"{self.name}/{entry.path}"


def _cached_name(entry: Entry) -> str:
    return f"{entry.sha256}.parquet"


def _raise_bound(size: int) -> str:
    return f"raise {BOUND} to {size // MEGABYTE + 1} or more"
