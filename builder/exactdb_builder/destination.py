"""The folder that a build writes to: what is in it, and how to add to it without risk."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import filelock

from exactdb.design import DESIGN_COLUMNS
from exactdb.errors import DatabaseError
from exactdb.store import layout, manifest, writer
from exactdb.store.folder import Folder, sha256
from exactdb.store.manifest import Contents, Entry, NewerFormatError
from exactdb_builder.jobs import stock_of

CONDEMNED = ".rebuild"
"""Lists the files that `verify` found wrong in spite of a right checksum."""

_LOCK = ".lock"
_PARTIAL = ".partial"
_FILE_NAME = re.compile(rf"[0-9a-f]{{{writer.NAME_DIGITS}}}\.parquet")


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """The system frees the lock when its holder dies, so a crash leaves nothing to clean up."""
    if path.exists() and not path.is_dir():
        raise DatabaseError(f"{path} is a file; a database needs a folder")
    path.mkdir(parents=True, exist_ok=True)
    try:
        held = filelock.FileLock(path / _LOCK).acquire(blocking=False)
    except filelock.Timeout:
        raise DatabaseError(
            f"another build is writing to {path}; run this again when it has finished"
        ) from None
    with held:
        yield


class Destination:
    """Making one only reads. `entries` are the sound files, and `lost` what the others held."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.entries: list[Entry] = []
        self.lost: list[Contents] = []
        self._condemned: list[str] = []
        with suppress(FileNotFoundError, NotADirectoryError):
            self._condemned = (path / CONDEMNED).read_text("ascii", "replace").split()
        try:
            files = Folder.open(path).files if (path / manifest.NAME).exists() else []
        except NewerFormatError:
            raise
        except DatabaseError:
            if not any(self._data_files()):  # so it is some other program's manifest
                raise DatabaseError(
                    f"{path / manifest.NAME} is not an exactdb manifest; build into another folder"
                ) from None
            files = []
        self.stock = stock_of([])
        for file in files:
            if file.folder.fault(file) or not self._admit(file.entry):
                self.lost.append(file.entry.contents)
        for entry in self._unlisted():
            self._admit(entry)

    def add(self, entry: Entry, data: bytes) -> None:
        """Write a file, which readers do not see until `publish`."""
        self._write(entry.path, data)
        self.entries.append(entry)

    def publish(self) -> None:
        """Replace the manifest, then clear away what it does not list."""
        text = manifest.dump(self.entries)
        current = self.path / manifest.NAME
        if not current.exists() or current.read_bytes() != text:
            self._write(manifest.NAME, text)
        listed = {self.path / entry.path for entry in self.entries}
        for path in [*self._data_files(), self.path / CONDEMNED, self.path / _PARTIAL]:
            if path not in listed:
                path.unlink(missing_ok=True)

    def _admit(self, entry: Entry) -> bool:
        """Take a file, unless it is condemned or would repeat rows."""
        held = stock_of([entry.contents])
        if entry.path in self._condemned or any(held[item] & self.stock[item] for item in held):
            return False
        for item, designs in held.items():
            self.stock[item] |= designs
        self.entries.append(entry)
        return True

    def _unlisted(self) -> Iterator[Entry]:
        """Sound files that a build finished but did not publish, or that lost their manifest."""
        listed = {self.path / entry.path for entry in self.entries}
        for path in self._data_files():
            if (
                path in listed
                or path.is_symlink()
                or not (digest := sha256(path)).startswith(path.stem)
            ):
                continue
            with suppress(ValueError, KeyError, TypeError):
                entry = writer.entry_for(writer.read_label(path), path.stat().st_size, digest)
                if self.path / entry.path == path:
                    yield entry

    def _data_files(self) -> list[Path]:
        """Only files that a build would have written, so that nobody else's is ever deleted."""
        home = self.path.resolve()
        return sorted(
            path
            for model in DESIGN_COLUMNS
            for kind in layout.KINDS
            for path in self.path.glob(f"{layout.prefixed(model, kind)}/method=*/test=*/*.parquet")
            if _FILE_NAME.fullmatch(path.name) and path.parent.resolve().is_relative_to(home)
        )

    def _write(self, name: str, data: bytes) -> None:
        """Write aside and rename, so that a file is whole or absent even after a power cut."""
        target, partial = self.path / name, self.path / _PARTIAL
        if not target.parent.resolve().is_relative_to(self.path.resolve()):
            raise DatabaseError(f"{target.parent} leads outside the database; remove the link")
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            partial.unlink(missing_ok=True)
            with open(partial, "xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(target)
        except OSError as error:
            with suppress(OSError):
                partial.unlink()
            raise DatabaseError(
                f"cannot write {target}: {error.strerror}. The database is as it was, and "
                "running the command again goes on from the finished work"
            ) from error
        _sync_folder(target.parent)


def _sync_folder(path: Path) -> None:
    with suppress(OSError):  # not every system can open or sync a folder
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
