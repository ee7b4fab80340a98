"""Power, sample size and detectable rates, for independent groups and for pairs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from exactdb import lookup
from exactdb._described import Described
from exactdb.errors import InputError
from exactdb.lookup import Question
from exactdb.methods.direct.fisher import FISHER
from exactdb.planning import smallest_design
from exactdb.planning.allocation import allocation, checked_ratio
from exactdb.planning.detectable import nearest_rates
from exactdb.planning.refusals import check_direction, out_of_reach
from exactdb.question.data.counts import designs_of, true_rates, warn_of_indexes
from exactdb.question.models.design import Design, Floats, rows_by_design
from exactdb.question.models.matrix_model import MatrixModel
from exactdb.question.null_rates import side_of_null
from exactdb.question.options.values import flag, fraction
from exactdb.region import in_shape
from exactdb.runtime.pacing import time_limit
from exactdb.runtime.strict_json import json_text
from exactdb.runtime.threads import share

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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
        record: dict[str, Any] = dict(zip(self._model.rates, self.rates, strict=True))
        if self._model.has_allocation:
            record |= {"ratio": self.ratio, "n1": self.n1, "n2": self.n2}
        for name in ("n", "power", "stable_n1", "searched_to", "target", "alpha"):
            record[name] = getattr(self, name)
        return record | {"approximate": bool(self.approximate)} | self._test_fields()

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
        return allocation(self._question.spec, self.ratio)(n1)

    def _cautions(self) -> list[str]:
        spec, cautions = self._question.spec, super()._cautions()
        if spec.has_margin and spec.alternative == "two-sided":
            side = side_of_null(spec, *self.rates)
            cautions.append(
                "This plan is two-sided, but a margin is nearly always tested on one side. To show "
                f"that {spec.side(str(side)).claim}, use alternative={side!r}, usually with "
                "alpha=0.025. For margins on both sides, use alternative='equivalence'."
            )
        elif spec.has_margin and not spec.is_equivalence and self.alpha == 0.05:
            cautions.append(
                "This plan is one-sided at alpha 0.05, so it goes with a 90% two-sided interval. "
                "For alpha 0.025, which is usual with a margin, use alpha=0.025."
            )
        return cautions

    def __repr__(self) -> str:
        describe = self._model.describe_design
        stable = "no size: power falls below the target again"
        if self.stable_n1 <= self.searched_to:
            stable = describe(self._design_at(self.stable_n1))
        kind = "approximate power" if self.approximate else "power"
        heading, truth, size = self._model.describe_plan(self.design, self.rates)
        rows = [
            (heading, truth),
            ("target", f"{kind} {self.target:g} at alpha {self.alpha:g}"),
            ("sample size", size),
            ("power", f"{self.power:.4f}"),
            ("stable from", f"{stable} (checked to {describe(self._design_at(self.searched_to))})"),
        ]
        return self._text(rows, self._cautions())


def power(
    model: MatrixModel,
    rates: tuple[Any, Any],
    sizes: tuple[Any, ...],
    alpha: float,
    approximate: bool,
    options: Mapping[str, Any],
) -> Any:
    question = Question.of(model.name, options)
    *truth, rates_shape = true_rates(model, *rates)
    columns, shape = designs_of(model, sizes, rates_shape)
    warn_of_indexes(zip(model.rates + model.sizes, rates + sizes, strict=True))
    alpha = fraction("alpha", alpha)
    compute = power_function(question, alpha, approximate)
    first, second = (np.broadcast_to(np.reshape(p, rates_shape), shape).ravel() for p in truth)
    powers = np.empty(len(first))
    rows = rows_by_design(columns)

    def fill(design: Design) -> None:
        powers[rows[design]] = compute(design, first[rows[design]], second[rows[design]])

    with time_limit(question.timeout):
        designs = list(rows)
        for some in [designs] if approximate else lookup.in_batches(question, designs, alpha):
            share(fill, some, question.workers)
    return in_shape(powers, shape)


def sample_size(
    model: MatrixModel,
    rates: tuple[Any, Any],
    target: float,
    alpha: float,
    ratio: float | str,
    approximate: bool,
    progress: Callable[[int], object] | None,
    options: Mapping[str, Any],
) -> SampleSize:
    question = Question.of(model.name, options)
    spec, target, alpha = question.spec, fraction("power", target), fraction("alpha", alpha)
    first, second, shape = true_rates(model, *rates)
    if shape:
        raise InputError("a sample size is for one pair of rates; give two numbers, not arrays")
    truth, ratio = (first.item(), second.item()), checked_ratio(ratio)
    compute = power_function(question, alpha, approximate)
    check_direction(spec, truth)
    goal = smallest_design.Goal(truth, target, alpha, ratio)
    with time_limit(question.timeout):
        if approximate:
            scan = smallest_design.approximate_scan(spec, goal)
        else:
            scan = smallest_design.exact_scan(question, goal, progress)
        if scan.smallest is None:
            raise out_of_reach(spec, goal, approximate, scan.searched_to)
        found = allocation(spec, ratio)(scan.smallest)
        reached = compute(found, first, second).item()
    reached = target if goal.enough <= reached < target else reached
    steady = scan.stable or scan.searched_to + 1, scan.searched_to
    return SampleSize(found, reached, *steady, truth, target, alpha, ratio, approximate, question)


def detectable_rates(
    model: MatrixModel,
    second: Any,
    sizes: tuple[Any, ...],
    target: float,
    alpha: float,
    options: Mapping[str, Any],
) -> tuple[float, float]:
    question = Question.of(model.name, options)
    target, alpha = fraction("power", target), fraction("alpha", alpha)
    _, rates, shape = true_rates(model, 0.0, second)
    columns, shape = designs_of(model, sizes, shape)
    if shape:
        raise InputError(
            "detectable rates are for one rate and one design; give numbers, not arrays"
        )
    if target <= alpha:
        raise InputError(
            f"power={target:g} is no more than alpha={alpha:g}, the chance of rejecting that is "
            "allowed with no effect to detect; use a higher power, such as 0.8"
        )
    design = tuple(column.item() for column in columns)
    with time_limit(question.timeout):
        return nearest_rates(question, design, rates.item(), target, alpha)


def power_function(
    question: Question, alpha: float, approximate: bool
) -> Callable[[Design, Floats, Floats], Floats]:
    spec = question.spec
    if not flag("approximate", approximate):
        return lambda design, first, second: lookup.power(question, design, alpha, first, second)
    if not spec.record.approximates_power(spec) or question.strict:
        raise InputError(
            f"approximate=True is a formula for method={FISHER.name!r} with no margin, no midp "
            "and no stored table; use that, or leave it out for the exact power"
        )
    from exactdb.engine.sizing import normal_power

    return lambda design, first, second: normal_power(spec, design, alpha, first, second)
