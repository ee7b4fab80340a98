"""Stored or live: the only place that decides. Live code is imported only once it is needed."""

import math
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager
from functools import reduce
from operator import and_
from typing import Any, NamedTuple

import numpy as np

from exactdb import methods  # noqa: F401 (registers the records)
from exactdb.errors import NotStoredError
from exactdb.question.data.counts import Columns
from exactdb.question.models.design import (
    Counts,
    Design,
    Floats,
    Mask,
    Outcome,
    Ranks,
    Table,
    take,
)
from exactdb.question.models.edges import Edges
from exactdb.question.models.matrix_model import MatrixModel
from exactdb.question.options.keywords import checked_timeout, checked_workers
from exactdb.question.options.validation import SOURCES, make_spec
from exactdb.question.options.values import choice
from exactdb.question.spec import Spec
from exactdb.runtime.pacing import Pace, checkpoint, default_time_limit, time_limit
from exactdb.store import stored

_INTERVALS_AT = "this test's intervals at confidence_level={:g}"


class Question(NamedTuple):
    """A test, and where its answers may come from, and what may be spent on them."""

    spec: Spec
    db: Any
    source: str
    # Pickles from the first release lack these.
    workers: int = 1
    timeout: float | None = None

    @classmethod
    def of(cls, model: str, options: Mapping[str, Any]) -> "Question":
        test = dict(options)
        db, source = test.pop("db", None), test.pop("source", None)
        if not (isinstance(source, str) and source in SOURCES):
            source = "auto" if source is None else choice("source", source, SOURCES)
        if "workers" not in test and "timeout" not in test:
            return cls(make_spec(model, test), db, source)
        workers, timeout = test.pop("workers", None), test.pop("timeout", None)
        spec = make_spec(model, test)
        return cls(spec, db, source, checked_workers(workers), checked_timeout(timeout))

    def timed_again(self, timeout: float | None = None) -> AbstractContextManager[None]:
        """For later work on an answer: the `timeout` given now, or else the first one, afresh."""
        if timeout is None:
            return default_time_limit(self.timeout)
        return time_limit(checked_timeout(timeout))

    @property
    def strict(self) -> bool:
        return self.source == "stored"

    def sides(self) -> list["Question"]:
        """An equivalence test is answered by these two, each stored or live as it may be."""
        return [self._replace(spec=side) for side in self.spec.sides()]

    def for_intervals(self) -> "Question":
        spec = self.spec
        return self._replace(spec=spec.at(spec.default_null)) if spec.is_equivalence else self

    def stored_table(self, design: Design, what: str = "this test") -> Table | None:
        """None if the answer is to be computed. An empty group needs neither table nor work."""
        if self.spec.is_equivalence:
            less, greater = (side.stored_table(design) for side in self.sides())
            return less and greater and Table(np.maximum(less.pvalue, greater.pvalue), None)
        live = self.source == "live"
        table = None if live else stored.table(self.db, self.spec, design, self.strict)
        if table is None and 0 not in design:
            self.allow_live(design, what)
        return table

    def allow_live(
        self, design: Design, what: str = "this test", outcome: Outcome | None = None
    ) -> None:
        if self.strict and callable(self.spec.method):
            raise NotStoredError(
                "a test whose method is a function is never stored; use source='auto' or 'live'"
            )
        if self.strict:
            if not isinstance(model := self.spec.sampling, MatrixModel):
                raise NotStoredError(
                    f"{model.name} tests are never stored; use source='auto' or 'live'"
                )
            where = model.describe_design(design)
            if outcome and stored.has_single_tables(self.db, self.spec):
                where = model.describe(model.join(design, outcome))
            raise NotStoredError(
                f"source='stored', but no database has {what} for {where}: "
                f"{stored.describe_coverage(self.db, self.spec)}. "
                "Use source='auto' to compute it, or store it with `exactdb build`"
            )
        checkpoint()


