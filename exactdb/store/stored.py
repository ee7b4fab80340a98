"""Stored answers to questions in any orientation. None, or NaN, means that none is stored.

`db` is None for the search path, a path or a `Database`. With `strict`, a damaged or outdated file
raises `DatabaseError`; without, it gives one warning and counts as not stored.
"""

import math
from collections.abc import Iterator

import numpy as np

from exactdb.question.models.design import (
    Counts,
    Design,
    Floats,
    Outcome,
    Table,
    rows_by_design,
    take,
)
from exactdb.question.models.edges import Edges
from exactdb.question.models.matrix_model import MatrixModel
from exactdb.question.spec import Spec
from exactdb.store import coverage, loading, many_lookups, outdated, single_tables
from exactdb.store.cache import CACHE
from exactdb.store.files import file_layout, reader, versions
from exactdb.store.search_path import Search, search_for

_EDGES_BYTES = 500  # what Python spends on each design's arrays


def table(db: object, spec: Spec, design: Design, strict: bool) -> Table | None:
    """The arrays are read-only, and shared."""
    search = _search(db, spec, strict)
    if search is None:
        return None
    for batch in loading.tables(search, spec, [design], strict):
        return batch.get(design)
    outdated.report(search, file_layout.PVALUES, spec, [design], None, strict)
    return None


def pvalue(
    db: object, spec: Spec, design: Design, outcome: Outcome, strict: bool
) -> tuple[float, Floats | None] | None:
    """With the matrix that it came from, if a whole one did."""
    search = _search(db, spec, strict)
    if search is None:
        return None
    if whole := CACHE.get((search, spec, design)):
        return whole.pvalue.item(outcome), whole.pvalue
    if values := _single(search, spec, design + outcome, None, strict):
        return values[0], None
    snapshot = search.snapshot(strict)
    too_large = max(design) > coverage.largest_size(snapshot, spec)  # the quickest refusal
    if too_large or not loading.covers(snapshot, spec.sides(), design):
        outdated.report(search, file_layout.PVALUES, spec, [design], None, strict)
        return None
    if loading.is_worth_loading(search, spec, design):
        whole = table(db, spec, design, strict)
        return whole and (whole.pvalue.item(outcome), whole.pvalue)
    found = loading.one_pvalue(search, spec, design, outcome, strict)
    return None if found is None else (found, None)


def pvalues(db: object, spec: Spec, counts: Counts, strict: bool) -> Floats:
    """`counts` need not be valid: impossible ones give NaN."""
    search = _search(db, spec, strict)
    if search is None:
        return np.full(len(counts[0]), np.nan)
    found = many_lookups.pvalues(search, spec, counts, strict)
    single_tables.fill(search, spec, counts, None, strict, found[:, None])
    if versions.earliest(file_layout.PVALUES, spec) > 1 and np.isnan(found).any():
        outdated.report(
            search, file_layout.PVALUES, spec, _unanswered(spec, counts, found), None, strict
        )
    return found


def load_in_turn(
    db: object, spec: Spec, designs: list[Design], alpha: float, strict: bool
) -> Iterator[list[Design]]:
    """All the designs, in batches. Those whose regions need a stored matrix come with it cached."""
    left = dict.fromkeys(designs)
    if search := _search(db, spec, strict):
        snapshot = search.snapshot(strict)
        largest = coverage.largest_size(snapshot, spec)
        wanted = [
            design
            for design in designs
            if max(design) <= largest and not snapshot.find(file_layout.EDGES, spec, design, alpha)
        ]
        for batch in loading.tables(search, spec, wanted, strict):
            yield list(batch)
            for design in batch:
                del left[design]
    yield list(left)


def edges(db: object, spec: Spec, design: Design, alpha: float, strict: bool) -> Edges | None:
    """A file is loaded whole, since a sample size asks for one design after another."""
    search = _search(db, spec, strict)
    file = search and search.snapshot(strict).find(file_layout.EDGES, spec, design, alpha)
    if not (search and file):
        return None
    key = search, file.entry.sha256, alpha
    if (loaded := CACHE.get(key)) is None:
        with loading.reported(search, strict):
            loaded = reader.read(file, list(file.entry.contents.designs()), alpha)
            size = sum(_EDGES_BYTES + 16 * len(columns[0]) for columns in loaded.values())
            CACHE.put(key, loaded, size)
    return loaded and Edges(*loaded[design])


