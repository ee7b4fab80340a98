"""Adds a local database to one in a bucket. Only the last step, the manifest, shows to readers."""

import hashlib
from pathlib import Path
from typing import NamedTuple

from exactdb.errors import DatabaseError, InputError
from exactdb.store import outdated
from exactdb.store.files import manifest
from exactdb.store.files.folder import File, Folder
from exactdb.store.files.manifest import Entry
from exactdb.store.remote.address import Address
from exactdb.store.remote.bucket import Bucket
from exactdb.store.remote.origin import LARGEST_FILE, LARGEST_MANIFEST, Origin
from exactdb.store.remote.transfer import MISSING, Failure, Transfer
from exactdb_builder import merging
from exactdb_builder.destination import refuse_condemned
from exactdb_builder.progress import Say, progress, silent


class Pushed(NamedTuple):
    sent: list[Entry]
    listed: list[Entry]
    others: list[Entry]  # listed, though the folder lacks them


def push(path: Path, address: Address, say: Say = silent) -> Pushed:
    """Nothing in the bucket is deleted, so a reader of an older manifest still finds its files."""
    if address.is_web:
        raise InputError(
            f"cannot push to {address}, since a web server is only read. Push to the s3://, gs:// "
            "or az:// bucket behind it, or copy the folder there, with manifest.json last"
        )
    origin = Origin(address)
    bucket = origin.server
    assert isinstance(bucket, Bucket)
    files = {file.entry: file for file in _sound_files(path)}
    before = _manifest(origin)
    listed = merging.merge(list(files), [] if before is None else origin.parse(before))
    if listed is None or merging.mixes_types(listed):
        raise DatabaseError(
            f"{path} and {address} hold some of the same tests in files that do not fit together, "
            "so nothing was pushed. Pull into a new folder, build into that, and push it"
        )
    if len(text := manifest.dump(listed)) > LARGEST_MANIFEST:
        raise DatabaseError(
            f"the manifest of {address} would have {len(text):,} bytes, and readers take at most "
            f"{LARGEST_MANIFEST:,}, so nothing was pushed. Publish fewer listed tables at each URL"
        )
    try:
        sizes = Transfer(bucket.sizes).result()
    except Failure as failure:
        if failure.fault == MISSING:
            raise DatabaseError(f"the bucket of {address} does not exist; make it first") from None
        raise failure.error(f"the list of files in {address}") from None
    absent = [entry for entry in listed if sizes.get(entry.path) != entry.size]
    if lost := [entry for entry in absent if entry not in files]:
        raise DatabaseError(
            f"{origin.name(lost[0].path)} is missing or damaged, and {path} has no copy, so "
            f"nothing was pushed. Push a folder with one, or delete {manifest.NAME} there first"
        )
    with progress("files", len(absent), sum(entry.size for entry in absent), say) as advance:
        for entry in absent:
            _send(origin, bucket, entry.path, _read(files[entry]))
            advance(entry.size)
    if text != before:
        _send(origin, bucket, manifest.NAME, text)
    return Pushed(absent, listed, [entry for entry in listed if entry not in files])


def _sound_files(path: Path) -> list[File]:
    files = Folder.open(path).files
    refuse_condemned(path)
    outdated.warn_left_out(file for file in files if file.entry.outdated)
    for file in files:
        file.check()
        if file.entry.size > LARGEST_FILE:
            raise DatabaseError(f"{file.name} is too large to be read from a URL; remove its test")
    return files


def _manifest(origin: Origin) -> bytes | None:
    try:
        return Transfer(origin.manifest).result()
    except Failure as failure:
        if failure.fault == MISSING:
            return None
        raise origin.manifest_error(failure) from None


def _read(file: File) -> bytes:
    file.check()
    data = Path(file.path).read_bytes()
    if hashlib.sha256(data).hexdigest() != file.entry.sha256:
        raise file.error("has changed during the push")
    return data


def _send(origin: Origin, bucket: Bucket, name: str, data: bytes) -> None:
    try:
        Transfer(lambda _: bucket.put(name, data), len(data)).result()
    except Failure as failure:
        raise DatabaseError(f"the push stopped: {failure.error(origin.name(name))}") from None
