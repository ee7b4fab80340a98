"""Live answers for columns of tables. A table that is slow to compute is computed once.

Counts are valid, and no group is empty. The answers do not depend on the number of threads.
"""

import math
from collections.abc import Callable
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from exactdb.engine import direct, live
from exactdb.engine.numerics.geometry import split
from exactdb.engine.records.bases import Direct, direct_record
from exactdb.engine.records.plain import Plain
from exactdb.engine.supremum import unconditional
from exactdb.engine.supremum.convex_pvalues import convex_pvalue
from exactdb.errors import TimeLimitError
from exactdb.question.models.design import Counts, Design, Floats, Ints, distinct_rows, take
from exactdb.question.options.limits import check_size, limit_for
from exactdb.question.spec import Spec
from exactdb.runtime.pacing import Pace, checkpoint, time_limit
from exactdb.runtime.threads import share, thread_count

_CELLS_FOR_ONE_PVALUE = 50  # a matrix this much larger than the outcomes wanted costs the same
_LARGEST_REPEATED = 2000  # a direct test of such groups takes well under a microsecond
_TASKS_A_THREAD = 16  # so that the threads end together, though rows differ in cost
_MOST_SEARCHES_A_TASK = 16  # so that slow rows show progress
_TRIALS_A_TASK = 200_000  # likewise, where one call takes many rows


class _Task(NamedTuple):
    rows: Ints
    compute: Callable[[Counts], Floats]
    # Where the rows share one piece of work, and so their time: the tasks for only some of them.
    replan: Callable[[Counts], list["_Task"]] | None = None


def pvalues(spec: Spec, counts: Counts, pace: Pace) -> Floats:
    if isinstance(record := spec.record, Plain):
        tables, inverse = _distinct(spec, counts, "pvalue")
        tasks = _parts(partial(record.pvalues, spec), tables, pace)
        return _run(tasks, tables, np.empty(len(tables[0])), pace, np.bincount(inverse))[inverse]
    if not spec.unconditional and _is_quicker_than_sorting(spec, counts):
        return row_by_row(partial(_direct_pvalues, spec), counts, pace)
    tables, inverse = _distinct(spec, counts, "pvalue")
    if spec.unconditional:
        tasks = _searches(spec, tables, pace)
    else:
        tasks = _parts(partial(_direct_pvalues, spec), tables, pace)
    return _run(tasks, tables, np.empty(len(tables[0])), pace, np.bincount(inverse))[inverse]


def intervals(spec: Spec, counts: Counts, level: float, pace: Pace) -> Floats:
    """A row of (low, high) for each table."""

    def limits(one: Counts) -> Floats:
        table = spec.sampling.split([column.item() for column in one])
        return np.array(live.interval(spec, *table, level))

    tables, inverse = _distinct(spec, counts, "interval")
    size = len(tables[0])
    # Where p-values away from the default null are integrals, a table is worth a task of its own.
    if isinstance(record := spec.record, Direct) and not record.integrates(spec.at(0.5)):
        tasks = _parts(partial(direct.intervals, spec, level=level), tables, pace)
    else:
        tasks = [_Task(row, limits) for row in np.arange(size)[:, None]]
    return _run(tasks, tables, np.empty((size, 2)), pace, np.bincount(inverse))[inverse]


def log10_pvalues(spec: Spec, counts: Counts) -> Floats:
    """Of a test that takes no supremum, even below the float range."""
    if isinstance(record := spec.record, Plain):
        return record.log10_pvalues(spec, counts)
    return direct.pvalues(spec, counts)[1]


def row_by_row(compute: Callable[[Counts], Floats], counts: Counts, pace: Pace) -> Floats:
    """`compute(counts)`, for a function that gives each row a number of its own."""
    size = len(counts[0])
    return _run(_parts(compute, counts, pace), counts, np.empty(size), pace, np.ones(size, int))


def _is_quicker_than_sorting(spec: Spec, counts: Counts) -> bool:
    """Whether to compute repeated tables again, since threads cannot share the search for them."""
    largest = max(column.max() for column in split(counts)[0])
    return largest <= _LARGEST_REPEATED and not direct_record(spec).integrates(spec)


def _direct_pvalues(spec: Spec, tables: Counts) -> Floats:
    return direct.pvalues(spec, tables)[0]


