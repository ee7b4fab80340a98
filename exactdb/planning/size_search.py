"""Searches over sample sizes for the first at which a condition holds."""

import math
from bisect import bisect_left
from collections.abc import Callable
from typing import NamedTuple

from exactdb.errors import NotStoredError


class Scan(NamedTuple):
    """What was found among the sizes up to `searched_to`, none of which was left undecided."""

    smallest: int | None
    stable: int | None  # every size from here to `searched_to` reaches the target
    searched_to: int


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


def first_in_blocks(may_hold: Callable[[int, int], bool], low: int, high: int) -> int | None:
    """The first size at which any condition holds.

    `may_hold(low, high)` is false only if it holds at none of those sizes, and exact for one size.
    """
    if low > high or not may_hold(low, high):
        return None
    if low == high:
        return low
    middle = math.isqrt(low * high)
    return first_in_blocks(may_hold, low, middle) or first_in_blocks(may_hold, middle + 1, high)


def scan_sizes(
    reaches: Callable[[int], bool],
    start: int,
    patience: int,
    largest: int,
    progress: Callable[[int], object] | None,
) -> Scan:
    """Try every size from `start` until a long run of them reaches the target.

    An ordering can be so poor that its power never gets there, or does not stay. So past the size
    `patience` the scan goes on only while one of a few larger sizes is seen to reach the target.
    """
    smallest = stable = None
    for n1 in range(start, largest + 1):
        if progress is not None:
            progress(n1)
        try:
            reached = reaches(n1)
        except NotStoredError:
            if smallest is None:
                raise
            return Scan(smallest, stable, n1 - 1)  # the look beyond the answer ends with the tables
        if reached:
            smallest, stable = smallest or n1, stable or n1
            if n1 - stable >= min(max(15, stable // 10), 100):
                return Scan(smallest, stable, n1)
            continue
        stable = None
        if n1 >= patience:
            patience = next(filter(reaches, growing_sizes(n1, largest)[1:]), 0)
            if not patience:
                return Scan(smallest, None, n1)
    return Scan(smallest, stable, largest)
