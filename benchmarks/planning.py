"""Power, and sample sizes of large studies, in calls of SciPy's `boschloo_exact`."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from timing import Line, at_most, once, repeated, unit, untargeted

import exactdb


def _searches(
    name: str, most: float, *problems: tuple[float, float, str], **test: Any
) -> Iterator[Line]:
    exactdb.sample_size(0.3, 0.2, **test)  # loads the kernels
    for p1, p2, ratio in problems:
        seconds = once(partial(exactdb.sample_size, p1, p2, ratio=ratio, **test))
        yield at_most(f"{name}, {p1} v {p2}, allocated {ratio}", seconds, "U", unit(), most)


def large_sample_size() -> Iterator[Line]:
    problems = (0.05, 0.055, "1:1"), (0.3, 0.311, "1:1"), (0.05, 0.055, "1:2")
    yield from _searches("sample size", 20, *problems)


def fisher_sample_size() -> Iterator[Line]:
    problems = (0.01, 0.011, "1:1"), (0.5, 0.505, "1:1"), (0.01, 0.011, "1:2")
    yield from _searches("Fisher sample size", 80, *problems, method="fisher")


def berger_boos_sample_size() -> Iterator[Line]:
    problems = (0.3, 0.2, "1:1"), (0.3, 0.2, "1:2")
    yield from _searches("Berger-Boos sample size", 20, *problems, berger_boos=0.001)
    seconds = once(partial(exactdb.sample_size, 0.3, 0.25, berger_boos=0.001))
    yield untargeted("Berger-Boos sample size, 0.3 v 0.25", seconds)


def paired_sample_size() -> Iterator[Line]:
    search = exactdb.paired.sample_size
    search(0.3, 0.2)  # loads the kernels
    seconds = once(partial(search, 0.06, 0.05))
    yield at_most("paired sample size, 0.06 v 0.05", seconds, "U", unit(), 20)
    seconds = once(partial(search, 0.06, 0.06, null=-0.01, alternative="greater", alpha=0.025))
    yield untargeted("paired sample size, 0.06 v 0.06, with a margin of 0.01", seconds)


def summed_power() -> Iterator[Line]:
    """Power that is summed over a mask of rejected outcomes."""
    grid = np.linspace(0.01, 0.49, 100)
    large = exactdb.rejection_region(3000, 3000, method="pearson")
    for work, ask in {
        "stored power, 40 v 40, 10,000 pairs of rates": partial(
            exactdb.power, grid[:, None], grid, 40, 40, source="stored"
        ),
        "a region's power, 3,000 v 3,000": partial(large.power, 0.3, 0.33),
        "Pearson power, 100,000 a group": partial(
            exactdb.power, 0.3, 0.305, 100_000, 100_000, method="pearson"
        ),
        "McNemar power, 100,000 pairs": partial(
            exactdb.paired.power, 0.3, 0.305, 100_000, method="mcnemar"
        ),
        "Pearson sample size, 0.3 v 0.35": partial(
            exactdb.sample_size, 0.3, 0.35, method="pearson"
        ),
    }.items():
        yield untargeted(work, repeated(ask))


ROWS = [
    large_sample_size,
    fisher_sample_size,
    berger_boos_sample_size,
    paired_sample_size,
    summed_power,
]