def _distinct(spec: Spec, counts: Counts, wanted: str) -> tuple[Counts, Ints]:
    """The tables, sorted by design, and each row's place among them. None may be too large."""
    sizes, outcomes = spec.sampling.split(counts)
    if not isinstance(spec.record, Plain):
        for measure in (np.maximum(sizes[0], sizes[-1]), (sizes[0] + 1.0) * (sizes[-1] + 1.0)):
            largest = np.argmax(measure)
            check_size(spec, tuple(int(column[largest]) for column in sizes), wanted)
    rows, inverse = distinct_rows((*sizes, *outcomes))
    return take(counts, rows), inverse


def _run(tasks: list[_Task], tables: Counts, found: Floats, pace: Pace, copies: Ints) -> Floats:
    """Rows that outrun one row's time together are halved, until one does so alone."""
    late = {} if pace.overruns is None else pace.overruns.tables

    def work(task: _Task) -> None:
        some = take(tables, task.rows)
        table = tuple(column.item() for column in some) if len(task.rows) == 1 else ()
        if pace.overruns and late and (table in late or not pace.overruns.go_on):
            found[task.rows] = np.nan
            return
        try:
            with time_limit(pace.row_timeout, times=len(task.rows) if task.replan else 1):
                found[task.rows] = task.compute(some)
            return
        except TimeLimitError as error:
            checkpoint()  # it may be the whole call's time that is up
            if table and pace.overruns is None:
                raise
            message = str(error)
        if table:
            late[table], found[task.rows] = message, np.nan
        for half in () if table else np.array_split(task.rows, 2):
            if task.replan is None:
                work(_Task(half, task.compute))
                continue
            for smaller in task.replan(take(tables, half)):
                work(smaller._replace(rows=half[smaller.rows]))

    share(work, tasks, pace.workers, lambda task: pace.report(int(copies[task.rows].sum())))
    return found


def _rows_a_task(size: int, pace: Pace) -> int:
    threads = thread_count(pace.workers)
    whole = threads == 1 and pace.progress is None
    return max(1, size if whole else math.ceil(size / (_TASKS_A_THREAD * threads)))


def _cut(rows: Ints, step: int) -> list[Ints]:
    return [rows[start : start + step] for start in range(0, len(rows), step)]


def _parts(compute: Callable[[Counts], Floats], tables: Counts, pace: Pace) -> list[_Task]:
    size = len(tables[0])
    return [_Task(rows, compute) for rows in _cut(np.arange(size), _rows_a_task(size, pace))]


def _searches(spec: Spec, tables: Counts, pace: Pace) -> list[_Task]:
    """A design with many rows is worked out whole, and other rows have a search each."""
    sizes, tasks = split(tables)[0], []
    starts = np.flatnonzero(np.append(True, np.diff(sizes).any(axis=0)))
    counts = np.diff(starts, append=len(sizes[0]))
    outcomes = (sizes[0][starts] + 1.0) * (sizes[-1][starts] + 1.0)
    replan = partial(_searches, spec, pace=pace)
    singly = np.ones(len(sizes[0]), dtype=bool)
    for index in np.flatnonzero(counts > 4 + outcomes / _CELLS_FOR_ONE_PVALUE):
        rows = starts[index] + np.arange(counts[index])
        design = tuple(int(column[rows[0]]) for column in sizes)
        if limit_for(spec, "table").admits(design):
            tasks.append(_Task(rows, partial(_from_matrix, spec, design), replan))
            singly[rows] = False
    rows, step = np.flatnonzero(singly), _rows_a_task(len(singly), pace)
    if pace.row_timeout is not None:
        step = 1  # so that a slow row spends its time once
    if convex := convex_pvalue(spec):
        trials = sizes[0][rows] + sizes[-1][rows]
        task = np.cumsum(trials) // _TRIALS_A_TASK + np.arange(len(rows)) // step
        ends = np.flatnonzero((np.diff(task) > 0) | (trials[:-1] >= _TRIALS_A_TASK)) + 1
        return tasks + [_Task(some, convex.of) for some in np.split(rows, ends) if len(some)]
    search = partial(_one_by_one, spec)
    return tasks + [_Task(some, search) for some in _cut(rows, min(step, _MOST_SEARCHES_A_TASK))]


def _from_matrix(spec: Spec, design: Design, tables: Counts) -> Floats:
    return unconditional.table(spec, design).pvalue[split(tables)[1]]


def _one_by_one(spec: Spec, tables: Counts) -> Floats:
    found, sides = [], lru_cache(1)(partial(unconditional.sides_of, spec))
    for row in np.column_stack(tables).tolist():
        design, outcome = split(tuple(row))
        checkpoint()
        found.append(unconditional.pvalue(sides(design), outcome))
    return np.array(found)
