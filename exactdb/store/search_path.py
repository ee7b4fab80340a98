"""The search path, and the databases on it taken as one."""

import os
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, cast

import platformdirs

import exactdb_data
from exactdb.errors import DatabaseError, InputError
from exactdb.question.models.design import Design
from exactdb.question.spec import Spec
from exactdb.runtime.cautions import warn
from exactdb.store.files import manifest
from exactdb.store.files.folder import File, Folder, Stamp, stamp
from exactdb.store.remote import address
from exactdb.store.remote.address import Address

if TYPE_CHECKING:
    from exactdb.store.remote.following import Follower, Standing

Place = Path | Address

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
    """Follows some databases as they grow. Those that the user named must be databases."""

    def __init__(self, named: tuple[Place, ...], optional: tuple[Path, ...] = ()) -> None:
        self._named = named
        self._places = tuple(dict.fromkeys(named + optional))
        self._manifests = [
            str(place / manifest.NAME) if isinstance(place, Path) else _follow(place)
            for place in self._places
        ]
        self._state: tuple[list[Stamp | Standing], Snapshot, list[DatabaseError], list[str]] | None
        self._state = None
        self._warned: dict[str, object] = {}

    def snapshot(self, strict: bool, patient: bool = False) -> Snapshot:
        """The databases as they are now. `patient` waits for a URL's manifest, if one is due."""
        stamps = [
            stamp(each) if isinstance(each, str) else each.standing(patient)
            for each in self._manifests
        ]
        state = self._state
        if state is None or state[0] != stamps:
            state = self._state = (stamps, *self._open(stamps))
        for error in state[2]:
            self.report(error, strict)
        for trouble in state[3]:
            warn(f"{trouble}. Going on with the cached manifest", RuntimeWarning, self._warned)
        return state[1]

    def report(self, error: DatabaseError, strict: bool) -> None:
        """Raise the error, or warn of it once."""
        if strict:
            raise DatabaseError(str(error)) from error.__cause__
        warn(f"{error}. Going on without it", RuntimeWarning, self._warned)

    def _open(
        self, stamps: "list[Stamp | Standing]"
    ) -> tuple[Snapshot, list[DatabaseError], list[str]]:
        """Also why databases are left out, and why others may be behind their servers."""
        folders: list[Folder] = []
        errors, behind = [], []
        for place, found in zip(self._places, stamps, strict=True):
            if isinstance(place, Address):
                folder, _, trouble, is_database = cast("Standing", found)
                if not is_database:
                    raise DatabaseError(trouble)
                if folder is None:
                    errors.append(DatabaseError(trouble))
                else:
                    folders.append(folder)
                    behind += [trouble] if trouble else []
            elif place in self._named:
                folders.append(Folder.open(place))
            elif found:
                try:
                    folders.append(Folder.open(place))
                except DatabaseError as error:
                    errors.append(error)
        return Snapshot(folders), errors, behind


def _follow(url: Address) -> "Follower":
    from exactdb.store.remote.following import follower_of  # local lookups do without it

    return follower_of(url)


def user_folder() -> Path | None:
    """Where `exactdb build` writes by default. None for a user without a home folder."""
    if chosen := os.environ.get("EXACTDB_HOME"):
        return absolute(chosen, "EXACTDB_HOME")
    try:
        folder = Path(platformdirs.user_data_dir("exactdb", appauthor=False))
    except (RuntimeError, KeyError):
        return None
    return folder if folder.is_absolute() else None


def absolute(path: str | os.PathLike[str], called: str = "the folder to write to") -> Path:
    """A folder on the disk. Every command that writes finds its folder here."""
    if address.is_url(path):
        raise InputError(
            f"{called} cannot be a URL; work in a local folder, then publish it with "
            "`exactdb push DIR URL`. To read from a URL, name it with --db or in EXACTDB_PATH"
        )
    return Path(os.path.expanduser(path)).absolute()


def place_of(path: object) -> Place:
    """A folder or a URL to read."""
    if address.is_url(path):
        return address.parse(path)
    if not isinstance(path, str | os.PathLike) or not os.fspath(path) or "\0" in str(path):
        given = address.without_secrets(repr(path))
        raise InputError(f"db={given} must be the path of a database's folder, a URL or a Database")
    return absolute(path)


def search_for(path: object) -> Search:
    """The search of one place or, for None, of the search path. Equal ones share a cache."""
    if path is None:
        get = os.environ.get
        return _default_search(get("EXACTDB_PATH", ""), get("EXACTDB_HOME"), get("XDG_DATA_HOME"))
    return _search_of(place_of(path))


@lru_cache(maxsize=8)
def _default_search(listed: str, *_user_folder_settings: str | None) -> Search:
    named = tuple(map(place_of, address.split(listed)))
    return Search(named, tuple(path for path in (user_folder(), STARTER) if path))


@lru_cache(maxsize=64)
def _search_of(place: Place) -> Search:
    return Search((place,))
