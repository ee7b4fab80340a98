"""A rejection region."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import count
from typing import TYPE_CHECKING, Any, NamedTuple, overload

import numpy as np

from exactdb import lookup
from exactdb._described import Described
from exactdb.errors import InputError, NotStoredError
from exactdb.lookup import Question
from exactdb.question.data.counts import true_rates, warn_of_indexes
from exactdb.question.models.design import Design, Floats, Mask
from exactdb.question.models.edges import NO_EDGE, Edges
from exactdb.question.options import floor
from exactdb.question.options.keywords import Number, Numbers
from exactdb.question.spec import Spec
from exactdb.runtime.caching import cached_attribute
from exactdb.runtime.strict_json import json_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class CriticalValues(NamedTuple):
    x2: int
    x1_at_most: int | None
    x1_at_least: int | None


class PairedCriticalValues(NamedTuple):
    x21: int
    x12_at_most: int | None
    x12_at_least: int | None


_ROWS: dict[tuple[str, ...], Any] = {
    row._fields: row for row in (CriticalValues, PairedCriticalValues)
}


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

    def critical_values(self, *, timeout: float | None = None) -> list[Any]:
        """The region as a table for a protocol: a named tuple for each count `x2`.

        With that many events in group 2, the test rejects if `x1` is at most `x1_at_most`, or at
        least `x1_at_least`. Either is None where there is no such count. An equivalence test
        rejects only if both hold. For pairs, the names are `x21`, `x12_at_most` and `x12_at_least`.
        A region that such a table cannot describe exactly raises `InputError`.
        `timeout`, in seconds, replaces the one that the test was given.

        >>> import exactdb
        >>> exactdb.rejection_region(15, 15).critical_values()[8]
        CriticalValues(x2=8, x1_at_most=2, x1_at_least=14)
        """
        question = self._question
        with question.timed_again(timeout):
            if question.spec.is_equivalence:
                less, greater = (
                    self._edges(side.spec, lookup.region(side, self.design, self.alpha)[0])
                    for side in question.sides()
                )
                columns = less.at_most, greater.at_least
            else:
                columns = self._edges(question.spec, self.mask)[:2]
        row = _ROWS[self._model.critical_names]
        known = (np.where(column == NO_EDGE, np.array(None), column).tolist() for column in columns)
        return list(map(row, count(), *known))

    def _edges(self, spec: Spec, mask: Mask) -> Edges:
        edges = Edges.of(mask, self._model.tops(self.design), spec.alternative)
        strays = [(second, xs[0]) for second, xs in enumerate(edges.others) if xs]
        if self._question.spec.is_equivalence:  # each side has only its own column of the table
            wrong = edges.at_least if spec.alternative == "less" else edges.at_most
            strays += [
                (second, wrong[second]) for second in np.flatnonzero(wrong != NO_EDGE).tolist()
            ]
        if strays:
            (first, second), (b, a) = self._model.outcomes, strays[0]
            raise InputError(
                f"this region has no critical values: with {second}={b}, the test of {spec.claim} "
                f"rejects {first}={a}, but not every {first} beyond it. Use the region's mask, or "
                "`exactdb region --out`, which list every outcome"
            )
        return edges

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
            return self._summary() | {"rejected": np.argwhere(self.mask).tolist()}

    def _summary(self) -> dict[str, Any]:
        return {
            **dict(zip(self._model.sizes, self.design, strict=True)),
            "alpha": self.alpha,
            "size": self._size_if_allowed(),
            "source": self.source,
            **self._test_fields(),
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
