"""Threads and time limits."""

import _thread
import gc
import math
import pickle
import threading
import time
import weakref
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import pytest

import exactdb
from exactdb._calls import row_results
from exactdb.engine import columns, live
from exactdb.engine.supremum.convex_pvalues import ConvexPvalue
from exactdb.question.models.design import rows_by_design
from exactdb.question.options.validation import make_spec
from exactdb.runtime.pacing import Pace, checkpoint, time_limit
from exactdb.runtime.threads import share
from exactdb.store.cache import HOT

NO_TIME = 1e-9


def mixed_rows(size):
    """Stored, live, empty and repeated tables, and one design that is worth a matrix."""
    rng = np.random.default_rng(3)
    n1, n2 = rng.choice([0, 9, 20, 45, 70], (2, size))
    n1[::3], n2[::3] = 45, 2
    return rng.integers(0, n1 + 1), n1, rng.integers(0, n2 + 1), n2


def until_stopped(*_):
    for _ in range(20_000):
        checkpoint()
        time.sleep(0.001)
    raise AssertionError("never stopped")


def our_threads():
    return [thread for thread in threading.enumerate() if thread.name == "exactdb"]


@pytest.mark.parametrize(
    "options",
    [{}, {"method": "boschloo"}, {"method": "fisher"}, {"method": "melded", "null": 0.1}],
    ids=str,
)
def test_threads_give_the_same_pvalues_in_the_same_order(options):
    counts = mixed_rows(90)
    alone = exactdb.pvalue(*counts, **options)
    for workers in (3, -1):
        np.testing.assert_array_equal(exactdb.pvalue(*counts, workers=workers, **options), alone)


def test_threads_give_the_same_power():
    sizes = [50, 10, 45, 10]
    expected = [exactdb.power(0.2, 0.6, n, 12) for n in sizes]
    assert exactdb.power(0.2, 0.6, sizes, 12, workers=2).tolist() == pytest.approx(expected, 1e-14)


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("level", [None, 0.95])
@pytest.mark.parametrize("method", ["z-pooled", "fisher"])
def test_rows_match_single_tests_and_progress_counts_each_once(method, level, workers):
    counts, calls = tuple(np.tile(column, 2) for column in mixed_rows(10)), []
    found = row_results(
        make_spec("independent", {"method": method}),
        counts,
        db=None,
        source="auto",
        confidence_level=level,
        workers=workers,
        timeout=60,
        progress=lambda rows: calls.append((rows, threading.get_ident())),
    )
    assert sum(rows for rows, _ in calls) == 20
    assert {thread for _, thread in calls} == {threading.get_ident()}
    singles = [
        exactdb.exact_test(*row, method=method).to_dict(level) for row in zip(*counts, strict=True)
    ]
    for name in found.keys() - {"stored"}:
        np.testing.assert_array_equal(found[name], [single[name] for single in singles])


def test_rows_are_grouped_in_order_of_appearance():
    for large in (9, 10**6, 2**52):
        groups = rows_by_design(
            (np.array([large, 3, large, 3, 0]), np.array([large, 4, large, 5, 0]))
        )
        assert [(design, rows.tolist()) for design, rows in groups.items()] == [
            ((large, large), [0, 2]),
            ((3, 4), [1]),
            ((3, 5), [3]),
            ((0, 0), [4]),
        ]
    assert rows_by_design((np.array([], dtype=np.int64),)) == {}


@pytest.mark.parametrize(
    ("function", "arguments"),
    [
        (exactdb.exact_test, (7, 150, 12, 150)),
        (exactdb.pvalue, (7, 150, 12, 150)),
        (exactdb.pvalue, ([7, 8], 150, 12, 150)),
        (exactdb.pvalue_matrix, (50, 50)),
        (exactdb.ordering, (50, 50)),
        (exactdb.rejection_region, (50, 50)),
        (exactdb.power, (0.2, 0.4, 50, 50)),
        (exactdb.sample_size, (0.2, 0.4)),
        (exactdb.paired.pvalue, (6, 16, 161)),
        (exactdb.multinomial_test, ([[7, 8], [12, 3]],)),
    ],
)
@pytest.mark.parametrize("source", ["auto", "live"])
def test_every_function_gives_up_and_then_answers_as_before(function, arguments, source):
    with pytest.raises(exactdb.TimeLimitError, match="timeout=1e-09"):
        function(*arguments, timeout=NO_TIME, source=source)
    timed = function(*arguments, timeout=60, workers=2, source=source)
    assert repr(timed) == repr(function(*arguments, source=source))


