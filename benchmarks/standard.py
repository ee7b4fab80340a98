"""Times queries on a database built by `exactdb build standard`.

exactdb build standard --out tables
python benchmarks/standard.py tables
"""

import argparse
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial

import numpy as np

import exactdb

METHODS = ("z-pooled", "boschloo", "csm", "fisher")
REPETITIONS = 9

FIRST_LOOKUP = """
import sys, time
import duckdb, exactdb
start = time.perf_counter()
exactdb.pvalue(1, int(sys.argv[2]), 2, int(sys.argv[2]) - 1, db=sys.argv[1], source="stored")
print(time.perf_counter() - start)
"""
FUNCTION = "from rejection_region($3, $4, method := $1, two_sided := $2, source := 'stored')"
VIEW = """
select x1, x2, pvalue from rejection_regions
where method = ? and two_sided = ? and n1 = ? and n2 = ? and alpha = 0.05
"""
AGGREGATE = """
select method, count(*), avg((pvalue <= 0.05)::int) from pvalues
where alternative = 'less' group by method
"""


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def report(work: str, times: list[float], target: str = "") -> None:
    median, worst = 1e3 * statistics.median(times), 1e3 * max(times)
    print(f"| {work} | {median:,.1f} ms | {worst:,.1f} ms | {target} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description="Times queries on the standard database.")
    parser.add_argument("folder")
    folder = parser.parse_args().folder
    db = exactdb.connect(folder)
    largest = min(test["max_n"] for test in db.coverage() if test["method"] == METHODS[0])
    rng = np.random.default_rng(0)

    def large_design() -> list[int]:
        return rng.integers(largest // 2, largest + 1, 2).tolist()

    def region(method: str, form: str, query: str = VIEW) -> None:
        if not db.sql(query, [method, form, *large_design()]).fetchall():
            raise SystemExit(f"{folder} has no {form} {method} regions; build the standard plan")

    print(f"Designs to {largest} a group.\n\n| work | median | worst | target |\n|---|---|---|---|")
    process = [sys.executable, "-c", FIRST_LOOKUP, folder, str(largest)]
    first = [float(subprocess.check_output(process)) for _ in range(5)]
    report("open and first lookup, after imports", first, "200 ms")

    lookup = partial(exactdb.pvalue, db=db, source="stored")
    lookup(0, 1, 0, 1)
    times = []
    for method in METHODS * REPETITIONS:
        n1, n2 = large_design()
        times.append(seconds(partial(lookup, 1, n1, 2, n2, method=method)))
    report("a further new design", times, "10 ms")

    report("first SQL query of a process", [seconds(partial(region, "fisher", "minlike"))])
    report(
        "first call of an SQL function", [seconds(partial(region, "fisher", "minlike", FUNCTION))]
    )
    for method, form in (("csm", "square"), ("boschloo", "central")):
        times = [seconds(partial(region, method, form)) for _ in range(REPETITIONS)]
        report(f"one design's {form} {method} region from the view", times, "50 ms")
        times = [seconds(partial(region, method, form, FUNCTION)) for _ in range(REPETITIONS)]
        report("the same from `rejection_region`", times, "20 ms")

    n1, n2 = rng.integers(1, largest + 1, (2, 1_000_000))
    million = partial(lookup, rng.integers(0, n1 + 1), n1, rng.integers(0, n2 + 1), n2)
    report("a million mixed lookups, the first time", [seconds(million)])
    report("the same again", [seconds(million) for _ in range(3)])
    before = exactdb.set_cache_limit(2000)
    million()
    report("the same with a cache of 2,000 MB", [seconds(million) for _ in range(3)])
    exactdb.set_cache_limit(before)

    outcomes = sum(row[1] for row in db.sql(AGGREGATE).fetchall())
    times = [seconds(lambda: db.sql(AGGREGATE).fetchall()) for _ in range(3)]
    report(f"an aggregate over {outcomes:,} outcomes in SQL", times)


if __name__ == "__main__":
    main()
