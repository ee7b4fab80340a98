"""Barnard's CSM ordering, for independent groups and for pairs."""

from functools import lru_cache
from types import MappingProxyType

import numpy as np

from exactdb.engine.ordering import Ordering
from exactdb.engine.records import Unconditional
from exactdb.engine.statistic import oriented
from exactdb.kernels.greedy import csm_steps, pascal
from exactdb.methods.paired_score import TANGO
from exactdb.methods.score import SCORE
from exactdb.question.design import Design, Floats, Ranks, is_paired, possible, shape
from exactdb.question.method import DIFFERENCE_ONLY, SQUARE_FIRST, Costs, Limit, Shape
from exactdb.question.spec import Spec
from exactdb.question.symmetry import canonical
from exactdb.runtime.pacing import checkpoint, per_call

_INSET = 1e-5


class Csm(Unconditional):
    name = "csm"
    ambiguous_names = MappingProxyType({"barnard": "Barnard's own ordering"})
    title = "Barnard's CSM test"
    forms = SQUARE_FIRST
    parameters = DIFFERENCE_ONLY
    settings = ("csm_grid",)
    largest_ordered = 1000

    def ordering(self, spec: Spec, design: Design) -> Ordering:
        return Ordering(design, 0, lambda: _csm_ranks(spec.unadjusted(), design).astype(float))

    def shape(self, spec: Spec) -> Shape:
        return Shape(convex=True)

    def adjustments(self, spec: Spec) -> tuple[str, ...]:
        return "midp", "e_plus_m"

    def ordering_limit(self, spec: Spec) -> Limit:
        assert spec.csm_grid is not None
        return Limit.square(self.largest_ordered, min(3000, 1_000_000 // spec.csm_grid))

    def interval_limit(self, spec: Spec) -> Limit:
        return Limit.square(200, 100_000)

    def costs(self, spec: Spec) -> Costs:
        return Costs(super().costs(spec).table + 0.018 * (spec.csm_grid or 0), 20_000)


class PairedCsm(Csm):
    model = "paired"
    ambiguous_names = MappingProxyType({})
    title = "Paired CSM test"
    largest_ordered = 600


RECORDS = Csm(), PairedCsm()


@lru_cache(maxsize=8)
def _csm_ranks(spec: Spec, design: Design) -> Ranks:
    """Computed in one orientation only, since the last bit of a cost can change a rank."""
    image = canonical(spec, design)
    return image.restore(_ranks(image.spec, image.design))


def _ranks(spec: Spec, design: Design) -> Ranks:
    statistic = (TANGO if is_paired(design) else SCORE).ranking_statistic(spec)
    z = statistic.matrix(design)
    square = spec.two_sided == "square"
    mirrored = square and not spec.has_margin
    by_z = Ordering(design, 0, lambda: oriented(z, spec.alternative).copy(), statistic.tolerance)
    extremity = by_z.ranks()
    sides = np.full(shape(design), -1)
    if square and not mirrored:
        sides[z == 0], sides[z > 0] = 0, 1
    twinned = not is_paired(design) and design[0] == design[1]

    table = _grid_factors(design, _grid(spec, design), spec.null)
    ranks = np.where(possible(design), 0, -1).astype(np.int32)
    totals = np.zeros(table.shape[2])
    steps = per_call(min(design) * (len(totals) + 20) / 4)
    rank = 0
    while not ranks.all():
        checkpoint()
        before = rank
        rank = csm_steps(table, extremity, sides, mirrored, twinned, ranks, totals, rank, steps)
        assert rank > before, "CSM ran out of candidates"
    return np.maximum(ranks, 0)


def _grid(spec: Spec, design: Design) -> Floats:
    """Evenly spaced values of θ2 or θ21, just inside the ends of the null boundary."""
    assert spec.csm_grid is not None
    start = max(0.0, -spec.null)
    end = (1 - spec.null) / 2 if is_paired(design) else min(1.0, 1 - spec.null)
    inset = min(_INSET, (end - start) / 2)
    start, end = start + inset, end - inset
    return start + np.arange(spec.csm_grid) * ((end - start) / (spec.csm_grid - 1))


def _grid_factors(design: Design, second: Floats, null: float) -> Floats:
    """P(a, b) on the grid is table[0, a] · table[1, b], times table[2, a + b] for pairs."""
    first = second + null
    table = np.zeros((3 if is_paired(design) else 2, max(design) + 1, len(second)))
    if not is_paired(design):
        for factor, (n, rates) in enumerate(zip(design, (first, second), strict=True)):
            table[factor, : n + 1] = pascal(n, rates)
        return table
    # Each factor is (nθ)^k / k!, and their product is over n^n / n!.
    n = design[0]
    steps = n / np.arange(1.0, n + 1)
    table[:, 0] = 1.0
    for factor, rates in enumerate((first, second, 1 - first - second)):
        table[factor, 1:] = np.cumprod(steps[:, None] * rates, axis=0)
    table[2] = table[2, ::-1] / np.cumprod(steps)[-1]
    return table
