"""Sample spaces: the shapes that designs, outcomes and whole tables take everywhere."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
Ranks = NDArray[np.int32]

Design = tuple[int, ...]
"""(n1, n2) for independent groups, (n,) for pairs."""

Outcome = tuple[int, int]
"""(x1, x2) or (x12, x21): the index into a design's matrices."""

Counts = tuple[NDArray[Any], ...]
"""Flat columns of equal length, such as (x1, n1, x2, n2) or (x12, x21, n).

They hold integers, but floats for a model's `times`, and tuples of integers if it `has_strata`.
"""


class Table(NamedTuple):
    """A test on every outcome of a design. Impossible outcomes have p-value NaN and rank 0."""

    pvalue: Floats
    rank: Ranks | None  # None for a central unconditional test, which has two orderings


def combine_sides(sides: Sequence[Floats]) -> Floats:
    """A test's p-values from those of `Spec.sides`."""
    return sides[0] if len(sides) == 1 else np.minimum(1.0, 2 * np.minimum(*sides))


def shape(design: Design) -> tuple[int, int]:
    return design[0] + 1, design[-1] + 1


def cells(design: Design) -> int:
    """The size of a design's matrices, impossible outcomes included."""
    return (design[0] + 1) * (design[-1] + 1)


def one_row(counts: tuple[Any, ...]) -> Counts:
    if isinstance(counts[0], tuple):
        return tuple(column_of_tuples([count]) for count in counts)
    return tuple(np.array([x], dtype=float if isinstance(x, float) else np.int64) for x in counts)


def column_of_tuples(rows: Iterable[tuple[Any, ...]]) -> NDArray[Any]:
    return np.fromiter(rows, dtype=object)


def codes_of(column: NDArray[Any]) -> Ints:
    """Whole numbers, 0 or more, that are equal just where the column's values are."""
    if column.dtype == object:
        seen: dict[Any, int] = {}
        return np.array([seen.setdefault(value, len(seen)) for value in column], dtype=np.int64)
    return np.unique(column, return_inverse=True)[1] if column.dtype.kind == "f" else column


def take(columns: Counts, rows: Ints | Mask | slice) -> Counts:
    return tuple(column[rows] for column in columns)


def distinct_rows(columns: Counts) -> tuple[Ints, Ints]:
    """One row for each distinct table, in sorted order, and each row's place among those."""
    order, new = _sorted_rows(columns)
    inverse = np.empty_like(order)
    inverse[order] = np.cumsum(new) - 1
    return order[new], inverse


def rows_by_design(sizes: Counts) -> dict[Design, Ints]:
    """Each design in the columns of sizes, in order of first appearance, with its rows in order."""
    order, new = _sorted_rows(sizes, stable=True)
    starts = np.flatnonzero(new)
    by_appearance = np.argsort(order[starts])
    starts, stops = starts[by_appearance], np.append(starts[1:], len(order))[by_appearance]
    designs = zip(*(column.tolist() for column in take(sizes, order[starts])), strict=True)
    spans = zip(designs, starts.tolist(), stops.tolist(), strict=True)
    return {design: order[start:stop] for design, start, stop in spans}


def _sorted_rows(columns: Counts, stable: bool = False) -> tuple[Ints, Mask]:
    """The order of rows of counts, and which in that order differ from the one before."""
    columns = tuple(map(codes_of, columns))
    spans = [int(column.max(initial=0)) + 1 for column in columns]
    if (span := math.prod(spans)) < 2**63:  # one key sorts many times faster than several
        key = np.ravel_multi_index(columns, spans).astype(np.min_scalar_type(span))
        # Up to 16 bits the stable sort is a radix sort, and the quickest.
        order = np.argsort(key, stable=stable or key.itemsize <= 2)
        ordered = [key[order]]
    else:
        order = np.lexsort(columns[::-1])
        ordered = [column[order] for column in columns]
    new = np.ones(len(order), dtype=bool)
    new[1:] = np.logical_or.reduce([column[1:] != column[:-1] for column in ordered])
    return order, new
