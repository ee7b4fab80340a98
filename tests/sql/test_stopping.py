"""Ctrl-C, `interrupt()` and the command's timeout stop a function in mid-call."""

import os
import signal
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import duckdb
import pytest

import exactdb
from exactdb.runtime.pacing import checkpoint
from store.support import cli, python

pytestmark = pytest.mark.usefixtures("ctrl_c_raises")

ROWS = "from range(3) t(i)"
RUN = [
    "select exact_pvalue(1, 4, 1, 4)",
    "select try(exact_pvalue(1, 4, 1, 4)), exact_pvalue(2, 4, 1, 4), exact_pvalue(3, 4, 1, 4)",
    f"select exact_pvalue(i, 4, 1, 4), exact_pvalue(i, 4, 2, 4) {ROWS}",
    f"insert into kept select try(exact_pvalue(i, 4, 1, 4)) {ROWS}",
    "insert into kept values (round(exact_pvalue(1, 4, 1, 4), 2))",
]
BOUND = "select round(exact_pvalue(1, 4, 1, 4), 2)"  # computed as the relation is made


def press_ctrl_c():
    signal.raise_signal(signal.SIGINT)


@pytest.fixture
def endless(monkeypatch):
    """Make `exact_pvalue` do something once, then go on until it is stopped."""
    unstopped = []

    def install(*actions):
        waiting = list(actions)

        def pvalue(*_, **__):
            while waiting:
                waiting.pop()()
            for _ in range(5000):
                checkpoint()
                time.sleep(0.001)
            unstopped.append(True)
            raise AssertionError("never stopped")

        monkeypatch.setattr(exactdb._calls, "pvalue", pvalue)

    yield install
    assert not unstopped


def opened(path, threads, attached):
    db = exactdb.connect(path)
    connection = db.attach(duckdb.connect()) if attached else db
    connection.sql(f"set threads = {threads}; create table kept(p double)")
    return connection


def run(connection, query):
    return connection.sql(query).fetchall()


def assert_is_as_before(connection):
    query = "select exact_test(1, 4, 1, 4).pvalue, count(*) from kept"
    assert run(connection, query) == [(1, 0)]
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.parametrize("attached", [False, True])
@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c_stops_a_call(small_database, endless, threads, attached):
    connection = opened(small_database, threads, attached)
    for query in [*RUN, BOUND]:
        endless(press_ctrl_c)
        # DuckDB makes a RuntimeError of a Ctrl-C that it sees first.
        with pytest.raises((KeyboardInterrupt, RuntimeError)) as raised:
            try:
                run(connection, query)
            finally:
                time.sleep(0)  # Python looks for signals after a call
        assert raised.type is KeyboardInterrupt or str(raised.value) == "Query interrupted"
        assert_is_as_before(connection)


def test_any_error_from_a_signals_handler_is_raised(small_database, endless):
    def alarm():
        raise TimeoutError("the user's own")

    connection = opened(small_database, 1, attached=False)
    for query in RUN[:2]:
        endless(alarm)
        with pytest.raises(TimeoutError, match="the user's own"):
            try:
                run(connection, query)
            finally:
                time.sleep(0)
        assert_is_as_before(connection)


def test_a_ctrl_c_that_the_program_catches_spares_another_threads_query(
    small_database, monkeypatch
):
    started, caught = threading.Event(), threading.Event()

    def pvalue(model, counts, options):
        started.set()
        assert caught.wait(30)
        checkpoint()
        return counts[0] / 2

    connection = opened(small_database, 2, attached=True)
    monkeypatch.setattr(exactdb._calls, "pvalue", pvalue)
    with ThreadPoolExecutor(1) as pool:
        answer = pool.submit(run, connection, RUN[0])
        assert started.wait(30)
        with pytest.raises(KeyboardInterrupt):
            press_ctrl_c()
        caught.set()
        assert answer.result() == [(0.5,)]


def test_ctrl_c_is_heard_again_after_an_event_loop(small_database):
    connection = opened(small_database, 2, attached=False)
    signal.set_wakeup_fd(-1)  # as a loop leaves it
    connection.sql("select 1")
    assert signal.set_wakeup_fd(-1) != -1


def test_an_exit_from_a_signals_handler_is_not_swallowed(small_database, endless):
    endless(sys.exit)
    with pytest.raises(SystemExit):
        run(exactdb.connect(small_database), BOUND)


@pytest.mark.parametrize("threads", [1, 2])
def test_interrupt_stops_a_call(small_database, endless, threads):
    connection = opened(small_database, threads, attached=True)
    for query in RUN:
        endless(lambda: connection.interrupt())
        with pytest.raises(duckdb.InterruptException):
            run(connection, query)
        assert_is_as_before(connection)


def test_a_stop_is_only_for_the_query_that_it_was_meant_for(small_database, monkeypatch):
    db, root = exactdb.connect(small_database), duckdb.connect()
    first, second = db.attach(root.cursor()), db.attach(root.cursor())
    query, pvalue = f"select min(exact_pvalue(i, 4, 1, 4)) > 0 {ROWS}", exactdb._calls.pvalue

    def after(action):
        def patched(*counts, **options):
            action()
            checkpoint()
            return pvalue(*counts, **options)

        monkeypatch.setattr(exactdb._calls, "pvalue", patched)

    first.interrupt()
    with pytest.raises(KeyboardInterrupt):
        press_ctrl_c()
    after(second.interrupt)
    assert run(first, "select exact_pvalue(1, 4, 1, 4)") == [(1,)]

    pressed = threading.Event()
    after(lambda: (press_ctrl_c(), pressed.wait(60)))
    with ThreadPoolExecutor(1) as pool:
        go = threading.Event()
        other_threads = pool.submit(lambda: go.wait() and run(db, query))
        with pytest.raises(KeyboardInterrupt):
            go.set()
            for _ in range(60_000):
                time.sleep(0.001)
        pressed.set()
    assert other_threads.result() == [(True,)]

    signal.signal(signal.SIGINT, lambda *_: None)  # the program has its own use for it
    assert run(first, query) == [(True,)]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_signals_stay_with_their_owners():
    code = """
import os, signal, socket, exactdb
from exactdb.runtime import ctrl_c
signal.signal(signal.SIGINT, signal.default_int_handler)
exactdb.connect().sql("select 1")
if not os.fork():
    try:
        signal.raise_signal(signal.SIGINT)
    finally:
        os._exit(0)
os.wait()
loops, _ = socket.socketpair()
loops.setblocking(False)
signal.set_wakeup_fd(loops.fileno())
exactdb.connect().sql("select 1")
print(ctrl_c._count(), signal.set_wakeup_fd(-1) == loops.fileno())
"""
    assert python(code) == "0 True\n"


@pytest.mark.parametrize("query", [RUN[1], BOUND, f"select try(exact_pvalue(i, 4, 1, 4)) {ROWS}"])
def test_try_does_not_hide_the_commands_timeout(endless, monkeypatch, query):
    # As on a loaded machine, the timer is late.
    wait = threading.Event.wait
    monkeypatch.setattr(threading.Event, "wait", lambda e, s=None: wait(e, s and s + 0.2))
    endless()
    result = cli("sql", query, "--timeout", 0.05, "--format", "json")
    assert (result.exit_code, result.stdout) == (1, "")
    assert "did not finish within timeout=0.05 seconds" in result.stderr


def test_a_query_that_ends_after_its_time_has_failed(small_database):
    session = exactdb.connect(small_database)._open_session()
    with pytest.raises(exactdb.TimeLimitError), session.time_limit(0.001):
        time.sleep(0.05)