def pvalue(
    question: Question, design: Design, outcome: Outcome
) -> tuple[float, str, Floats | None]:
    """The p-value, its source, and the stored matrix that gave it, if one did."""
    spec, db, source, *_ = question
    if spec.is_equivalence:
        less, greater = (pvalue(side, design, outcome) for side in question.sides())
        return (
            max(less[0], greater[0]),
            "stored" if less[1] == greater[1] == "stored" else "live",
            None,
        )
    if source != "live" and (found := stored.pvalue(db, spec, design, outcome, source == "stored")):
        return found[0], "stored", found[1]
    if 0 in design:
        return 1.0, "live", None
    question.allow_live(design, outcome=outcome)
    from exactdb.engine import live

    return live.pvalue(spec, design, outcome), "live", None


def many_pvalues(
    question: Question, counts: Counts, pace: Pace, unchecked: Columns | None = None
) -> tuple[Floats, Mask]:
    """P-values, and which were not stored. Only those need the checks of `unchecked`."""
    spec = question.spec
    if spec.is_equivalence:
        less, greater = question.sides()
        first, uncovered = many_pvalues(less, counts, pace._replace(progress=None), unchecked)
        second, also_uncovered = many_pvalues(greater, counts, pace, unchecked)
        return np.maximum(first, second), uncovered | also_uncovered
    if question.source == "live":
        found = np.full(len(counts[0]), np.nan)
    else:
        found = stored.pvalues(question.db, spec, counts, question.strict)
    uncovered = np.isnan(found)
    if not uncovered.any():
        pace.report(len(found))
        return found, uncovered
    rows = np.flatnonzero(uncovered)
    if unchecked is not None:
        rows = rows[unchecked.check(rows)]
    sizes = spec.sampling.split(counts)[0]
    empty = _has_empty_group(sizes, len(found))[rows]
    found[rows[empty]] = 1.0
    rows = rows[~empty]
    pace.report(len(found) - len(rows))
    if len(rows):
        _allow_row(question, counts, rows[0], "this test")
        from exactdb.engine import columns

        found[rows] = columns.pvalues(spec, take(counts, rows), pace)
    return found, uncovered


def _allow_row(question: Question, counts: Counts, row: int, what: str) -> None:
    design, outcome = question.spec.sampling.split([column.item(row) for column in counts])
    question.allow_live(design, what, outcome)


def _has_empty_group(sizes: Counts, tables: int) -> Mask:
    empty = np.zeros(tables, dtype=bool)
    for size in sizes:
        empty |= size == 0
    return empty


def pvalue_matrix(question: Question, design: Design) -> Floats:
    if (table := question.stored_table(design)) is not None:
        return table.pvalue.copy()
    if question.spec.is_equivalence:
        return np.maximum(*(pvalue_matrix(side, design) for side in question.sides()))
    from exactdb.engine import live

    return live.table(question.spec, design).pvalue


def ranks(question: Question, design: Design) -> Ranks:
    """For a test with one ordering."""
    if (table := question.stored_table(design)) is not None:
        found = table.rank
    else:
        from exactdb.engine import live

        found = live.ranks(question.spec, design)
    assert found is not None
    return found.astype(np.int32)


def stored_region(question: Question, design: Design, alpha: float) -> list[Edges | Mask] | None:
    """The region or, for equivalence, the two that it is the overlap of. None unless stored."""
    spec, db, source, *_ = question
    found: list[Edges | Mask] = []
    what = f"this test's region at alpha={alpha:g}"
    for side in spec.sides() if spec.is_equivalence else (spec,):
        if source != "live" and (edges := stored.edges(db, side, design, alpha, question.strict)):
            found.append(edges)
        elif table := question._replace(spec=side).stored_table(design, what):
            found.append(table.pvalue <= alpha)
        else:
            return None
    return found


def region(question: Question, design: Design, alpha: float) -> tuple[Mask, str]:
    if parts := stored_region(question, design, alpha):
        return _overlap(question.spec, design, parts), "stored"
    from exactdb.engine import live

    return live.region(question.spec, design, alpha), "live"


def _overlap(spec: Spec, design: Design, parts: list[Edges | Mask]) -> Mask:
    tops = spec.matrix_model.tops(design)
    return reduce(and_, (part.mask(tops) if isinstance(part, Edges) else part for part in parts))


