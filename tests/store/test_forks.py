"""A child forked while another thread is in the middle of something."""

import pytest

from store.support import python

# `stall` holds the other thread at the awkward moment, until the fork is done or is seen to wait.
FORK = """
import os, signal, sys, threading
import exactdb
reached, forked, parent = threading.Event(), threading.Event(), os.getpid()
def stall():
    if os.getpid() == parent and not reached.is_set():
        reached.set()
        forked.wait(1)
{setup}
thread = threading.Thread(target=work)
thread.start()
assert reached.wait(60)
if (child := os.fork()) == 0:
    signal.alarm(30)
    os._exit(0 if work() else 1)
forked.set()
thread.join()
print(os.waitpid(child, 0)[1])
"""


def test_while_a_field_of_a_result_is_computed():
    setup = """
record = exactdb.question.spec.MethodRecord
estimates = record.estimates
record.estimates = lambda *arguments: stall() or estimates(*arguments)
def work():
    return exactdb.exact_test(7, 15, 12, 15).estimate < 0
"""
    assert python(FORK.format(setup=setup)) == "0\n"


@pytest.mark.slow
def test_while_a_module_is_imported_on_first_use():
    setup = """
def on_event(event, arguments):
    if event == "exec" and getattr(arguments[0], "co_filename", "").endswith("live.py"):
        stall()
sys.addaudithook(on_event)
def work():
    return exactdb.exact_test(7, 15, 12, 15, source="live").pvalue < 0.1
"""
    assert python(FORK.format(setup=setup)) == "0\n"
