"""The door for pictures: a set's probability under the null, on a grid. Nothing is certified."""

import math

import numpy as np

from exactdb.engine.numerics.chances import as_points, mask_runs, probability_at
from exactdb.engine.numerics.geometry import is_paired
from exactdb.engine.supremum import unconditional
from exactdb.question.models.design import Design, Floats, Ints, Mask, Outcome
from exactdb.question.options.limits import check_size
from exactdb.question.spec import Spec

_RIDGE_POINTS = 201


def tail_curve(spec: Spec, design: Design, outcome: Outcome) -> list[tuple[str, Floats, Floats]]:
    """For each side of an unconditional test: its name, rates θ2, and the tail's probabilities."""
    check_size(spec, design, "power")  # which also holds a tail's every row
    curves = []
    for side in unconditional.sides_of(spec, design):
        boundary = side.boundary
        # Panels are short where the curve can turn quickly.
        places = np.linspace(0, len(boundary.edges) - 1, max(600, 4 * len(boundary.edges)))
        t, u = (np.interp(places, np.arange(len(column)), column) for column in boundary.edges.T)
        heights = np.ones(len(t))
        if not side.ordering.is_blind(outcome):
            runs = side.tail(side.ordering.key(outcome))
            heights = side.weight * probability_at(design, runs, boundary.points(t, u))
        rates = np.array([boundary.nuisance(*point) for point in zip(t, u, strict=True)])
        curves.append((side.spec.alternative, rates, heights))
    return curves


def side_of(spec: Spec, design: Design) -> unconditional.Side:
    """A test with one ordering, which gives an outcome's tail and the peak of its probability."""
    return unconditional.Side(spec, design)


def runs_of(mask: Mask) -> Ints:
    """A set of outcomes, as the functions here take it."""
    return mask_runs(mask)


def boundary_rates(spec: Spec, design: Design) -> tuple[Floats, Floats]:
    """Rates (θ1, θ2) or (θ12, θ21) along the null boundary, close enough to trace any curve."""
    parameter, null, steps = spec.parameter, spec.null, _steps(_resolution(design))
    if is_paired(design) and parameter != "difference":
        parameter, second = "ratio", steps / (1 + null)  # the odds ratio of pairs is θ12/θ21
    elif is_paired(design):
        second = np.interp(steps, (0, 1), (max(0, -null), (1 - null) / 2))
    else:
        # Steps that are fine for one group can be coarse for the other.
        mirror = -null if parameter == "difference" else 1 / null
        low, high = _first_rate(parameter, mirror, np.array([0.0, 1.0]))
        second = np.union1d(np.clip(steps, low, high), _first_rate(parameter, mirror, steps))
    return _first_rate(parameter, null, second), second


def chances(design: Design, runs: Ints, first: Floats, second: Floats) -> Floats:
    return probability_at(design, runs, as_points(design, first, second))


def on_boundary(spec: Spec, design: Design, runs: Ints, rate: float) -> float:
    """The probability where the boundary has this second rate; NaN if it has no such point."""
    seconds, second = boundary_rates(spec, design)[1], np.array([rate])
    if not seconds[0] - 1e-12 <= rate <= seconds[-1] + 1e-12:
        return math.nan
    return chances(design, runs, _first_rate(spec.parameter, spec.null, second), second).item()


def whole_null_curve(
    spec: Spec, design: Design, runs: Ints, through: tuple[float, ...] = ()
) -> tuple[Floats, Floats]:
    """Second rates, `through` among them, and at each the most probability in a one-sided null."""
    ends = boundary_rates(spec, design)[1][[0, -1]]
    greater, paired = spec.alternative == "greater", is_paired(design)
    low, high = (ends[0], 1.0) if greater else (0.0, ends[1])
    second = np.union1d(low + (high - low) * _steps(_RIDGE_POINTS), [*ends, *through])
    most = 1 - second if paired else np.ones(len(second))
    edge = np.minimum(_first_rate(spec.parameter, spec.null, second), most)
    deepest, depths = 0 * most if greater else most, _steps(_RIDGE_POINTS)
    heights = [
        chances(design, runs, near + (far - near) * depths, np.full(len(depths), rate)).max()
        for rate, near, far in zip(second, edge, deepest, strict=True)
    ]
    return second, np.array(heights)


def _first_rate(parameter: str, null: float, second: Floats) -> Floats:
    if parameter == "odds-ratio":
        return null * second / (1 - second + null * second)
    return np.clip(second + null if parameter == "difference" else null * second, 0, 1)


def _resolution(design: Design) -> int:
    return max(401, 20 * math.isqrt(max(design)))


def _steps(count: int) -> Floats:
    """From 0 to 1, in equal numbers of binomial standard errors."""
    return np.sin(np.linspace(0, math.pi / 2, count)) ** 2
