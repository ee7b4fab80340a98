"""How large a design each method takes. Checked before any memory is allocated."""

import math
from dataclasses import dataclass

from exactdb.errors import TooLargeError
from exactdb.question.design import Design, cells, describe, is_paired
from exactdb.question.options import make_spec
from exactdb.question.shapes import falls_with_null, ignores_null, is_convex
from exactdb.question.spec import Spec

LARGEST_MULTINOMIAL_TOTAL = 1500
_TASKS = {
    "pvalue": "a p-value",
    "table": "a whole matrix",
    "region": "a rejection region",
    "power": "power",
    "interval": "an interval",
}


@dataclass(frozen=True)
class Limit:
    """The most in one group (or of pairs), and the most outcomes, (n1 + 1)(n2 + 1)."""

    group: float
    outcomes: float = math.inf

    def __and__(self, other: "Limit") -> "Limit":
        return Limit(min(self.group, other.group), min(self.outcomes, other.outcomes))

    def admits(self, design: Design) -> bool:
        return max(design) <= self.group and cells(design) <= self.outcomes

    @property
    def equal_groups(self) -> int:
        return int(min(self.group, math.sqrt(self.outcomes) - 1))

    def describe(self, paired: bool) -> str:
        equal = self.equal_groups
        if paired or equal == self.group:
            return f"{equal:,} {'pairs' if paired else 'a group'}"
        return (
            f"{equal:,} a group (or unequal groups with as many outcomes, "
            f"and at most {int(self.group):,} in either)"
        )


def _square(size: int, group: int) -> Limit:
    return Limit(group, (size + 1) ** 2)


_MATRIX = _square(3000, 1_000_000)
_SWEEP = _square(3000, 10_000)


def limit_for(spec: Spec, task: str) -> Limit:
    if not spec.unconditional:
        return _direct_limit(spec, task)
    if task == "interval":
        spec = spec.at(0.5)  # an interval needs the test away from the default null
    limit = _ordering_limit(spec)
    if task == "table" or (spec.berger_boos and task in ("region", "power")):
        return limit & _SWEEP
    if task == "region":
        return limit & _square(10_000, 1_000_000)
    if task == "interval":
        paired = spec.model == "paired"
        if is_convex(spec):
            return limit & Limit(10_000 if paired else 1_000_000)
        size = 1000 if ignores_null(spec) or falls_with_null(spec) else 500
        return limit & _square(200 if spec.e_plus_m or spec.method == "csm" else size, 100_000)
    return limit


def _ordering_limit(spec: Spec) -> Limit:
    paired = spec.model == "paired"
    if is_convex(spec):
        if paired:
            return Limit(200_000)
        # Fisher's tails take longer to walk, and a mid-p holds and merges two tails.
        costly = spec.method in ("boschloo", "fisher-adj") or spec.midp
        return Limit(1_000_000 if costly else 10_000_000)
    limit = _MATRIX
    if spec.e_plus_m:
        limit &= _square(500 if paired else 1000, 10_000)
    if spec.csm_grid is not None:
        limit &= _square(600 if paired else 1000, min(3000, 1_000_000 // spec.csm_grid))
    if spec.method == "borr":
        limit &= Limit(500)
    return limit


def _direct_limit(spec: Spec, task: str) -> Limit:
    integrates = spec.melded and (spec.has_margin or spec.midp or task == "interval")
    if task == "table":
        return _square(300, 10_000) if integrates else _square(1000, 100_000)
    if task == "region":
        return _square(3000, 100_000) if integrates else _square(10_000, 1_000_000)
    if task == "power":
        return Limit(100_000 if integrates else 1_000_000)
    return Limit(10**9 if integrates else 10**12)


def check_size(spec: Spec, design: Design, task: str) -> None:
    """Raise `TooLargeError` unless `task` is within the limit for this test."""
    limit = limit_for(spec, task)
    if not limit.admits(design):
        raise TooLargeError(
            f"{describe(design)} is too large for {_TASKS[task]} by method={spec.method_name!r} "
            f"with these options, whose limit is {limit.describe(is_paired(design))}; "
            f"{_way_out(spec, design, task)}"
        )


def _way_out(spec: Spec, design: Design, task: str) -> str:
    """The nearest test that is within its limit, for the same effect and null if there is one."""
    methods: tuple[str, ...]
    if is_paired(design):
        methods = ("uam", "mcnemar") if spec.parameter == "difference" else ("mcnemar",)
    else:
        methods = ("z-pooled", "fisher" if spec.parameter == "odds-ratio" else "melded")
    hypothesis = {"parameter": spec.parameter, "null": spec.null}
    last_resort = "mcnemar" if is_paired(design) else "fisher"
    for wanted in (task, "pvalue"):
        for method in methods:
            other = make_spec(spec.model, {"method": method, **hypothesis})
            if limit_for(other, wanted).admits(design):
                plain = " with no adjustment" if method == spec.method else ""
                return f"method={method!r}{plain} gives {_TASKS[wanted]} at this size"
    return f"method={last_resort!r} goes furthest, to 1e12"
