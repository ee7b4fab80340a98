"""What the engine asks of a method's record, for each way of reaching a p-value."""

import math

from exactdb.engine.numerics.logits import expit
from exactdb.engine.records.answers import Answers
from exactdb.engine.tails.ordering import Ordering
from exactdb.engine.tails.statistic import Statistic, StatisticOrdering
from exactdb.question.method_facts import Costs, Limit
from exactdb.question.models.design import Counts, Design, Floats, Outcome
from exactdb.question.shapes import (
    blind_corners,
    falls_with_null,
    ignores_null,
    is_convex,
    is_nearly_convex,
    needs_whole_null,
)
from exactdb.question.spec import MethodRecord, Spec

# Each limit is where a task takes about a minute or 2 GB. docs/python.md lists them.
_MATRIX = Limit.square(4000, 1_000_000)
_SWEEP = Limit.square(4000, 10_000)
_HEAVY_SWEEP = Limit.square(3000, 10_000)  # with an arc or a hull for each outcome
_EXACT_TIES = Limit(90_000_000)  # a product of two counts stays under 2^53
_LISTED_ROWS = Limit(50_000_000)  # where a tail is held as a list of runs


class Unconditional(MethodRecord):
    """A test by the supremum of a tail. Only `name`, `title` and `ordering` must be given."""

    family = "unconditional"
    ranks_by_pvalue = False  # its keys are the log odds of a p-value, or a minlike one's logarithm

    def ordering(self, spec: Spec, design: Design) -> Ordering:
        """The ordering of one side, or of a square or minlike test, before any adjustment."""
        raise NotImplementedError

    def tie_breaker(self, spec: Spec, design: Design) -> Floats:
        """The second statistic of a method that takes `tiebreak`."""
        raise NotImplementedError

    def verdict(self, spec: Spec, design: Design, outcome: Outcome, limit: float) -> bool | None:
        """Whether a side's p-value exceeds `limit`, if that can be told without its ordering."""
        return None

    def interval(
        self, spec: Spec, design: Design, outcome: Outcome, level: float
    ) -> tuple[float, float] | None:
        """The limits that `interval_search` would find, if the method has a quicker way."""
        return None

    def interval_table(
        self, spec: Spec, design: Design, level: float
    ) -> tuple[Floats, Floats] | None:
        """`interval` for every outcome at once."""
        return None

    def adjustments(self, spec: Spec) -> tuple[str, ...]:
        return "midp", "e_plus_m", "berger_boos"

    def statistic(self, spec: Spec, design: Design, outcome: Outcome) -> float:
        """The outcome's rank, or the p-value that ranks it: the smaller, in a central test."""
        if 0 in design:
            return math.nan
        orderings = [(side, self.ordering(side, design)) for side in spec.sides()]
        if self.ranks_by_pvalue:
            return min(ranking_pvalue(side, each.key(outcome)) for side, each in orderings)
        return float(min(each.ranks()[outcome] for _, each in orderings))

    def ordering_limit(self, spec: Spec) -> Limit:
        """The largest design that can be ordered."""
        return _MATRIX

    def interval_limit(self, spec: Spec) -> Limit:
        bounded = ignores_null(spec) or falls_with_null(spec)
        return Limit.square(3000 if bounded else 500, 100_000)

    def limit(self, spec: Spec, task: str) -> Limit:
        if task == "interval":
            spec = spec.at(0.5)  # an interval needs the test away from the default null
        limit = self.ordering_limit(spec)
        if spec.e_plus_m:
            limit &= Limit.square(1000 if spec.model == "paired" else 2000, 10_000)
        if task == "table" or (spec.berger_boos and task in ("region", "power")):
            return limit & (_HEAVY_SWEEP if spec.berger_boos or needs_whole_null(spec) else _SWEEP)
        if task == "region":
            return limit & Limit.square(30_000, 1_000_000)
        if task == "interval":
            limit &= Limit.square(200, 100_000) if spec.e_plus_m else self.interval_limit(spec)
        return limit

    def costs(self, spec: Spec) -> Costs:
        table = 0.5 if spec.model == "paired" else 1.1
        table += 2.5 * spec.e_plus_m + 2.5 * (spec.berger_boos > 0)
        return Costs(table, 20_000 if spec.e_plus_m else 3_000)


