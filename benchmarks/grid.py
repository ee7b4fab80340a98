"""The slowest intervals over a grid of sizes, allocations, rates and tests."""

import itertools
import math
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from timing import Line, at_most, once, unit

import exactdb

BANDS = {(100, 1000, 10_000, 50_000): 8, (300_000,): 30, (2_000_000,): 100}  # the targets in U
ALLOCATIONS = (1, 1), (3, 1), (1, 200)
RATES = 1e-4, 1e-3, 0.02, 0.5
EFFECTS = 1.0, 0.6
FORMS = [{"two_sided": form} for form in ("square", "central")]
FORMS += [{"alternative": side} for side in ("less", "greater")]
DEFAULT_TESTS = [
    {"parameter": parameter, **form, **adjustment}
    for parameter in ("difference", "ratio", "odds-ratio")
    for form in FORMS
    for adjustment in ({}, {"berger_boos": 0.001})
]
BOSCHLOO = {"method": "boschloo", "parameter": "odds-ratio"}
SHOWN = 3  # of the slowest cells


class Cell(NamedTuple):
    counts: tuple[int, ...]
    options: dict[str, Any]

    def interval(self) -> object:
        with warnings.catch_warnings(action="ignore"):
            result = exactdb.exact_test(*self.counts, source="live", **self.options)
            return result.confidence_interval()

    def __str__(self) -> str:
        options = (name if name == "berger_boos" else value for name, value in self.options.items())
        return "{:,}/{:,} v {:,}/{:,}, ".format(*self.counts) + ", ".join(options)


def tables(sizes: tuple[int, ...]) -> list[tuple[int, ...]]:
    """`sizes` are those of the larger group."""
    found = []
    for size, shares, rate, effect in itertools.product(sizes, ALLOCATIONS, RATES, EFFECTS):
        n1, n2 = (math.ceil(size * share / max(shares)) for share in shares)
        rng = np.random.default_rng([n1, n2, round(1 / rate), round(10 * effect)])
        found.append((int(rng.binomial(n1, rate * effect)), n1, int(rng.binomial(n2, rate)), n2))
    return list(dict.fromkeys(found))


def _timed(cells: list[Cell]) -> np.ndarray:
    """The slowest are timed again, since among so many some are slow only by chance."""
    seconds = np.array([once(cell.interval) for cell in cells])
    for index in np.argsort(-seconds)[: len(cells) // 50 + SHOWN]:
        again = [once(cells[index].interval) for _ in range(2)]
        seconds[index] = np.median([seconds[index], *again])
    return seconds


def _slowest(name: str, cells: list[Cell], target: float) -> Iterator[Line]:
    seconds = _timed(cells)
    over = np.count_nonzero(seconds > target * unit())
    work = f"{name}: median of {len(cells):,} cells, {over} over the target"
    yield at_most(work, float(np.median(seconds)), "U", unit(), target)
    for index in np.argsort(-seconds)[:SHOWN]:
        yield at_most(f"Among the slowest: {cells[index]}", seconds[index], "U", unit(), target)


def interval_grid() -> Iterator[Line]:
    for sizes, target in BANDS.items():
        cells = [Cell(counts, test) for counts in tables(sizes) for test in DEFAULT_TESTS]
        yield from _slowest(f"Groups to {max(sizes):,}", cells, target)


def boschloo_grid() -> Iterator[Line]:
    sizes, target = next(iter(BANDS.items()))
    cells = [Cell(counts, BOSCHLOO) for counts in tables(sizes) if counts[0] + counts[2] <= 300]
    yield from _slowest("Boschloo's odds ratio, to 300 events", cells, target)


def service_ratios() -> Iterator[Line]:
    rng = np.random.default_rng(1)
    sizes = np.rint(np.exp(rng.uniform(math.log(20), math.log(10_000), (2, 1000)))).astype(int)
    events = rng.binomial(sizes, np.exp(rng.uniform(math.log(0.005), math.log(0.5), 1000)))
    rows = np.column_stack((events[0], sizes[0], events[1], sizes[1])).tolist()
    seconds = _timed([Cell(row, {"parameter": "ratio"}) for row in rows])
    work = "Ratio intervals, groups of 20 to 10,000 and rates of 0.005 to 0.5: 99th percentile"
    yield at_most(work, float(np.quantile(seconds, 0.99)), "U", unit(), 1)


ROWS = [service_ratios, interval_grid, boschloo_grid]
