"""Which rows a file holds, and in what order. docs/format.md is the specification."""

from dataclasses import replace
from functools import lru_cache

from exactdb.question.models.design import Design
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


def orient(spec: Spec, design: Design) -> Image:
    """`symmetry.canonical`, quick enough to call for every design of a database."""
    order = (design[0] > design[-1]) - (design[0] < design[-1])
    stored, _, swap, flip = _canonical(spec, (2 + order, 2)[: len(design)])
    return Image(stored, design[::-1] if swap else design, swap, flip)


_canonical = lru_cache(maxsize=1024)(canonical)


def central_form(spec: Spec) -> Spec:
    return replace(spec, alternative="two-sided", two_sided="central")


def restatements(spec: Spec) -> list[Image]:
    """A test's images, which are the same for every design."""
    return images(spec, spec.matrix_model.example)


@lru_cache(maxsize=1024)
def is_halved(kind: str, spec: Spec) -> bool:
    """Whether every table of a test is its own mirror image, so that half of it is stored."""
    itself, *others = restatements(spec)
    return kind == PVALUES and any(other[:2] == itself[:2] for other in others)
