"""Stored answers to questions in any orientation. None, or NaN, means that none is stored.

`db` is None for the search path, a path or a `Database`. With `strict`, a damaged or outdated file
raises `DatabaseError`; without, it gives one warning and counts as not stored.
"""

import math
from collections.abc import Iterator

import numpy as np

from exactdb.question.models.design import Counts, Design, Floats, Table
from exactdb.question.models.matrix_model import MatrixModel
from exactdb.question.spec import Spec
from exactdb.store import coverage, loading, many_lookups, outdated
from exactdb.store.cache import CACHE
from exactdb.store.files import file_layout, versions
from exactdb.store.search_path import Search, search_for


def table(db: object, spec: Spec, design: Design, strict: bool) -> Table | None:
    """The arrays are read-only, and shared."""
    search = _search(db, spec, strict)
    if search is None:
        return None
    for batch in loading.tables(search, spec, [design], strict):
        return batch.get(design)
    outdated.report(search, file_layout.PVALUES, spec, [design], None, strict)
    return None


def pvalues(db: object, spec: Spec, counts: Counts, strict: bool) -> Floats:
    """`counts` need not be valid: impossible ones give NaN."""
    search = _search(db, spec, strict)
    if search is None:
        return np.full(len(counts[0]), np.nan)
    found = many_lookups.pvalues(search, spec, counts, strict)
    if versions.earliest(file_layout.PVALUES, spec) > 1 and np.isnan(found).any():
        outdated.report(
            search, file_layout.PVALUES, spec, _unanswered(spec, counts, found), None, strict
        )
    return found


def region_size(db: object, spec: Spec, design: Design, alpha: float, strict: bool) -> float | None:
    found = _at_level(db, file_layout.SUMMARIES, spec, design, alpha, strict)
    return None if found is None else found[1].item()


def intervals(
    db: object, spec: Spec, design: Design, level: float, strict: bool
) -> tuple[Floats, Floats] | None:
    found = _at_level(db, file_layout.INTERVALS, spec, design, level, strict)
    return None if found is None else (found[0], found[1])


def largest_with_intervals(db: object, spec: Spec) -> float:
    """No design with a larger group is worth asking for its intervals."""
    search = _search(db, spec, strict=False)
    if search is None:
        return 0
    snapshot = search.snapshot(strict=False)
    if outdated.of_test(snapshot.outdated, file_layout.INTERVALS, spec):
        return math.inf  # so that they are reported
    return coverage.largest_size(snapshot, spec, file_layout.INTERVALS)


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


def _at_level(
    db: object, kind: str, spec: Spec, design: Design, level: float, strict: bool
) -> tuple[Floats, ...] | None:
    search = _search(db, spec, strict)
    if search is None:
        return None
    key = search, kind, spec, design, level
    if found := CACHE.get(key):
        return found
    image = file_layout.orient(spec, design)
    found = loading.read(search, kind, [image], level, strict).get(image[:2])
    if found is None:
        outdated.report(search, kind, spec, [design], level, strict)
        return None
    if kind == file_layout.INTERVALS:
        found = [image.restore(matrix) for matrix in found]
        if image.mirrors_effect:
            with np.errstate(divide="ignore"):
                found = [0.0 - m if spec.parameter == "difference" else 1 / m for m in found[::-1]]
    found = tuple(map(loading.frozen, found))
    CACHE.put(key, found, sum(array.nbytes for array in found))
    return found
