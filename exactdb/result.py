"""The result of one test."""

import math
from dataclasses import dataclass, field
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from exactdb import lookup
from exactdb._described import Described
from exactdb.lookup import Question
from exactdb.question.data.crosstabs import Reading
from exactdb.question.models.design import Design, Outcome, one_row
from exactdb.question.models.strata import Sets
from exactdb.question.options import floor, option_notes
from exactdb.question.options.validation import check_interval
from exactdb.question.options.values import error_rate, fraction
from exactdb.runtime.caching import cached_attribute
from exactdb.runtime.strict_json import json_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_UNLABELLED = Reading()


class _Limits(NamedTuple):
    low: float
    high: float


class Interval(_Limits):
    """A confidence interval, rounded outward: the pair of `low` and `high`.

    `source` says whether it was "stored" or computed "live". It is None if that is not known, as
    for one that an earlier release pickled.

    >>> import exactdb
    >>> interval = exactdb.exact_test(0, 5, 3, 5, method="fisher").confidence_interval()
    >>> interval.low, interval.source
    (0.0, 'live')
    """

    source: str | None = None


@dataclass(frozen=True, repr=False)
class Result(Described):
    """A test of one table. The options used are attributes too; costly fields wait until asked for.

    >>> import exactdb
    >>> result = exactdb.exact_test(7, 15, 12, 15)
    >>> round(result.pvalue, 4), result.source, result.method, result.counts
    (0.0682, 'stored', 'z-pooled', (7, 15, 12, 15))
    """

    pvalue: float
    source: str
    counts: tuple[Any, ...]  # for strata, each is a tuple
    _question: Question
    _intervals: dict[float, Interval] = field(default_factory=dict, compare=False)
    # A plain default lives on the class, where a result pickled without the field finds it.
    _reading: Reading = field(default=_UNLABELLED, compare=False)

    @property
    def event(self) -> str | None:
        """The label that was taken as the event, as text. None if the counts had no labels."""
        return self._reading.event

    @property
    def groups(self) -> tuple[str, str] | None:
        """The labels taken as group 1 and group 2, or the names of a pair's two conditions."""
        return self._reading.groups

    @cached_attribute
    def log10_pvalue(self) -> float:
        """Right even where a conditional p-value is below the float range."""
        with self._question.timed_again():
            return lookup.log10_pvalues(
                self._question.spec, one_row(self.counts), np.array([self.pvalue])
            ).item()

    @cached_attribute
    def estimate(self) -> float:
        """The sample effect, or that common to strata. For `fisher` it is the conditional one."""
        with self._question.timed_again():
            spec = self._question.spec
            return spec.record.estimates(spec, one_row(self.counts)).item()

    @cached_attribute
    def statistic(self) -> float:
        """The test statistic, or the p-value or rank that orders the outcome."""
        with self._question.timed_again():
            spec = lookup.deciding_side(self._question, *self._table)
            return spec.record.statistic(spec, *self._table)

    @cached_attribute
    def nuisance(self) -> float:
        """The rate θ2 (θ21 for pairs) at the supremum. NaN for a test that takes none."""
        if not self._question.spec.unconditional:
            return math.nan
        from exactdb.engine import live

        with self._question.timed_again():
            spec = lookup.deciding_side(self._question, *self._table)
            return live.nuisance(spec, *self._table)

    @cached_attribute
    def uninformative_strata(self) -> int | None:
        """How many strata say nothing of the effect. None if the data have no strata."""
        spec = self._question.spec
        if not spec.sampling.has_strata:
            return None
        used = Sets.of(one_row(self.counts)).informative(spec.parameter)
        return len(self.counts[0]) - len(used.cells)

    @property
    def notes(self) -> tuple[str, ...]:
        """Cautions about this result, and about the intervals computed from it so far."""
        spec, notes = self._question.spec, [*self._reading.cautions, *self._cautions()]
        notes += option_notes.of_answers(spec, tuple(self._intervals))
        if self.uninformative_strata:
            size = len(self.counts[0])
            notes.append(option_notes.of_strata(spec, self.uninformative_strata, size))
        if spec.unconditional and self.pvalue <= 2e-300:
            notes.append("The p-value is an upper bound: the true one may be far smaller.")
        if spec.berger_boos and floor.decides(spec, np.array(self.pvalue)):
            notes.append(floor.caution(spec))
        for level, (low, high) in self._intervals.items():
            in_hole = self.pvalue <= error_rate(level) and low < spec.null < high
            if in_hole and not spec.is_equivalence:
                notes.append(
                    f"The test rejects {spec.null:g} at {error_rate(level):g}, yet it is inside "
                    f"the {option_notes.percent(level)} interval: it lies in a hole of the "
                    "confidence set."
                )
        return tuple(notes)

    def confidence_interval(
        self, confidence_level: float = 0.95, *, timeout: float | None = None
    ) -> Interval:
        """The smallest interval that holds every null value which this test does not reject.

        `confidence_level` lies between 0 and 1. The `Interval` has `low`, `high` and `source`.
        `timeout`, in seconds, replaces the one that the test was given.

        >>> import exactdb
        >>> low, high = exactdb.exact_test(7, 15, 12, 15).confidence_interval(0.95)
        >>> round(low, 3), round(high, 3)
        (-0.612, 0.027)
        """
        level = fraction("confidence_level", confidence_level)
        with self._question.timed_again(timeout):
            if level not in self._intervals:
                check_interval(self._question.spec)
                limits, source = lookup.interval(self._question, *self._table, level)
                interval = Interval(*limits)
                interval.source = source
                self._intervals[level] = interval
        return self._intervals[level]

    def to_dict(
        self, confidence_level: float | None = None, *, timeout: float | None = None
    ) -> dict[str, Any]:
        """Every field as plain values, with the interval if `confidence_level` is given.

        `timeout`, in seconds, replaces the one that the test was given.

        >>> import exactdb
        >>> record = exactdb.exact_test(7, 15, 12, 15).to_dict()
        >>> record["x1"], record["method"], round(record["statistic"], 3)
        (7, 'z-pooled', -1.894)
        """
        return self._record(confidence_level, timeout)

    def to_json(
        self, confidence_level: float | None = None, *, timeout: float | None = None
    ) -> str:
        """`to_dict` as strict JSON: NaN becomes null, and infinity the text "Infinity".

        It has the interval if `confidence_level` is given.
        `timeout`, in seconds, replaces the one that the test was given.

        >>> import exactdb, json
        >>> text = exactdb.exact_test(5, 5, 1, 9, method="fisher").to_json(0.95)
        >>> json.loads(text)["high"], json.loads(text)["nuisance"]
        ('Infinity', None)
        """
        return json_text(self.to_dict(confidence_level, timeout=timeout))

    def report(self, confidence_level: float | None = None, *, timeout: float | None = None) -> str:
        """What `print` shows: each interval computed so far, and the one at `confidence_level`.

        `timeout`, in seconds, replaces the one that the test was given.

        >>> import exactdb
        >>> print(exactdb.exact_test(7, 15, 12, 15).report(0.95))
        Unconditional z-pooled (score) test
          alternative   difference != 0 (two-sided, square)
          data          7/15 v 12/15
          estimate      -0.3333
          95% interval  -0.6117 to 0.02728 (stored)
          p-value       0.0682183 (stored)
        """
        if confidence_level is not None:
            self.confidence_interval(confidence_level, timeout=timeout)
        return self._text(self._rows(), self.notes)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the tail probability against the nuisance rate, with its supremum marked.

        A test that has no nuisance rate draws its p-value against the null value instead. It draws
        on `ax`, or on a new figure, and returns the Axes.

        >>> import exactdb
        >>> exactdb.exact_test(7, 15, 12, 15).plot().figure.savefig("tail.png")
        """
        from exactdb import plots

        if self._question.spec.unconditional:
            return plots.tail_probability(self, ax=ax)
        return plots.pvalue_function(self, ax=ax)

    def __repr__(self) -> str:
        return self.report()

    @property
    def _table(self) -> tuple[Design, Outcome]:
        return self._question.spec.sampling.split(self.counts)

    @property
    def _design(self) -> Design:
        return self._table[0]

    def _record(
        self, confidence_level: float | None, timeout: float | None = None, details: bool = True
    ) -> dict[str, Any]:
        """The `details` are the fields that no table stores."""
        names = self._question.spec.sampling.counts
        record: dict[str, Any] = dict(zip(names, self.counts, strict=True))
        if self.uninformative_strata is not None:
            record = {name: list(values) for name, values in record.items()}
            record["strata"] = len(self.counts[0])
            record["uninformative_strata"] = self.uninformative_strata
        if self.event is not None or self.groups is not None:
            record |= {"event": self.event, "groups": self.groups and list(self.groups)}
        with self._question.timed_again(timeout):
            for name in ("pvalue", "log10_pvalue", "statistic", "estimate", "nuisance", "source"):
                if details or name not in ("statistic", "nuisance"):
                    record[name] = getattr(self, name)
            if confidence_level is not None:
                interval = self.confidence_interval(confidence_level)
                record |= {"confidence_level": float(confidence_level), **interval._asdict()}
                record["interval_source"] = interval.source
        return record | self._test_fields()

    def _rows(self) -> list[tuple[str, str]]:
        """Of a report: each a label and its text."""
        rows = [*self._label_words(), ("data", self._data())]
        if not self._question.spec.record.claim:
            rows.append(("estimate", f"{self.estimate:.4g}"))
        for level, interval in self._intervals.items():
            label, limits = self._interval_words(level)
            rows.append((label, f"{limits} ({interval.source})" if interval.source else limits))
        shown = f"{self.pvalue:.6g}" if self.pvalue >= 1e-300 else f"10^{self.log10_pvalue:.4f}"
        return [*rows, ("p-value", f"{shown} ({self.source})")]

    def _label_words(self) -> list[tuple[str, str]]:
        rows = []
        if self.event is not None:
            rows.append(("event", f"{self.event} (against {self._reading.non_event})"))
        if self.groups is not None:
            kind = self._question.spec.sampling.compares
            rows += [(f"{kind} {number}", label) for number, label in enumerate(self.groups, 1)]
        return rows

    def _interval_words(self, level: float) -> tuple[str, str]:
        """Rounded outward, with enough digits to keep a null that is outside it outside."""
        low, high = self._intervals[level]
        for digits in range(4, 16):
            lower, upper = _rounded(low, digits, ROUND_FLOOR), _rounded(high, digits, ROUND_CEILING)
            margins = self._question.spec.margins
            if all((lower <= null <= upper) == (low <= null <= high) for null in margins):
                break
        return (
            f"{option_notes.percent(level)} interval",
            f"{lower:.{digits}g} to {upper:.{digits}g}",
        )

    def _data(self) -> str:
        return self._question.spec.sampling.describe(self.counts)


def _rounded(limit: float, digits: int, rounding: str) -> float:
    return float(Context(prec=digits, rounding=rounding).plus(Decimal(repr(limit))))
