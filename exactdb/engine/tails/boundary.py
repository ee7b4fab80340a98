"""The null boundary as a curve, and the certified supremum of a set's probability along it.

A place on the curve is (t, u), where t runs from 0 to 1 and u is 1 − t. An *arc* is the part of
the curve between two places. The curve is split at its `edges` into *panels*, on each of which a
probability is interpolated from its values at Chebyshev *nodes*. A *height* is a probability on
the curve, or its supremum, before `certified` rounds it up to a p-value.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from exactdb.engine.numerics.chances import probability_at, space
from exactdb.engine.numerics.geometry import is_paired
from exactdb.engine.tails.ordering import Layers
from exactdb.kernels import unconditional as kernels
from exactdb.kernels.unconditional import (
    CERTAIN,
    DEGREE,
    SMALLEST_PVALUE,
    certify,
    panel_edges,
    search,
)
from exactdb.question.models.design import Design, Floats, Ints
from exactdb.question.options.values import complement, lower_rate
from exactdb.runtime.pacing import checkpoint


class Peak(NamedTuple):
    """A supremum as computed, before `certified` rounds it up, and the rate θ2 (or θ21) there."""

    height: float
    nuisance: float


def boundary_code(paired: bool, parameter: str) -> int:
    """A null boundary as kernels name it."""
    if parameter == "difference":
        return kernels.PAIRED_DIFFERENCE if paired else kernels.DIFFERENCE
    return kernels.RATIO if parameter == "ratio" else kernels.ODDS_RATIO


def null_rest(parameter: str, null: float) -> float:
    """What `null_curve` in `panels.pxi` calls `rest`."""
    if parameter == "difference":
        return 1 - abs(null) if abs(null) <= 0.5 else complement(abs(null))
    return lower_rate(null)[1] if parameter == "ratio" else math.nan


class Boundary:
    """A null boundary, or an arc of one. `panels.pxi` describes `curve`."""

    def __init__(self, design: Design, curve: Floats, edges: Floats | None = None) -> None:
        self.design = design
        self.curve = curve
        self._edges = edges

    @classmethod
    def of(cls, design: Design, parameter: str, null: float) -> "Boundary":
        rest = null_rest(parameter, null)
        code = boundary_code(is_paired(design), parameter)
        return cls(design, kernels.boundary_curve(code, *space(design), null, rest))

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
        """The rates at (t, u), in the form that `run_sums.pxi` takes."""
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
            curve[:, column : column + 2] = self.points(*_place(odds)).reshape(2, 2)
        if not is_paired(self.design):
            curve[:, 4] = curve[:, 2:4].sum(axis=1) / curve[:, :2].sum(axis=1)
        return Boundary(self.design, curve)

    def clipped(self, low: float, high: float) -> "Boundary":
        """`arc`, on this curve's own panels. Its errors scale with the whole curve's supremum."""
        t, u = self.edges.T
        with np.errstate(divide="ignore"):
            inside = self.edges[(low < t / u) & (t / u < high)]
        return Boundary(self.design, self.curve, np.vstack((_place(low), inside, _place(high))))

    def supremum(self, tail: Ints | Layers, floor: float = 0.0, ceiling: float = CERTAIN) -> Peak:
        """Exact between `floor` and `ceiling`; otherwise it only tells which one was passed."""
        checkpoint()
        floor = max(floor, SMALLEST_PVALUE)
        height, t, u = search(
            tail, self.curve, *space(self.design), self.edges, floor, ceiling, checkpoint
        )
        return Peak(height, self.nuisance(t, u))

    def at_nodes(self, runs: Ints) -> Floats:
        """A set's probability at every node of every panel."""
        across = (1 - np.cos(np.arange(DEGREE) * np.pi / DEGREE))[:, None] / 2
        inside = (1 - across) * self.edges[:-1, None] + across * self.edges[1:, None]
        t, u = np.vstack((*inside, self.edges[-1])).T
        return probability_at(self.design, runs, self.points(t, u))

    def passes(self, values: Floats, limit: float) -> bool:
        """Whether a sum of `at_nodes` values is anywhere above `limit`."""
        panels = np.lib.stride_tricks.sliding_window_view(values, DEGREE + 1)[::DEGREE]
        return any(kernels.interpolant_peak(panel, -1.0, 1.0)[0] > limit for panel in panels)

    def exceeds(self, tail: Ints | Layers, limit: float) -> bool:
        return self.supremum(tail, limit, limit).height > limit


def _place(odds: float) -> tuple[float, float]:
    return 1.0 if odds == math.inf else odds / (1 + odds), 1 / (1 + odds)


def likeliest_points(design: Design, parameter: str, null: float, outcomes: Floats) -> Floats:
    """The maximum-likelihood point of the null boundary for each outcome."""
    code = boundary_code(is_paired(design), parameter)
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
