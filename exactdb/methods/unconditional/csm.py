"""Barnard's CSM ordering, for independent groups and for pairs."""

import math
from dataclasses import replace
from functools import lru_cache
from types import MappingProxyType

import numpy as np

from exactdb.engine.numerics.chances import mask_runs
from exactdb.engine.numerics.geometry import is_paired, possible
from exactdb.engine.records.bases import ByStatistic, Unconditional
from exactdb.engine.tails.boundary import Boundary
from exactdb.engine.tails.ordering import Ordering
from exactdb.engine.tails.statistic import oriented
from exactdb.kernels.greedy import CsmOrdering
from exactdb.methods.unconditional.binomial_grid import binomial_grid
from exactdb.methods.unconditional.paired_score import TANGO
from exactdb.methods.unconditional.score import SCORE
from exactdb.question.method_facts import DIFFERENCE_ONLY, SQUARE_FIRST, Costs, Limit, Shape
from exactdb.question.models.design import Design, Floats, Outcome, Ranks
from exactdb.question.options.validation import DEFAULT_CSM_GRID
from exactdb.question.spec import Spec
from exactdb.question.symmetry import canonical
from exactdb.runtime.pacing import checkpoint, per_call

_INSET = 1e-5
_FREE = 4e-13  # a cost up to this is rounded to 0
_FREE_Z = 7.0  # a tail of a smaller |z| is hardly ever that unlikely
_GRID_ERROR = 1e-6  # far above the relative error of a probability on the grid


class Csm(Unconditional):
    name = "csm"
    ambiguous_names = MappingProxyType({"barnard": "Barnard's own ordering"})
    title = "Barnard's CSM test"
    forms = SQUARE_FIRST
    parameters = DIFFERENCE_ONLY
    settings = ("csm_grid",)
    largest_ordered, largest_on_fine_grid, largest_inverted = 1500, 1000, 300

    def ordering(self, spec: Spec, design: Design) -> Ordering:
        return Ordering(design, 0, lambda: _csm_ranks(spec.unadjusted(), design).astype(float))

    def verdict(self, spec: Spec, design: Design, outcome: Outcome, limit: float) -> bool | None:
        """Ranks outcomes only until this one is ranked, or those before it pass the limit."""
        if spec.e_plus_m:
            return None
        boundary = Boundary.of(design, spec.parameter, spec.null)
        if limit >= _FREE and _is_ranked_free(spec, boundary, outcome):
            return False
        image = canonical(spec.unadjusted(), design)
        a, b = outcome[::-1] if image.swap else outcome
        restated = (image.design[0] - a, image.design[1] - b) if image.flip else (a, b)
        ranks = image.restore(_ranks(image.spec, image.design, restated, limit * (1 + _GRID_ERROR)))
        if not ranks[outcome]:
            return True
        exceeds = boundary.exceeds(mask_runs(ranks > 0), limit)
        return None if exceeds and spec.midp else exceeds

    def shape(self, spec: Spec) -> Shape:
        return Shape(convex=True)

    def adjustments(self, spec: Spec) -> tuple[str, ...]:
        return "midp", "e_plus_m"

    def ordering_limit(self, spec: Spec) -> Limit:
        assert spec.csm_grid is not None
        size = self.largest_on_fine_grid if _has_fine_grid(spec) else self.largest_ordered
        return Limit.square(size, min(3000, 1_000_000 // spec.csm_grid))

    def interval_limit(self, spec: Spec) -> Limit:
        return Limit.square(200 if _has_fine_grid(spec) else self.largest_inverted, 100_000)

    def costs(self, spec: Spec) -> Costs:
        return Costs(super().costs(spec).table + 0.018 * (spec.csm_grid or 0), 20_000)


class PairedCsm(Csm):
    model = "paired"
    ambiguous_names = MappingProxyType({})
    title = "Paired CSM test"
    # Past this, the factors of a probability leave the range of floats.
    largest_ordered = largest_on_fine_grid = 650
    largest_inverted = 500


RECORDS = Csm(), PairedCsm()


@lru_cache(maxsize=8)
def _csm_ranks(spec: Spec, design: Design) -> Ranks:
    """Computed in one orientation only, since the last bit of a cost can change a rank."""
    image = canonical(spec, design)
    return image.restore(_ranks(image.spec, image.design))


def _ranks(
    spec: Spec, design: Design, last: Outcome | None = None, ceiling: float = math.inf
) -> Ranks:
    """Those after the outcome `last`, or after the tail passes `ceiling` on the grid, are 0."""
    statistic = _score(design).ranking_statistic(spec)
    z = statistic.matrix(design)
    square = spec.two_sided == "square"
    mirrored = square and not spec.has_margin
    by_z = Ordering(design, 0, lambda: oriented(z, spec.alternative).copy(), statistic.tolerance)
    sides = z if square and not mirrored else None
    twinned = not is_paired(design) and design[0] == design[1]

    table = _grid_factors(design, _grid(spec, design), spec.null)
    ranks = possible(design).astype(np.int32) - 1
    ordering = CsmOrdering(table, by_z.ranks(), sides, mirrored, twinned, ranks)
    steps = per_call(min(design) * (table.shape[2] + 20) / 4 + 5 * table.shape[2])
    while not ordering.advance(steps, last, ceiling):
        checkpoint()
    return np.maximum(ranks, 0)


def _has_fine_grid(spec: Spec) -> bool:
    return (spec.csm_grid or 0) > DEFAULT_CSM_GRID


def _score(design: Design) -> ByStatistic:
    """The method whose statistic, z, settles ties."""
    return TANGO if is_paired(design) else SCORE


def _is_ranked_free(spec: Spec, boundary: Boundary, outcome: Outcome) -> bool:
    """Whether the outcomes with as extreme a z cost nothing, even all together.

    Until `outcome` is ranked one of them is a candidate, so no other outcome wins a rank before.
    """
    score = _score(boundary.design)
    by_z = score.ordering(replace(spec, method=score.name, csm_grid=None), boundary.design)
    key = by_z.key(outcome)
    # The margin is for ties, which can run on from one z to the next.
    return key < -_FREE_Z and not boundary.exceeds(by_z.cut(key * (1 - 1e-6)).runs, _FREE)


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
            table[factor, : n + 1] = binomial_grid(n, rates)
        return table
    # Each factor is (nθ)^k / k!, and their product is over n^n / n!.
    n = design[0]
    steps = n / np.arange(1.0, n + 1)
    table[:, 0] = 1.0
    for factor, rates in enumerate((first, second, 1 - first - second)):
        table[factor, 1:] = np.cumprod(steps[:, None] * rates, axis=0)
    table[2] = table[2, ::-1] / np.cumprod(steps)[-1]
    return table
