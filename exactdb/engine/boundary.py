"""The null boundary as a curve, and the certified supremum of a set's probability along it."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from exactdb.kernels import unconditional as kernels
from exactdb.kernels.unconditional import (
    CERTAIN,
    DEGREE,
    SMALLEST_PVALUE,
    certify,
    panel_edges,
    probabilities,
    search,
)
from exactdb.question.design import Design, Floats, Ints, is_paired
from exactdb.question.options import complement, lower_rate
from exactdb.runtime.pacing import checkpoint, per_call, pieces


class Peak(NamedTuple):
    """A supremum as computed, before `certified` rounds it up, and the rate θ2 (or θ21) there."""

    height: float
    nuisance: float


def space(design: Design) -> tuple[int, int, bool]:
    """A sample space as kernels take it."""
    return design[0], design[-1], len(design) == 1


def evaluation_work(design: Design, runs: int) -> float:
    """Rough operations for the probability of so many runs at one point."""
    if is_paired(design):
        return 100 + design[0] * min(design[0], 1500) / 4
    return 100 + 400 * math.sqrt(sum(design)) + runs


class Boundary:
    """A null boundary, or an arc of one. `kernels/panels.pxi` describes `curve`."""

    def __init__(self, design: Design, curve: Floats, edges: Floats | None = None) -> None:
        self.design = design
        self.curve = curve
        self._edges = edges

    @classmethod
    def of(cls, design: Design, parameter: str, null: float) -> "Boundary":
        weight = 1.0
        if parameter == "difference":
            gap = abs(null)
            rest = 1 - gap if gap <= 0.5 else complement(gap)
            if is_paired(design):
                higher, lower = (gap, rest, (1 + gap) / 2, 0.0), (0.0, rest, rest / 2, 0.0)
            else:
                higher, lower = (gap, rest, 1.0, 0.0), (0.0, 1.0, rest, gap)
            first, second = (higher, lower) if null >= 0 else (lower, higher)
        elif is_paired(design):  # θ12 / θ21 = null
            first, second = (0.0, 1.0, null / (1 + null), 0.0), (0.0, 1.0, 1 / (1 + null), 0.0)
        elif parameter == "ratio":
            whole, part = (0.0, 1.0, 1.0, 0.0), (0.0, 1.0, *lower_rate(null))
            first, second = (whole, part) if null > 1 else (part, whole)
        else:
            first, second, weight = (0.0, 1.0, null, 0.0), (0.0, 1.0, 1.0, 0.0), null
        trials = 0 if is_paired(design) else design[1]
        return cls(design, np.array([(*first, weight, design[0]), (*second, 1.0, trials)]))

    @property
    def edges(self) -> Floats:
        if self._edges is None:
            self._edges = panel_edges(self.curve)
        return self._edges

    def first_half(self) -> "Boundary":
        """The part up to t = 1/2, which is a panel's edge: enough where the rest mirrors it."""
        edges = self.edges[: np.searchsorted(self.edges[:, 0], 0.5) + 1]
        return Boundary(self.design, self.curve, edges)

    def points(self, t: Floats | float, u: Floats | float) -> Floats:
        """The rates at (t, u), in the form that `kernels/probability.pxi` takes."""
        return np.multiply.outer(u, self.curve[:, :2].ravel()) + np.multiply.outer(
            t, self.curve[:, 2:4].ravel()
        )

    def nuisance(self, t: float, u: float) -> float:
        start, start_rest, end, end_rest = self.curve[1, :4].tolist()
        event = start * u + end * t
        return event if is_paired(self.design) else event / (event + start_rest * u + end_rest * t)

    def arc(self, low: float, high: float) -> "Boundary":
        """The part between two values of the odds t/u."""
        curve = self.curve.copy()
        for column, odds in ((0, low), (2, high)):
            t = 1.0 if odds == math.inf else odds / (1 + odds)
            curve[:, column : column + 2] = self.points(t, 1 / (1 + odds)).reshape(2, 2)
        if not is_paired(self.design):
            curve[:, 4] = curve[:, 2:4].sum(axis=1) / curve[:, :2].sum(axis=1)
        return Boundary(self.design, curve)

    def supremum(self, runs: Ints, floor: float = 0.0, ceiling: float = CERTAIN) -> Peak:
        """Exact between `floor` and `ceiling`; otherwise it only tells which one was passed."""
        values = np.empty(DEGREE * (len(self.edges) - 1) + 1)
        values.fill(-1.0)
        return self._search(runs, values, floor, ceiling)

    def at_nodes(self, runs: Ints) -> Floats:
        """A set's probability at every node of every panel."""
        across = (1 - np.cos(np.arange(DEGREE) * np.pi / DEGREE))[:, None] / 2
        inside = (1 - across) * self.edges[:-1, None] + across * self.edges[1:, None]
        t, u = np.vstack((*inside, self.edges[-1])).T
        return probability_at(self.design, runs, self.points(t, u))

    def highest(self, values: Floats, limit: float) -> float:
        """A number on the same side of `limit` as the supremum of a sum of `at_nodes` values."""
        return self._search(np.empty((0, 3), dtype=np.int64), values, limit, limit).height

    def _search(self, runs: Ints, values: Floats, floor: float, ceiling: float) -> Peak:
        n1, n2, paired = space(self.design)
        budget = per_call(evaluation_work(self.design, len(runs)))
        floor = max(floor, SMALLEST_PVALUE)
        finished = False
        while not finished:
            checkpoint()
            height, t, u, finished = search(
                runs, self.curve, n1, n2, paired, self.edges, values, floor, ceiling, budget
            )
        return Peak(height, self.nuisance(t, u))

    def exceeds(self, runs: Ints, limit: float) -> bool:
        return self.supremum(runs, limit, limit).height > limit


def probability_at(design: Design, runs: Ints, points: Floats, cutoff: float = 0.0) -> Floats:
    """The probability of `runs` at each row of `points`."""
    n1, n2, paired = space(design)
    parts = (points[i:j] for i, j in pieces(len(points), evaluation_work(design, len(runs))))
    return np.concatenate([probabilities(runs, n1, n2, paired, part, cutoff) for part in parts])


def as_points(design: Design, first: Floats, second: Floats) -> Floats:
    """Rates (θ1, θ2) or (θ12, θ21) in the form that `kernels/probability.pxi` takes."""
    if is_paired(design):
        concordant = np.maximum(1 - first - second, 0.0)
        return np.column_stack((first, concordant, second, concordant))
    return np.column_stack((first, 1 - first, second, 1 - second))


def likeliest_points(design: Design, parameter: str, null: float, outcomes: Floats) -> Floats:
    """The maximum-likelihood point of the null boundary for each outcome."""
    code = {
        "difference": kernels.PAIRED_DIFFERENCE if is_paired(design) else kernels.DIFFERENCE,
        "ratio": kernels.RATIO,
        "odds-ratio": kernels.ODDS_RATIO,
    }[parameter]
    return kernels.null_rates(code, outcomes, float(design[0]), float(design[-1]), null)


def certified(supremum: float) -> float:
    return float(certify(np.array([supremum]))[0])


@lru_cache(maxsize=256)
def largest_rejected(alpha: float) -> float:
    """The largest computed supremum whose certified p-value is at most `alpha`."""
    low, high = alpha * (1 - 1e-8), alpha * (1 + 1e-8)
    if certified(low) > alpha:
        return -1.0 if alpha < 0.5 else CERTAIN
    while low < (middle := (low + high) / 2) < high:
        low, high = (middle, high) if certified(middle) <= alpha else (low, middle)
    return low
