"""Bounds on a test's p-value over a whole stretch of nulls, for tails of any shape."""

from exactdb.engine.numerics.chances import space
from exactdb.engine.supremum.unconditional import Side, whole_null_exceeds
from exactdb.engine.tails.boundary import boundary_code
from exactdb.engine.tails.statistic import StatisticOrdering
from exactdb.kernels.unconditional import slack_between_nulls
from exactdb.question import shapes
from exactdb.question.models.design import Design, Ints


def rejects_between(left: Side, right: Side, reach: float, threshold: float) -> bool:
    """Bound the p-value between two nulls through a set that holds the tail at all of them.

    T falls as the null rises, so {T ≤ reach} is largest at `right`, {T ≥ −reach} at `left`.
    """
    design = left.design
    threshold -= left.spec.berger_boos
    if threshold <= 0:
        return False
    alternative = left.spec.alternative
    if left.whole_null or right.whole_null:
        # The largest of these nulls holds the others.
        end = left if alternative == "less" else right
        runs = _envelope(left, right, reach)
        return not whole_null_exceeds(end.spec, design, runs, threshold)
    slack = _slack(left.spec.parameter, design, left.spec.null, right.spec.null)
    convex = shapes.is_convex(left.spec) and shapes.is_convex(right.spec)
    if convex and (alternative != "two-sided" or slack > 2):
        # A convex lower tail is likeliest at the lowest null, an upper tail at the highest.
        parts = [("less", left), ("greater", right)]
        parts = [part for part in parts if alternative in (part[0], "two-sided")]
        widest = {"less": by_statistic(right), "greater": by_statistic(left)}
        if not any(
            end.boundary.exceeds(widest[name].layers((reach,), name, 0), threshold / len(parts))
            for name, end in parts
        ):
            return True
        if len(parts) == 1 and not left.ordering.blind_corners:
            return False
    if slack > 1e30:
        return False
    runs = _envelope(left, right, reach)
    return not any(end.boundary.exceeds(runs, threshold / slack) for end in (right, left))


def _envelope(left: Side, right: Side, reach: float) -> Ints:
    if shapes.ignores_null(left.spec):
        return left.ordering.cut(reach).runs
    return by_statistic(right).envelope(reach, by_statistic(left))


def by_statistic(side: Side) -> StatisticOrdering:
    assert isinstance(side.ordering, StatisticOrdering)
    return side.ordering


def _slack(parameter: str, design: Design, low: float, high: float) -> float:
    """How far a fixed set's supremum can rise, between two nulls, above the larger at the two."""
    n1, n2, paired = space(design)
    if parameter == "odds-ratio":  # either group's rate can be the one that moves
        n1 = min(design)
    return slack_between_nulls(boundary_code(paired, parameter), n1, n2, low, high)
