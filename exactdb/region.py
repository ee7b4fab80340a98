"""A rejection region."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from exactdb import lookup
from exactdb._described import Described
from exactdb.errors import NotStoredError
from exactdb.lookup import Question
from exactdb.question.data.counts import true_rates, warn_of_indexes
from exactdb.question.models.design import Design, Floats, Mask
from exactdb.question.options import floor
from exactdb.question.options.keywords import Number, Numbers
from exactdb.runtime.caching import cached_attribute
from exactdb.runtime.strict_json import json_text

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

    def _cautions(self) -> list[str]:
        floored = floor.of_alpha(self._question.spec, self.alpha, "little or nothing is rejected")
        return super()._cautions() + floored

    @cached_attribute
    def size(self) -> float:
        """The region's largest probability under the null hypothesis, certified like a p-value."""
        with self._question.timed_again():
            return lookup.region_size(self._question, self.design, self.alpha, self.mask)

    @overload
    def power(  # type: ignore[overload-overlap]
        self, p1: Number, p2: Number, *, timeout: float | None = None
    ) -> float: ...
    @overload
    def power(self, p1: Numbers, p2: Numbers, *, timeout: float | None = None) -> Floats: ...
    def power(self, p1: Numbers, p2: Numbers, *, timeout: float | None = None) -> Any:
        """The region's probability at the true rates `p1` and `p2` (p12 and p21 for pairs).

        They broadcast, and give a float or an array.
        `timeout`, in seconds, replaces the one that the test was given.

        >>> import exactdb
        >>> exactdb.rejection_region(15, 30).power(0.15, [0.15, 0.6]).round(3)
        array([0.04 , 0.851])
        """
        from exactdb.engine import live

        first, second, shape = true_rates(self._model, p1, p2)
        warn_of_indexes(zip(self._model.rates, (p1, p2), strict=True))
        with self._question.timed_again(timeout):
            return in_shape(live.probability(self.design, self.mask, first, second), shape)

    def to_dict(self, *, timeout: float | None = None) -> dict[str, Any]:
        """Every field as plain values, with the rejected outcomes as pairs of counts.

        `size` is None if `source="stored"` was asked for and it is not stored at this level.
        `timeout`, in seconds, replaces the one that the test was given.

        >>> import exactdb
        >>> record = exactdb.rejection_region(3, 3).to_dict()
        >>> record["rejected"], round(record["size"], 3)
        ([[0, 3], [3, 0]], 0.031)
        """
        with self._question.timed_again(timeout):
            size = self._size_if_allowed()
        return {
            **dict(zip(self._model.sizes, self.design, strict=True)),
            "alpha": self.alpha,
            "size": size,
            "source": self.source,
            **self._test_fields(),
            "rejected": np.argwhere(self.mask).tolist(),
        }

    def to_json(self, *, timeout: float | None = None) -> str:
        """`to_dict` as strict JSON.

        `timeout`, in seconds, replaces the one that the test was given.

        >>> import exactdb
        >>> exactdb.rejection_region(3, 3).to_json()[:32]
        '{"n1": 3, "n2": 3, "alpha": 0.05'
        """
        return json_text(self.to_dict(timeout=timeout))

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the region on the grid of outcomes, on `ax` or a new figure, and return the Axes.

        >>> import exactdb
        >>> exactdb.rejection_region(15, 20).plot().figure.savefig("region.png")
        """
        from exactdb import plots

        return plots.rejection_region(self, ax=ax)

    def _size_if_allowed(self) -> float | None:
        try:
            return self.size
        except NotStoredError:  # sizes are stored at some levels only
            return None

    def __repr__(self) -> str:
        rejected = f"{self.mask.sum():,} of {self._model.possible(self.design).sum():,} outcomes"
        rows = [
            ("design", self._model.describe_design(self.design)),
            ("rejects", f"{rejected} at alpha {self.alpha:g} ({self.source})"),
        ]
        return self._text(rows, self._cautions())


def in_shape(values: Floats, shape: tuple[int, ...]) -> Any:
    """A float for scalar arguments, otherwise an array."""
    return values.reshape(shape) if shape else values.item()