def region_size(question: Question, design: Design, alpha: float, mask: Mask) -> float:
    spec, db, source, *_ = question
    if not mask.any():
        return 0.0
    if source != "live" and not spec.is_equivalence:
        size = stored.region_size(db, spec, design, alpha, question.strict)
        if size is not None:
            return size
    question.allow_live(design, f"the size of this test's region at alpha={alpha:g}")
    from exactdb.engine import live

    return max(live.region_size(spec.at(null), design, mask) for null in spec.margins)


def power(question: Question, design: Design, alpha: float, p1: Floats, p2: Floats) -> Floats:
    spec = question.spec
    if parts := stored_region(question, design, alpha):
        from exactdb.engine import live

        if len(edges := [part for part in parts if isinstance(part, Edges)]) < len(parts):
            return live.probability(design, _overlap(spec, design, parts), p1, p2)
        tops = spec.matrix_model.tops(design)
        return live.overlap_probability(design[::-1], [each.runs(tops) for each in edges], p2, p1)
    from exactdb.engine import sizing

    return sizing.power(spec, design, alpha, p1, p2)


def in_batches(question: Question, designs: list[Design], alpha: float) -> Iterable[list[Design]]:
    """For work on many regions: stored ones are read far sooner together than one by one."""
    spec, db, source, *_ = question
    if source == "live" or spec.is_equivalence or len(designs) < 2:
        return [designs]
    return stored.load_in_turn(db, spec, designs, alpha, question.strict)


def interval(
    question: Question, design: Design, outcome: Outcome, level: float
) -> tuple[tuple[float, float], str]:
    """The limits, and their source."""
    spec, db, source, _, _ = question = question.for_intervals()
    if 0 in design:
        return spec.effect[:2], "live"
    strict = source == "stored"
    if source != "live" and (limits := stored.interval(db, spec, design, outcome, level, strict)):
        return limits, "stored"
    question.allow_live(design, _INTERVALS_AT.format(level), outcome)
    from exactdb.engine import live

    return live.interval(spec, design, outcome, level), "live"


def many_intervals(question: Question, counts: Counts, level: float, pace: Pace) -> Floats:
    """A row of (low, high) for each table. The counts are valid."""
    spec, db, source, *_ = question = question.for_intervals()
    if source == "live":
        found = np.full((len(counts[0]), 2), np.nan)
    else:
        found = stored.intervals(db, spec, counts, level, question.strict)
    found[_has_empty_group(spec.sampling.split(counts)[0], len(found))] = spec.effect[:2]
    rows = np.flatnonzero(np.isnan(found[:, 0]))
    pace.report(len(found) - len(rows))
    if len(rows):
        _allow_row(question, counts, rows[0], _INTERVALS_AT.format(level))
        from exactdb.engine import columns

        found[rows] = columns.intervals(spec, take(counts, rows), level, pace)
    return found


def unstored(question: Question, counts: Counts, level: float | None) -> Mask:
    """Which of these valid tables need computing, for a p-value or an interval at this level."""
    spec, db, source, *_ = question
    needed = ~_has_empty_group(spec.sampling.split(counts)[0], len(counts[0]))
    if source == "live":
        return needed
    tests = spec.sides() if spec.is_equivalence else (spec,)
    found = [stored.pvalues(db, test, counts, question.strict) for test in tests]
    if level is not None:
        central = question.for_intervals().spec
        found.append(stored.intervals(db, central, counts, level, question.strict)[:, 0])
    return needed & np.isnan(sum(found))


def deciding_side(question: Question, design: Design, outcome: Outcome) -> Spec:
    """The test itself or, for equivalence, the side whose p-value is the larger."""
    if not question.spec.is_equivalence:
        return question.spec
    return max(question.sides(), key=lambda side: pvalue(side, design, outcome)[0]).spec


def log10_pvalues(spec: Spec, counts: Counts, found: Floats) -> Floats:
    """Only a p-value near or below the end of the float range is computed again."""
    tiny = found < (0.0 if spec.unconditional else 1e-290)
    if not tiny.any():
        return np.log10(found)
    from exactdb.engine import columns

    logs = np.log10(np.where(tiny, math.nan, found))
    sides = [columns.log10_pvalues(side, take(counts, tiny)) for side in spec.sides()]
    logs[tiny] = np.max(sides, axis=0)
    return logs
