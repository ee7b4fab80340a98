"""The benchmark's rows for what storing saves and costs, in the form of rows.py."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import product
from pathlib import Path
from statistics import median

from timing import (
    Line,
    around,
    at_most,
    every_core,
    fresh,
    once,
    repeated,
    unit,
    untargeted,
    within,
)

import exactdb
import exactdb_builder

THE_TEST = "method = 'z-pooled' and two_sided = 'square'"
BY_FUNCTION = f"""
select avg(exact_power(0.2, 0.6, n1, n2)) from coverage where {THE_TEST}
"""
BY_VIEW = f"""
select sum(binomial_pmf(x1, n1, 0.2) * binomial_pmf(x2, n2, 0.6)) / 1600
from rejection_regions where {THE_TEST} and alpha = 0.05
"""


@contextmanager
def _built(plan: object) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        with every_core():
            exactdb_builder.build(plan, folder)
        yield Path(folder)


def _forget() -> None:
    exactdb.set_cache_limit(exactdb.set_cache_limit(0))


def first_lookups() -> Iterator[Line]:
    """The designs near 100 fill files as those of `standard` do, 25 or so to a file."""
    sizes = [{"n1": {"from": 85, "to": 100}, "n2": {"from": 100, "to": 115}}]
    sizes += [{"n1": n, "n2": n} for n in around(1000)]
    plan = {"tests": [{"alternative": "two-sided", "designs": sizes}]}
    with _built(plan) as folder, exactdb.connect(folder) as db:

        def lookup(n1: int, n2: int, source: str = "stored") -> float:
            return exactdb.pvalue(n1 // 3, n1, n2 // 2, n2, db=db, source=source)

        seconds = fresh(lambda n1: lookup(n1, 100), range(85, 101, 2))
        yield at_most("a new design of 100 v 100, in a new file", seconds, "U", unit(), 0.03)
        seconds = fresh(lambda n1: lookup(n1, 101), range(85, 101, 2))
        yield at_most("the same in a file that has been checked", seconds, "U", unit(), 0.03)
        yield untargeted("the same live", fresh(lambda n: lookup(n, n, "live"), around(100)))
        work = "one outcome of a stored 1,000 v 1,000, in a new file"
        yield at_most(work, fresh(lambda n: lookup(n, n), around(1000)), "U", unit(), 0.06)
        yield untargeted("the same live", fresh(lambda n: lookup(n, n, "live"), around(1000)))


def loaded_intervals() -> Iterator[Line]:
    test = {"parameter": "ratio", "alternative": "two-sided"}
    window = {"n1": 15_000, "n2": 15_000, "max_events": 5, "confidence_levels": 0.95}
    with _built({"tests": [test | window]}) as folder, exactdb.connect(folder) as db:
        db.preload(confidence_levels=0.95, **test)
        exactdb.connect().preload(designs=[(30, 30)], confidence_levels=0.95)
        for work, n, options in (
            ("a whole design", 30, {}),
            ("a window of 15,000 v 15,000", 15_000, test | {"db": db}),
        ):
            tests = [
                partial(exactdb.exact_test, x1, n, x2, n, source="stored", **options)
                for x1, x2 in product(range(6), repeat=2)
            ]
            results = [each() for each in tests * 30]
            seconds = median(once(result.confidence_interval) for result in results)
            yield within(f"a loaded interval, of {work}", seconds, 20e-6)
            seconds = median(once(partial(_with_interval, each)) for each in tests * 30)
            yield untargeted("the same with its test", seconds)
        live = partial(exactdb.exact_test, 3, 15_000, 5, 15_000, source="live", **test)
        yield untargeted("the same live", repeated(partial(_with_interval, live)))


def _with_interval(test: Callable[[], exactdb.Result]) -> None:
    test().confidence_interval()


def power_of_all_designs() -> Iterator[Line]:
    with exactdb.connect() as db:
        db.sql("set threads = 1")  # as the benchmark has one core

        def seconds(query: str) -> float:
            return repeated(lambda: (_forget(), db.sql(query).fetchall()))

        work = "`exact_power` of 1,600 stored designs, from disk"
        yield at_most(work, seconds(BY_FUNCTION), "the view", seconds(BY_VIEW), 5)


def trials() -> Iterator[Line]:
    with tempfile.TemporaryDirectory() as folder:
        with every_core():
            seconds = once(partial(exactdb_builder.build, "trials", folder))
        size = sum(path.stat().st_size for path in Path(folder).rglob("*") if path.is_file())
        line = within(f"building `trials` on every core, {size / 1e6:.1f} MB", seconds, 300)
        yield line._replace(target="5 min, 50 MB", met=line.met and size <= 50e6)
        for work, call in (
            ("a Boschloo region, 1,000 v 1,000", partial(exactdb.rejection_region, 1000, 1000)),
            ("its power", partial(exactdb.power, 0.3, 0.36, 1000, 1000)),
            ("its sample size, 0.3 v 0.37", partial(exactdb.sample_size, 0.3, 0.37)),
        ):
            stored, live = (
                repeated(partial(call, method="boschloo", db=folder, source=source))
                for source in ("auto", "live")
            )
            line = at_most(f"from `trials`: {work}", stored, "live", live, 1)
            yield line._replace(target="", met=None)


ROWS = [first_lookups, loaded_intervals, power_of_all_designs, trials]
