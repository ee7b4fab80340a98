"""Turns stored files into the tables of any orientation and central form, through the cache."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from exactdb.errors import DatabaseError
from exactdb.question.models.design import Design, Outcome, Table, cells, combine_sides
from exactdb.question.spec import Spec
from exactdb.question.symmetry import Image
from exactdb.store.cache import CACHE
from exactdb.store.files import file_layout, reader
from exactdb.store.files.folder import File
from exactdb.store.files.reader import Arrays
from exactdb.store.search_path import Search, Snapshot

# Designs are read together, up to this many outcomes at a time.
_BATCH_CELLS = 1_000_000
_CELLS_AN_OUTCOME = 50_000  # loading so many costs about as much as reading one


def tables(
    search: Search, spec: Spec, designs: Iterable[Design], strict: bool, keep: bool = True
) -> Iterator[dict[Design, Table]]:
    """The covered designs' tables, in batches of bounded size. `keep` adds them to the cache."""
    assert not spec.is_equivalence, "its sides are stored, and lookup joins them"
    cached, absent = {}, []
    for design in designs:
        if table := CACHE.get((search, spec, design)):
            cached[design] = table
        else:
            absent.append(design)
    for batch in _batches(cached):
        yield {design: cached.pop(design) for design in batch}
    if not absent:
        return
    snapshot, sides = search.snapshot(strict), spec.sides()
    covered = [design for design in absent if covers(snapshot, sides, design)]
    # Mirrored designs come from the same rows, so they go in the same batch.
    for batch in _batches(sorted(covered, key=sorted)):
        wanted = {design: [file_layout.orient(side, design) for side in sides] for design in batch}
        images = [image for images in wanted.values() for image in images]
        stored = read(search, file_layout.PVALUES, images, None, strict)
        loaded = {}
        for design, images in wanted.items():
            if all(image[:2] in stored for image in images):
                table = loaded[design] = _assemble(images, stored)
                if keep:
                    size = sum(matrix.nbytes for matrix in table if matrix is not None)
                    CACHE.put((search, spec, design), table, size, table.pvalue)
        yield loaded


def covers(snapshot: Snapshot, sides: Iterable[Spec], design: Design) -> bool:
    return all(
        snapshot.find(file_layout.PVALUES, *file_layout.orient(side, design)[:2], None)
        for side in sides
    )


def read(
    search: Search, kind: str, images: Iterable[Image], level: float | None, strict: bool
) -> dict[tuple[Spec, Design], Arrays]:
    """The arrays, as stored, of those images that are in a sound file. One query a file."""
    snapshot = search.snapshot(strict)
    requests: dict[int, tuple[File, set[Design]]] = {}
    for image in images:
        if file := snapshot.find(kind, image.spec, image.design, level):
            requests.setdefault(id(file), (file, set()))[1].add(image.design)
    found: dict[tuple[Spec, Design], Arrays] = {}
    for file, designs in requests.values():
        with reported(search, strict):
            arrays = reader.read(file, designs, level)
            found |= {(file.entry.contents.spec, design): arrays[design] for design in designs}
    return found


def is_worth_loading(search: Search, spec: Spec, design: Design) -> bool:
    """A large design is loaded whole only once its single outcomes have cost as much."""
    if cells(design) <= _CELLS_AN_OUTCOME:
        return True
    asked = CACHE.get((search, spec, design, "asked")) or 0
    CACHE.put((search, spec, design, "asked"), asked + 1, 0)
    return cells(design) <= asked * _CELLS_AN_OUTCOME and 12 * cells(design) < CACHE.limit


def one_pvalue(
    search: Search, spec: Spec, design: Design, outcome: Outcome, strict: bool
) -> float | None:
    """Of a covered design, without reading the rest of it."""
    sides = []
    with reported(search, strict):
        for side in spec.sides():
            image = file_layout.orient(side, design)
            file = search.snapshot(strict).find(file_layout.PVALUES, *image[:2], None)
            if file is None:  # removed this moment
                return None
            sides.append(np.array(reader.read_pvalue(file, image.design, image.restate(outcome))))
        return float(combine_sides(sides))
    return None


@contextmanager
def reported(search: Search, strict: bool) -> Iterator[None]:
    """Unless `strict`, a damaged file ends the block with a warning."""
    try:
        yield
    except DatabaseError as error:
        search.report(error, strict)


def frozen(matrix: NDArray[Any]) -> NDArray[Any]:
    """A read-only copy, which keeps nothing else alive."""
    matrix = np.array(matrix, order="C")
    matrix.flags.writeable = False
    return matrix


def _assemble(images: list[Image], stored: dict[tuple[Spec, Design], Arrays]) -> Table:
    ranks, pvalues = zip(*(map(image.restore, stored[image[:2]]) for image in images), strict=True)
    return Table(frozen(combine_sides(pvalues)), frozen(ranks[0]) if len(ranks) == 1 else None)


def _batches(designs: Iterable[Design]) -> list[list[Design]]:
    batches: list[list[Design]] = []
    room = 0
    for design in designs:
        if cells(design) > room:
            batches.append([])
            room = _BATCH_CELLS
        batches[-1].append(design)
        room -= cells(design)
    return batches
