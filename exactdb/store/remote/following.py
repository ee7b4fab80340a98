"""Keeps up with the manifest at a URL, without making lookups wait for the network."""

import math
import time
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from exactdb.errors import DatabaseError
from exactdb.store.remote import fetched
from exactdb.store.remote.address import Address
from exactdb.store.remote.disk_cache import DiskCache, setting
from exactdb.store.remote.fetched import LOCK, RemoteFolder
from exactdb.store.remote.origin import Origin
from exactdb.store.remote.transfer import MISSING, Clock, Failure, Transfer, too_slow

_DEFAULT_REFRESH_SECONDS = 60
_SHORTEST_PAUSE_SECONDS = 1.0
_SECONDS_BEFORE_THE_COPY = 3.0


class Standing(NamedTuple):
    """The latest manifest that was sound, and what went wrong when one was last asked for."""

    folder: RemoteFolder | None = None
    text: bytes = b""
    trouble: str = ""
    is_database: bool = True  # as far as is known


class Follower:
    def __init__(self, address: Address) -> None:
        self._origin, self._cache = Origin(address), DiskCache.of_user()
        self._interval = setting("EXACTDB_REFRESH_SECONDS", _DEFAULT_REFRESH_SECONDS)
        self._copy = self._origin.manifest_copy
        self._standing = self._from_the_copy()
        self._asking: Transfer[Standing] | None = None
        self._asked = self._due = -math.inf
        self._settled = False

    def standing(self, patient: bool = False) -> Standing:
        """Only the first call waits for the server, and a `patient` one when a question is due."""
        if self._asking is None and time.monotonic() < self._due:
            return self._standing
        with LOCK:
            self._take_answer()
            asking = self._asking
            if time.monotonic() >= self._due and (asking is None or asking.orphaned):
                asking = self._asking = Transfer(self._ask)
                self._asked = time.monotonic()
        if asking and (patient or not self._settled or not self._standing.is_database):
            has_copy = self._standing.folder is not None
            asking.wait(_SECONDS_BEFORE_THE_COPY if has_copy else math.inf)
            with LOCK:
                self._take_answer()
                if not self._settled:
                    self._standing, self._settled = self._after(too_slow()), True
        return self._standing

    def _take_answer(self) -> None:
        asking = self._asking
        if asking is None or asking.orphaned or not asking.ended:
            return
        try:
            standing = asking.result()
        except Failure as failure:
            standing = self._after(failure)
        if not standing.trouble:
            self._due = self._asked + self._interval
        else:
            # Without any manifest, whoever is putting a wrong URL right should not wait long.
            pause = min(self._interval, fetched.PAUSE_SECONDS) if standing.is_database else 0
            self._due = asking.end + max(pause, _SHORTEST_PAUSE_SECONDS)
        self._standing, self._settled, self._asking = standing, True, None

    def _ask(self, clock: Clock) -> Standing:
        text = self._origin.manifest(clock)
        folder, before, *_ = self._standing
        if folder and text == before:
            folder.server_is_back()
            text = before  # the same object, which every lookup compares at no cost
        else:
            try:
                folder = self._open(text)
            except DatabaseError as error:
                return Standing(folder, before, str(error), folder is not None)
        if text != before or not (self._cache.path / self._copy).exists():
            with suppress(OSError):  # only a restart would miss it
                self._cache.put(self._copy, text)
        return Standing(folder, text)

    def _after(self, failure: Failure) -> Standing:
        folder, text, *_ = self._standing
        trouble = str(self._origin.manifest_error(failure))
        return Standing(folder, text, trouble, folder is not None or failure.fault != MISSING)

    def _from_the_copy(self) -> Standing:
        try:
            text = (self._cache.path / self._copy).read_bytes()
            return Standing(self._open(text), text)
        except (OSError, DatabaseError):
            return Standing()

    def _open(self, text: bytes) -> RemoteFolder:
        return RemoteFolder(self._origin, self._cache, self._origin.parse(text), len(text))


_followers = lru_cache(maxsize=64)(Follower)


def follower_of(address: Address) -> Follower:
    """One for all searches and threads, so that they share their downloads."""
    with LOCK:
        return _followers(address)
