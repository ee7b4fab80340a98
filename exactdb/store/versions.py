"""Which format version a file needs. One that was written in an earlier version is outdated."""

from functools import lru_cache

from exactdb.question.spec import Spec
from exactdb.store import lattice
from exactdb.store.layout import INTERVALS

NEWEST = 2

_VERSION_1_METHODS = {
    *("z-pooled", "z-unpooled", "wald-pooled", "wald-unpooled", "santner-snell", "boschloo"),
    *("fisher-adj", "csm", "borr", "fisher", "melded", "pearson", "yates"),
    *("uam", "uamcc", "ucm", "mcnemar", "am", "amcc"),
}
METHODS = dict.fromkeys(_VERSION_1_METHODS, 1) | {"wang": 2}
"""The first version that can hold each method. A released version takes no more."""


@lru_cache(maxsize=4096)
def earliest(kind: str, spec: Spec) -> int:
    """The first version whose values of this kind, for this test, are today's."""
    return max(METHODS.get(spec.method_name, NEWEST), 2 if was_corrected(kind, spec) else 1)


def to_write(kind: str, spec: Spec) -> int:
    """The lowest version that fits a new file, so that earlier releases read all that they can."""
    return max(earliest(kind, spec), 2 if lattice.applies(kind, spec) else 1)


def was_corrected(kind: str, spec: Spec) -> bool:
    """Whether the first release could get this wrong."""
    # This describes files that exist, so it must not follow changes to the engine.
    if spec.berger_boos or (kind == INTERVALS and spec.unconditional and spec.midp):
        return True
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
