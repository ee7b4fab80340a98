"""Power and sample size, for independent groups and for pairs."""

import math
from bisect import bisect_left
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from exactdb import lookup
from exactdb._described import Described
from exactdb.engine.normal_power import normal_power, normal_power_ceiling
from exactdb.engine.size_search import Scan, first_in_blocks, first_size, scan_sizes
from exactdb.errors import InputError, TooLargeError
from exactdb.lookup import Question
from exactdb.methods.fisher import FISHER
from exactdb.question.catalog import default_method
from exactdb.question.counts import designs_of, true_rates
from exactdb.question.design import Design, Floats, cells, describe, rows_by_design
from exactdb.question.limits import Limit, limit_for
from exactdb.question.options import flag, fraction, number
from exactdb.question.shapes import is_convex
from exactdb.question.spec import Spec
from exactdb.region import in_shape
from exactdb.runtime.pacing import checkpoint, time_limit
from exactdb.runtime.strict_json import json_text
from exactdb.runtime.threads import share

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LARGEST_SEARCHED = Limit(100_000)
_LARGEST_APPROXIMATED = Limit(10**12)
_ROUNDING = 1e-12  # relative; a power this close to the target has reached it
# No guess is made until the sizes tried, times the work on the last of them, come to this.
_PATIENCE = 2_000_000


