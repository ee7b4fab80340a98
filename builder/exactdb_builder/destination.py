"""The folder that a build writes to: what is in it, and how to add to it without risk."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import filelock

from exactdb.errors import DatabaseError
from exactdb.question.catalog import MATRIX_MODELS
from exactdb.runtime.aside import renamed_when_whole
from exactdb.store.files import file_layout, manifest, writer
from exactdb.store.files.folder import Folder, sha256
from exactdb.store.files.manifest import Contents, Entry, NewerFormatError
from exactdb.store.files.sharing import patiently
from exactdb_builder import merging
from exactdb_builder.jobs import stock_of

CONDEMNED = ".rebuild"
"""Lists the files that `verify` found wrong in spite of a right checksum."""

REMOVED = ".removed"
"""Lists the files that `remove` is taking out, so that a build does not take them in again."""

_LOCK = ".lock"
_PARTIAL = ".partial"
_FILE_NAME = re.compile(rf"[0-9a-f]{{{writer.NAME_DIGITS}}}\.parquet")


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """The system frees the lock when its holder dies, unless the file system has no locks."""
    if path.exists() and not path.is_dir():
        raise DatabaseError(f"{path} is a file; a database needs a folder")
    path.mkdir(parents=True, exist_ok=True)
    try:
        held = filelock.FileLock(path / _LOCK).acquire(blocking=False)
    except filelock.Timeout:
        raise DatabaseError(
            f"another build is writing to {path}, or a removal is; run this again when it has "
            "finished. On a file system without locks, one that was killed leaves a marker behind: "
            f"if you are sure that none is running, on any machine, delete {path / _LOCK}"
        ) from None
    with held:
        yield


class Destination:
    """Making one only reads.

    `entries` are the sound files. `lost` is what the damaged ones held, and `outdated` what is
    held only with values that have since been corrected.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.entries: list[Entry] = []
        self.lost: list[Contents] = []
        self._condemned = noted(path / CONDEMNED)
        try:
            files = Folder.open(path).files if (path / manifest.NAME).exists() else []
        except NewerFormatError:
            raise
        except DatabaseError:
            if not any(data_files(self.path)):  # so it is some other program's manifest
                raise DatabaseError(
                    f"{path / manifest.NAME} is not an exactdb manifest; build into another folder"
                ) from None
            files = []
        self.stock = stock_of([])
        outdated: dict[str, Contents] = {}
        for file in files:
            if file.entry.outdated:
                outdated[file.entry.path] = file.entry.contents
            elif file.folder.fault(file) or not self._admit(file.entry):
                self.lost.append(file.entry.contents)
        removed = set(noted(path / REMOVED))
        for entry in unlisted(path, self.entries):
            if entry.path in removed:
                continue
            if entry.outdated:
                outdated[entry.path] = entry.contents
            else:
                self._admit(entry)
        self.outdated = [
            contents for contents in outdated.values() if not merging.covers(self.stock, contents)
        ]

    def add(self, entry: Entry, data: bytes) -> None:
        """Write a file, which readers do not see until `publish`."""
        write_whole(self.path, entry.path, data)
        self.entries.append(entry)

    def replace(self, old: Entry, new: Entry, data: bytes) -> None:
        self.add(new, data)
        self.entries.remove(old)

    def publish(self) -> None:
        """Replace the manifest, then clear away what it does not list."""
        text = manifest.dump(self.entries)
        current = self.path / manifest.NAME
        if not current.exists() or current.read_bytes() != text:
            write_whole(self.path, manifest.NAME, text)
        listed = {self.path / entry.path for entry in self.entries}
        for path in [*data_files(self.path), self.path / CONDEMNED, self.path / _PARTIAL]:
            if path not in listed:
                _delete(path)
        delete_removed(self.path, self.entries)

    def _admit(self, entry: Entry) -> bool:
        """Take a file, unless it is condemned or would repeat rows."""
        if entry.path in self._condemned or merging.repeats(self.stock, entry.contents):
            return False
        merging.include(self.stock, entry.contents)
        self.entries.append(entry)
        return True


def unlisted(folder: Path, entries: Iterable[Entry]) -> Iterator[Entry]:
    """Sound files that a build finished but did not publish, or that lost their manifest."""
    listed = {folder / entry.path for entry in entries}
    for path in data_files(folder):
        if (
            path in listed
            or path.is_symlink()
            or not (digest := sha256(path)).startswith(path.stem)
        ):
            continue
        with suppress(ValueError, KeyError, TypeError):
            contents, version = writer.read_label(path)
            entry = writer.entry_for(contents, path.stat().st_size, digest, version)
            if folder / entry.path == path:
                yield entry


def write_whole(folder: Path, name: str, data: bytes) -> None:
    """Write aside and rename, so that a file is whole or absent even after a power cut."""
    target, partial = folder / name, folder / _PARTIAL
    if not target.parent.resolve().is_relative_to(folder.resolve()):
        raise DatabaseError(f"{target.parent} leads outside the database; remove the link")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        partial.unlink(missing_ok=True)
        with renamed_when_whole(partial, target, patiently) as file:
            file.write(data)
    except OSError as error:
        held = isinstance(error, PermissionError) and target.exists()
        reason = f"{error.strerror}{'; another program may have it open' if held else ''}"
        raise DatabaseError(
            f"cannot write {target}: {reason}. The database is as it was, and "
            "running the command again goes on from the finished work"
        ) from error
    _sync_folder(target.parent)


def noted(path: Path) -> list[str]:
    """The files that `CONDEMNED` or `REMOVED` lists."""
    try:
        return path.read_text("ascii", "replace").split()
    except (FileNotFoundError, NotADirectoryError):
        return []


def refuse_condemned(path: Path) -> None:
    """Their checksums are right, so nothing else would stop them."""
    if noted(path / CONDEMNED):
        raise DatabaseError(
            f"`exactdb verify` has found wrong files in {path}; build into it again first"
        )


def delete_removed(folder: Path, entries: Iterable[Entry]) -> None:
    """Finish a removal. `entries` are those of the published manifest."""
    names = set(noted(folder / REMOVED)) - {entry.path for entry in entries}
    doomed = [path for path in data_files(folder) if path.relative_to(folder).as_posix() in names]
    if sum(map(_delete, doomed)) == len(doomed):
        above = {folder / parent for name in names for parent in Path(name).parents[:-1]}
        for parent in sorted(above, reverse=True):  # each before the one that holds it
            with suppress(OSError, ValueError):  # not empty, gone, or no path at all
                if parent.resolve().is_relative_to(folder.resolve()):
                    parent.rmdir()
        _delete(folder / REMOVED)


def _delete(path: Path) -> bool:
    try:
        path.unlink(missing_ok=True)
    except PermissionError:  # open in a reader, on Windows: left for next time
        return False
    return True


def data_files(folder: Path) -> list[Path]:
    """Only files that a build would have written, so that nobody else's is ever deleted."""
    home = folder.resolve()
    return sorted(
        path
        for model in MATRIX_MODELS.values()
        for kind in file_layout.KINDS
        for path in folder.glob(f"{model.prefix}{kind}/method=*/test=*/*.parquet")
        if _FILE_NAME.fullmatch(path.name) and path.parent.resolve().is_relative_to(home)
    )


def _sync_folder(path: Path) -> None:
    with suppress(OSError):  # not every system can open or sync a folder
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
