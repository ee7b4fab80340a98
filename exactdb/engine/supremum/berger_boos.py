"""The part of the null boundary that lies inside an outcome's confidence set."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from exactdb.engine.numerics.geometry import is_paired
from exactdb.engine.supremum.whole_null import Patch, Span, in_band, in_rectangle
from exactdb.engine.tails.boundary import Boundary
from exactdb.question.models.design import Design, Floats, Ints, Mask, Outcome
from exactdb.question.spec import Spec
from exactdb.runtime.pacing import pieces


class Restriction(NamedTuple):
    """For each outcome: its arc as two odds t/u, unless its set missed the boundary.

    After a miss the tail is taken at `corners`, or counts as 0 where that is NaN.
    """

    arcs: Floats
    missed: Mask
    corners: Floats


def restriction(spec: Spec, boundary: Boundary, outcomes: Ints) -> Restriction:
    size = len(outcomes)
    whole = Restriction(np.empty((size, 2)), np.empty(size, dtype=bool), np.empty((size, 4)))
    for start, stop in pieces(size, 500):
        for column, part in zip(
            whole, _restricted(spec, boundary, outcomes[start:stop]), strict=True
        ):
            column[start:stop] = part
    return whole


def _restricted(spec: Spec, boundary: Boundary, outcomes: Ints) -> Restriction:
    design, curve, gamma = boundary.design, boundary.curve, spec.berger_boos
    corners = np.full((len(outcomes), 4), np.nan)
    if spec.nuisance_set != "rectangle":
        limits = _with_complements(outcomes.sum(axis=1), sum(design), gamma)
        rate = curve[1, :4].copy()
        if is_paired(design):
            rate[::2] += curve[0, :4:2]  # θ12 + θ21
        return Restriction(_odds_at(rate, limits), np.zeros(len(outcomes), dtype=bool), corners)

    first, second = (_with_complements(outcomes[:, i], design[i], gamma / 2) for i in (0, 1))
    arc1, arc2 = _odds_at(curve[0], first), _odds_at(curve[1], second)
    high = np.minimum(arc1[:, 1], arc2[:, 1])
    arcs = np.column_stack((np.minimum(np.maximum(arc1[:, 0], arc2[:, 0]), high), high))
    lowest, highest = np.hstack((first[:, 0], second[:, 1])), np.hstack((first[:, 1], second[:, 0]))
    above, below = _excess(spec, lowest) > 0, _excess(spec, highest) < 0
    if spec.alternative == "less":
        corners[above] = lowest[above]
    elif spec.alternative == "greater":
        corners[below] = highest[below]
    return Restriction(arcs, above | below, corners)


def log_extent(spec: Spec, design: Design, outcome: Outcome) -> Floats:
    """The logarithms of the least and the greatest ratio, or odds ratio, in a rectangle."""
    error = spec.berger_boos / 2
    limits = np.array([_with_complements(np.array([outcome[i]]), design[i], error) for i in (0, 1)])
    with np.errstate(divide="ignore"):
        rates, rests = np.log(limits[:, 0, :, 0]), np.log(limits[:, 0, :, 1])
    first, second = rates if spec.parameter == "ratio" else rates - rests
    return first - second[::-1]


def rectangle(spec: Spec, design: Design, outcome: Outcome) -> tuple[Span, Span]:
    """Each group's lowest and highest rate in an outcome's confidence set."""
    first, second = (_span(outcome[i], design[i], spec.berger_boos / 2) for i in (0, 1))
    return first, second


def null_patches(spec: Spec, design: Design, outcome: Outcome, arc: Boundary | None) -> list[Patch]:
    """The part of a one-sided null that lies inside an outcome's confidence set."""
    if spec.nuisance_set == "rectangle":
        return in_rectangle(design, spec.alternative, arc, rectangle(spec, design, outcome))
    band = _span(sum(outcome), sum(design), spec.berger_boos)
    return in_band(design, spec.alternative, spec.null, band)


def _span(count: int, n: int, error: float) -> Span:
    low, high = clopper_pearson(np.array([count]), n, error)[0].tolist()
    return low, high


def clopper_pearson(counts: Ints, n: int, error: float) -> Floats:
    """The two-sided interval at level 1 − `error` for each count, as two columns."""
    if len(counts) == 1:
        return np.array([_one_interval(counts.item(), n, error)])
    distinct, index = np.unique(counts, return_inverse=True)
    return _intervals(distinct, n, error)[index]


@lru_cache(maxsize=1024)  # a matrix asks for each count's at many outcomes
def _one_interval(count: int, n: int, error: float) -> tuple[float, ...]:
    return tuple(_intervals(np.array([count]), n, error)[0])


def _intervals(x: Ints, n: int, error: float) -> Floats:
    from scipy.special import betainccinv, betaincinv

    low = np.where(x == 0, 0.0, betaincinv(np.maximum(x, 1), n - x + 1, error / 2))
    high = np.where(x == n, 1.0, betainccinv(x + 1, np.maximum(n - x, 1), error / 2))
    return np.column_stack((low, high))


def _with_complements(counts: Ints, n: int, error: float) -> Floats:
    """Each limit beside 1 − itself, which subtracting would give poorly near 1."""
    rates, rests = clopper_pearson(counts, n, error), clopper_pearson(n - counts, n, error)[:, ::-1]
    return np.stack((rates, rests), axis=2)


def _odds_at(rate: Floats, limits: Floats) -> Floats:
    """The odds t/u at which a rising rate reaches `limits`: 0 or ∞ if it never does."""
    start, start_rest, end, end_rest = rate[:4]
    values, rests = limits[..., 0], limits[..., 1]
    past_start = np.maximum(start_rest * values - start * rests, 0.0)
    short_of_end = end * rests - end_rest * values
    return np.divide(
        past_start, short_of_end, out=np.full(values.shape, np.inf), where=short_of_end > 0
    )


def _excess(spec: Spec, points: Floats) -> Floats:
    """A number with the sign of the effect less the null."""
    first, first_rest, second, second_rest = points.T
    if spec.parameter == "difference":
        return first - second - spec.null
    if spec.parameter == "ratio":
        return first - spec.null * second
    return first * second_rest - spec.null * second * first_rest
