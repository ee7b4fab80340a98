"""Stored p-values for whole columns of counts."""

from bisect import bisect_right
from collections.abc import Iterable
from itertools import accumulate

import numpy as np

from exactdb.question.models.design import (
    Counts,
    Design,
    Floats,
    Table,
    cells,
    rows_by_design,
    take,
)
from exactdb.question.spec import Spec
from exactdb.runtime.pacing import checkpoint
from exactdb.store import coverage, loading
from exactdb.store.cache import CACHE, ITEM_BYTES, SHORTCUT_BYTES
from exactdb.store.packing import DESIGN_BYTES, Packed
from exactdb.store.search_path import Search

# A packed array grows by being copied, which a row or a design that it lacked must pay for.
_BYTES_COPIED_A_ROW = 1_000
_BYTES_COPIED_A_DESIGN = 100_000
PACKED_SHARE = 0.9  # of the cache


def pvalues(search: Search, spec: Spec, counts: Counts, strict: bool) -> Floats:
    packed: Packed | None = CACHE.get((search, spec))
    size, (sizes, (x1, x2)) = len(counts[0]), spec.sampling.split(counts)
    n1, n2 = sizes[0], sizes[-1]  # every matrix is indexed as that of two groups is
    found, complete = (
        packed.gather((x1, n1, x2, n2)) if packed else (np.full(size, np.nan), size == 0)
    )
    if complete:
        return found
    lacking = np.isnan(found)
    # Rows too large to be stored are common in big batches, and not worth sorting by design.
    snapshot = search.snapshot(strict)
    largest = coverage.largest_size(snapshot, spec)
    lacking &= (x1 >= 0) & (x1 <= n1) & (n1 <= largest) & (x2 >= 0) & (x2 <= n2) & (n2 <= largest)
    if not lacking.any():
        return found

    wanted = np.flatnonzero(lacking)
    rows = {d: wanted[some] for d, some in rows_by_design(take(sizes, wanted)).items()}
    covered = [design for design in sorted(rows) if loading.covers(snapshot, spec.sides(), design)]
    taken = packed.nbytes if packed else 0
    # The cost adds up over calls, since SQL asks for a few thousand rows at a time.
    owed = packed.owed if packed else {}
    for d in covered:
        owed[d] = owed.get(d, 0) + _BYTES_COPIED_A_DESIGN + _BYTES_COPIED_A_ROW * len(rows[d])
    added = set(_fitting(sorted(owed), PACKED_SHARE * CACHE.limit - taken, 8, DESIGN_BYTES))
    if sum(owed[design] for design in added) < taken:
        added.clear()
    # Tables are cached one by one only where they would not push the packed array out.
    singly = not added and _fitting(covered, CACHE.limit - taken, 12, ITEM_BYTES) == covered
    kept = {}
    for batch in loading.tables(search, spec, sorted(added.union(covered)), strict, keep=singly):
        checkpoint()
        for design, table in batch.items():
            if design in rows:
                found[rows[design]] = table.pvalue[x1[rows[design]], x2[rows[design]]]
            if design in added:
                kept[design] = table.pvalue
    if kept:
        _keep(search, spec, (packed.matrices() if packed else {}) | kept)
    return found


def preload(
    search: Search, spec: Spec, designs: Iterable[Design], levels: int
) -> dict[Design, Table]:
    """Load designs for scalar and array lookups, smallest first, as far as the cache allows.

    It leaves room for their intervals at so many levels.
    """
    each = preloaded_bytes(levels)
    chosen = _fitting(sorted(designs, key=cells), PACKED_SHARE * CACHE.limit, *each)
    loaded: dict[Design, Table] = {}
    for batch in loading.tables(search, spec, chosen, strict=True):
        loaded |= batch
    if loaded:
        _keep(search, spec, {design: table.pvalue for design, table in loaded.items()})
    return loaded


def preloaded_bytes(levels: int) -> tuple[int, int]:
    """For each outcome, and for each design besides."""
    return 12 + 8 + 16 * levels, ITEM_BYTES * (1 + levels) + SHORTCUT_BYTES + DESIGN_BYTES


def _fitting(designs: list[Design], room: float, a_cell: int, a_design: int) -> list[Design]:
    """The first designs that fit in `room`, at so many bytes each."""
    totals = list(accumulate(a_cell * cells(design) + a_design for design in designs))
    return designs[: bisect_right(totals, room)]


def _keep(search: Search, spec: Spec, matrices: dict[Design, Floats]) -> None:
    packed = Packed(matrices)
    CACHE.put((search, spec), packed, packed.nbytes)
