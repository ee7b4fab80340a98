"""Loads a test's stored tables into the cache ahead of their first use."""

import math
from collections.abc import Collection, Sequence

from exactdb.errors import NotStoredError
from exactdb.question.models.design import Design
from exactdb.question.spec import Spec
from exactdb.store import coverage, many_lookups, outdated, single_tables, stored
from exactdb.store.files.file_layout import INTERVALS, PVALUES
from exactdb.store.search_path import Search


def preload(
    search: Search,
    spec: Spec,
    named: Collection[Design] | None = None,
    max_n: float = math.inf,
    levels: Sequence[float] = (),
) -> int:
    """Load p-values, and intervals at these levels. Return the number of designs."""
    snapshot = search.snapshot(strict=True)
    outdated.warn_left_out(outdated.of_test(snapshot.outdated, PVALUES, spec))

    def chosen(
        test: Spec, level: float | None, whole: set[Design]
    ) -> tuple[set[Design], list[single_tables.TableKey]]:
        """The whole designs and the single tables to load."""
        singles = single_tables.listed(snapshot, test, level)
        held = whole | {table[:-2] for table in singles}
        absent = sorted(set(named or ()) - held)
        if absent or (level and not held):
            what = f"this test's intervals at confidence_level={level:g}" if level else "this test"
            where = f" for {spec.matrix_model.describe_design(absent[0])}" if absent else ""
            raise NotStoredError(
                f"no database has {what}{where}: {coverage.in_words(snapshot, test)}. "
                "Store it with `exactdb build`"
            )
        wanted = {design for design in (held if named is None else named) if max(design) <= max_n}
        return whole & wanted, [table for table in singles if table[:-2] in wanted]

    central = spec.at(spec.default_null) if spec.is_equivalence else spec
    intervals = {
        level: chosen(central, level, coverage.designs_at(snapshot, INTERVALS, central, level))
        for level in levels
    }
    whole, singles = [], []
    for side in spec.sides() if spec.is_equivalence else (spec,):
        designs, tables = chosen(side, None, coverage.designs(snapshot, spec))
        whole.append(set(many_lookups.preload(search, side, designs, len(levels))))
        single_tables.load(search, side, tables, None, strict=True)
        singles.append({table[:-2] for table in tables})
    loaded = set.intersection(*whole)
    for level, (designs, tables) in intervals.items():
        for design in designs & loaded:
            stored.at_level(search, INTERVALS, central, design, level, strict=True)
        single_tables.load(search, central, tables, level, strict=True)
    return len(loaded | set.intersection(*singles))