def test_later_work_has_the_same_budget_afresh_unless_given_another():
    result = exactdb.exact_test(7, 15, 12, 15, timeout=NO_TIME)  # stored, so there is no work
    for answer in (result, pickle.loads(pickle.dumps(result))):
        for later in (answer.confidence_interval, answer.to_dict, answer.report):
            with pytest.raises(exactdb.TimeLimitError):
                later(0.77)
    expected = exactdb.exact_test(7, 15, 12, 15).to_dict(0.77)
    assert result.to_dict(0.77, timeout=math.inf) == expected
    with pytest.raises(exactdb.TimeLimitError):
        exactdb.exact_test(7, 15, 12, 15).confidence_interval(0.77, timeout=NO_TIME)
    with pytest.raises(exactdb.TimeLimitError):
        _ = exactdb.rejection_region(15, 15, 0.0123, timeout=NO_TIME).size


def test_a_changing_timeout_does_not_fill_the_cache():
    expected = exactdb.pvalue(7, 15, 12, 16, timeout=1)
    before = len(HOT)
    assert {exactdb.pvalue(7, 15, 12, 16, timeout=1 + n / 7) for n in range(9)} == {expected}
    assert len(HOT) == before
    with pytest.raises(exactdb.InputError, match="more than"):
        exactdb.pvalue(16, 15, 12, 16, timeout=1)


@pytest.mark.parametrize(
    ("name", "value"),
    [("timeout", bad) for bad in (0, -1.0, math.nan, "5", True, [1])]
    + [("workers", bad) for bad in (0, -2, 1.5, "2", False)],
)
def test_a_bad_budget_is_refused(name, value):
    exactdb.pvalue(7, 15, 12, 15, timeout=1)
    with pytest.raises(exactdb.InputError, match=name):
        exactdb.pvalue(7, 15, 12, 15, **{name: value})


def test_a_deadline_reaches_workers_from_any_thread(monkeypatch):
    monkeypatch.setattr(ConvexPvalue, "of", until_stopped)
    with ThreadPoolExecutor(1) as pool:
        call = pool.submit(exactdb.pvalue, [7, 8], [150, 151], 12, 150, workers=2, timeout=0.2)
    assert isinstance(call.exception(), exactdb.TimeLimitError)
    assert not our_threads()


@pytest.mark.parametrize(
    ("trouble", "error"),
    [(_thread.interrupt_main, KeyboardInterrupt), (lambda: 1 / 0, ZeroDivisionError)],
)
def test_ctrl_c_or_an_error_stops_every_worker(trouble, error, ctrl_c_raises):
    together, endings = threading.Barrier(2), []

    def work(task):
        together.wait()
        try:
            until_stopped(task and trouble())
        except BaseException as ending:
            endings.append(type(ending))
            raise

    with pytest.raises(error):
        share(work, range(9), 2)
    assert len(endings) == 2 and AssertionError not in endings
    assert not our_threads()


def test_failed_workers_free_their_arrays_at_once():
    together, arrays = threading.Barrier(2), []

    def work(task):
        array = np.zeros(3)
        arrays.append(weakref.ref(array))
        together.wait()
        until_stopped(1 / task)

    gc.disable()
    try:
        with suppress(ZeroDivisionError):
            share(work, range(2), 2)
        assert [array() for array in arrays] == [None, None]
    finally:
        gc.enable()


def test_a_row_timeout_is_for_each_row(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(time, "monotonic", lambda: clock[0])

    def spend(seconds):
        clock[0] += seconds
        checkpoint()

    def cost(counts):
        spend(counts[0].sum())
        return counts[0] * 1.0

    assert columns.row_by_row(cost, (np.array([2, 3, 1, 3]),), Pace(1, 3.5)).tolist() == [
        2,
        3,
        1,
        3,
    ]
    with pytest.raises(exactdb.TimeLimitError, match=r"timeout=3\.5"):
        columns.row_by_row(cost, (np.array([1, 4, 1]),), Pace(1, 3.5))
    with pytest.raises(exactdb.TimeLimitError, match="timeout=2 "), time_limit(2):
        columns.row_by_row(cost, (np.array([2, 3]),), Pace(1, 3.5))

    monkeypatch.setattr(
        ConvexPvalue, "of", lambda _, tables: spend(len(tables[0])) or 1 / tables[1]
    )
    monkeypatch.setattr(live, "interval", lambda *_: spend(2) or (0, 1))
    spec = make_spec("independent", {})
    counts = np.arange(4), np.full(4, 99), np.arange(4), np.full(4, 99)
    ask = {"db": None, "source": "live"}
    assert row_results(spec, counts, confidence_level=0.9, timeout=2.5, **ask)["high"].all()
    for level, timeout in ((0.9, 1.5), (None, 0.5)):
        with pytest.raises(exactdb.TimeLimitError):
            row_results(spec, counts, confidence_level=level, timeout=timeout, **ask)
