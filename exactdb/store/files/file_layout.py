"""Which rows a file holds, and in what order. docs/format.md is the specification."""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from exactdb.question.models.design import Design, Mask, cells, shape
from exactdb.question.models.geometry import is_paired, possible
from exactdb.question.spec import Spec
from exactdb.question.symmetry import Image, canonical, images

PVALUES = "pvalues"
SUMMARIES = "region_summaries"
INTERVALS = "intervals"
KINDS = (PVALUES, SUMMARIES, INTERVALS)

LEVEL_COLUMN = {SUMMARIES: "alpha", INTERVALS: "confidence_level"}
VALUE_COLUMNS = {
    PVALUES: ("rank", "pvalue"),
    SUMMARIES: ("critical_pvalue", "size", "rejected"),
    INTERVALS: ("low", "high"),
}


def prefixed(model: str, name: str) -> str:
    """The name of a view, or of a top-level folder, for a sampling model."""
    return f"paired_{name}" if model == "paired" else name


def orient(spec: Spec, design: Design) -> Image:
    """`symmetry.canonical`, quick enough to call for every design of a database."""
    order = (design[0] > design[-1]) - (design[0] < design[-1])
    stored, _, swap, flip = _canonical(spec, (2,) if is_paired(design) else (2 + order, 2))
    return Image(stored, design[::-1] if swap else design, swap, flip)


_canonical = lru_cache(maxsize=1024)(canonical)


def central_form(spec: Spec) -> Spec:
    return replace(spec, alternative="two-sided", two_sided="central")


def restatements(spec: Spec) -> list[Image]:
    """A test's images, which are the same for every design."""
    return images(spec, (1,) if spec.model == "paired" else (1, 2))


@lru_cache(maxsize=1024)
def is_halved(kind: str, spec: Spec) -> bool:
    """Whether every table of a test is its own mirror image, so that half of it is stored."""
    itself, *others = restatements(spec)
    return kind == PVALUES and any(other[:2] == itself[:2] for other in others)


def stored_outcomes(design: Design, halved: bool) -> Mask:
    """The outcomes that have a row. Rows follow the matrix, row by row."""
    if not halved:
        return possible(design)
    if is_paired(design):
        return np.triu(possible(design))
    return (np.arange(cells(design)) < row_count(design, halved)).reshape(shape(design))


def row_count(design: Design, halved: bool) -> int:
    if not is_paired(design):
        return (cells(design) + 1) // 2 if halved else cells(design)
    outcomes = (design[0] + 1) * (design[0] + 2) // 2
    return (outcomes + design[0] // 2 + 1) // 2 if halved else outcomes


def unpack(column: NDArray[Any], design: Design, halved: bool) -> NDArray[Any]:
    """The matrix of one design's rows. Impossible outcomes are NaN, or 0 among integers."""
    if not is_paired(design):
        mirrored = column[: cells(design) - len(column)][::-1]
        return np.concatenate((column, mirrored)).reshape(shape(design))
    matrix = np.full(shape(design), np.nan if column.dtype.kind == "f" else 0, column.dtype)
    present = stored_outcomes(design, halved)
    matrix[present] = column
    if halved:
        matrix.T[present] = column
    return matrix
