"""What an ordering is: a key for each outcome, small when extreme, and the tails that follow.

A *cut* is the set of outcomes whose key is at most some limit. An outcome's *tail* is the cut that
just holds it and its ties. A *blind* outcome says nothing about the effect, as no events in either
group say nothing about a ratio. It is in no tail, and its p-value is 1.
"""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from exactdb.engine.numerics.geometry import possible
from exactdb.kernels.unconditional import runs_up_to
from exactdb.question.models.design import Design, Floats, Ints, Mask, Outcome, Ranks, shape
from exactdb.runtime.pacing import checkpoint, per_call, pieces


class Tolerance(NamedTuple):
    """How close two keys are when they tie."""

    relative: float = 0.0
    absolute: float = 0.0


ROUNDED = Tolerance(relative=1e-10)
LOGARITHMIC = Tolerance(absolute=1e-10)
EXACT = Tolerance()


class Cut(NamedTuple):
    """The outcomes up to some key, with the last key inside and the next outside (or NaN)."""

    runs: Ints
    last: float
    following: float


class Layers(NamedTuple):
    """Convex tails of a statistic, whose edges a search finds only in the rows that it needs.

    Each limit gives {T ≤ limit} if `lower`, joined with {T ≥ −limit} if `upper`.
    """

    code: int
    null: float
    limits: tuple[float, ...]
    lower: bool
    upper: bool
    blind_corners: int


class Ranking(NamedTuple):
    """The outcomes with information, most extreme first, and where each tie group starts."""

    outcomes: Ints
    starts: Ints

    def scatter(self, values: Floats, design: Design, uninformative: float) -> Floats:
        """Put one value for each ranked outcome into a matrix."""
        matrix = np.where(possible(design), uninformative, np.nan)
        matrix[self.outcomes[:, 0], self.outcomes[:, 1]] = values
        return matrix

    def ranks(self, design: Design) -> Ranks:
        groups = np.repeat(np.arange(1.0, len(self.starts)), np.diff(self.starts))
        return np.nan_to_num(self.scatter(groups, design, len(self.starts))).astype(np.int32)

    def stretches(self, work_each: float) -> Iterator[Ints]:
        """`starts` in pieces of one kernel call, each sharing its end with the next."""
        marks = np.searchsorted(self.starts, np.arange(0, self.starts[-1], per_call(work_each)))
        ends = [*marks.tolist(), len(self.starts) - 1]
        for i, j in pairwise(ends):
            checkpoint()
            if i < j:
                yield self.starts[i : j + 1]


class Ordering:
    """An ordering held as a matrix of keys, which is computed on first use.

    `blind_corners` counts the blind outcomes: (0, 0), then (n1, n2) too. Like impossible outcomes,
    they have NaN for a key.
    """

    def __init__(
        self,
        design: Design,
        blind_corners: int,
        compute: Callable[[], Floats],
        tolerance: Tolerance = EXACT,
    ) -> None:
        self.design = design
        self.blind_corners = blind_corners
        self.tolerance = tolerance
        self._compute = compute
        self._keys: Floats | None = None

    def keys(self) -> Floats:
        if self._keys is None:
            keys = np.ascontiguousarray(self._compute(), dtype=np.float64)
            if len(self.design) == 1:
                keys[~possible(self.design)] = np.nan
            for corner in ((0, 0), (-1, -1))[: self.blind_corners]:
                keys[corner] = np.nan
            self._keys = keys
        return self._keys

    def key(self, outcome: Outcome) -> float:
        return float(self.keys()[outcome])

    def cut(self, limit: float) -> Cut:
        """The outcomes whose key is at most `limit`; none if it is NaN."""
        return Cut(*runs_up_to(self.keys(), limit))

    def tails(self, *limits: float) -> Ints | Layers:
        """Each limit's `cut`, in the form that is quickest to search."""
        parts = [self.cut(limit).runs for limit in limits]
        return parts[0] if len(parts) == 1 else stacked(*parts)

    def is_blind(self, outcome: Outcome) -> bool:
        return outcome in ((0, 0), self.design)[: self.blind_corners]

    def reach(self, key: float) -> float:
        """The largest key tied with `key`."""
        if math.isinf(key):
            return key
        return key + self.tolerance.absolute + self.tolerance.relative * abs(key)

    def before(self, key: float) -> float:
        """The largest key ranked strictly before `key`, NaN if there can be none."""
        return math.nan if key == -math.inf else math.nextafter(-self.reach(-key), -math.inf)

    def ranking(self) -> Ranking:
        flat = self.keys().ravel()
        order = ascending(flat)
        earlier, later = flat[order[:-1]], flat[order[1:]]
        size = np.where(np.isinf(earlier), 0.0, np.abs(earlier))
        apart = later > earlier + self.tolerance.absolute + self.tolerance.relative * size
        starts = np.flatnonzero(np.append(True, apart))
        outcomes = np.column_stack(np.divmod(order, shape(self.design)[1]))
        return Ranking(outcomes, np.append(starts, len(order)))

    def ranks(self) -> Ranks:
        return self.ranking().ranks(self.design)


def ascending(values: Floats) -> Ints:
    """The indices that sort the values, without NaN. Many are sorted band by band, for Ctrl-C."""
    bands = len(values) // per_call(100) + 1
    sample = np.sort(values[:: 997 if bands > 1 else len(values)])
    bounds = sample[np.arange(1, bands) * len(sample) // bands]
    left, parts = ~np.isnan(values), []
    for bound in (*bounds, np.inf):
        checkpoint()
        indices = np.flatnonzero(left & (values <= bound))
        left[indices] = False
        parts.append(indices[np.argsort(values[indices])])
    return np.concatenate(parts)


def runs_mask(runs: Ints, design: Design) -> Mask:
    mask = np.zeros(shape(design), dtype=bool)
    for start, stop in pieces(len(runs), 100 + 2 * mask.shape[1]):
        for row, low, high in runs[start:stop].tolist():
            mask[row, low : high + 1] = True
    return mask


def stacked(*parts: Ints) -> Ints:
    """Several sets as one list of runs, in which an outcome counts once for each set."""
    runs = np.concatenate(parts)
    # Each part is sorted already, so a stable sort only has to merge them.
    return runs.take(np.argsort(runs[:, 0] << 32 | runs[:, 1], kind="stable"), axis=0)


def union(design: Design, *parts: Ints) -> Ints:
    if len(parts) == 1:
        return parts[0]
    runs = stacked(*parts)
    offsets = runs[:, 0] * shape(design)[1]
    covered = np.maximum.accumulate(offsets + runs[:, 2])
    runs[1:, 1] = np.maximum(runs[1:, 1], covered[:-1] + 1 - offsets[1:])
    return runs[runs[:, 1] <= runs[:, 2]]
