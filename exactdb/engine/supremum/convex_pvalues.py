"""Hands whole columns of tables to a kernel, for tests with convex tails."""

from typing import NamedTuple

import numpy as np

from exactdb.engine.numerics.geometry import split
from exactdb.engine.records.bases import ByStatistic
from exactdb.engine.tails.boundary import boundary_code, null_rest
from exactdb.engine.tails.statistic import Statistic
from exactdb.kernels.unconditional import convex_pvalues
from exactdb.question import shapes
from exactdb.question.models.design import Counts, Floats
from exactdb.question.spec import Spec
from exactdb.runtime.pacing import checkpoint


class ConvexPvalue(NamedTuple):
    """A test as `many_tables.pxi` reads it."""

    boundary: int
    null: float
    rest: float
    blind_corners: int
    midp: bool
    mirrored: bool
    sides: list[tuple[Statistic, bool, bool]]  # with whether it has a lower and an upper tail

    def of(self, tables: Counts) -> Floats:
        """What `unconditional.pvalue` gives each table."""
        sizes, (first, second) = split(tables)
        rows = np.column_stack((first, sizes[0], second, sizes[-1])).astype(np.int64)
        checkpoint()
        return convex_pvalues(self, rows, len(sizes) == 1, checkpoint)


def convex_pvalue(spec: Spec) -> ConvexPvalue | None:
    """None if the kernel cannot take this test."""
    record, sides = spec.record, spec.sides()
    if spec.berger_boos or not all(map(shapes.is_convex, sides)):
        return None
    assert isinstance(record, ByStatistic)
    return ConvexPvalue(
        boundary_code(spec.model == "paired", spec.parameter),
        spec.null,
        null_rest(spec.parameter, spec.null),
        shapes.blind_corners(spec),
        spec.midp,
        shapes.is_mirrored(spec),
        [(record.ranking_statistic(side), *shapes.tails_of(side)) for side in sides],
    )
