"""Estimates of time and disk, which size the jobs, the progress bar and `--dry-run`."""

from collections.abc import Iterable

from exactdb.design import Design, cells
from exactdb.spec import Spec
from exactdb.store import layout
from exactdb.store.manifest import Contents


def seconds(items: Iterable[tuple[tuple[str, Spec, float | None], Design]]) -> float:
    return sum(cells(d) * (1e-3 if i[0] == layout.INTERVALS else 1e-6) for i, d in items)


def size(contents: Contents) -> float:
    return 0.0
