"""Loads a test's stored tables into the cache ahead of their first use."""

import math
from collections.abc import Collection, Sequence
from typing import Any, cast

from exactdb.errors import NotStoredError
from exactdb.question.models.design import Design
from exactdb.question.spec import Spec
from exactdb.store import coverage, many_lookups, outdated, single_tables, stored
from exactdb.store.files.file_layout import EDGES, INTERVALS, PVALUES
from exactdb.store.search_path import Search


def preload(
    db: Any,
    spec: Spec,
    named: Collection[Design] | None = None,
    max_n: float = math.inf,
    levels: Sequence[float] = (),
) -> int:
    """Load p-values, regions, and intervals at these levels. Return the number of designs."""
    search: Search = db._search
    snapshot = search.snapshot(strict=True)
    outdated.warn_left_out(outdated.of_test(snapshot.outdated, PVALUES, spec))

    def chosen(test: Spec, level: float | None, held: set[Design]) -> set[Design]:
        absent = sorted(set(named or ()) - held)
        if absent or (level and not held):
            what = f"this test's intervals at confidence_level={level:g}" if level else "this test"
            where = f" for {spec.matrix_model.describe_design(absent[0])}" if absent else ""
            raise NotStoredError(
                f"no database has {what}{where}: {coverage.in_words(snapshot, test)}. "
                "Store it with `exactdb build`"
            )
        return {design for design in (held if named is None else named) if max(design) <= max_n}

    def load_singles(
        test: Spec, level: float | None, others: set[Design]
    ) -> tuple[set[Design], ...]:
        """Return the designs that are wanted, and those of them that have single tables."""
        tables = single_tables.listed(snapshot, test, level)
        designs = {table[:-2] for table in tables}
        wanted = chosen(test, level, others | designs)
        single_tables.find(search, test, [t for t in tables if t[:-2] in wanted], level, True)
        return wanted, designs & wanted

    loaded = []
    for side in spec.sides() if spec.is_equivalence else (spec,):
        whole, regions = coverage.designs(snapshot, spec), coverage.extents(snapshot, EDGES, side)
        by_edges = set().union(*(designs for _, designs in regions))
        wanted, singles = load_singles(side, None, whole | by_edges)
        for alpha, designs in regions:
            for design in designs & wanted:
                stored.edges(db, side, design, cast(float, alpha), strict=True)
        matrices = many_lookups.preload(search, side, whole & wanted, len(levels))
        loaded.append(matrices.keys() | singles | (by_edges & wanted))
    everywhere = set.intersection(*loaded)
    central = spec.at(spec.default_null) if spec.is_equivalence else spec
    for level in levels:
        whole = coverage.designs_at(snapshot, INTERVALS, central, level)
        for design in load_singles(central, level, whole)[0] & whole & everywhere:
            stored.at_level(search, INTERVALS, central, design, level, strict=True)
    return len(everywhere)
