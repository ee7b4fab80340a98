"""Adds a database at a URL, or some of its tests, to a local one."""

from functools import partial
from pathlib import Path
from typing import NamedTuple

from exactdb.errors import DatabaseError, InputError
from exactdb.store import outdated
from exactdb.store.files import writer
from exactdb.store.files.folder import Folder
from exactdb.store.files.manifest import Entry
from exactdb.store.remote.address import Address
from exactdb.store.remote.origin import Origin
from exactdb.store.remote.transfer import Failure, Transfer
from exactdb_builder import decimals, merging
from exactdb_builder.destination import Destination, locked, refuse_condemned
from exactdb_builder.examining import examine
from exactdb_builder.progress import Say, progress, silent
from exactdb_builder.removal import Choice, refuse_starter


class Pulled(NamedTuple):
    fetched: list[Entry]
    listed: list[Entry]


def pull(address: Address, path: Path, chosen: Choice | None = None, say: Say = silent) -> Pulled:
    """As in a build, readers see nothing until the end, and finished files are kept."""
    refuse_starter(path)
    origin = Origin(address)
    # The manifest says where a file is fetched from, but not where it is written.
    sources = {
        writer.entry_for(entry.contents, entry.size, entry.sha256, entry.version): entry
        for entry in origin.entries()
        if chosen is None or chosen(entry.contents.spec)
    }
    if chosen and not sources:
        raise InputError(
            f"{address} does not hold this test, so there is nothing to pull. "
            "`exactdb info URL` lists what it holds; tests of pairs need --paired"
        )
    with locked(path):
        refuse_condemned(path)
        destination = Destination(path)
        held = destination.entries + _outdated(path)
        listed = merging.merge(held, list(sources))
        if listed is None:
            raise DatabaseError(
                f"{path} and {address} hold some of the same tests in files that do not fit "
                "together, so nothing was pulled. Pull into a new folder, and list both in "
                "EXACTDB_PATH"
            )
        stock = merging.stock(listed)
        if not all(merging.covers(stock, lost) for lost in destination.lost):
            raise DatabaseError(
                f"{path} has damaged files that this pull would not replace; build into it again "
                "first, which repairs them"
            )
        absent = sorted(set(listed) - set(held), key=lambda entry: entry.path)
        with progress("files", len(absent), sum(entry.size for entry in absent), say) as advance:
            for entry in absent:
                _fetch(origin, sources[entry], entry, destination)
                advance(entry.size)
        destination.entries = [entry for entry in listed if not entry.outdated]
        if merging.mixes_types(listed):
            decimals.unify(destination)
        destination.entries += [entry for entry in listed if entry.outdated]
        destination.publish()
    files = Folder(path, destination.entries).files
    outdated.warn_left_out(file for file in files if file.entry.outdated)
    return Pulled(absent, destination.entries)


def _outdated(path: Path) -> list[Entry]:
    """A `Destination` would drop them, which only a build that recomputes them may do."""
    try:
        return [file.entry for file in Folder.open(path).files if file.entry.outdated]
    except DatabaseError:  # it is new, or has lost its manifest
        return []


def _fetch(origin: Origin, source: Entry, entry: Entry, destination: Destination) -> None:
    try:
        destination.add(entry, Transfer(partial(origin.file, source)).result())
        [file] = Folder(destination.path, [entry]).files
        if fault := examine(file, []):
            Path(file.path).unlink()  # or the next pull or build would take it in
            raise Failure(fault, "whoever publishes the database can verify and repair it")
    except Failure as failure:
        raise DatabaseError(
            f"{failure.error(origin.name(source.path))}. {destination.path} is as it was, and "
            "the same command goes on from the files that have come"
        ) from None
