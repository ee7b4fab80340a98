"""Checks a database: checksums, completeness, and values against a fresh computation."""

import random
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from exactdb.question.models.design import Design
from exactdb.store import outdated
from exactdb.store.files.folder import Folder
from exactdb_builder.destination import CONDEMNED
from exactdb_builder.examining import examine
from exactdb_builder.jobs import stock_of
from exactdb_builder.progress import Say, progress, silent


class Report(NamedTuple):
    files: int
    recomputed: int
    problems: list[str]


def verify(
    path: Path,
    sample: int | None,
    seed: int | None = None,
    say: Say = silent,
) -> Report:
    """Check every file, and recompute `sample` designs of each test and kind, or all for None."""
    folder = Folder.open(path)
    chosen = _choose(folder, sample, random.Random(seed))
    stock = stock_of([])
    problems, condemned, recomputed = [], [], 0
    with progress("files", len(folder.files), len(folder.files), say) as advance:
        for file in folder.files:
            designs = chosen.get(file.entry.path, [])
            held = stock_of([file.entry.contents])
            if fault := folder.fault(file):
                problems.append(f"{file.path} {fault}")
            elif file.entry.outdated:
                problems.append(f"{file.path} holds outdated values; {outdated.cure(path)}")
            else:
                repeats = any(held[item] & stock[item] for item in held)
                if fault := "repeats rows of another file" if repeats else examine(file, designs):
                    problems.append(f"{file.path} {fault}")
                    condemned.append(file.entry.path)
                recomputed += len(designs)
            for item in held:
                stock[item] |= held[item]
            advance(1)
    if condemned:  # a build trusts checksums, so it must be told of these
        with suppress(OSError), open(path / CONDEMNED, "a", encoding="ascii") as notes:
            notes.writelines(f"{name}\n" for name in condemned)
    return Report(len(folder.files), recomputed, problems)


def _choose(folder: Folder, sample: int | None, rng: random.Random) -> dict[str, list[Design]]:
    chosen: dict[str, list[Design]] = {}
    for files in folder.holdings.values():
        held = [(f.entry.path, design) for f in files for design in f.entry.contents.designs()]
        for name, design in held if sample is None else rng.sample(held, min(sample, len(held))):
            chosen.setdefault(name, []).append(design)
    return chosen
