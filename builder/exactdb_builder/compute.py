"""Runs one job, with the code that answers live questions. It touches no file."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np

from exactdb._version import __version__
from exactdb.engine import live
from exactdb.errors import ExactDBError
from exactdb.question.models.design import Design, Table, combine_sides
from exactdb.question.spec import Spec
from exactdb.store.files import file_layout, writer
from exactdb.store.files.manifest import Contents, Entry
from exactdb_builder.jobs import BuildJob

Built = list[tuple[Entry, bytes]]
Compute = Callable[[Contents, Design, float | None], Sequence[Any]]


def run(job: BuildJob, version: str = __version__) -> Built:
    if version != __version__:
        raise ExactDBError(
            f"a worker has exactdb {__version__}; install {version}, which the builder has"
        )
    compute = calculator()
    return [
        writer.encode(
            contents,
            {
                (design, level): compute(contents, design, level)
                for design in contents.designs()
                for level in contents.levels or (None,)
            },
        )
        for contents in job.files
    ]


def calculator() -> Compute:
    """Gives a file's value columns for one design and level, computing each table once."""

    @cache
    def stored_table(spec: Spec, design: Design) -> Table:
        return live.table(spec, design)

    @cache
    def pvalues(spec: Spec, design: Design) -> Any:
        images = [file_layout.orient(side, design) for side in spec.sides()]
        return combine_sides([i.restore(stored_table(i.spec, i.design).pvalue) for i in images])

    def compute(contents: Contents, design: Design, level: float | None) -> Sequence[Any]:
        spec = contents.spec
        if level is None:
            table = stored_table(spec, design)
            return table.rank, table.pvalue
        if contents.kind == file_layout.INTERVALS:
            return live.interval_table(spec, design, level)
        matrix = pvalues(spec, design)
        region = matrix <= level
        if not region.any():
            return np.nan, 0.0, 0
        return matrix[region].max(), live.region_size(spec, design, region), int(region.sum())

    return compute
