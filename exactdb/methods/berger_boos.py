"""The part of the null boundary that lies inside an outcome's confidence set."""

from typing import NamedTuple

import numpy as np

from exactdb.design import Floats, Ints, Mask, is_paired
from exactdb.methods.boundary import Boundary, as_points
from exactdb.spec import Spec


class Restriction(NamedTuple):
    """For each outcome: its arc as two odds t/u, unless its set missed the boundary.

    After a miss the tail is taken at `corners`, or counts as 0 where that is NaN.
    """

    arcs: Floats
    missed: Mask
    corners: Floats


def restriction(spec: Spec, boundary: Boundary, outcomes: Ints) -> Restriction:
    design, curve, gamma = boundary.design, boundary.curve, spec.berger_boos
    corners = np.full((len(outcomes), 4), np.nan)
    if spec.nuisance_set != "rectangle":
        limits = clopper_pearson(outcomes.sum(axis=1), sum(design), gamma)
        rate = curve[1, :4].copy()
        if is_paired(design):
            rate[::2] += curve[0, :4:2]  # θ12 + θ21
        return Restriction(_odds_at(rate, limits), np.zeros(len(outcomes), dtype=bool), corners)

    first, second = (clopper_pearson(outcomes[:, i], design[i], gamma / 2) for i in (0, 1))
    arc1, arc2 = _odds_at(curve[0], first), _odds_at(curve[1], second)
    high = np.minimum(arc1[:, 1], arc2[:, 1])
    arcs = np.column_stack((np.minimum(np.maximum(arc1[:, 0], arc2[:, 0]), high), high))
    above = _excess(spec, first[:, 0], second[:, 1]) > 0
    below = _excess(spec, first[:, 1], second[:, 0]) < 0
    if spec.alternative == "less":
        corners[above] = as_points(design, first[above, 0], second[above, 1])
    elif spec.alternative == "greater":
        corners[below] = as_points(design, first[below, 1], second[below, 0])
    return Restriction(arcs, above | below, corners)


def clopper_pearson(counts: Ints, n: int, error: float) -> Floats:
    """The two-sided interval at level 1 − `error` for each count, as two columns."""
    from scipy.special import betainccinv, betaincinv

    x, index = np.unique(counts, return_inverse=True)
    low = np.where(x == 0, 0.0, betaincinv(np.maximum(x, 1), n - x + 1, error / 2))
    high = np.where(x == n, 1.0, betainccinv(x + 1, np.maximum(n - x, 1), error / 2))
    return np.column_stack((low, high))[index]


def _odds_at(rate: Floats, values: Floats) -> Floats:
    """The odds t/u at which a rising rate reaches `values`: 0 or ∞ if it never does."""
    start, start_rest, end, end_rest = rate[:4]
    past_start = np.maximum(start_rest * values - start * (1 - values), 0.0)
    short_of_end = end * (1 - values) - end_rest * values
    return np.divide(
        past_start, short_of_end, out=np.full(values.shape, np.inf), where=short_of_end > 0
    )


def _excess(spec: Spec, first: Floats, second: Floats) -> Floats:
    """A number with the sign of the effect less the null."""
    if spec.parameter == "difference":
        return first - second - spec.null
    if spec.parameter == "ratio":
        return first - spec.null * second
    return first * (1 - second) - spec.null * second * (1 - first)
