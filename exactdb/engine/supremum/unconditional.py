"""Certified p-values of unconditional tests, for one outcome or for all."""

import math
from functools import cache

import numpy as np

from exactdb.engine.numerics.chances import probability_at
from exactdb.engine.supremum import whole_null
from exactdb.engine.supremum.adjustments import make_ordering
from exactdb.engine.supremum.berger_boos import null_patches, restriction
from exactdb.engine.tails.boundary import Boundary, Peak, certified
from exactdb.engine.tails.hulls import BOTH_AXES, Tail, bent_groups, hull_ranking
from exactdb.engine.tails.ordering import Layers, Ordering, Ranking, stacked
from exactdb.engine.tails.rank_sweep import arc_suprema, tail_suprema, tails_at
from exactdb.kernels.unconditional import CERTAIN, INTERPOLATION_ERROR, certify
from exactdb.question.models.design import Design, Floats, Ints, Mask, Outcome, Table, combine_sides
from exactdb.question.shapes import is_mirrored, needs_whole_null
from exactdb.question.spec import Spec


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
        self.whole_null = needs_whole_null(spec)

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
        return self.height(self.searched_tail(self.ordering.key(outcome)), floor, ceiling, outcome)

    def searched_tail(self, key: float) -> Ints | Layers:
        """`tail`, in the form that is quickest to search."""
        reach = self.ordering.reach(key)
        return self.ordering.tails(
            *((reach, self.ordering.before(key)) if self.spec.midp else (reach,))
        )

    def height(
        self, runs: Ints | Layers, floor: float, ceiling: float, outcome: Outcome | None = None
    ) -> Peak:
        """`peak` for any tail. With no `outcome`, Berger-Boos adds γ but searches everywhere."""
        spec, gamma = self.spec, self.spec.berger_boos
        restricted = outcome if gamma else None
        wanted = floor, ceiling
        if self.whole_null:
            floor *= 1 - whole_null.OFF_BOUNDARY_ERROR
        ends, corner = (None, None) if restricted is None else self._restricted(restricted)
        if restricted is None or ends is not None:
            floor = max(floor - gamma, 1e-13 * gamma)
            found = self._on_boundary(
                runs, floor / self.weight, (ceiling - gamma) / self.weight, ends
            )
        elif corner is not None and outcome is not None:
            runs = self.tail(self.ordering.key(outcome))
            found = Peak(
                float(probability_at(self.design, runs, corner[None])[0]), float(corner[2])
            )
        else:
            return Peak(gamma, math.nan)
        found = Peak(gamma + self.weight * found.height, found.nuisance)
        if not self.whole_null or found.height > min(ceiling, CERTAIN):
            return found
        if isinstance(runs, Layers):
            if max(runs.limits) < 0:  # short of the blind corners, where T is 0
                return found
            runs = stacked(*(self.ordering.cut(limit).runs for limit in runs.limits))
        tail = Tail(self.design, spec.alternative, runs)
        if tail.is_convex():
            return found
        if restricted is None:
            patches = whole_null.everywhere(self.boundary, spec.alternative, spec.null)
        else:
            arc = None if ends is None else self.boundary.arc(*ends)
            patches = null_patches(spec, self.design, restricted, arc)
        return whole_null.supremum(patches, tail, found, (gamma, self.weight), wanted)

    def _on_boundary(
        self, runs: Ints | Layers, floor: float, ceiling: float, ends: tuple[float, float] | None
    ) -> Peak:
        """The supremum on the boundary, or on the arc between two values of its odds."""
        if ends is None:
            return self.searched.supremum(runs, floor, ceiling)
        # An arc needs as many panels of its own as the whole boundary. A few of the boundary's
        # will do, unless their error, which scales with the peak outside the arc, could show.
        error = INTERPOLATION_ERROR / self.weight
        found = self.boundary.clipped(*ends).supremum(runs, floor - error, ceiling + error)
        low, high = found.height - error, found.height + error
        least, most = certify(self.spec.berger_boos + self.weight * np.array([low, high]))
        if high <= floor or low > ceiling or least == most:
            return found
        return self.boundary.arc(*ends).supremum(runs, floor, ceiling)

    def exceeds(self, runs: Ints, limit: float) -> bool:
        return self.height(runs, limit, limit).height > limit

    def table(self) -> Table:
        ranking = self.ordering.ranking()
        if self.spec.berger_boos:
            suprema = self._restricted_suprema(ranking)
        else:
            suprema = tail_suprema(self.searched, ranking, self.spec.midp)
        if self.whole_null:
            self._leave_boundary(ranking, suprema)
        return Table(
            ranking.scatter(certify(suprema), self.design, 1.0), ranking.ranks(self.design)
        )

    def _restricted(self, outcome: Outcome) -> tuple[tuple[float, float] | None, Floats | None]:
        """The ends of the arc inside an outcome's confidence set, or the corner that counts."""
        arcs, missed, corners = restriction(self.spec, self.boundary, np.array([outcome]))
        if missed[0]:
            return None, None if np.isnan(corners[0, 0]) else corners[0]
        return (float(arcs[0, 0]), float(arcs[0, 1])), None

    def _restricted_suprema(self, ranking: Ranking) -> Floats:
        spec = self.spec
        arcs, missed, corners = restriction(spec, self.boundary, ranking.outcomes)
        suprema, overall = arc_suprema(self.boundary, ranking, spec.midp, arcs)
        if missed.any():
            suprema[missed] = tails_at(self.design, ranking, corners, spec.midp)[missed]
        suprema += spec.berger_boos
        # The sweep's error scales with the whole boundary's peak, which can dwarf the arc's.
        error = np.where(missed, 0.0, INTERPOLATION_ERROR * overall)
        for index in np.flatnonzero(certify(suprema - error) != certify(suprema + error)).tolist():
            suprema[index] = self._ranked_height(ranking, index)
        return suprema

    def _leave_boundary(self, ranking: Ranking, suprema: Floats) -> None:
        """Raise the suprema of the tails that are likelier elsewhere in the null."""
        spec, starts = self.spec, ranking.starts
        if spec.berger_boos:
            for index in np.flatnonzero(self._may_leave_arcs(ranking, suprema)).tolist():
                suprema[index] = self._ranked_height(ranking, index)
            return
        patches = whole_null.everywhere(self.boundary, spec.alternative, spec.null)
        heights = suprema[starts[:-1]]
        groups = np.flatnonzero(
            whole_null.unsettled(patches, spec.alternative, ranking, spec.midp, heights)
        )
        height = cache(lambda place: self._ranked_height(ranking, int(starts[groups[place]])))
        # Heights rise with rank, and off the boundary they often stay level for many ranks.
        pending = [(0, len(groups) - 1)] if len(groups) else []
        while pending:
            low, high = pending.pop()
            if height(low) == height(high) or height(low) > CERTAIN:
                suprema[starts[groups[low]] : starts[groups[high] + 1]] = height(low)
            else:
                pending += [(low, (low + high) // 2), ((low + high) // 2 + 1, high)]

    def _may_leave_arcs(self, ranking: Ranking, suprema: Floats) -> Mask:
        """Which outcomes' tails have a hull that would raise their Berger-Boos p-values."""
        spec = self.spec
        hulls = hull_ranking(self.design, spec.alternative, ranking, BOTH_AXES)
        bent = np.repeat(bent_groups(ranking, hulls, spec.midp), np.diff(ranking.starts))
        if not bent.any():
            return bent
        arcs, missed, corners = restriction(spec, self.boundary, ranking.outcomes)
        heights, overall = arc_suprema(self.boundary, ranking, spec.midp, arcs, hulls)
        higher = spec.berger_boos + heights + INTERPOLATION_ERROR * overall > certify(suprema)
        return bent & (suprema <= CERTAIN) & np.where(missed, ~np.isnan(corners[:, 0]), higher)

    def _ranked_height(self, ranking: Ranking, index: int) -> float:
        a, b = ranking.outcomes[index].tolist()
        return self.peak((a, b)).height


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


def region_size(spec: Spec, design: Design, runs: Ints) -> float:
    # Even a convex ordering's region can be bent, by Berger-Boos or an outcome without information.
    if spec.alternative != "two-sided":
        return certified(_in_whole_null(spec, design, runs, 0.0, CERTAIN))
    return certified(Boundary.of(design, spec.parameter, spec.null).supremum(runs).height)


def whole_null_exceeds(spec: Spec, design: Design, runs: Ints, limit: float) -> bool:
    """Whether any part of a set could have a p-value above `limit`, in a one-sided null."""
    limit *= 1 - whole_null.OFF_BOUNDARY_ERROR
    return _in_whole_null(spec, design, runs, limit, limit) > limit


def _in_whole_null(spec: Spec, design: Design, runs: Ints, floor: float, ceiling: float) -> float:
    boundary = Boundary.of(design, spec.parameter, spec.null)
    found = boundary.supremum(runs, floor * (1 - whole_null.OFF_BOUNDARY_ERROR), ceiling)
    if found.height <= ceiling and not (tail := Tail(design, spec.alternative, runs)).is_convex():
        patches = whole_null.everywhere(boundary, spec.alternative, spec.null)
        found = whole_null.supremum(patches, tail, found, (0.0, 1.0), (floor, ceiling))
    return found.height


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
