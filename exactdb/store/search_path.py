"""The search path, and the databases on it taken as one."""

import os
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path

import platformdirs

import exactdb_data
from exactdb.errors import DatabaseError, InputError
from exactdb.question.models.design import Design
from exactdb.question.spec import Spec
from exactdb.runtime.cautions import warn
from exactdb.store.files import manifest
from exactdb.store.files.folder import File, Folder, Stamp, stamp

STARTER = Path(exactdb_data.__file__).parent / "starter"


class Snapshot:
    """Databases in the order in which they answer."""

    def __init__(self, folders: list[Folder]) -> None:
        self.folders = folders
        self.outdated = [file for each in folders for file in each.files if file.entry.outdated]

    def find(
        self, kind: str, spec: Spec, design: Design, level: float | None, outdated: bool = False
    ) -> File | None:
        for folder in self.folders:
            for file in folder.find(kind, spec, design, outdated):
                if level is None or level in file.entry.contents.levels:
                    return file
        return None

    def holdings(self, kind: str) -> Iterator[tuple[Spec, list[File]]]:
        """Each database's files for each test, in order."""
        for folder in self.folders:
            for (held, spec), files in folder.holdings.items():
                if held == kind:
                    yield spec, files


class Search:
    """Follows some folders as builds add to them. Those that the user named must be databases."""

    def __init__(self, named: tuple[Path, ...], optional: tuple[Path, ...] = ()) -> None:
        self._named = named
        self._paths = tuple(dict.fromkeys(named + optional))
        self._manifests = [str(path / manifest.NAME) for path in self._paths]
        self._state: tuple[list[Stamp], Snapshot, list[DatabaseError]] | None = None
        self._warned: dict[str, object] = {}

    def snapshot(self, strict: bool) -> Snapshot:
        """The databases as they are now."""
        stamps = [stamp(path) for path in self._manifests]
        state = self._state
        if state is None or state[0] != stamps:
            state = self._state = (stamps, *self._open(stamps))
        for error in state[2]:
            self.report(error, strict)
        return state[1]

    def report(self, error: DatabaseError, strict: bool) -> None:
        """Raise the error, or warn of it once."""
        if strict:
            raise DatabaseError(str(error)) from error.__cause__
        warn(f"{error}. Going on without it", RuntimeWarning, self._warned)

    def _open(self, stamps: list[Stamp]) -> tuple[Snapshot, list[DatabaseError]]:
        folders, errors = [], []
        for path, found in zip(self._paths, stamps, strict=True):
            if path in self._named:
                folders.append(Folder.open(path))
            elif found:
                try:
                    folders.append(Folder.open(path))
                except DatabaseError as error:
                    errors.append(error)
        return Snapshot(folders), errors


def user_folder() -> Path | None:
    """Where `exactdb build` writes by default. None for a user without a home folder."""
    if chosen := os.environ.get("EXACTDB_HOME"):
        return absolute(chosen)
    try:
        folder = Path(platformdirs.user_data_dir("exactdb", appauthor=False))
    except (RuntimeError, KeyError):
        return None
    return folder if folder.is_absolute() else None


def absolute(path: str | os.PathLike[str]) -> Path:
    return Path(os.path.expanduser(path)).absolute()


def search_for(path: object) -> Search:
    """The search of one folder or, for None, of the search path. Equal ones share a cache."""
    if path is None:
        get = os.environ.get
        return _default_search(get("EXACTDB_PATH", ""), get("EXACTDB_HOME"), get("XDG_DATA_HOME"))
    if not isinstance(path, str | os.PathLike) or not os.fspath(path) or "\0" in str(path):
        raise InputError(f"db={path!r} must be the path of a database's folder, or a Database")
    return _folder_search(absolute(path))


@lru_cache(maxsize=8)
def _default_search(listed: str, *_user_folder_settings: str | None) -> Search:
    named = tuple(absolute(path) for path in listed.split(os.pathsep) if path)
    return Search(named, tuple(path for path in (user_folder(), STARTER) if path))


@lru_cache(maxsize=64)
def _folder_search(path: Path) -> Search:
    return Search((path,))