@dataclass(frozen=True, repr=False)
class SampleSize(Described):
    """The smallest design whose power reaches `target`: `n1` and `n2`, or `n` pairs.

    `power` is the power there. It can dip below the target again at a larger size, but holds from
    `stable_n1` as far as the search looked, which is `searched_to`. If it is below the target
    there, no size is known to be stable, and `stable_n1` is `searched_to` + 1.

    >>> import exactdb
    >>> plan = exactdb.sample_size(0.15, 0.6, power=0.8, ratio=2)
    >>> plan.n1, plan.n2, plan.stable_n1, round(plan.power, 3)
    (14, 28, 14, 0.82)
    """

    design: Design
    power: float
    stable_n1: int
    searched_to: int
    rates: tuple[float, float]
    target: float
    alpha: float
    ratio: float
    approximate: bool
    _question: Question

    @property
    def n1(self) -> int:
        return self.design[0]

    @property
    def n2(self) -> int:
        return self.design[-1]

    @property
    def n(self) -> int:
        """The number of pairs; for independent groups, their total."""
        return sum(self.design)

    def to_dict(self) -> dict[str, Any]:
        """Every field as plain values.

        >>> import exactdb
        >>> record = exactdb.sample_size(0.15, 0.6, ratio=2).to_dict()
        >>> record["p1"], record["n1"], record["n2"], record["method"]
        (0.15, 14, 28, 'z-pooled')
        """
        first, second = self.rates
        record: dict[str, Any] = {"p12": first, "p21": second}
        if self.model != "paired":
            record = {"p1": first, "p2": second, "ratio": self.ratio, "n1": self.n1, "n2": self.n2}
        for name in ("n", "power", "stable_n1", "searched_to", "target", "alpha"):
            record[name] = getattr(self, name)
        return record | {"approximate": bool(self.approximate)} | self._test_record()

    def to_json(self) -> str:
        """`to_dict` as strict JSON.

        >>> import exactdb
        >>> exactdb.paired.sample_size(0.15, 0.45).to_json()[:34]
        '{"p12": 0.15, "p21": 0.45, "n": 49'
        """
        return json_text(self.to_dict())

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw power against sample size, on `ax` or a new figure, and return the Axes.

        >>> import exactdb
        >>> exactdb.sample_size(0.15, 0.6).plot().figure.savefig("power.png")
        """
        from exactdb import plots

        return plots.power_curve(self, ax=ax)

    def _design_at(self, n1: int) -> Design:
        return _allocate(self.model, self.ratio, n1)

    def __repr__(self) -> str:
        stable = "no size: power falls below the target again"
        if self.stable_n1 <= self.searched_to:
            stable = describe(self._design_at(self.stable_n1))
        kind = "approximate power" if self.approximate else "power"
        rows = [
            ("true rates", "{:g} v {:g}".format(*self.rates)),
            ("target", f"{kind} {self.target:g} at alpha {self.alpha:g}"),
            ("sample size", describe(self.design)),
            ("power", f"{self.power:.4f}"),
            ("stable from", f"{stable} (checked to {describe(self._design_at(self.searched_to))})"),
        ]
        return self._text(rows, self._cautions())


def power(
    model: str,
    rates: tuple[Any, Any],
    sizes: tuple[Any, ...],
    alpha: float,
    approximate: bool,
    options: Mapping[str, Any],
) -> Any:
    question = Question.of(model, options)
    *truth, rates_shape = true_rates(model, *rates)
    columns, shape = designs_of(model, sizes, rates_shape)
    compute = power_function(question, fraction("alpha", alpha), approximate)
    first, second = (np.broadcast_to(np.reshape(p, rates_shape), shape).ravel() for p in truth)
    powers = np.empty(len(first))
    rows = rows_by_design(columns)

    def fill(design: Design) -> None:
        powers[rows[design]] = compute(design, first[rows[design]], second[rows[design]])

    with time_limit(question.timeout):
        share(fill, list(rows), question.workers)
    return in_shape(powers, shape)


def sample_size(
    model: str,
    rates: tuple[Any, Any],
    target: float,
    alpha: float,
    ratio: float,
    approximate: bool,
    progress: Callable[[int], object] | None,
    options: Mapping[str, Any],
) -> SampleSize:
    question = Question.of(model, options)
    spec, target, alpha = question.spec, fraction("power", target), fraction("alpha", alpha)
    first, second, shape = true_rates(model, *rates)
    if shape:
        raise InputError("a sample size is for one pair of rates; give two numbers, not arrays")
    if not 1e-4 <= (ratio := number("ratio", ratio)) <= 1e4:
        raise InputError(f"ratio={ratio:g} is n2 / n1; use a number from 0.0001 to 10,000")
    truth = first.item(), second.item()
    compute = power_function(question, alpha, approximate)
    _check_direction(spec, truth)

    def design(n1: int) -> Design:
        return _allocate(model, ratio, n1)

    limit = _LARGEST_APPROXIMATED if approximate else limit_for(spec, "power") & _LARGEST_SEARCHED
    largest = bisect_left(range(1, 10**13), True, key=lambda n1: not limit.admits(design(n1)))
    enough = target * (1 - _ROUNDING)
    with time_limit(question.timeout):
        if approximate:
            scan = _approximate_search(spec, truth, enough, alpha, ratio, largest)
        else:
            scan = _exact_search(question, truth, enough, alpha, ratio, largest, progress)
        if scan.smallest is not None:
            reached = compute(design(scan.smallest), first, second).item()
    if scan.smallest is None:
        roomiest = default_method(model)
        ways = ["rates further from the null", "a lower power"]
        ways += [] if spec.method == roomiest or approximate else [f"method={roomiest!r}"]
        ways += (
            []
            if model == "paired" or approximate
            else [f"method={FISHER.name!r}, approximate=True"]
        )
        extent = f"within its limit of {limit.describe(model == 'paired')}"
        if scan.searched_to < largest:
            extent = (
                f"at any size up to {describe(design(scan.searched_to))}. That no larger size "
                f"{extent} reaches it is a guess, since only a few were tried"
            )
        raise TooLargeError(
            f"power={target:g} is not reached for rates {truth[0]:g} and {truth[1]:g} by "
            f"method={spec.method_name!r} {extent}; use {', or '.join(ways)}"
        )
    found = design(scan.smallest)
    reached = target if enough <= reached < target else reached
    steady = scan.stable or scan.searched_to + 1, scan.searched_to
    return SampleSize(found, reached, *steady, truth, target, alpha, ratio, approximate, question)


def _allocate(model: str, ratio: float, n1: int) -> Design:
    return (n1,) if model == "paired" else (n1, math.ceil(_as_fraction(ratio) * n1))


def _as_fraction(ratio: float) -> Fraction:
    """The fraction meant: 1.1 × 10 is 11, and 1/3 × 9 is 3."""
    return Fraction(ratio).limit_denominator(10**7)


def _approximate_search(
    spec: Spec, rates: tuple[float, float], target: float, alpha: float, ratio: float, largest: int
) -> Scan:
    """Even the formula is a sawtooth, since rounding n2 moves the pooled rate."""
    first, second = np.array(rates)[:, None]
    exact = _as_fraction(ratio)
    most_added = 1 - Fraction(1, exact.denominator)  # to n2, by rounding it up

    def may_reach(low: int, high: int) -> bool:
        checkpoint()
        fewest, most = math.ceil(exact * low), math.ceil(exact * high)
        ratios = max(float(exact), fewest / high), min(float(exact + most_added / low), most / low)
        return normal_power_ceiling(spec, (high, most), ratios, alpha, first, second) >= target

    n1 = first_in_blocks(may_reach, 1, largest)
    return Scan(n1, n1, n1 or largest)


def _exact_search(
    question: Question,
    rates: tuple[float, float],
    target: float,
    alpha: float,
    ratio: float,
    largest: int,
    progress: Callable[[int], object] | None,
) -> Scan:
    spec, (first, second) = question.spec, np.array(rates)[:, None]
    design = partial(_allocate, spec.model, ratio)

    def from_tables(n1: int) -> bool:
        checkpoint()
        return bool(lookup.power(question, design(n1), alpha, first, second)[0] >= target)

    if question.strict:
        return scan_sizes(from_tables, 1, largest, largest, progress)
    from exactdb.engine.power import TargetCheck
    from exactdb.engine.power_ceiling import PowerCeiling

    check = TargetCheck(spec, alpha, rates, target)

    def reaches(n1: int) -> bool:
        return check(design(n1)) if question.stored_table(design(n1)) is None else from_tables(n1)

    start: int | None = 1
    if spec.traits.family != "asymptotic":
        ceiling = PowerCeiling(spec, alpha, rates, ratio)
        start = first_size(lambda n1: ceiling.allows(design(n1), target), 1, largest)
    if start is None:
        return Scan(None, None, largest)
    by_matrix = spec.berger_boos or (spec.unconditional and not is_convex(spec))
    work = cells if by_matrix else sum
    patience = first_size(lambda n1: (n1 - start) * work(design(n1)) >= _PATIENCE, start, largest)
    return scan_sizes(reaches, start, patience or largest, largest, progress)


def _check_direction(spec: Spec, rates: tuple[float, float]) -> None:
    first, second = rates
    if spec.parameter == "difference":
        over, under = 1 + first - second, 1 + spec.null
    elif spec.parameter == "ratio" or spec.model == "paired":
        over, under = first, spec.null * second
    else:
        over, under = first * (1 - second), spec.null * second * (1 - first)
    at_rates = f"at rates {first:g} and {second:g} the {spec.parameter}"
    if math.isclose(over, under, rel_tol=1e-12):
        raise InputError(
            f"{at_rates} equals null={spec.null:g}, so no sample size gives power; "
            "use rates that differ from the null, or give a margin as null"
        )
    side = "less" if over < under else "greater"
    if spec.alternative not in (side, "two-sided"):
        raise InputError(
            f"{at_rates} is {side} than null={spec.null:g}, the wrong side for "
            f"alternative={spec.alternative!r}, so power falls as the sample grows; "
            f"use alternative={side!r}, or swap the rates"
        )


def power_function(
    question: Question, alpha: float, approximate: bool
) -> Callable[[Design, Floats, Floats], Floats]:
    spec = question.spec
    if not flag("approximate", approximate):
        return lambda design, first, second: lookup.power(question, design, alpha, first, second)
    if not spec.traits.approximates_power(spec) or question.strict:
        raise InputError(
            f"approximate=True is a formula for method={FISHER.name!r} with no margin, no midp "
            "and no stored table; use that, or leave it out for the exact power"
        )
    return lambda design, first, second: normal_power(spec, design, alpha, first, second)
