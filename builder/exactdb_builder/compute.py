"""Runs one job, with the code that answers live questions. It touches no file."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import reduce
from itertools import groupby, product
from operator import or_
from typing import Any

import numpy as np

from exactdb._version import __version__
from exactdb.engine import columns, live
from exactdb.errors import ExactDBError, TooLargeError
from exactdb.question.models.design import Design, Floats, Mask, Table, combine_sides
from exactdb.question.models.edges import Edges
from exactdb.question.spec import Spec
from exactdb.runtime.pacing import Pace
from exactdb.store.files import file_layout, writer
from exactdb.store.files.manifest import Contents, Entry, runs_of
from exactdb_builder.jobs import BuildJob, is_searched

Built = list[tuple[Entry, bytes]]
Results = dict[tuple[Design, float | None], Sequence[Any]]


def run(job: BuildJob, version: str = __version__) -> Built:
    """A single table that turns out to be too large is left out of its file."""
    if version != __version__:
        raise ExactDBError(
            f"a worker has exactdb {__version__}; install {version}, which the builder has"
        )
    built = []
    found = results([(contents, contents.designs()) for contents in job.files])
    for contents, computed in zip(job.files, found, strict=True):
        if computed:
            runs = runs_of({design for design, _ in computed})
            built.append(writer.encode(contents._replace(runs=runs), computed))
    return built


def results(files: Sequence[tuple[Contents, Iterable[Design]]]) -> list[Results]:
    """The value columns of some designs of each file. Files share the work on a design."""
    found: list[Results] = [{} for _ in files]
    parts = []
    for (contents, designs), computed in zip(files, found, strict=True):
        if contents.kind in file_layout.ANSWERS:
            computed |= _answers(contents, list(designs))
        else:
            parts += [(sorted(design), design, contents, computed) for design in designs]
    parts.sort(key=lambda part: part[0])
    for _, group in groupby(parts, lambda part: part[0]):
        same = list(group)
        calculator = _Calculator({contents.kind for _, _, contents, _ in same})
        for _, design, contents, computed in same:
            for level in contents.levels or (None,):
                computed[design, level] = calculator.columns(*contents[:2], design, level)
    return found


def _answers(contents: Contents, tables: list[Design]) -> Results:
    spec, levels = contents.spec, contents.levels or (None,)

    def together(some: list[Design]) -> Results:
        keys = tuple(np.array(some).T.copy())
        counts = spec.sampling.join(keys[:-2], keys[-2:])
        values = [
            columns.pvalues(spec, counts, Pace())[:, None]
            if level is None
            else columns.intervals(spec, counts, level, Pace())
            for level in levels
        ]
        rows = np.stack(values, axis=1).reshape(len(some) * len(levels), -1)
        return dict(zip(product(some, levels), rows.tolist(), strict=True))

    with suppress(TooLargeError):
        return together(tables) if tables else {}
    found: Results = {}
    for table in tables:
        with suppress(TooLargeError):
            found |= together([table])
    return found


class _Calculator:
    """For a design and its mirror image. Each table and each region is computed once."""

    def __init__(self, kinds: set[str]) -> None:
        self._kinds = kinds
        self._tables: dict[tuple[Spec, Design], Table] = {}
        self._regions: dict[tuple[Spec, Design, float], tuple[Edges, float]] = {}

    def columns(self, kind: str, spec: Spec, design: Design, level: float | None) -> Sequence[Any]:
        if level is None:
            return self._table(spec, design)[::-1]
        if kind == file_layout.INTERVALS:
            return live.interval_table(spec, design, level)
        region, critical = self._region(spec, design, level)
        if kind == file_layout.EDGES:
            return Edges.of(region, spec.matrix_model.tops(design), spec.alternative)
        if not region.any():
            return np.nan, 0.0, 0
        return critical, live.region_size(spec, design, region), int(np.count_nonzero(region))

    def _table(self, spec: Spec, design: Design) -> Table:
        if (spec, design) not in self._tables:
            self._tables[spec, design] = live.table(spec, design)
        return self._tables[spec, design]

    def _pvalues(self, spec: Spec, design: Design) -> Floats:
        images = [file_layout.orient(side, design) for side in spec.sides()]
        return combine_sides([i.restore(self._table(i.spec, i.design).pvalue) for i in images])

    def _region(self, spec: Spec, design: Design, alpha: float) -> tuple[Mask, float]:
        """With its largest p-value."""
        if not is_searched(spec, design, self._kinds):
            matrix = self._pvalues(spec, design)
            return matrix <= alpha, np.max(matrix, where=matrix <= alpha, initial=0.0)
        images = [file_layout.orient(side, design) for side in spec.sides()]
        sides = [self._searched(*image[:2], alpha / len(images)) for image in images]
        masks = (image.restore(mask) for image, (mask, _) in zip(images, sides, strict=True))
        return reduce(or_, masks), len(sides) * max(critical for _, critical in sides)

    def _searched(self, spec: Spec, design: Design, alpha: float) -> tuple[Mask, float]:
        tops = spec.matrix_model.tops(design)
        if (spec, design, alpha) not in self._regions:
            attainable = live.attainable_pvalues(spec, design)
            assert attainable is not None
            critical = attainable.at_most(np.array([alpha])).item()
            edges = Edges.of(live.region(spec, design, alpha), tops, spec.alternative)
            self._regions[spec, design, alpha] = edges, critical  # a mask can take a gigabyte
        edges, critical = self._regions[spec, design, alpha]
        return edges.mask(tops), critical
