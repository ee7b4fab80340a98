"""Live power."""

from collections.abc import Callable
from itertools import product

import numpy as np

from exactdb.engine import direct
from exactdb.engine.numerics.chances import (
    NEGLIGIBLE,
    Window,
    as_points,
    likely_counts,
    likely_totals,
    likely_window,
    mask_chances,
    probability_at,
)
from exactdb.engine.regions.region_search import region_runs
from exactdb.kernels import fisher_power
from exactdb.question.models.design import Design, Floats, Mask, cells, shape
from exactdb.question.options.limits import check_size
from exactdb.question.spec import Spec
from exactdb.runtime.pacing import checkpoint

_SKIPPED = 1e-16  # relative to the likeliest outcome
_WORTH_A_WALK = 10_000  # outcomes; fewer are quickly summed, for many rates at once
_TILE = 3000  # rows and columns filled in between two looks at the deadline
_FORMS = {
    "less": fisher_power.LOW_TAIL,
    "greater": fisher_power.HIGH_TAIL,
    "central": fisher_power.EACH_TAIL,
    "minlike": fisher_power.BY_POINT,
    "blaker": fisher_power.BY_TAIL,
}


def power(spec: Spec, design: Design, alpha: float, first: Floats, second: Floats) -> Floats:
    if not len(first):
        return np.zeros(0)
    window = _summed_counts(design[0], first), _summed_counts(design[-1], second)
    return power_of_rates(spec, design, alpha, window)(first, second)


def _summed_counts(n: int, rates: Floats) -> range:
    """A group's counts, but for those that are too unlikely to be summed at any of the rates."""
    lowest, highest = (likely_counts(n, rate, _SKIPPED**1.5) for rate in (rates.min(), rates.max()))
    return range(lowest.start, highest.stop)


def power_of_rates(
    spec: Spec, design: Design, alpha: float, window: Window | None = None
) -> Callable[[Floats, Floats], Floats]:
    """One design's power as a function of the true rates. Its calls share a region.

    A `window` promises that only the outcomes in it will be likely.
    """
    if 0 in design:
        return lambda first, second: np.zeros(len(first))
    check_size(spec, design, "power")
    if not spec.unconditional:
        return lambda first, second: _direct_power(spec, design, alpha, first, second)
    runs = region_runs(spec, design, alpha, window)
    return lambda first, second: np.minimum(
        probability_at(design, runs, as_points(design, first, second), _SKIPPED), 1.0
    )


def rejected(spec: Spec, design: Design, alpha: float, window: Window) -> Mask:
    """A window of the region of a test that needs no supremum."""
    rows, columns = window
    mask = np.ones((len(rows), len(columns)), dtype=bool)
    for top, left in product(range(0, len(rows), _TILE), range(0, len(columns), _TILE)):
        down, across = slice(top, top + _TILE), slice(left, left + _TILE)
        for side in spec.sides():  # only an equivalence test has two
            checkpoint()
            mask[down, across] &= direct.rejected(side, design, alpha, rows[down], columns[across])
    return mask


def can_walk(spec: Spec, alpha: float) -> bool:
    # The test with a formula for its power is Fisher's at odds ratio 1, as in the kernel.
    return spec.record.approximates_power(spec.unadjusted()) and 1e-90 < alpha < 0.5


def walked_power(
    spec: Spec, alpha: float
) -> Callable[[Design, float, float, float], tuple[float, float]]:
    """For a test that `can_walk`: a function of a design, two rates and the probability to skip.

    It gives the power, and how far off that can be besides what was skipped.
    """
    form, share = _FORMS[spec.two_sided or spec.alternative], 0.5 if spec.midp else 1.0

    def walk(design: Design, first: float, second: float, skipped: float) -> tuple[float, float]:
        checkpoint()
        n1, n2 = design
        # In equal groups every table ties with its mirror image, and the two-sided forms agree.
        walked = fisher_power.EACH_TAIL if spec.two_sided and n1 == n2 else form
        level = alpha / 2 if walked == fisher_power.EACH_TAIL else alpha
        counts = likely_counts(n1, first, skipped / 4), likely_counts(n2, second, skipped / 4)
        totals = likely_totals(design, first, second, skipped / 4)
        return fisher_power.walk_power(n1, n2, first, second, walked, level, share, *counts, totals)

    return walk


def _direct_power(
    spec: Spec, design: Design, alpha: float, first: Floats, second: Floats
) -> Floats:
    powers = np.full(len(first), np.nan)
    if can_walk(spec, alpha) and cells(design) > _WORTH_A_WALK:
        walk = walked_power(spec, alpha)
        for index, rates in enumerate(zip(first.tolist(), second.tolist(), strict=True)):
            found, doubt = walk(design, *rates, NEGLIGIBLE / 2)
            powers[index] = min(max(found, 0.0), 1.0) if doubt < NEGLIGIBLE / 2 else np.nan
    if (left := np.isnan(powers)).any():
        powers[left] = _summed_power(spec, design, alpha, first[left], second[left])
    return powers


def _summed_power(
    spec: Spec, design: Design, alpha: float, first: Floats, second: Floats
) -> Floats:
    def within(window: Window, part: slice) -> Floats:
        mask = rejected(spec, design, alpha, window)
        return mask_chances(design, mask, window, first[part], second[part])

    windows = [likely_window(design, *rates) for rates in zip(first, second, strict=True)]
    if sum(len(rows) * len(columns) for rows, columns in windows) >= cells(design) <= 1e8:
        rows, columns = shape(design)
        return within((range(rows), range(columns)), slice(None))
    return np.concatenate([within(window, slice(i, i + 1)) for i, window in enumerate(windows)])
