"""Which questions the stored tables answer, in every orientation."""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Any

from exactdb.question.models.design import Design
from exactdb.question.models.matrix_model import MatrixModel
from exactdb.question.spec import Spec
from exactdb.store import outdated
from exactdb.store.files import file_layout
from exactdb.store.files.file_layout import (
    ANSWER_INTERVALS,
    ANSWER_PVALUES,
    EDGES,
    INTERVALS,
    PVALUES,
    SUMMARIES,
)
from exactdb.store.files.manifest import Contents
from exactdb.store.search_path import Snapshot

_FOUNDING = PVALUES, EDGES, ANSWER_PVALUES  # every stored test has one of these kinds


@lru_cache(maxsize=32)
def tests(snapshot: Snapshot, kind: str) -> list[Spec]:
    """Every test that a kind of file answers, in a fixed order."""
    found = {
        image.spec
        for spec, _ in snapshot.holdings(kind)
        for image in file_layout.restatements(spec, kind)
    }
    if kind == PVALUES:
        central = {file_layout.central_form(spec) for spec in found if spec.unconditional}
        found |= {spec for spec in central if found.issuperset(spec.sides())}
    return _ordered(found)


def designs(snapshot: Snapshot, spec: Spec) -> set[Design]:
    """The designs that have p-values."""
    return set.intersection(*(designs_at(snapshot, PVALUES, side) for side in spec.sides()))


def extents(snapshot: Snapshot, kind: str, spec: Spec) -> list[tuple[float | None, set[Design]]]:
    """Each level that a kind of file holds for a test, with its designs. P-values have no level."""
    if kind == PVALUES:
        return [(None, designs(snapshot, spec))]
    if kind == ANSWER_PVALUES:
        return [(None, {table[:-2] for table in designs_at(snapshot, kind, spec)})]
    levels = _levels(snapshot, kind, spec)
    return [(level, designs_at(snapshot, kind, spec, level)) for level in levels]


@lru_cache(maxsize=256)
def largest_size(snapshot: Snapshot, spec: Spec, kind: str = PVALUES) -> int:
    """No design with a larger group has files of this kind."""
    held = _held(snapshot, kind, spec.sides()[0] if kind == PVALUES else spec)
    return max((max(run) for contents, _ in held for run in contents.runs), default=0)


def summary(snapshot: Snapshot) -> list[dict[str, Any]]:
    """One record for each test; see `Database.coverage`."""
    outdated.warn_left_out(snapshot.outdated)
    records = []
    for spec in _ordered(spec for kind in _FOUNDING for spec in tests(snapshot, kind)):
        covered = designs(snapshot, spec)
        with_intervals, by_edges, singles = (
            designs_at(snapshot, kind, spec) for kind in (INTERVALS, EDGES, ANSWER_PVALUES)
        )
        if covered or by_edges or singles:
            records.append(
                {
                    "model": spec.model,
                    **spec.options(),
                    "designs": len(covered),
                    "min_n": min(map(min, covered), default=None),
                    "max_n": max(map(max, covered), default=None),
                    "alphas": _levels(snapshot, SUMMARIES, spec),
                    "confidence_levels": _levels(snapshot, INTERVALS, spec),
                    "interval_max_n": max(map(max, with_intervals), default=None),
                    "region_designs": len(by_edges),
                    "region_max_n": max(map(max, by_edges), default=None),
                    "region_alphas": _levels(snapshot, EDGES, spec),
                    "answers": len(singles),
                    "answer_levels": _levels(snapshot, ANSWER_INTERVALS, spec),
                }
            )
    return records


@lru_cache(maxsize=256)  # a batch can ask once for each design that is not stored
def in_words(snapshot: Snapshot, spec: Spec) -> str:
    """What is stored for a test, as a clause for an error message."""
    model, clauses = spec.matrix_model, []

    def at_levels(kind: str) -> str:
        return ", ".join(map(str, _levels(snapshot, kind, spec)))

    if covered := designs(snapshot, spec):
        intervals = "without intervals"
        if sizes := designs_at(snapshot, INTERVALS, spec):
            intervals = f"with intervals at {at_levels(INTERVALS)} for {extent(model, sizes)}"
        clauses.append(f"this test is stored for {extent(model, covered)}, {intervals}")
    if by_edges := designs_at(snapshot, EDGES, spec):
        clauses.append(
            f"its regions at alpha {at_levels(EDGES)} are stored, without p-values, "
            f"for {extent(model, by_edges)}"
        )
    if singles := designs_at(snapshot, ANSWER_PVALUES, spec):
        levels = at_levels(ANSWER_INTERVALS)
        clauses.append(
            f"it is stored for only {len(singles):,} of the outcomes of "
            f"{extent(model, {table[:-2] for table in singles})}, "
            + (f"with intervals at {levels}" if levels else "without intervals")
        )
    if clauses:
        return "; ".join(clauses)
    stored = {
        test.method_name
        for kind in _FOUNDING
        for test in tests(snapshot, kind)
        if test.model == spec.model
    }
    if spec.method_name in stored:
        return f"method={spec.method!r} is stored only with other options"
    others = f", only for {', '.join(sorted(stored))}" if stored else ""
    return f"nothing is stored for this test{others}"


def extent(model: MatrixModel, covered: set[Design]) -> str:
    first, last, describe = min(covered), max(covered), model.describe_design
    if first == last:
        return describe(first)
    low, high = min(map(min, covered)), max(map(max, covered))
    if len(covered) == (high - low + 1) ** len(first):
        return f"all {', '.join(model.sizes)} from {low} to {high}"
    return f"{len(covered):,} designs from {describe(first)} to {describe(last)}"


def _ordered(specs: Iterable[Spec]) -> list[Spec]:
    return sorted(set(specs), key=lambda spec: (spec.model, str(spec.options())))


def _held(snapshot: Snapshot, kind: str, spec: Spec) -> Iterator[tuple[Contents, bool]]:
    """The files that answer a test, and whether they do so with the groups swapped."""
    ways = {(image.spec, image.swap) for image in file_layout.restatements(spec, kind)}
    for stored, swap in ways:
        for folder in snapshot.folders:
            for file in folder.holdings.get((kind, stored), ()):
                yield file.entry.contents, swap


def designs_at(
    snapshot: Snapshot, kind: str, spec: Spec, level: float | None = None
) -> set[Design]:
    return {
        design[::-1] if swap else design
        for contents, swap in _held(snapshot, kind, spec)
        if level is None or level in contents.levels
        for design in contents.designs()
    }


def _levels(snapshot: Snapshot, kind: str, spec: Spec) -> list[float]:
    return sorted({level for held, _ in _held(snapshot, kind, spec) for level in held.levels})
