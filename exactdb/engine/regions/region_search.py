"""Rejection regions of unconditional tests, found by bisecting on the ordering's keys."""

import math
from collections.abc import Iterable

import numpy as np

from exactdb.engine.numerics.chances import Window, mask_runs
from exactdb.engine.numerics.logits import logit
from exactdb.engine.records.bases import unconditional_record
from exactdb.engine.regions.arc_search import ArcSearch, settles_all
from exactdb.engine.regions.key_search import KeySearch
from exactdb.engine.regions.witness import Witness
from exactdb.engine.supremum import unconditional
from exactdb.engine.supremum.unconditional import Side
from exactdb.engine.tails.boundary import largest_rejected
from exactdb.engine.tails.ordering import Cut, stacked, union
from exactdb.question.models.design import Design, Ints, cells, shape
from exactdb.question.shapes import is_convex
from exactdb.question.spec import Spec

_WORTH_A_WITNESS = 1000  # participants; in smaller designs a whole boundary is searched as quickly
_WORTH_ARCS = 14_400  # outcomes; with fewer, a Berger-Boos matrix is as quick


def region_search(
    side: Side, level: float, hints: Iterable[float] = (), rejected: float = math.nan
) -> KeySearch:
    """`rejected` is a key up to which all outcomes are known to be rejected."""
    limit, convex = largest_rejected(level), is_convex(side.spec)

    def accepts(cut: Cut) -> bool:
        if cut.last <= rejected:
            return False
        if convex:  # such a tail is searched faster by its edges than as runs
            return side.height(side.searched_tail(cut.last), limit, limit).height > limit
        return side.exceeds(side.tail(cut.last, cut.runs), limit)

    return KeySearch(side.ordering, side.ordering.cut, accepts, hints)


def region_runs(spec: Spec, design: Design, alpha: float, window: Window | None = None) -> Ints:
    """With a `window`, rejected outcomes outside it may be left out."""
    if spec.is_equivalence:
        less, greater = (region_runs(side, design, alpha, window) for side in spec.sides())
        return overlap(design, less, greater)
    sides = unconditional.sides_of(spec, design)
    level = alpha / len(sides)
    if not spec.berger_boos:
        return union(design, *(_side_runs(side, level) for side in sides))
    if cells(design) < _WORTH_ARCS or not all(settles_all(side, level) for side in sides):
        return mask_runs(unconditional.table(spec, design).pvalue <= alpha)
    rows, columns = window = window or (range(design[0] + 1), range(design[-1] + 1))
    masks = [ArcSearch(side, level, window).finish().inner for side in sides]
    return mask_runs(np.any(masks, axis=0)) + np.array([rows.start, columns.start, columns.start])


def _side_runs(side: Side, level: float) -> Ints:
    if not is_convex(side.spec) or sum(side.design) < _WORTH_A_WITNESS:
        # A p-value that ranks outcomes is rejected at the level, and seldom at thrice the odds.
        by_pvalue = unconditional_record(side.spec).ranks_by_pvalue
        probes = [logit(level), logit(level) + math.log(3)] if by_pvalue else []
        return region_search(side, level, probes).finish().inner
    witness = Witness(side.spec, level, side.boundary.nuisance(0.5, 0.5))
    rejected, accepted = witness.bracket(side.design)
    search = region_search(side, level, [rejected], rejected)
    search.accepted = accepted
    return search.finish().inner


def overlap(design: Design, first: Ints, second: Ints) -> Ints:
    """The outcomes in both sets: what each run shares with one that starts no later."""
    runs = stacked(first, second)
    offsets = runs[:, 0] * shape(design)[1]
    covered = np.maximum.accumulate(offsets + runs[:, 2])
    runs = runs[1:]
    runs[:, 2] = np.minimum(runs[:, 2], covered[:-1] - offsets[1:])
    return runs[runs[:, 1] <= runs[:, 2]]
