"""Searches over sample sizes for the first at which a condition holds."""

import math
from bisect import bisect_left
from collections.abc import Callable

from exactdb.errors import NotStoredError


def growing_sizes(start: int, largest: int) -> list[int]:
    sizes = [start]
    while sizes[-1] < largest:
        sizes.append(min(math.ceil(1.5 * sizes[-1]), largest))
    return sizes if start <= largest else []


def first_size(holds: Callable[[int], bool], start: int, largest: int) -> int | None:
    """The first size at which a condition holds that, once true, stays true."""
    below = start - 1
    for size in growing_sizes(start, largest):
        if holds(size):
            return below + 1 + bisect_left(range(below + 1, size), True, key=holds)
        below = size
    return None


def scan_sizes(
    reaches: Callable[[int], bool],
    start: int,
    largest: int,
    progress: Callable[[int], object] | None,
) -> tuple[int, int, int] | None:
    """The smallest size that reaches, and the start and end of the first long run of them."""
    smallest = stable = None
    for n1 in range(start, largest + 1):
        if progress is not None:
            progress(n1)
        try:
            reached = reaches(n1)
        except NotStoredError:
            if smallest is None:
                raise
            return smallest, stable or n1, n1 - 1  # the look beyond the answer ends with the tables
        if not reached:
            stable = None
            continue
        smallest, stable = smallest or n1, stable or n1
        if n1 - stable >= min(max(15, stable // 10), 100):
            break
    return None if smallest is None else (smallest, stable or n1 + 1, n1)
