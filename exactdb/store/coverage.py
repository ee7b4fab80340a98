"""Which questions the stored tables answer, in every orientation."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

from exactdb.question.models.design import Design
from exactdb.question.models.matrix_model import MatrixModel
from exactdb.question.spec import Spec
from exactdb.store import outdated
from exactdb.store.files import file_layout
from exactdb.store.files.manifest import Contents
from exactdb.store.search_path import Snapshot


@lru_cache(maxsize=32)
def tests(snapshot: Snapshot, kind: str) -> list[Spec]:
    """Every test that a kind of file answers, in a fixed order."""
    found = {
        image.spec
        for spec, _ in snapshot.holdings(kind)
        for image in file_layout.restatements(spec)
    }
    if kind == file_layout.PVALUES:
        central = {file_layout.central_form(spec) for spec in found if spec.unconditional}
        found |= {spec for spec in central if found.issuperset(spec.sides())}
    return sorted(found, key=lambda spec: (spec.model, str(spec.options())))


def designs(snapshot: Snapshot, spec: Spec) -> set[Design]:
    """The designs that have p-values."""
    return set.intersection(
        *(_designs(snapshot, file_layout.PVALUES, side) for side in spec.sides())
    )


def extents(snapshot: Snapshot, kind: str, spec: Spec) -> list[tuple[float | None, set[Design]]]:
    """Each level that a kind of file holds for a test, with its designs. P-values have no level."""
    if kind == file_layout.PVALUES:
        return [(None, designs(snapshot, spec))]
    levels = _levels(snapshot, kind, spec)
    return [(level, _designs(snapshot, kind, spec, level)) for level in levels]


@lru_cache(maxsize=256)
def largest_size(snapshot: Snapshot, spec: Spec, kind: str = file_layout.PVALUES) -> int:
    """No design with a larger group has files of this kind."""
    held = _held(snapshot, kind, spec.sides()[0] if kind == file_layout.PVALUES else spec)
    return max((max(run) for contents, _ in held for run in contents.runs), default=0)


def summary(snapshot: Snapshot) -> list[dict[str, Any]]:
    """One record for each test; see `Database.coverage`."""
    outdated.warn_left_out(snapshot.outdated)
    records = []
    for spec in tests(snapshot, file_layout.PVALUES):
        if covered := designs(snapshot, spec):
            with_intervals = _designs(snapshot, file_layout.INTERVALS, spec)
            records.append(
                {
                    "model": spec.model,
                    **spec.options(),
                    "designs": len(covered),
                    "min_n": min(map(min, covered)),
                    "max_n": max(map(max, covered)),
                    "alphas": _levels(snapshot, file_layout.SUMMARIES, spec),
                    "confidence_levels": _levels(snapshot, file_layout.INTERVALS, spec),
                    "interval_max_n": max(map(max, with_intervals), default=None),
                }
            )
    return records


@lru_cache(maxsize=256)  # a batch can ask once for each design that is not stored
def in_words(snapshot: Snapshot, spec: Spec) -> str:
    """What is stored for a test, as a clause for an error message."""
    covered = designs(snapshot, spec)
    if not covered:
        stored = {
            test.method_name
            for test in tests(snapshot, file_layout.PVALUES)
            if test.model == spec.model
        }
        if spec.method_name in stored:
            return f"method={spec.method!r} is stored only with other options"
        return "nothing is stored for this test" + (
            f", only for {', '.join(sorted(stored))}" if stored else ""
        )
    text = f"this test is stored for {extent(spec.matrix_model, covered)}"
    if levels := _levels(snapshot, file_layout.INTERVALS, spec):
        sizes = extent(spec.matrix_model, _designs(snapshot, file_layout.INTERVALS, spec))
        return f"{text}, with intervals at {', '.join(map(str, levels))} for {sizes}"
    return f"{text}, without intervals"


def extent(model: MatrixModel, covered: set[Design]) -> str:
    first, last, describe = min(covered), max(covered), model.describe_design
    if first == last:
        return describe(first)
    low, high = min(map(min, covered)), max(map(max, covered))
    if len(covered) == (high - low + 1) ** len(first):
        return f"all {', '.join(model.sizes)} from {low} to {high}"
    return f"{len(covered):,} designs from {describe(first)} to {describe(last)}"


def _held(snapshot: Snapshot, kind: str, spec: Spec) -> Iterator[tuple[Contents, bool]]:
    """The files that answer a test, and whether they do so with the groups swapped."""
    ways = {(image.spec, image.swap) for image in file_layout.restatements(spec)}
    for stored, swap in ways:
        for folder in snapshot.folders:
            for file in folder.holdings.get((kind, stored), ()):
                yield file.entry.contents, swap


def _designs(snapshot: Snapshot, kind: str, spec: Spec, level: float | None = None) -> set[Design]:
    return {
        design[::-1] if swap else design
        for contents, swap in _held(snapshot, kind, spec)
        if level is None or level in contents.levels
        for design in contents.designs()
    }


def _levels(snapshot: Snapshot, kind: str, spec: Spec) -> list[float]:
    return sorted({level for held, _ in _held(snapshot, kind, spec) for level in held.levels})
