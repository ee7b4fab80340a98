"""Certified p-values of unconditional tests, for one outcome or for all."""

import math

import numpy as np

from exactdb.design import Design, Floats, Ints, Outcome, Table, combine_sides
from exactdb.kernels.panels import INTERPOLATION_ERROR
from exactdb.kernels.search import CERTAIN, certify
from exactdb.methods.berger_boos import restriction
from exactdb.methods.boundary import Boundary, Peak, certified, probability_at
from exactdb.methods.ordering import Ordering, Ranking, stacked
from exactdb.methods.orderings import make_ordering
from exactdb.methods.shapes import is_mirrored
from exactdb.methods.sweeps import arc_suprema, tail_suprema, tails_at
from exactdb.spec import Spec

_LARGEST_ARC_ERROR = 1e-9  # relative; with `certify`'s 4e-9 it stays inside the promised 1e-8


class Side:
    """A test with one ordering, on one design."""

    def __init__(self, spec: Spec, design: Design, boundary: Boundary | None = None) -> None:
        self.spec = spec
        self.design = design
        self.ordering: Ordering = make_ordering(spec, design)
        self.boundary = boundary or Boundary.of(design, spec.parameter, spec.null)
        mirrored = is_mirrored(spec) and not spec.berger_boos
        self.searched = self.boundary.first_half() if mirrored else self.boundary
        self.weight = 0.5 if spec.midp else 1.0

    def tail(self, key: float, inclusive: Ints | None = None) -> Ints:
        """Runs whose probability, times `weight`, is that of the tail of an outcome with `key`."""
        if inclusive is None:
            inclusive = self.ordering.cut(self.ordering.reach(key)).runs
        if not self.spec.midp:
            return inclusive
        return stacked(inclusive, self.ordering.cut(self.ordering.before(key)).runs)

    def peak(self, outcome: Outcome, floor: float = 0.0, ceiling: float = CERTAIN) -> Peak:
        """The p-value before rounding. It need only be exact between `floor` and `ceiling`."""
        if self.ordering.is_blind(outcome):
            return Peak(1.0, math.nan)
        runs = self.tail(self.ordering.key(outcome))
        boundary, gamma = self.searched, self.spec.berger_boos
        if gamma:
            arcs, missed, corners = restriction(self.spec, boundary, np.array([outcome]))
            if missed[0]:
                height = 0.0
                if not np.isnan(corners[0, 0]):
                    height = float(probability_at(self.design, runs, corners)[0])
                return Peak(gamma + self.weight * height, float(corners[0, 2]))
            boundary = boundary.arc(*arcs[0].tolist())
        floor = max(floor - gamma, 1e-13 * gamma)
        found = boundary.supremum(runs, floor / self.weight, (ceiling - gamma) / self.weight)
        return Peak(gamma + self.weight * found.height, found.nuisance)

    def table(self) -> Table:
        ranking = self.ordering.ranking()
        if self.spec.berger_boos:
            suprema = self._restricted_suprema(ranking)
        else:
            suprema = tail_suprema(self.searched, ranking, self.spec.midp)
        return Table(
            ranking.scatter(certify(suprema), self.design, 1.0), ranking.ranks(self.design)
        )

    def _restricted_suprema(self, ranking: Ranking) -> Floats:
        spec = self.spec
        arcs, missed, corners = restriction(spec, self.boundary, ranking.outcomes)
        suprema, overall = arc_suprema(self.boundary, ranking, spec.midp, arcs)
        if missed.any():
            suprema[missed] = tails_at(self.design, ranking, corners, spec.midp)[missed]
        suprema += spec.berger_boos
        # The sweep's error scales with the whole boundary's peak, which can dwarf the arc's.
        error = np.where(missed | (overall < 4 * suprema), 0.0, INTERPOLATION_ERROR * overall)
        for index in np.flatnonzero(error > _LARGEST_ARC_ERROR * suprema):
            a, b = ranking.outcomes[index].tolist()
            suprema[index], error[index] = self.peak((a, b)).height, 0.0
        return suprema + error


def sides_of(spec: Spec, design: Design) -> list[Side]:
    boundary = Boundary.of(design, spec.parameter, spec.null)
    return [Side(side, design, boundary) for side in spec.sides()]


def smallest_peak(sides: list[Side], outcome: Outcome) -> Peak:
    """The peak of the side with the smaller p-value."""
    if len(sides) == 1:
        return sides[0].peak(outcome)
    likelier, other = sides[::-1] if _leans_greater(sides[0], outcome) else sides
    first = likelier.peak(outcome)
    second = other.peak(outcome, ceiling=min(first.height, CERTAIN))
    return second if second.height < min(first.height, CERTAIN) else first


def pvalue(sides: list[Side], outcome: Outcome) -> float:
    return min(1.0, len(sides) * certified(smallest_peak(sides, outcome).height))


def table(spec: Spec, design: Design) -> Table:
    tables = [side.table() for side in sides_of(spec, design)]
    ranks = None if spec.has_two_orderings else tables[0].rank
    return Table(combine_sides([table.pvalue for table in tables]), ranks)


def _leans_greater(side: Side, outcome: Outcome) -> bool:
    """A guess at the smaller side, which is searched first so that the other can stop early."""
    (a, b), n1, n2, spec = outcome, side.design[0], side.design[-1], side.spec
    if spec.parameter == "difference":
        return a / n1 - b / n2 > spec.null
    if spec.parameter == "ratio":
        return a * n2 > spec.null * b * n1
    return a * (n2 - b) > spec.null * b * (n1 - a)
