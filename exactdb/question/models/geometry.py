"""The two matrices of outcomes, told apart by a design's length. Others ask the model."""

import numpy as np

from exactdb.question.models.design import Counts, Design, Mask, Outcome, shape


def is_paired(design: Design) -> bool:
    return len(design) == 1


def possible(design: Design) -> Mask:
    if not is_paired(design):
        return np.ones(shape(design), dtype=bool)
    counts = np.arange(design[0] + 1)
    return counts[:, None] <= counts[::-1]


def split(counts: tuple[int, ...]) -> tuple[Design, Outcome]:
    """Part one table's counts, in the public order, into its design and outcome."""
    if len(counts) == 3:
        return counts[2:], (counts[0], counts[1])
    return (counts[1], counts[3]), (counts[0], counts[2])


def part(counts: Counts) -> tuple[Counts, Counts]:
    """`split` for columns: those of the sizes, and those of the outcomes."""
    return (counts[2:], counts[:2]) if len(counts) == 3 else (counts[1::2], counts[::2])


def join(design: Design, outcome: Outcome) -> tuple[int, ...]:
    if is_paired(design):
        return (*outcome, design[0])
    return outcome[0], design[0], outcome[1], design[1]


def as_columns(design: Design, outcome: Outcome) -> Counts:
    return tuple(np.array([count], dtype=np.int64) for count in join(design, outcome))


def describe(design: Design) -> str:
    if is_paired(design):
        return f"{design[0]:,} pairs"
    return f"{design[0]:,} v {design[1]:,}"
