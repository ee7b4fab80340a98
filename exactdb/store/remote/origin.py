"""Downloads a database's manifest and files, and believes neither until it is checked."""

import hashlib
import re
import time
from contextlib import closing, suppress
from importlib.util import find_spec
from typing import Any

from exactdb.errors import DatabaseError, missing_extra
from exactdb.store.files import manifest
from exactdb.store.files.manifest import Entry, NewerFormatError
from exactdb.store.remote import bucket
from exactdb.store.remote.address import Address
from exactdb.store.remote.transfer import MISSING, Clock, Failure, Transfer
from exactdb.store.remote.web import Web

LARGEST_MANIFEST = 64_000_000
LARGEST_FILE = 1_000_000_000

_SECONDS_BEFORE_RETRIES = (0.1, 0.3)
_CHECKSUM = re.compile(r"[0-9a-f]{64}")


class Origin:
    """The methods that take a `Clock` are the work of a `Transfer`."""

    def __init__(self, address: Address) -> None:
        if not _has_extra():
            raise missing_extra(f"a database at a URL, as {address} is, needs obstore", "remote")
        self.address = address
        self.server = Web(address) if address.is_web else bucket.Bucket(address)
        # Its name in the cache is the same for every key or signature that opens this database.
        identity = [address.public, *([] if address.is_web else bucket.endpoint(address))]
        self.manifest_copy = f"{hashlib.sha256(repr(identity).encode()).hexdigest()}.json"

    def name(self, path: str) -> str:
        return f"{self.address}/{path}"

    def entries(self) -> list[Entry]:
        """Those that the server lists now."""
        try:
            return self.parse(Transfer(self.manifest).result())
        except Failure as failure:
            raise self.manifest_error(failure) from None

    def manifest(self, clock: Clock) -> bytes:
        return self._download(manifest.NAME, LARGEST_MANIFEST, clock)

    def manifest_error(self, failure: Failure) -> DatabaseError:
        if failure.fault != MISSING:
            return failure.error(self.name(manifest.NAME))
        return DatabaseError(
            f"{self.address} is not an exactdb database: it has no {manifest.NAME}. Name a URL "
            "that `exactdb push` has finished writing, or one that serves a database's folder"
        )

    def parse(self, text: bytes) -> list[Entry]:
        name: Any = self.name(manifest.NAME)
        try:
            entries = manifest.parse(text, name)
            if all(map(_is_plausible, entries)):
                return entries
        except NewerFormatError:
            raise
        except (DatabaseError, ArithmeticError):
            pass  # its reason may quote a page that quotes the request
        raise DatabaseError(
            f"{name} is damaged, or is not an exactdb manifest; check the URL. Whoever publishes "
            "the database can delete that file there and push again"
        )

    def file(self, entry: Entry, clock: Clock) -> bytes:
        data = self._download(entry.path, entry.size, clock)
        if len(data) != entry.size:
            raise Failure(f"has {len(data):,} bytes in place of {entry.size:,}")
        if hashlib.sha256(data).hexdigest() != entry.sha256:
            raise Failure("does not match its checksum")
        return data

    def _download(self, path: str, limit: int, clock: Clock) -> bytes:
        for pause in _SECONDS_BEFORE_RETRIES:
            try:
                return self._attempt(path, limit, clock)
            except Failure as failure:
                if not failure.passing:
                    raise
            time.sleep(pause)
        return self._attempt(path, limit, clock)

    def _attempt(self, path: str, limit: int, clock: Clock) -> bytes:
        data = bytearray()
        with closing(self.server.chunks(path)) as chunks:
            for chunk in chunks:
                clock.received(len(chunk))
                data += chunk
                if len(data) > limit:
                    raise Failure(f"has more than {limit:,} bytes")
        clock.stop()
        return bytes(data)


def _is_plausible(entry: Entry) -> bool:
    """The size says how much to read, and the checksum where to keep it."""
    return (
        type(entry.size) is int
        and 0 < entry.size <= LARGEST_FILE
        and isinstance(entry.sha256, str)
        and bool(_CHECKSUM.fullmatch(entry.sha256))
    )


def _has_extra() -> bool:
    with suppress(ImportError):
        return find_spec("obstore") is not None
    return False
