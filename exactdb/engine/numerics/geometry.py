"""The two matrices of outcomes, told apart by a design's length."""

import numpy as np

from exactdb.question.effects import sample_effects
from exactdb.question.models.design import Counts, Design, Mask, Outcome
from exactdb.question.models.pairs import PAIRS
from exactdb.question.models.two_groups import TWO_GROUPS


def is_paired(design: Design) -> bool:
    return len(design) == 1


def possible(design: Design) -> Mask:
    return (PAIRS if is_paired(design) else TWO_GROUPS).possible(design)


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


def sample_effect(parameter: str, design: Design, outcome: Outcome) -> float:
    return float(sample_effects(parameter, as_columns(design, outcome))[0])
