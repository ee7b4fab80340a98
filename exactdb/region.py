"""A rejection region."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from exactdb import lookup
from exactdb._described import Described
from exactdb.engine.chances import mask_chances
from exactdb.lookup import Question
from exactdb.question.counts import true_rates
from exactdb.question.design import Design, Floats, Mask, describe, possible
from exactdb.runtime.caching import cached_attribute

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False)
class Region(Described):
    """The outcomes with p ≤ `alpha`, as a read-only `mask[x1, x2]` (for pairs, `[x12, x21]`).

    `design` is (n1, n2) or (n,). The options used are attributes too.

    >>> import exactdb
    >>> region = exactdb.rejection_region(15, 20, alpha=0.05)
    >>> bool(region.mask[2, 12]), region.design, region.size <= 0.05
    (True, (15, 20), True)
    """

    mask: Mask
    alpha: float
    design: Design
    source: str
    _question: Question

    def __post_init__(self) -> None:
        self.mask.flags.writeable = False

    @cached_attribute
    def size(self) -> float:
        """The region's largest probability on the null boundary, certified like a p-value."""
        with self._question.timed_again():
            return lookup.region_size(self._question, self.design, self.alpha, self.mask)

    def power(self, p1: ArrayLike, p2: ArrayLike, *, timeout: float | None = None) -> Any:
        """The region's probability at the true rates (p12 and p21 for pairs), which broadcast.

        >>> import exactdb
        >>> exactdb.rejection_region(15, 30).power(0.15, [0.15, 0.6]).round(3)
        array([0.04 , 0.851])
        """
        first, second, shape = true_rates(self.model, p1, p2)
        window = range(self.mask.shape[0]), range(self.mask.shape[1])
        with self._question.timed_again(timeout):
            return in_shape(mask_chances(self.design, self.mask, window, first, second), shape)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the region on the grid of outcomes.

        >>> import exactdb
        >>> exactdb.rejection_region(15, 20).plot().figure.savefig("region.png")
        """
        from exactdb import plots

        return plots.rejection_region(self, ax=ax)

    def __repr__(self) -> str:
        rejected = f"{self.mask.sum():,} of {possible(self.design).sum():,} outcomes"
        rows = [
            ("design", describe(self.design)),
            ("rejects", f"{rejected} at alpha {self.alpha:g} ({self.source})"),
        ]
        return self._text(rows, self._cautions())


def in_shape(values: Floats, shape: tuple[int, ...]) -> Any:
    """A float for scalar arguments, otherwise an array."""
    return values.reshape(shape) if shape else values.item()
