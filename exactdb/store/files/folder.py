"""One database as its manifest stood at one moment, and the checking of its files."""

import hashlib
import os
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from exactdb.errors import DatabaseError
from exactdb.question.models.design import Design
from exactdb.question.spec import Spec
from exactdb.store.files import manifest
from exactdb.store.files.manifest import Entry
from exactdb.store.files.sharing import patiently

Stamp = tuple[int, ...] | None


def stamp(path: str | Path) -> Stamp:
    """A value that changes whenever a file does. None if there is no such file."""
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino


def sha256(path: str | Path) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class File(NamedTuple):
    folder: "Folder"
    entry: Entry

    @property
    def path(self) -> str:
        """Where to read it, once it is checked."""
        return self.folder.path_of(self.entry)

    @property
    def name(self) -> str:
        """What messages call it."""
        return self.folder.name_of(self.entry)

    def check(self) -> None:
        self.folder.check(self)

    def error(self, fault: str) -> DatabaseError:
        return self.folder.error(self, fault)


class Folder:
    """One on the disk. `store.remote` has those at a URL."""

    def __init__(self, path: Path, entries: Iterable[Entry]) -> None:
        self.path, self.name = path, str(path)
        self.files = [File(self, entry) for entry in entries]
        self.holdings: dict[tuple[str, Spec], list[File]] = {}  # the files that may be used
        self.outdated: dict[tuple[str, Spec], list[File]] = {}
        for file in self.files:
            held = self.outdated if file.entry.outdated else self.holdings
            held.setdefault(file.entry.contents[:2], []).append(file)
        self._runs: dict[tuple[str, Spec, bool], dict[Design, list[tuple[int, int, File]]]] = {}
        self._verdicts: dict[str, tuple[Stamp, str | None]] = {}

    @classmethod
    def open(cls, path: Path) -> "Folder":
        try:
            text = patiently((path / manifest.NAME).read_bytes)
        except (FileNotFoundError, NotADirectoryError):
            reason = f"it has no {manifest.NAME}" if path.is_dir() else "there is no such folder"
            raise DatabaseError(
                f"{path} is not an exactdb database: {reason}. Name a folder that "
                "`exactdb build --out` has finished writing; if its manifest was lost, "
                "building into it again restores that"
            ) from None
        except OSError as error:
            raise DatabaseError(f"{path / manifest.NAME}: {error.strerror}") from error
        return cls(path, manifest.parse(text, path / manifest.NAME))

    def find(self, kind: str, spec: Spec, design: Design, outdated: bool) -> Iterator[File]:
        """The files that hold a design, which is in its stored orientation."""
        runs = self._runs.get((kind, spec, outdated))
        if runs is None:
            held = self.outdated if outdated else self.holdings
            if (kind, spec) not in held:
                return
            runs = {}
            for file in held[kind, spec]:
                for run in file.entry.contents.runs:
                    runs.setdefault(run[:-2], []).append((run[-2], run[-1], file))
            self._runs[kind, spec, outdated] = runs
        for first, last, file in runs.get(design[:-1], ()):
            if first <= design[-1] <= last:
                yield file

    def path_of(self, entry: Entry) -> str:
        return os.path.join(self.path, entry.path)

    def name_of(self, entry: Entry) -> str:
        return self.path_of(entry)

    def check(self, file: File) -> None:
        if fault := self.fault(file):
            raise self.error(file, fault)

    def error(self, file: File, fault: str) -> DatabaseError:
        if not os.path.exists(file.path) and self.has_dropped(file):
            return DatabaseError(
                f"{file.path} is missing, because a build or `exactdb remove` has taken it out of "
                "its database meanwhile; make the query again, or attach again"
            )
        return DatabaseError(f"{file.path} {fault}; building into its database again repairs it")

    def shortfall(self, files: Iterable[File]) -> str | None:
        return None

    def has_dropped(self, file: File) -> bool:
        """Whether the manifest has changed since it was read, and no longer lists the file."""
        try:
            return file.entry not in (each.entry for each in Folder.open(self.path).files)
        except DatabaseError:
            return False

    def fault(self, file: File) -> str | None:
        """What is wrong with a file. It is hashed on first use, and again if it changes."""
        now = stamp(file.path)
        verdict = self._verdicts.get(file.entry.path)
        if verdict is None or verdict[0] != now:
            try:
                verdict = self._verdicts[file.entry.path] = now, self._examine(file)
            except FileNotFoundError:
                return "is missing"
            except OSError as error:  # may pass, so it is not remembered
                return f"cannot be read ({error.strerror})"
        return verdict[1]

    def _homes(self) -> Iterator[str]:
        yield os.path.realpath(self.path)
        # Some installers link every file of a package, the manifest too, to a copy elsewhere.
        yield os.path.dirname(os.path.realpath(self.path / manifest.NAME))

    def _examine(self, file: File) -> str | None:
        real = os.path.realpath(file.path)
        if not any(real.startswith(os.path.join(home, "")) for home in self._homes()):
            return "is a link that leads outside the database"
        size = os.stat(real).st_size
        if size != file.entry.size:
            return f"has {size:,} bytes in place of {file.entry.size:,}"
        return None if sha256(real) == file.entry.sha256 else "does not match its checksum"


def shortfall(files: Collection[File]) -> str | None:
    """Why these files cannot all be on the disk at once, as an SQL query needs them to be."""
    reasons = (folder.shortfall(files) for folder in dict.fromkeys(file.folder for file in files))
    return next(filter(None, reasons), None)