def region_size(db: object, spec: Spec, design: Design, alpha: float, strict: bool) -> float | None:
    search = _search(db, spec, strict)
    found = search and at_level(search, file_layout.SUMMARIES, spec, design, alpha, strict)
    return found[1].item() if found else None


def interval(
    db: object, spec: Spec, design: Design, outcome: Outcome, level: float, strict: bool
) -> tuple[float, float] | None:
    search = _search(db, spec, strict)
    if search is None:
        return None
    whole = CACHE.get((search, file_layout.INTERVALS, spec, design, level))
    if not whole and (limits := _single(search, spec, design + outcome, level, strict)):
        return float(limits[0]), float(limits[1])
    whole = whole or at_level(search, file_layout.INTERVALS, spec, design, level, strict)
    return (whole[0].item(outcome), whole[1].item(outcome)) if whole else None


def intervals(db: object, spec: Spec, counts: Counts, level: float, strict: bool) -> Floats:
    """A row of (low, high) for each table. The counts are valid."""
    found = np.full((len(counts[0]), 2), np.nan)
    search = _search(db, spec, strict)
    if search is None:
        return found
    snapshot, (sizes, outcomes) = search.snapshot(strict), spec.sampling.split(counts)
    largest: float = coverage.largest_size(snapshot, spec, file_layout.INTERVALS)
    if outdated.of_test(snapshot.outdated, file_layout.INTERVALS, spec):
        largest = math.inf  # so that they are reported
    asked = np.flatnonzero(np.max(sizes, axis=0) <= largest)
    for design, some in rows_by_design(take(sizes, asked)).items() if len(asked) else ():
        if limits := at_level(search, file_layout.INTERVALS, spec, design, level, strict):
            rows = asked[some]
            found[rows] = np.column_stack([limit[take(outcomes, rows)] for limit in limits])
    single_tables.fill(search, spec, counts, level, strict, found)
    return found


def has_single_tables(db: object, spec: Spec) -> bool:
    search = _search(db, spec, strict=False)
    assert search is not None
    return spec in coverage.tests(search.snapshot(strict=False), file_layout.ANSWER_PVALUES)


def describe_coverage(db: object, spec: Spec) -> str:
    search = _search(db, spec, strict=False)
    assert search is not None
    return coverage.in_words(search.snapshot(strict=False), spec)


def _unanswered(spec: Spec, counts: Counts, found: Floats) -> Iterator[Design]:
    sizes = np.column_stack(spec.sampling.split(counts)[0])[np.isnan(found)]
    yield from map(tuple, np.unique(sizes, axis=0).tolist())


def _search(db: object, spec: Spec, strict: bool) -> Search | None:
    """None for a test that cannot be stored. A wrong path is an error all the same."""
    search = db._search if hasattr(db, "_search") else search_for(db)
    if isinstance(spec.method, str) and isinstance(spec.sampling, MatrixModel):
        return search
    search.snapshot(strict)
    return None


def _single(
    search: Search, spec: Spec, key: single_tables.TableKey, level: float | None, strict: bool
) -> single_tables.Values | None:
    found = single_tables.cached(search, spec, key, level)
    return found or single_tables.find(search, spec, [key], level, strict).get(key)


def at_level(
    search: Search, kind: str, spec: Spec, design: Design, level: float, strict: bool
) -> tuple[Floats, ...] | None:
    """A design's intervals, or the summary of its region."""
    key = search, kind, spec, design, level
    if found := CACHE.get(key):
        return found
    image = file_layout.orient(spec, design)
    found = loading.read(search, kind, [image], level, strict).get(image[:2])
    if found is None:
        outdated.report(search, kind, spec, [design], level, strict)
        return None
    if kind == file_layout.INTERVALS:
        found = image.restore_limits(*map(image.restore, found))
    found = tuple(map(loading.frozen, found))
    CACHE.put(key, found, sum(array.nbytes for array in found))
    return found
