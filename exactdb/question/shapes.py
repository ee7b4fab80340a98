"""A record's `Shape` after the adjustments. The engine picks its shortcuts by these facts."""

from exactdb.question.effects import PARAMETERS
from exactdb.question.spec import Spec


def blind_corners(spec: Spec) -> int:
    """How many of (0, 0) and (n1, n2) carry no information."""
    return PARAMETERS.index(spec.parameter)


def tails_of(side: Spec) -> tuple[bool, bool]:
    """Whether a test with one ordering has a lower tail, and whether it has an upper one."""
    return side.alternative != "greater", side.alternative != "less"


def is_plain_statistic(spec: Spec) -> bool:
    """Whether outcomes are ranked by a built-in statistic T and nothing else."""
    return spec.shape.by_statistic and not (spec.tiebreak or spec.e_plus_m)


def has_convex_tails(spec: Spec) -> bool:
    return spec.shape.convex and not spec.e_plus_m


def is_convex(spec: Spec) -> bool:
    """Whether outcomes are ranked by a T that never falls as x1 rises or as x2 falls."""
    return is_plain_statistic(spec) and spec.shape.convex


def is_nearly_convex(spec: Spec) -> bool:
    """Whether a kernel can find each tail of T, or its convex hull, with no matrix."""
    return is_convex(spec) or (is_plain_statistic(spec) and spec.shape.rises_given_total)


def needs_whole_null(spec: Spec) -> bool:
    """Whether a one-sided test's tails can be likeliest away from the null boundary."""
    return spec.unconditional and spec.alternative != "two-sided" and not has_convex_tails(spec)


def follows_ranks(spec: Spec) -> bool:
    """Whether each side's p-values rise along its ordering, so that they can be searched."""
    # A search also stops at a blind corner's key, where it would find a mid-p that no outcome has.
    phantoms = spec.midp and blind_corners(spec)
    return spec.unconditional and not (spec.is_equivalence or spec.berger_boos or phantoms)


def is_mirrored(spec: Spec) -> bool:
    """Whether every tail is as likely at a common rate θ as at 1 − θ."""
    at_equal_rates = spec.matrix_model.can_flip and not spec.has_margin
    square = spec.two_sided == "square" and spec.parameter != "ratio"
    return at_equal_rates and square and spec.record.symmetric and has_convex_tails(spec)


def ignores_null(spec: Spec) -> bool:
    """Whether each side's ordering is the same at every null value."""
    return spec.shape.ignores_null and not spec.e_plus_m


def falls_with_null(spec: Spec) -> bool:
    """Whether no outcome's T rises as the null value does."""
    return is_plain_statistic(spec) and spec.shape.falls_with_null
