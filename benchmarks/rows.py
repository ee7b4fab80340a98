"""The benchmark's rows. Each function times some work, and its peer, and yields lines."""

import subprocess
import sys
import sysconfig
import timeit
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import numpy as np
from scipy import stats
from timing import (
    Line,
    around,
    at_most,
    faster_than,
    fresh,
    in_new_process,
    repeated,
    unit,
    within,
)

import exactdb

LARGE_PVALUE = """
import math, resource, statistics, sys, time
import exactdb

def timed(n):
    x1 = round(0.4 * n)
    x2 = x1 + round(1.5 * math.sqrt(n))  # a p-value near 0.03 at every size
    start = time.perf_counter()
    exactdb.pvalue(x1, n, x2, n, method={method!r}, source="live")
    return time.perf_counter() - start

seconds = statistics.median([timed({size} + step) for step in (-2, -1, 0, 1)][1:])
if sys.platform == "linux":  # there ru_maxrss starts from the parent's peak
    peak = 1024 * int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
else:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print([seconds, peak / 1e6])
"""


def _per_call(statement: str) -> float:
    timer = timeit.Timer(statement, globals={"pvalue": exactdb.pvalue})
    timer.timeit(1)
    return median(timer.repeat(7, 20_000)) / 20_000


def _random_tables(count: int, largest: int, seed: int) -> tuple[np.ndarray, ...]:
    rng = np.random.default_rng(seed)
    n1, n2 = rng.integers(1, largest + 1, (2, count))
    return rng.integers(0, n1 + 1), n1, rng.integers(0, n2 + 1), n2


def stored() -> Iterator[Line]:
    for statement, method, peer, factor in (
        ("pvalue(7, 20, 12, 20)", "z-pooled", stats.barnard_exact, 3000),
        ("pvalue(7, 20, 12, 20, method='boschloo')", "boschloo", stats.boschloo_exact, 1000),
    ):
        exactdb.pvalue(7, 20, 12, 20, method=method, source="stored")  # raises if it is not stored
        theirs = repeated(lambda peer=peer: peer([[7, 12], [13, 8]]), 21)
        work = f"stored `{statement}`"
        yield faster_than(work, _per_call(statement), peer.__name__, theirs, factor)


def million() -> Iterator[Line]:
    counts = _random_tables(1_000_000, 40, seed=1)
    rng = np.random.default_rng(2)
    values = rng.random(sum(range(2, 42)) ** 2)  # as many as those designs have outcomes
    positions = rng.integers(0, len(values), 1_000_000)
    ours = repeated(lambda: exactdb.pvalue(*counts, source="stored"), 15)
    gather = repeated(lambda: values[positions], 15)
    yield at_most("a million stored lookups, designs to 40", ours, "NumPy gather", gather, 4)


def command() -> Iterator[Line]:
    def process(*words: str) -> float:
        return repeated(lambda: subprocess.run(words, check=True, capture_output=True))

    script = str(Path(sysconfig.get_path("scripts"), "exactdb"))
    ours = process(script, "test", "7/15", "12/15")
    theirs = process(sys.executable, "-c", "import scipy.stats")
    work = "`exactdb test 7/15 12/15`, whole process"
    yield at_most(work, ours, "import scipy.stats", theirs, 0.5)


def boschloo() -> Iterator[Line]:
    ours = fresh(
        lambda n: exactdb.pvalue(40, n, 55, n, method="boschloo", source="live"), around(100)
    )
    yield faster_than("live Boschloo p-value, 100 v 100", ours, "U", unit(), 100)


def z_pooled() -> Iterator[Line]:
    ours = fresh(lambda n: exactdb.pvalue(400, n, 450, n, source="live"), around(1000))
    theirs = repeated(lambda: stats.barnard_exact([[400, 450], [600, 550]]), 3)
    work = "live two-sided z-pooled p-value, 1,000 v 1,000"
    yield faster_than(work, ours, "barnard_exact", theirs, 1000)


def matrix() -> Iterator[Line]:
    options = {"method": "boschloo", "alternative": "less", "source": "live"}
    ours = fresh(lambda n: exactdb.pvalue_matrix(n, n + 1, **options), around(99))
    yield at_most("whole one-sided Boschloo matrix, 99 v 100", ours, "U", unit(), 1)


def region() -> Iterator[Line]:
    options = {"method": "boschloo", "alternative": "less", "alpha": 0.025, "source": "live"}
    ours = fresh(lambda n: exactdb.rejection_region(n, n + 2, **options).mask, around(98))
    yield faster_than("one-sided Boschloo region, 98 v 100", ours, "U", unit(), 15)


def csm() -> Iterator[Line]:
    ours = fresh(lambda n: exactdb.pvalue(40, n, 55, n, method="csm", source="live"), around(100))
    yield at_most("live CSM p-value, 40/100 v 55/100", ours, "U", unit(), 1)


def chan_zhang() -> Iterator[Line]:
    def interval(n2: int) -> object:
        result = exactdb.exact_test(10, 35, 24, n2, two_sided="central", source="live")
        return result.confidence_interval()

    ours = fresh(interval, around(61))
    yield at_most("Chan–Zhang interval, 10/35 v 24/61", ours, "U", unit(), 2)


def fisher() -> Iterator[Line]:
    import exact_tests  # the benchmark extra

    batches = [_random_tables(100_000, 1000, seed) for seed in range(4)]
    tables = [
        np.stack([x1, n1 - x1, x2, n2 - x2], axis=1).reshape(-1, 2, 2).tolist()
        for x1, n1, x2, n2 in batches
    ]
    ours = fresh(lambda i: exactdb.pvalue(*batches[i], method="fisher", source="live"), range(4))
    theirs = fresh(lambda i: [exact_tests.fisher_exact(table) for table in tables[i]], range(4))
    work = "live two-sided Fisher, 100,000 tables, groups to 1,000"
    yield at_most(work, ours, "exact-tests", theirs, 1)


def memory() -> Iterator[Line]:
    for method in ("z-pooled", "boschloo"):
        for size in (100, 1000, 10_000, 100_000):
            seconds, megabytes = in_new_process(LARGE_PVALUE.format(method=method, size=size))
            work = f"live {method} p-value, {size:,} a group (process peak {megabytes:.0f} MB)"
            if size < 100_000:
                yield Line(work, seconds, "", "", "", None)
            else:
                yield Line(work, seconds, "", "", "2 s, 500 MB", seconds <= 2 and megabytes <= 500)


def borr() -> Iterator[Line]:
    ours = fresh(lambda n: exactdb.ordering(n, n, method="borr", source="live"), around(20))
    yield within("BORR ordering, 20 v 20", ours, 1)


def sample_size() -> Iterator[Line]:
    # One search each, because a second would revisit the first one's designs.
    one_sided = {"method": "boschloo", "alternative": "greater", "alpha": 0.025}
    for name, rates, options, limit in (
        ("one-sided Boschloo", (0.45, 0.30), one_sided, 0.5),
        ("two-sided Fisher", (0.345, 0.303), {"method": "fisher"}, 5),
    ):
        exactdb.sample_size(0.6, 0.3, ratio=2, source="live", **options)  # loads the code
        start = timeit.default_timer()
        plan = exactdb.sample_size(*rates, power=0.8, source="live", **options)
        seconds = timeit.default_timer() - start
        yield within(f"{name} sample size, {plan.n1:,} a group", seconds, limit)


ROWS = [
    *(stored, million, command, boschloo, z_pooled, matrix, region, csm, chan_zhang),
    *(fisher, memory, borr, sample_size),
]
