"""Which rows a file holds, and in what order. docs/format.md is the specification."""

from dataclasses import replace
from functools import lru_cache

from exactdb.question.models.design import Design
from exactdb.question.spec import Spec
from exactdb.question.symmetry import Image, canonical, images

PVALUES = "pvalues"
SUMMARIES = "region_summaries"
INTERVALS = "intervals"
EDGES = "critical_values"
ANSWER_PVALUES = "answer_pvalues"
ANSWER_INTERVALS = "answer_intervals"

VALUE_COLUMNS = {
    PVALUES: ("rank", "pvalue"),
    SUMMARIES: ("critical_pvalue", "size", "rejected"),
    INTERVALS: ("low", "high"),
    EDGES: ("at_most", "at_least", "others"),
    ANSWER_PVALUES: ("pvalue",),
    ANSWER_INTERVALS: ("low", "high"),
}
LEVEL_COLUMN = {
    **dict.fromkeys((SUMMARIES, EDGES), "alpha"),
    **dict.fromkeys((INTERVALS, ANSWER_INTERVALS), "confidence_level"),
}
KINDS = tuple(VALUE_COLUMNS)

MATRICES = (PVALUES, INTERVALS)
"""The kinds that have a row for every outcome of a design."""

ANSWERS = (ANSWER_PVALUES, ANSWER_INTERVALS)
"""The kinds that hold single tables. Each is listed as a design is, with its outcome added."""

UNTURNED = (EDGES, *ANSWERS)
"""The kinds whose rows are stored as they are shown, and not in one orientation for all."""

LARGEST_COUNT = 2**31 - 1


def orient(spec: Spec, design: Design) -> Image:
    """`symmetry.canonical`, quick enough to call for every design of a database."""
    order = (design[0] > design[-1]) - (design[0] < design[-1])
    stored, _, swap, flip = _canonical(spec, (2 + order, 2)[: len(design)])
    return Image(stored, design[::-1] if swap else design, swap, flip)


_canonical = lru_cache(maxsize=1024)(canonical)


def central_form(spec: Spec) -> Spec:
    return replace(spec, alternative="two-sided", two_sided="central")


def restatements(spec: Spec, kind: str = PVALUES) -> list[Image]:
    """A test's images, which are the same for every design: those that a kind of file shows."""
    return images(spec, spec.matrix_model.example)[: 1 if kind in UNTURNED else None]


@lru_cache(maxsize=1024)
def is_halved(kind: str, spec: Spec) -> bool:
    """Whether every table of a test is its own mirror image, so that half of it is stored."""
    itself, *others = restatements(spec)
    return kind == PVALUES and any(other[:2] == itself[:2] for other in others)
