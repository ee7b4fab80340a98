"""Which format version a file needs. One that was written in an earlier version is outdated."""

from functools import lru_cache

from exactdb.question.spec import Spec
from exactdb.store.files import short_limits
from exactdb.store.files.file_layout import INTERVALS, SUMMARIES, UNTURNED

NEWEST = 3

_VERSION_1_METHODS = {
    *("z-pooled", "z-unpooled", "wald-pooled", "wald-unpooled", "santner-snell", "boschloo"),
    *("fisher-adj", "csm", "borr", "fisher", "melded", "pearson", "yates"),
    *("uam", "uamcc", "ucm", "mcnemar", "am", "amcc"),
}
METHODS = dict.fromkeys(_VERSION_1_METHODS, 1) | {"wang": 2, "miettinen-nurminen": 3}
"""The first version that can hold each method. A released version takes no more."""


@lru_cache(maxsize=4096)
def earliest(kind: str, spec: Spec, levels: tuple[float, ...] = ()) -> int:
    """The first version whose values of this kind, for this test and these levels, are sound."""
    first = max(METHODS.get(spec.method_name, NEWEST), 3 if kind in UNTURNED else 1)
    return max(first, corrected_in(kind, spec, levels))


def to_write(kind: str, spec: Spec, levels: tuple[float, ...]) -> int:
    """The lowest version that fits a new file, so that earlier releases read all that they can."""
    return max(earliest(kind, spec, levels), 2 if short_limits.applies(kind, spec) else 1)


def corrected_in(kind: str, spec: Spec, levels: tuple[float, ...]) -> int:
    """The last version to correct these values, or 1."""
    # This describes files that exist, so it must not follow changes to the engine.
    if any(_wrong_before_3(kind, spec, level) for level in levels):
        return 3
    midp_limits = kind == INTERVALS and spec.unconditional and spec.midp
    return 2 if spec.berger_boos or midp_limits or _has_bent_tails(kind, spec) else 1


def _wrong_before_3(kind: str, spec: Spec, level: float) -> bool:
    is_ratio = spec.parameter != "difference"
    if kind == INTERVALS:  # a side's error rate is near 1/4, 1/2 or 3/4, where a mid-p levels off
        return spec.midp and is_ratio and level < (0.51 if spec.two_sided else 0.76)
    one_sided = spec.alternative in ("less", "greater")
    if kind != SUMMARIES or not (one_sided and spec.unconditional) or _has_bent_tails(kind, spec):
        return False
    # Sizes were sought on the boundary alone. A region reaches past an outcome without information
    # only at a level over 1/e, or half that with mid-p.
    return is_ratio and level > (0.18 if spec.midp else 0.36)


def _has_bent_tails(kind: str, spec: Spec) -> bool:
    """Whether the test needs the whole null, which version 1 did not search."""
    if spec.two_sided not in (None, "central"):
        return False
    margin_bends_tails = spec.method in ("wald-pooled", "wald-unpooled") or (
        spec.method == "z-pooled" and spec.parameter == "odds-ratio"
    )
    # An interval tries every margin.
    return (
        spec.e_plus_m
        or callable(spec.method)
        or (margin_bends_tails and (spec.has_margin or kind == INTERVALS))
    )
