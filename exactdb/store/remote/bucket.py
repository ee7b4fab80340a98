"""Reads from and writes to S3, Google Cloud Storage and Azure, through obstore."""

import json
import os
import re
import subprocess
import sys
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import Any

from exactdb.store.files import manifest
from exactdb.store.remote import transfer
from exactdb.store.remote.address import Address
from exactdb.store.remote.transfer import Clock, Failure

CHANGED = "has been changed by another push meanwhile"

_ENDPOINTS = {
    "s3": ("AWS_ENDPOINT", "AWS_ENDPOINT_URL", "AWS_ENDPOINT_URL_S3"),
    "gs": ("GOOGLE_BASE_URL",),
    "az": ("AZURE_ENDPOINT", "AZURE_STORAGE_ENDPOINT", "AZURE_STORAGE_ACCOUNT_NAME"),
}
_KEYS = "set the store's keys in the environment or, for a public bucket, its …_SKIP_SIGNATURE=true"
_CHUNK_BYTES = 1 << 16
_RELAY = "from exactdb.store.remote.bucket import relay; relay()"
_FAILED = 3  # the relay's exit status

_forked_from_obstore = False


def endpoint(address: Address) -> list[str]:
    """The settings that say which server has a bucket of this name."""
    names = _ENDPOINTS.get(address.public[:2], _ENDPOINTS["az"])
    return [os.environ.get(name, "") for name in names]


class Bucket:
    def __init__(self, address: Address) -> None:
        self._address = address
        self._stores: dict[bool, Any] = {}
        self._manifest_version: Any = "create"  # as last read, in the form that `put` takes

    def chunks(self, name: str) -> Generator[bytes, None, None]:
        if _forked_from_obstore:
            yield from _relayed(self._address, name)
            return
        with self._store() as store:
            found = store.get(name)
            if name == manifest.NAME:
                marks = {key: found.meta[key] for key in ("e_tag", "version")}
                self._manifest_version = {key: mark for key, mark in marks.items() if mark}
            yield from map(bytes, found.stream(_CHUNK_BYTES))

    def sizes(self, clock: Clock) -> dict[str, int]:
        """Of all that is there, whether or not the manifest lists it."""
        found: dict[str, int] = {}
        with self._store() as store:
            for page in store.list():
                clock.received(len(str(page)))
                found |= {each["path"]: each["size"] for each in page}
        return found

    def put(self, name: str, data: bytes) -> None:
        """A file appears whole or not at all. The manifest must still be as it was last read."""
        with self._store(sending=True) as store:
            if name == manifest.NAME:
                headers = {"Cache-Control": "no-cache", "Content-Type": "application/json"}
                store.put(name, data, mode=self._manifest_version, attributes=headers)
            else:
                store.put(name, data, use_multipart=False)  # parts would outlast a killed push

    @contextmanager
    def _store(self, sending: bool = False) -> Iterator[Any]:
        try:
            store = self._stores.get(sending) or self._open(sending)
            self._stores[sending] = store
            yield store
        except Failure:
            raise
        except Exception as error:
            self._stores = {}  # so that corrected keys are read
            raise _in_our_words(error) from None

    def _open(self, sending: bool) -> Any:
        from obstore.store import from_url

        options: Any = {"timeout": "1day"}  # a `Clock` runs out sooner
        if not sending:  # the server is silent throughout an upload
            options["read_timeout"] = timedelta(seconds=transfer.SILENT_SECONDS)
        if any(setting.startswith("http://") for setting in endpoint(self._address)):
            options["allow_http"] = True
        retries: Any = {"max_retries": 2 if sending else 0}  # `Origin` tries reading again
        try:
            return from_url(self._address.public, client_options=options, retry_config=retries)
        except Exception:
            cure = "check the URL, and the store's account, endpoint and keys in the environment"
            raise Failure("is in a store that is not set up", cure, of_server=True) from None


def _in_our_words(error: Exception) -> Failure:
    from obstore import exceptions

    text = str(error)
    if isinstance(error, exceptions.PreconditionError | exceptions.AlreadyExistsError):
        return Failure(CHANGED, "nothing was lost, and running this push again adds to that one")
    if isinstance(error, FileNotFoundError):
        return transfer.of_status(404)
    if re.search(r"api/token|oauth2/|TokenRequest|token request|security-credentials", text):
        return Failure("is not available (no keys were found)", _KEYS, of_server=True)
    if status := re.search(r"status code: (\d{3})", text):
        return transfer.of_status(int(status[1]))
    if "redirect" in text:
        return transfer.of_status(301)
    if "TimedOut" in text:
        return transfer.too_slow()
    if "body error" in text:
        return transfer.cut_short()
    if "error sending request" in text:
        return transfer.unreachable("the server cannot be reached")
    return transfer.unreachable(f"obstore raised {type(error).__name__}")


def _relayed(address: Address, name: str) -> Generator[bytes, None, None]:
    """After a fork obstore would wait for threads that have gone, so a new process asks."""
    command = [sys.executable, "-P", "-c", _RELAY, address.public, name]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}
    pipe = subprocess.PIPE
    with subprocess.Popen(
        command, bufsize=0, stdin=subprocess.DEVNULL, stdout=pipe, stderr=pipe, env=environment
    ) as process:
        assert process.stdout and process.stderr
        try:
            while chunk := process.stdout.read(_CHUNK_BYTES):
                yield chunk
            said = process.stderr.read()
            if process.wait() == _FAILED:
                raise Failure(*json.loads(said.splitlines()[-1]))
            if process.returncode:
                raise transfer.unreachable("the process that was to fetch it failed")
        finally:
            process.kill()


def relay() -> None:
    url, name = sys.argv[1:]
    try:
        sys.stdout.buffer.writelines(Bucket(Address(url)).chunks(name))
    except Failure as failure:
        print(json.dumps(failure.args), file=sys.stderr)
        sys.exit(_FAILED)


def _note_fork() -> None:
    global _forked_from_obstore
    _forked_from_obstore = "obstore" in sys.modules


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)