class ByStatistic(Unconditional):
    """Ordered by a statistic of the kernels. If it is convex, no matrix is ever held."""

    def ranking_statistic(self, spec: Spec) -> Statistic:
        raise NotImplementedError

    def ordering(self, spec: Spec, design: Design) -> Ordering:
        return StatisticOrdering(spec, design, blind_corners(spec), self.ranking_statistic(spec))

    def statistic(self, spec: Spec, design: Design, outcome: Outcome) -> float:
        if 0 in design or self.ranks_by_pvalue:
            return super().statistic(spec, design, outcome)
        return self.ranking_statistic(spec).of(design, outcome) + 0.0

    def ordering_limit(self, spec: Spec) -> Limit:
        if not is_convex(spec):
            # The hulls of a one-sided mid-p tail are matrices.
            walked = is_nearly_convex(spec) and not (spec.midp and spec.two_sided != "square")
            return Limit(5_000_000) if walked else super().ordering_limit(spec)
        if spec.model == "paired":
            return Limit(1_000_000)
        if self.ranks_by_pvalue:  # each value is a sum, and a mid-p has two tails
            return Limit(2_000_000 if spec.midp else 3_000_000)
        return _LISTED_ROWS if spec.midp or spec.berger_boos else _EXACT_TIES

    def interval_limit(self, spec: Spec) -> Limit:
        if not is_nearly_convex(spec):
            return super().interval_limit(spec)
        if spec.model == "paired":
            return Limit(300_000)
        quick = spec.parameter == "difference" or spec.shape.rises_given_total  # as a score does
        return Limit(5_000_000 if quick and not (self.ranks_by_pvalue or spec.midp) else 1_000_000)

    def limit(self, spec: Spec, task: str) -> Limit:
        limit = super().limit(spec, task)
        if task == "region" and not is_convex(spec) and spec.two_sided != "square":
            return limit & _MATRIX
        if task != "power":
            return limit
        if not is_convex(spec):
            return limit & _MATRIX
        if spec.model == "paired":
            return limit & Limit(200_000)
        return limit & (Limit(1_000_000) if self.ranks_by_pvalue or spec.midp else _LISTED_ROWS)

    def costs(self, spec: Spec) -> Costs:
        costs, in_kernel = super().costs(spec), is_nearly_convex(spec.at(0.5))
        if in_kernel and spec.model != "paired" and not (spec.midp or spec.berger_boos):
            return costs._replace(interval=200 if spec.parameter == "difference" else 400)
        return costs


class Direct(MethodRecord):
    """A test that needs no supremum. Counts are valid, and no group is empty."""

    def answers(self, spec: Spec, counts: Counts) -> Answers:
        raise NotImplementedError

    def pvalues_and_offsets(self, spec: Spec, counts: Counts) -> tuple[Floats, Floats]:
        """Minlike or Blaker p-values, and *offsets*: the signed steps from x1 to the other tail."""
        raise NotImplementedError

    def scaled_limits(self, spec: Spec, counts: Counts, alpha: float) -> Floats:
        """Rows of (low, high), on the scale of `Effect.scaled`."""
        raise NotImplementedError

    def integrates(self, spec: Spec) -> bool:
        """Whether p-values are integrals, which are slow and whose last digits are noise."""
        return False

    def rounds_ties_apart(self, spec: Spec) -> bool:
        """Whether outcomes that tie can get p-values that differ in their last digits."""
        return self.integrates(spec)

    def statistic(self, spec: Spec, design: Design, outcome: Outcome) -> float:
        return float(outcome[0])

    def limit(self, spec: Spec, task: str) -> Limit:
        slow = self.integrates(spec.at(0.5) if task == "interval" else spec)
        if task == "table":
            return Limit.square(600, 10_000) if slow else Limit.square(4000, 100_000)
        if task == "region":
            return Limit.square(10_000, 100_000) if slow else Limit.square(25_000, 1_000_000)
        if task == "power":
            return Limit(100_000 if slow else 1_000_000)
        return Limit(10**9 if slow else 10**12)

    def costs(self, spec: Spec) -> Costs:
        interval = 3_000 if self.integrates(spec.at(0.5)) else 3
        return Costs(100 if self.integrates(spec) else 0.5, interval)


def unconditional_record(spec: Spec) -> Unconditional:
    assert isinstance(spec.record, Unconditional)
    return spec.record


def direct_record(spec: Spec) -> Direct:
    assert isinstance(spec.record, Direct)
    return spec.record


def ranking_pvalue(spec: Spec, key: float) -> float:
    """The p-value behind a key of a method that `ranks_by_pvalue`."""
    if spec.two_sided == "minlike":
        return 1.0 if math.isnan(key) else min(1.0, math.exp(key))
    return (2 if spec.two_sided == "square" else 1) * expit(key)
