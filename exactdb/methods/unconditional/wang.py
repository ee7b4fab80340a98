"""Wang's inductive ordering, for independent groups and for pairs."""

import math
from functools import lru_cache
from itertools import pairwise

import numpy as np

from exactdb.engine.numerics.chances import space
from exactdb.engine.numerics.geometry import is_paired, possible
from exactdb.engine.records.bases import Unconditional
from exactdb.engine.tails.boundary import Boundary, largest_rejected
from exactdb.engine.tails.ordering import Ordering
from exactdb.kernels.greedy import GrowingTail, WangOrdering
from exactdb.kernels.unconditional import LATTICE
from exactdb.question.method_facts import DIFFERENCE_ONLY, Costs, Limit, Shape
from exactdb.question.models.design import Design, Floats, Ints, Ranks, shape
from exactdb.question.options.values import error_rate
from exactdb.question.spec import Spec
from exactdb.question.symmetry import Image
from exactdb.runtime.pacing import checkpoint, per_call

_DOUBT = 1e-3  # a bound on the error of a kernel's limit, in steps of the lattice


class Wang(Unconditional):
    name = "wang"
    title = "Wang's test"
    parameters = DIFFERENCE_ONLY
    settings = ("tuning",)

    def ordering(self, spec: Spec, design: Design) -> Ordering:
        return Ordering(design, 0, lambda: _ranks(spec, design).astype(float))

    def shape(self, spec: Spec) -> Shape:
        return Shape(convex=True, ignores_null=True)

    def interval_table(
        self, spec: Spec, design: Design, level: float
    ) -> tuple[Floats, Floats] | None:
        """Outcomes of one rank share a limit, and the upper limits mirror the lower ones."""
        threshold = largest_rejected(error_rate(level) / len(spec.sides()))
        if spec != spec.unadjusted() or not 0 < threshold < 0.5:
            return None
        assert spec.tuning is not None
        by_rank = _lower_limits(tuple(sorted(design)), spec.tuning, threshold)
        steps = {side.alternative: by_rank[_ranks(side, design)] for side in spec.sides()}
        low, high = steps.get("greater", -LATTICE), -steps.get("less", -LATTICE)
        exists = possible(design)
        if np.any(exists & (high - low < 2)):
            return None  # some outcome's test may reject every null
        return np.where(exists, low / LATTICE, np.nan), np.where(exists, high / LATTICE, np.nan)

    def cautions(self, spec: Spec, levels: tuple[float, ...]) -> list[str]:
        if spec != spec.unadjusted():
            return []
        wanted = {level: error_rate(level) / len(spec.sides()) for level in levels}
        return [
            f"The {100 * level:.10g}% interval is valid, but it is not Wang's, whose ordering is "
            f"made for its level; tuning={tuning!r} would give Wang's."
            for level, tuning in wanted.items()
            if tuning != spec.tuning
        ]

    def ordering_limit(self, spec: Spec) -> Limit:
        return Limit.square(350, 600)

    def costs(self, spec: Spec) -> Costs:
        table, interval = super().costs(spec)
        return Costs(table + 30, 100 if spec == spec.unadjusted() else interval)


class PairedWang(Wang):
    model = "paired"
    title = "Wang's paired test"

    def ordering_limit(self, spec: Spec) -> Limit:
        return Limit(450)


RECORDS = Wang(), PairedWang()


def _ranks(spec: Spec, design: Design) -> Ranks:
    """Built for `greater` and n1 ≤ n2 only, so that rounding cannot break a symmetry."""
    less, paired = spec.alternative == "less", is_paired(design)
    swap = less if paired else design[0] > design[1]
    built = tuple(sorted(design))
    image = Image(spec, built, swap, flip=not paired and swap != less)
    return image.restore(_greater_ranks(built, spec.tuning))


@lru_cache(maxsize=8)
def _greater_ranks(design: Design, tuning: float) -> Ranks:
    ranks = np.zeros(shape(design), dtype=np.int32)
    ordering = WangOrdering(ranks, is_paired(design), tuning)
    while not ordering.advance(per_call(10 * sum(ranks.shape))):
        checkpoint()
    return ranks


def _lower_limits(design: Design, tuning: float, threshold: float) -> Ints:
    """For each rank, the last lattice point that `greater` rejects, or the end of the range."""
    ranks = _greater_ranks(design, tuning)
    ranking = Ordering(design, 0, lambda: ranks.astype(float)).ranking()
    tail = GrowingTail(*space(design), threshold)
    taken = np.zeros(len(ranks), dtype=np.int64)
    runs = np.column_stack((np.arange(len(ranks)), taken, taken))
    limits = np.full(len(ranking.starts), -LATTICE)
    for rank, (start, stop) in enumerate(pairwise(ranking.starts.tolist()), 1):
        checkpoint()
        taken[ranking.outcomes[start:stop, 0]] += 1
        runs[:, 2] = taken - 1
        # The kernel has found rates at which the next point is accepted, but proved no rejection.
        beyond = math.floor(tail.limit(taken) * LATTICE + _DOUBT) + 1
        limits[rank] = _last_rejected(design, runs[taken > 0], threshold, min(beyond, LATTICE))
    return limits


def _last_rejected(design: Design, runs: Ints, threshold: float, accepted: int) -> int:
    """By certified suprema. It is nearly always the point just below `accepted`."""
    rejected, stride = -LATTICE, 1
    while accepted - rejected > 1:
        point = max(accepted - stride, (rejected + accepted) // 2)
        if Boundary.of(design, "difference", point / LATTICE).exceeds(runs, threshold):
            accepted, stride = point, 2 * stride
        else:
            rejected = point
    return rejected
