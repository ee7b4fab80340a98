"""A rejection region by its edges: a few numbers for each second count, in place of a matrix."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from exactdb.question.models.design import Ints, Mask
from exactdb.runtime.pacing import pieces

NO_EDGE = -1


class Edges(NamedTuple):
    """For each second count: the critical values of the first, and what they leave out.

    `others` is None throughout if they leave nothing out. Otherwise it lists, for each second
    count, the first counts between the critical values that are rejected too.
    """

    at_most: Ints
    at_least: Ints
    others: NDArray[np.object_]

    @classmethod
    def of(cls, mask: Mask, tops: Ints, alternative: str) -> "Edges":
        """`tops` has the largest possible first count for each second one."""
        first, last, rejected = np.empty((3, len(tops)), dtype=np.int64)  # first and last accepted
        counts = np.arange(len(mask))
        for start, stop in pieces(len(tops), 10 * len(mask)):
            part = slice(start, stop)
            accepted = np.greater(counts <= tops[part, None], mask[:, part].T, order="C")
            first[part] = accepted.argmax(axis=1)
            last[part] = counts[-1] - accepted[:, ::-1].argmax(axis=1)
            rejected[part] = np.count_nonzero(mask[:, part], axis=0)
        whole = rejected > tops
        first[whole] = tops[whole] + 1 if alternative == "less" else 0
        last[whole] = first[whole] - 1
        others = np.full(len(tops), None)
        if (rejected > first + tops - last).any():
            for second, (low, high) in enumerate(zip(first, last, strict=True)):
                others[second] = (low + np.flatnonzero(mask[low : high + 1, second])).tolist()
        return cls(first - 1, np.where(last < tops, last + 1, NO_EDGE), others)

    @property
    def suffice(self) -> bool:
        """Whether the critical values describe the region exactly."""
        return self.others[0] is None

    def runs(self, tops: Ints) -> Ints:
        """The region with its counts exchanged, as rows of a second count and two first ones."""
        runs = np.zeros((len(tops), 2, 3), dtype=np.int64)
        runs[:, :, 0] = np.arange(len(tops))[:, None]
        runs[:, 0, 2], runs[:, 1, 1], runs[:, 1, 2] = self.at_most, self.at_least, tops
        runs = runs[np.column_stack(self[:2]) != NO_EDGE]
        if self.suffice:
            return runs
        singles = [(second, x, x) for second, listed in enumerate(self.others) for x in listed]
        runs = np.concatenate((runs, singles))
        return runs[np.lexsort((runs[:, 1], runs[:, 0]))]

    def mask(self, tops: Ints) -> Mask:
        narrow = np.min_scalar_type(-tops[0] - 2)  # which compares several times faster
        counts: NDArray[Any] = np.arange(tops[0] + 1, dtype=narrow)
        mask = np.empty((len(counts), len(tops)), dtype=bool)
        at_least = np.where(self.at_least == NO_EDGE, tops + 1, self.at_least)
        at_most, at_least, tops = (each.astype(narrow) for each in (self.at_most, at_least, tops))
        for start, stop in pieces(len(counts), 5 * len(tops)):
            rows = counts[start:stop, None]
            mask[start:stop] = (rows <= at_most) | ((rows >= at_least) & (rows <= tops))
        for second, listed in enumerate(() if self.suffice else self.others):
            mask[listed, second] = True
        return mask
