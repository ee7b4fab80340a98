"""Checks a database: checksums, completeness, and values against a fresh computation."""

import random
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from exactdb.question.models.design import Design
from exactdb.store import outdated
from exactdb.store.files.folder import Folder
from exactdb.store.remote.disk_cache import DiskCache
from exactdb.store.remote.fetched import RemoteFolder
from exactdb.store.remote.origin import LARGEST_FILE, Origin
from exactdb.store.search_path import Place
from exactdb_builder import merging
from exactdb_builder.destination import CONDEMNED
from exactdb_builder.examining import examine
from exactdb_builder.jobs import stock_of
from exactdb_builder.progress import Say, progress, silent


class Report(NamedTuple):
    files: int
    recomputed: int
    problems: list[str]


def verify(
    place: Place,
    sample: int | None,
    seed: int | None = None,
    say: Say = silent,
) -> Report:
    """Check every file, and recompute `sample` designs of each test and kind, or all for None."""
    if isinstance(place, Path):
        return _verify(Folder.open(place), sample, seed, say)
    origin = Origin(place)
    with TemporaryDirectory() as scratch:  # the user's cache would hide damage on the server
        cache = DiskCache(Path(scratch), LARGEST_FILE)
        return _verify(RemoteFolder(origin, cache, origin.entries()), sample, seed, say)


def _verify(folder: Folder, sample: int | None, seed: int | None, say: Say) -> Report:
    chosen = _choose(folder, sample, random.Random(seed))
    stock = stock_of([])
    problems, condemned, recomputed = [], [], 0
    with progress("files", len(folder.files), len(folder.files), say) as advance:
        for file in folder.files:
            designs = chosen.get(file.entry.path, [])
            if fault := folder.fault(file):
                problems.append(f"{file.name} {fault}")
            elif file.entry.outdated:
                problems.append(f"{file.name} holds outdated values; {outdated.cure(folder.name)}")
            else:
                repeats = merging.repeats(stock, file.entry.contents)
                if fault := "repeats rows of another file" if repeats else examine(file, designs):
                    problems.append(f"{file.name} {fault}")
                    condemned.append(file.entry.path)
                recomputed += len(designs)
            merging.include(stock, file.entry.contents)
            advance(1)
    if condemned:  # a build trusts checksums, so it must be told of these
        with suppress(OSError), open(folder.path / CONDEMNED, "a", encoding="ascii") as notes:
            notes.writelines(f"{name}\n" for name in condemned)
    return Report(len(folder.files), recomputed, problems)


def _choose(folder: Folder, sample: int | None, rng: random.Random) -> dict[str, list[Design]]:
    chosen: dict[str, list[Design]] = {}
    for files in folder.holdings.values():
        held = [(f.entry.path, design) for f in files for design in f.entry.contents.designs()]
        for name, design in held if sample is None else rng.sample(held, min(sample, len(held))):
            chosen.setdefault(name, []).append(design)
    return chosen
