"""Sample sizes of large studies, in calls of SciPy's `boschloo_exact`."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from timing import Line, at_most, once, unit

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


ROWS = [large_sample_size, fisher_sample_size]
