"""Makes the ordering of an unconditional test, adjustments included."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import numpy as np

from exactdb.engine.boundary import likeliest_points
from exactdb.engine.ordering import LOGARITHMIC, ROUNDED, Ordering
from exactdb.engine.rank_sweep import tails_at
from exactdb.engine.statistic import StatisticOrdering, oriented, statistic_of
from exactdb.errors import InputError
from exactdb.kernels.unconditional import minlike_logs
from exactdb.methods.borr import borr_ranks
from exactdb.methods.csm import csm_ranks
from exactdb.question.design import Design, Floats, Ranks, shape
from exactdb.question.shapes import blind_corners
from exactdb.question.spec import Spec


def make_ordering(spec: Spec, design: Design) -> Ordering:
    """The ordering of a test that has one. Nothing is computed until it is used."""
    ordering = base_ordering(spec, design)
    if spec.tiebreak:
        ordering = _adjusted(ordering, _break_ties, spec)
    if spec.e_plus_m:
        ordering = _adjusted(ordering, _estimate_then_rank, spec)
    return ordering


def base_ordering(spec: Spec, design: Design) -> Ordering:
    corners = blind_corners(spec)
    if callable(spec.method):
        return Ordering(
            design, corners, lambda: oriented(user_values(spec, design), spec.alternative), ROUNDED
        )
    if spec.method in ("csm", "borr"):
        unadjusted = replace(spec, midp=False, e_plus_m=False, berger_boos=0.0, nuisance_set=None)
        if spec.method == "borr":
            unadjusted = unadjusted.at(spec.default_null)
        return Ordering(design, corners, lambda: _greedy_ranks(unadjusted, design).astype(float))
    if spec.two_sided == "minlike":
        (n1, n2), odds_ratio = design, spec.null if spec.parameter == "odds-ratio" else 1.0
        return Ordering(design, corners, lambda: minlike_logs(n1, n2, odds_ratio), LOGARITHMIC)
    return StatisticOrdering(spec, design, corners)


def user_values(spec: Spec, design: Design) -> Floats:
    """The user's T on every outcome. NaN, which is what 0/0 gives, counts as 0."""
    assert callable(spec.method)
    x1, x2 = np.indices(shape(design))
    with np.errstate(divide="ignore", invalid="ignore"):
        returned = spec.method(x1, design[0], x2, design[1], spec.null)
    try:
        values = np.asarray(returned, dtype=np.float64)
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.shape != x1.shape or np.isnan(values).all():
        raise InputError(
            f"method={spec.method_name} returned {type(returned).__name__} "
            f"{str(returned)[:60]}; use a function T(x1, n1, x2, n2, null) that takes arrays "
            f"x1 and x2 of shape {x1.shape} and returns numbers in the same shape"
        )
    # Values within 1e-13 of 0 are what cancellation leaves of it, unless T really runs that small.
    size = np.abs(values)
    residue = 0.0 if ((size > 1e-13) & (size < 1e-10)).any() else 1e-13
    return np.where(size > residue, values, 0.0)


@lru_cache(maxsize=8)
def _greedy_ranks(spec: Spec, design: Design) -> Ranks:
    return csm_ranks(spec, design) if spec.method == "csm" else borr_ranks(spec, design)


def _adjusted(base: Ordering, keys: Callable[[Ordering, Spec], Floats], spec: Spec) -> Ordering:
    return Ordering(base.design, base.blind_corners, lambda: keys(base, spec))


def _break_ties(base: Ordering, spec: Spec) -> Floats:
    values = oriented(_tie_breaker(spec, base.design), spec.alternative)
    second = Ordering(base.design, base.blind_corners, lambda: values, ROUNDED).ranks()
    return base.ranks() * (second.max() + 1.0) + second


def _tie_breaker(spec: Spec, design: Design) -> Floats:
    if spec.parameter == "difference":
        return statistic_of(replace(spec, method="z-unpooled")).matrix(design)
    (n1, n2), (x1, x2) = design, np.indices(shape(design), dtype=np.float64)
    log_effect = statistic_of(spec.at(1.0)).matrix(design)
    with np.errstate(divide="ignore", invalid="ignore"):
        if spec.parameter == "ratio":
            variance = (n1 - x1) / (x1 * n1) + (n2 - x2) / (x2 * n2)
            edges, edge_values = [x2 == 0, x1 == 0], [x1, 1 / x2]
        else:
            variance = n1 / (x1 * (n1 - x1)) + n2 / (x2 * (n2 - x2))
            edges, edge_values = [x1 % n1 == 0, x2 % n2 == 0], [1 - x2 / n2, x1 / n1]
        inside = np.where(log_effect == 0, 0.0, log_effect / np.sqrt(variance))
        return np.select(edges, edge_values, inside)


def _estimate_then_rank(base: Ordering, spec: Spec) -> Floats:
    """Lloyd's E step: each tail's probability at its own outcome's maximum-likelihood rates."""
    design, ranking = base.design, base.ranking()
    points = likeliest_points(design, spec.parameter, spec.null, ranking.outcomes.astype(float))
    estimates = ranking.scatter(tails_at(design, ranking, points, midp=False), design, np.nan)
    return Ordering(design, base.blind_corners, lambda: estimates, ROUNDED).ranks().astype(float)
