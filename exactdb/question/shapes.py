"""What is known about each ordering's shape. The engine picks its shortcuts by these facts."""

from exactdb.question.spec import Spec

_ALWAYS_CONVEX = ("z-unpooled", "santner-snell", "boschloo", "fisher-adj", "uam", "uamcc", "ucm")
_CONVEX_WITHOUT_MARGIN = ("z-pooled", "wald-pooled", "wald-unpooled")
_FALLING = ("z-pooled", "wald-pooled", "wald-unpooled", "santner-snell", "boschloo", "uam", "uamcc")


def blind_corners(spec: Spec) -> int:
    """How many of (0, 0) and (n1, n2) carry no information."""
    return ("difference", "ratio", "odds-ratio").index(spec.parameter)


def is_plain_statistic(spec: Spec) -> bool:
    """Whether outcomes are ranked by a built-in statistic T and nothing else."""
    return spec.method in _ALWAYS_CONVEX + _CONVEX_WITHOUT_MARGIN and not (
        spec.tiebreak or spec.e_plus_m or spec.two_sided == "minlike"
    )


def is_convex(spec: Spec) -> bool:
    """Whether T never falls as x1 rises or as x2 falls."""
    return is_plain_statistic(spec) and (
        spec.method in _ALWAYS_CONVEX
        or not spec.has_margin
        or (spec.method == "z-pooled" and spec.parameter != "odds-ratio")
    )


def needs_whole_null(spec: Spec) -> bool:
    """Whether a one-sided test's tails can be likeliest away from the null boundary."""
    bent = (
        spec.e_plus_m or callable(spec.method) or (is_plain_statistic(spec) and not is_convex(spec))
    )
    return spec.unconditional and spec.alternative != "two-sided" and bent


def is_mirrored(spec: Spec) -> bool:
    """Whether every tail is as likely at a common rate θ as at 1 − θ."""
    at_equal_rates = spec.model == "independent" and not spec.has_margin
    symmetric = is_convex(spec) or (spec.method == "csm" and not spec.e_plus_m)
    return at_equal_rates and symmetric and spec.two_sided == "square" and spec.parameter != "ratio"


def ignores_null(spec: Spec) -> bool:
    """Whether each side's ordering is the same at every null value."""
    return not spec.e_plus_m and (
        spec.method in ("z-unpooled", "fisher-adj", "borr", "ucm")
        or (spec.method == "boschloo" and spec.parameter != "odds-ratio")
        or (spec.method == "santner-snell" and spec.two_sided != "square")
    )


def falls_with_null(spec: Spec) -> bool:
    """Whether no outcome's T rises as the null value does."""
    return is_plain_statistic(spec) and spec.method in _FALLING
