"""A design and a test's options, with the defaults filled in."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache

from plain.spaces import Pairs, TwoGroups

DEFAULT_PARAMETER = {"fisher": "odds-ratio", "mcnemar": "odds-ratio", "borr": "ratio"}
SQUARE_BY_DEFAULT = ("z-pooled", "z-unpooled", "csm", "uam", "uamcc")


@dataclass(frozen=True)
class Question:
    sizes: tuple
    method: str | Callable
    alternative: str
    two_sided: str | None
    parameter: str
    null: Fraction
    midp: bool = False
    tiebreak: bool = False
    e_plus_m: bool = False
    berger_boos: float = 0
    nuisance_set: str = "rectangle"
    tuning: float = 0.025
    csm_grid: int = 100
    boundary_only: bool = False  # no option of exactdb: it shows which suprema lie elsewhere

    @classmethod
    def ask(cls, sizes, options):
        given = dict(options)
        method = given.setdefault("method", "uam" if len(sizes) == 1 else "z-pooled")
        given.setdefault("alternative", "greater" if method == "borr" else "two-sided")
        if given["alternative"] != "two-sided":
            given["two_sided"] = None
        elif method == "fisher" and not given.get("midp"):
            given.setdefault("two_sided", "minlike")
        else:
            given.setdefault("two_sided", "square" if method in SQUARE_BY_DEFAULT else "central")
        parameter = given.setdefault("parameter", DEFAULT_PARAMETER.get(method, "difference"))
        # The null is the decimal that was typed, not the float nearest to it.
        given["null"] = Fraction(str(given.get("null", 0 if parameter == "difference" else 1)))
        return cls(tuple(sizes), **given)

    @property
    def space(self):
        return _space(self.sizes, self.parameter, self.null)

    def side(self, alternative):
        return replace(self, alternative=alternative, two_sided=None)


@cache
def _space(sizes, parameter, null):
    return (Pairs if len(sizes) == 1 else TwoGroups)(*sizes, parameter, null)


def split(counts):
    """The sizes and the outcome in (x1, n1, x2, n2) or (x12, x21, n)."""
    if len(counts) == 3:
        return (counts[2],), (counts[0], counts[1])
    return (counts[1], counts[3]), (counts[0], counts[2])
