"""Live power, and the cheaper question of whether it reaches a target."""

import math

import numpy as np

from exactdb.engine import direct
from exactdb.engine.boundary import as_points, probability_at
from exactdb.engine.chances import Window, core_window, likely_window, mask_chances
from exactdb.engine.region_search import RegionSearch, region_runs
from exactdb.engine.unconditional import sides_of
from exactdb.question.design import Design, Floats, Ints, cells, shape
from exactdb.question.limits import check_size
from exactdb.question.spec import Spec

_SKIPPED = 1e-16  # relative to the likeliest outcome
_LEAST_SKIPPED = 1e-4  # by a first look at a design; a closer call takes the full sum


def power(spec: Spec, design: Design, alpha: float, first: Floats, second: Floats) -> Floats:
    if 0 in design or not len(first):
        return np.zeros(len(first))
    check_size(spec, design, "power")
    if spec.unconditional:
        runs = region_runs(spec, design, alpha)
        chances = probability_at(design, runs, as_points(design, first, second), _SKIPPED)
        return np.minimum(chances, 1.0)

    def within(window: Window, part: slice) -> Floats:
        mask = direct.rejected(spec, design, alpha, *window)
        return mask_chances(design, mask, window, first[part], second[part])

    windows = [likely_window(design, *rates) for rates in zip(first, second, strict=True)]
    if sum(len(rows) * len(columns) for rows, columns in windows) >= cells(design) <= 1e8:
        rows, columns = shape(design)
        return within((range(rows), range(columns)), slice(None))
    return np.concatenate([within(window, slice(i, i + 1)) for i, window in enumerate(windows)])


class TargetCheck:
    """Decides, design after design, whether the power reaches a target.

    Most designs are settled by regions just inside or outside the true one, and the key that
    settled one design is tried first on the next. For a test that needs no supremum, most are
    settled by the likeliest outcomes alone.
    """

    def __init__(self, spec: Spec, alpha: float, rates: tuple[float, float], target: float) -> None:
        self.spec, self.alpha, self.target = spec, alpha, target
        self.first, self.second = np.array(rates)[:, None]
        self._probes = [math.nan, math.nan]
        self._last_gap = 0.0  # between the target and the previous design's power

    def __call__(self, design: Design) -> bool:
        spec = self.spec
        check_size(spec, design, "power")
        if not spec.berger_boos:
            verdict = self._bracket(design) if spec.unconditional else self._from_core(design)
            if verdict is not None:
                return verdict
        return bool(power(spec, design, self.alpha, self.first, self.second)[0] >= self.target)

    def _from_core(self, design: Design) -> bool | None:
        """Leaving outcomes out moves the power by no more than their probability."""
        skipped = max(self._last_gap / 4, _LEAST_SKIPPED)
        window = core_window(design, self.first.item(), self.second.item(), skipped)
        mask = direct.rejected(self.spec, design, self.alpha, *window)
        gap = mask_chances(design, mask, window, self.first, self.second).item() - self.target
        self._last_gap = abs(gap)
        return gap > 0 if abs(gap) > skipped else None

    def _bracket(self, design: Design) -> bool | None:
        point = as_points(design, self.first, self.second)

        def chance(runs: Ints | None) -> float:
            return 1.0 if runs is None else float(probability_at(design, runs, point, _SKIPPED)[0])

        sides = sides_of(self.spec, design)
        searches = [
            RegionSearch(side, self.alpha / len(sides), probe)
            for side, probe in zip(sides, self._probes, strict=False)
        ]
        lows, highs = [0.0] * len(sides), [1.0] * len(sides)
        while max(lows) < self.target <= sum(highs):
            if all(search.finished for search in searches):
                return None  # both sides count, and they might overlap
            _, index = max(
                (highs[i] - lows[i], i) for i, search in enumerate(searches) if not search.finished
            )
            search = searches[index]
            search.step()
            lows[index] = chance(search.inner)
            highs[index] = lows[index] if search.finished else chance(search.outer)
        reached = max(lows) >= self.target
        self._probes = [search.rejected if reached else search.accepted for search in searches]
        return reached
