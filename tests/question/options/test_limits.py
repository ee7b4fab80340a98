"""Size limits, and stopping a long computation."""

import re
import signal
import subprocess
import sys
import tracemalloc

import pytest

import exactdb
from exactdb.engine import live  # noqa: F401  (loaded here, so that imports are not traced below)
from exactdb.question.options.limits import check_size, limit_for
from exactdb.question.options.validation import make_spec

TOO_LARGE = [
    lambda: exactdb.pvalue(5, 5000, 9, 5000, method="csm"),
    lambda: exactdb.pvalue([5, 5], [10, 10**8], 9, 10**8),
    lambda: exactdb.pvalue(5, 1200, 9, 20, method="borr"),
    lambda: exactdb.pvalue(5, 10**5, 9, 10**5, e_plus_m=True),
    lambda: exactdb.pvalue_matrix(10**5, 10**5),
    lambda: exactdb.ordering(10**5, 10**5, method="fisher"),
    lambda: exactdb.rejection_region(10**5, 10**5),
    lambda: exactdb.power(0.1, 0.2, 10**4, 10**4, method="csm"),
    lambda: exactdb.paired.pvalue(5, 9, 10**7),
    lambda: exactdb.multinomial_test([[5000, 1], [1, 5000]]),
]


@pytest.mark.parametrize("ask", TOO_LARGE)
def test_past_a_limit_the_error_names_another_method_and_nothing_is_allocated(ask):
    tracemalloc.start()
    try:
        with pytest.raises(exactdb.TooLargeError, match=r"limit is .*method='(z-p|fisher|m)"):
            ask()
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("task", ["pvalue", "interval", "table", "region", "power"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"midp": True},
        {"e_plus_m": True, "null": 0.1},
        {"method": "csm", "alternative": "less"},
        {"method": "boschloo", "parameter": "ratio"},
        {"parameter": "odds-ratio", "null": 2, "alternative": "greater"},
        {"parameter": "odds-ratio", "null": 2, "two_sided": "central"},
        {"method": "melded", "null": 0.1},
    ],
    ids=str,
)
def test_the_way_out_of_a_refusal_is_not_refused_in_turn(options, task):
    spec = make_spec("independent", options)
    design = (limit_for(spec, task).equal_groups + 1,) * 2
    with pytest.raises(exactdb.TooLargeError) as refusal:
        check_size(spec, design, task)
    advice = str(refusal.value).split("; ")[-1]
    method = re.search("method='(.+?)'", advice)[1]
    dropped = ("midp", "e_plus_m") * ("no adjustment" in advice)
    dropped += ("two_sided",) * (method != spec.method)
    dropped += ("parameter", "null") * ("for no effect" in advice)
    kept = {name: value for name, value in spec.options().items() if name in options}
    kept = {name: value for name, value in kept.items() if name not in dropped}
    same_task = "a p-value" not in advice and "for no effect" not in advice
    other = make_spec("independent", kept | {"method": method})
    check_size(other, design, task if same_task else "pvalue")


LONG = {
    "search": "exactdb.pvalue(n // 3, 3000 * n, n // 2, 3000 * n)",
    "mid-p": "exactdb.pvalue(n // 3, 333 * n, n // 2, 333 * n, method='simple', midp=True)",
    "walk": "exactdb.pvalue(100 * n, 300 * n, 101 * n, 300 * n, method='boschloo')",
    "edge": "exactdb.pvalue(99 * n, 300 * n, 98 * n, 300 * n, parameter='odds-ratio', null=1.01)",
    "column": "exactdb.pvalue(range(n), range(n, 2 * n), n, 9 * n, null=0.1)",
    "sweep": "exactdb.pvalue_matrix(n, n, null=0.1)",
    "csm": "exactdb.pvalue(1, n // 3, 2, n // 3, method='csm')",
}


@pytest.mark.sampled(9)
@pytest.mark.parametrize("name", LONG)
def test_signals_are_handled_all_through_a_long_computation(name):
    """Python runs a handler only between kernel calls, so its gaps are what Ctrl-C would wait.

    The gaps are in processor time, which other work on the machine does not stretch.
    """
    program = f"""
import signal, time, exactdb
def run(n): {LONG[name]}
run(9)
seen = [time.process_time()]
signal.signal(signal.SIGALRM, lambda *_: seen.append(time.process_time()) or check())
def check():
    global ready
    if not ready and seen[-1] - seen[0] > 1.5:
        ready = True  # first, since the handler can interrupt itself
        print('ready', flush=True)
ready = False
signal.setitimer(signal.ITIMER_REAL, 0.02, 0.02)
try:
    while True: run(3000)
except KeyboardInterrupt:
    signal.setitimer(signal.ITIMER_REAL, 0)
    seen.append(time.process_time())
    print(max(b - a for a, b in zip(seen, seen[1:])))
"""
    with subprocess.Popen(
        [sys.executable, "-c", program],
        stdout=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as child:
        assert child.stdout.readline() == "ready\n"
        child.send_signal(signal.SIGINT)
        assert float(child.communicate(timeout=120)[0]) < 1.0
