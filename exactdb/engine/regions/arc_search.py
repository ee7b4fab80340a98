"""The region of a Berger-Boos test in a window, without the p-values of its outcomes.

Each outcome has its own arc of the boundary, so p-values do not follow the ranks. But one tail
still settles many outcomes. If it is unlikely enough all along their arcs, those in it are
rejected. If it is too likely at one place, those whose tails hold it and whose arcs hold that place
are not. A *place* is given by its odds t/u, as the ends of arcs are.
"""

import heapq
from itertools import count
from statistics import median_low

import numpy as np

from exactdb.engine.numerics.chances import Window, probability_at, space
from exactdb.engine.numerics.geometry import is_paired
from exactdb.engine.regions.witness import SUM_ERROR
from exactdb.engine.supremum.berger_boos import restriction
from exactdb.engine.supremum.unconditional import Side
from exactdb.engine.supremum.whole_null import OFF_BOUNDARY_ERROR
from exactdb.engine.tails.boundary import largest_rejected
from exactdb.engine.tails.hulls import BOTH_AXES, Tail
from exactdb.kernels.unconditional import SMALLEST_PVALUE, search
from exactdb.question.models.design import Floats, Ints, Mask
from exactdb.runtime.pacing import checkpoint

_SAMPLED = np.arange(1, 10) / 10  # the way through a group's weight; their middle key is tried
_PLACES = 16  # at which a tail is summed before it is searched


def settles_all(side: Side, level: float) -> bool:
    """Whether an `ArcSearch` leaves no outcome in doubt. At a corner, p is then over the level."""
    return level < 0.5 and not side.whole_null


class ArcSearch:
    """Closes in on one side's region, which always lies between the masks `inner` and `outer`.

    The outcomes with the most `weights` are settled first.
    """

    def __init__(
        self, side: Side, level: float, window: Window, weights: Floats | float = 1.0
    ) -> None:
        self._side = side
        self._limit = (largest_rejected(level) - side.spec.berger_boos) / side.weight
        candidates = _informative(side, window) & (self._limit >= 0)
        self._cells = np.flatnonzero(candidates)
        self._weights = np.broadcast_to(weights, candidates.shape)[candidates]
        self._outcomes = np.argwhere(candidates) + np.array([part.start for part in window])
        self._arcs, missed, corners = restriction(side.spec, side.boundary, self._outcomes)
        self.inner, self.outer = np.zeros_like(candidates), candidates
        self.inner.flat[self._cells[missed & np.isnan(corners[:, 0])]] = True
        if settles_all(side, level):
            self.outer.flat[self._cells[~np.isnan(corners[:, 0])]] = False
        self._groups: list[tuple[float, int, Ints]] = []  # a heap of the undecided outcomes
        self._serials = count()
        self._keep(np.flatnonzero(~missed))

    @property
    def undecided(self) -> float:
        """The weight of the group that `step` takes next; 0 if there is none."""
        return -self._groups[0][0] if self._groups else 0.0

    def step(self) -> None:
        side, ordering, group = self._side, self._side.ordering, heapq.heappop(self._groups)[2]
        key = self._middle_key(group)
        cut = ordering.cut(ordering.reach(key)).runs
        tail = side.tail(key, cut)
        earlier = self._among(ordering.cut(ordering.before(key)).runs, group)
        places = self._too_likely(tail, self._some_middles(group[~earlier]))
        if not len(places):
            inside = self._among(cut, group)
            places = self._searched(key, tail, group[inside])
            if not len(places):
                self.inner.flat[self._cells[group[inside]]] = True
                self._keep(group[~inside])
                return
            if side.whole_null and not len(self._too_likely(tail, places)):
                self._keep(group[earlier])  # only the hull failed, so the others stay in doubt
                return
        lows, highs = self._arcs[group].T
        covering = np.searchsorted(places, lows) < np.searchsorted(places, highs, side="right")
        self.outer.flat[self._cells[group[covering & ~earlier]]] = False
        self._keep(group[covering & earlier])
        for half in np.array_split(group[~covering][np.argsort(lows[~covering])], 2):
            self._keep(np.sort(half))

    def finish(self) -> "ArcSearch":
        while self.undecided:
            self.step()
        return self

    def _keep(self, group: Ints) -> None:
        if len(group):
            heapq.heappush(self._groups, (-self._weights[group].sum(), next(self._serials), group))

    def _among(self, runs: Ints, group: Ints) -> Mask:
        rows, columns = self._outcomes[group].T
        codes = rows << 32 | columns
        begun = np.searchsorted(runs[:, 0] << 32 | runs[:, 1], codes, side="right")
        return begun > np.searchsorted(runs[:, 0] << 32 | runs[:, 2], codes)

    def _middle_key(self, group: Ints) -> float:
        running = np.cumsum(self._weights[group])
        sample = self._outcomes[group[np.searchsorted(running, _SAMPLED * running[-1])]]
        return median_low(self._side.ordering.key((a, b)) for a, b in sample.tolist())

    def _some_middles(self, group: Ints) -> Floats:
        lows, highs = self._arcs[group[:: len(group) // _PLACES + 1]].T
        return np.sort(_along(lows, highs, 0.5, 0.5))

    def _too_likely(self, tail: Ints, places: Floats) -> Floats:
        points = self._side.boundary.points(*_as_shares(places))
        chances = probability_at(self._side.design, tail, points, SUM_ERROR**2 * self._limit)
        return places[chances > self._limit * (1 + SUM_ERROR)]

    def _searched(self, key: float, tail: Ints, group: Ints) -> Floats:
        """A place where a tail, or the hull of a bent one, is too likely; none if there is none.

        The search covers all of a group's arcs.
        """
        side, limit = self._side, max(self._limit, SMALLEST_PVALUE)
        bound = side.searched_tail(key)
        if side.whole_null:
            bound = Tail(side.design, side.spec.alternative, tail).hull(BOTH_AXES)
            limit *= 1 - 2 * OFF_BOUNDARY_ERROR
        low, high = self._arcs[group, :1].min(axis=0), self._arcs[group, 1:].max(axis=0)
        arc = side.boundary.arc(low.item(), high.item())
        height, t, u = search(
            bound, arc.curve, *space(side.design), arc.edges, limit, limit, checkpoint
        )
        return _along(low, high, t, u) if height > limit else np.zeros(0)


def _informative(side: Side, window: Window) -> Mask:
    """The outcomes that are possible and not blind."""
    rows, columns = np.ix_(*window)
    design = side.design
    mask = rows + columns <= (design[0] if is_paired(design) else sum(design))
    for a, b in ((0, 0), design)[: side.ordering.blind_corners]:
        mask &= (rows != a) | (columns != b)
    return mask


def _as_shares(odds: Floats) -> tuple[Floats, Floats]:
    """(t, u), from t/u."""
    with np.errstate(divide="ignore", over="ignore"):
        return 1 / (1 + 1 / odds), 1 / (1 + odds)


def _along(lows: Floats, highs: Floats, t: float, u: float) -> Floats:
    """The place that is (t, u) on each arc, kept from being rounded off it."""
    (low_t, low_u), (high_t, high_u) = _as_shares(lows), _as_shares(highs)
    with np.errstate(divide="ignore", over="ignore"):
        return np.clip((u * low_t + t * high_t) / (u * low_u + t * high_u), lows, highs)
