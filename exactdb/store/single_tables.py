"""Stored answers for single tables: the outcomes in a window, and tables that were listed."""

from collections.abc import Collection, Iterable, Mapping
from functools import lru_cache

import numpy as np

from exactdb.question.models.design import Counts, Floats, Ints, distinct_rows, take
from exactdb.question.spec import Spec
from exactdb.question.symmetry import Image
from exactdb.runtime.pacing import checkpoint
from exactdb.store import loading
from exactdb.store.cache import CACHE
from exactdb.store.files import file_layout, reader
from exactdb.store.files.folder import File
from exactdb.store.search_path import Search, Snapshot

TableKey = tuple[int, ...]
"""A design, and then an outcome."""

Values = tuple[float, ...]
"""A p-value alone or, at a confidence level, two limits."""

BYTES_A_TABLE = 350  # as Python objects in a dict


def cached(search: Search, spec: Spec, table: TableKey, level: float | None) -> Values | None:
    loaded = CACHE.get((search, spec, level))
    return loaded.get(table) if loaded else None


def find(
    search: Search, spec: Spec, tables: Collection[TableKey], level: float | None, strict: bool
) -> dict[TableKey, Values]:
    """Those of the tables that are stored, as they are or as a mirror image."""
    found: dict[TableKey, Values] = {}
    for image in _images_held(search.snapshot(strict), spec, level):
        restated = {_restated(image, table): table for table in tables if table not in found}
        loaded = _load(search, image.spec, restated, level, strict)
        for key, table in restated.items():
            if values := loaded.get(key):
                found[table] = values if level is None else image.restore_limits(*values)
    return found


def fill(
    search: Search, spec: Spec, counts: Counts, level: float | None, strict: bool, found: Floats
) -> None:
    """Put stored values into the rows of `found` that are NaN. `counts` need not be valid."""
    if not _images_held(search.snapshot(strict), spec, level):
        return
    sizes, outcomes = spec.sampling.split(counts)
    rows: Ints = np.flatnonzero(np.isnan(found[:, 0]) & (np.min(counts, axis=0) >= 0))
    keys = take(sizes + outcomes, rows)
    firsts, inverse = distinct_rows(keys)
    tables = list(zip(*(column.tolist() for column in take(keys, firsts)), strict=True))
    stored, absent = find(search, spec, tables, level, strict), (np.nan,) * found.shape[1]
    if stored:
        found[rows] = np.array([stored.get(table, absent) for table in tables])[inverse]


def listed(snapshot: Snapshot, spec: Spec, level: float | None) -> set[TableKey]:
    """The tables that `find` has for a test. Restating a table twice gives it back."""
    return {
        _restated(image, table)
        for image in _images_held(snapshot, spec, level)
        for file in _files(snapshot, image.spec, level)
        for table in file.entry.contents.designs()
    }


def _load(
    search: Search, spec: Spec, tables: Iterable[TableKey], level: float | None, strict: bool
) -> Mapping[TableKey, Values]:
    """Cache each file that has one of these tables, and give all that is cached for the test."""
    key, snapshot = (search, spec, level), search.snapshot(strict)
    loaded: dict[TableKey, Values] = CACHE.get(key) or {}
    holders = (snapshot.find(_kind(level), spec, t, level) for t in tables if t not in loaded)
    added: dict[TableKey, Values] = {}
    for file in {id(file): file for file in holders if file}.values():
        checkpoint()
        with loading.reported(search, strict):
            added |= _read(file, level)
    if not added:
        return loaded
    if (len(loaded) + len(added)) * BYTES_A_TABLE > CACHE.limit:  # the newer ones stay
        CACHE.put(key, added, len(added) * BYTES_A_TABLE)
        return loaded | added
    loaded |= added
    CACHE.put(key, loaded, len(loaded) * BYTES_A_TABLE)
    return loaded


def _kind(level: float | None) -> str:
    return file_layout.ANSWER_PVALUES if level is None else file_layout.ANSWER_INTERVALS


def _files(snapshot: Snapshot, spec: Spec, level: float | None) -> list[File]:
    return [
        file
        for folder in snapshot.folders
        for file in folder.holdings.get((_kind(level), spec), ())
        if level is None or level in file.entry.contents.levels
    ]


@lru_cache(maxsize=256)
def _images_held(snapshot: Snapshot, spec: Spec, level: float | None) -> list[Image]:
    return [each for each in file_layout.restatements(spec) if _files(snapshot, each.spec, level)]


def _restated(image: Image, table: TableKey) -> TableKey:
    if not (image.swap or image.flip):
        return table
    design = table[:-2][:: -1 if image.swap else 1]
    return design + image._replace(design=design).restate((table[-2], table[-1]))


def _read(file: File, level: float | None) -> Iterable[tuple[TableKey, Values]]:
    contents = file.entry.contents
    rows = slice(contents.levels.index(level) if level else 0, None, len(contents.levels) or 1)
    columns = reader.fetch(file, file_layout.VALUE_COLUMNS[contents.kind], range(contents.rows()))
    values = zip(*(column[rows].tolist() for column in columns), strict=True)
    return zip(contents.designs(), values, strict=True)
