"""The two matrices of outcomes, told apart by a design's length."""

from collections.abc import Sequence
from typing import Any

from exactdb.question.effects import sample_effects
from exactdb.question.models.design import Counts, Design, Mask, Outcome, one_row
from exactdb.question.models.model import Item
from exactdb.question.models.pairs import PAIRS
from exactdb.question.models.two_groups import TWO_GROUPS


def is_paired(design: Design) -> bool:
    return len(design) == 1


def possible(design: Design) -> Mask:
    return (PAIRS if is_paired(design) else TWO_GROUPS).possible(design)


def split(counts: Sequence[Item]) -> tuple[tuple[Item, ...], Any]:
    """The design and the outcome, of one table or of columns."""
    return (PAIRS if len(counts) == len(PAIRS.counts) else TWO_GROUPS).split(counts)


def join(design: Design, outcome: Outcome) -> tuple[int, ...]:
    return (PAIRS if is_paired(design) else TWO_GROUPS).join(design, outcome)


def as_columns(design: Design, outcome: Outcome) -> Counts:
    return one_row(join(design, outcome))


def sample_effect(parameter: str, design: Design, outcome: Outcome) -> float:
    return float(sample_effects(parameter, as_columns(design, outcome))[0])
