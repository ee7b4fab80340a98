"""Makes the ordering of an unconditional test, adjustments included."""

from collections.abc import Callable

import numpy as np

from exactdb.engine.records.bases import unconditional_record
from exactdb.engine.tails.boundary import likeliest_points
from exactdb.engine.tails.ordering import ROUNDED, Ordering
from exactdb.engine.tails.rank_sweep import tails_at
from exactdb.engine.tails.statistic import oriented
from exactdb.question.models.design import Design, Floats
from exactdb.question.spec import Spec


def make_ordering(spec: Spec, design: Design) -> Ordering:
    """The ordering of a test that has one. Nothing is computed until it is used."""
    ordering = unconditional_record(spec).ordering(spec, design)
    if spec.tiebreak:
        ordering = _adjusted(ordering, _break_ties, spec)
    if spec.e_plus_m:
        ordering = _adjusted(ordering, _estimate_then_rank, spec)
    return ordering


def _adjusted(base: Ordering, keys: Callable[[Ordering, Spec], Floats], spec: Spec) -> Ordering:
    return Ordering(base.design, base.blind_corners, lambda: keys(base, spec))


def _break_ties(base: Ordering, spec: Spec) -> Floats:
    values = oriented(unconditional_record(spec).tie_breaker(spec, base.design), spec.alternative)
    second = Ordering(base.design, base.blind_corners, lambda: values, ROUNDED).ranks()
    return base.ranks() * (second.max() + 1.0) + second


def _estimate_then_rank(base: Ordering, spec: Spec) -> Floats:
    """Lloyd's E step: each tail's probability at its own outcome's maximum-likelihood rates."""
    design, ranking = base.design, base.ranking()
    points = likeliest_points(design, spec.parameter, spec.null, ranking.outcomes.astype(float))
    estimates = ranking.scatter(tails_at(design, ranking, points, midp=False), design, np.nan)
    return Ordering(design, base.blind_corners, lambda: estimates, ROUNDED).ranks().astype(float)
