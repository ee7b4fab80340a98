"""The boundary-optimised (BORR) ordering of Gabriel, Nason, Fay and Follmann."""

from functools import lru_cache

import numpy as np

from exactdb.engine.records.bases import Unconditional
from exactdb.engine.tails.ordering import Ordering
from exactdb.kernels.greedy import region_rows
from exactdb.methods.unconditional.binomial_grid import binomial_grid
from exactdb.question.method_facts import Costs, Limit, Shape
from exactdb.question.models.design import Design, Floats, Mask, Ranks, shape
from exactdb.question.shapes import blind_corners
from exactdb.question.spec import Spec
from exactdb.runtime.pacing import pieces

_RATES = np.arange(1000) / 999
_LEVELS_OF_EACH_KIND = 5000


class Borr(Unconditional):
    name = "borr"
    title = "BORR test"
    parameters = ("ratio", "difference", "odds-ratio")
    default_alternative = "greater"
    settings = ("tuning",)
    symmetric = False

    def ordering(self, spec: Spec, design: Design) -> Ordering:
        plain = spec.unadjusted().at(spec.default_null)
        return Ordering(design, blind_corners(spec), lambda: _ranks(plain, design).astype(float))

    def shape(self, spec: Spec) -> Shape:
        return Shape(convex=True, ignores_null=True)

    def ordering_limit(self, spec: Spec) -> Limit:
        return Limit.square(500, 1000)  # past this, the lowest level is too small for a float

    def costs(self, spec: Spec) -> Costs:
        table, interval = super().costs(spec)
        return Costs(table + 110, interval)


BORR = Borr()


@lru_cache(maxsize=8)
def _ranks(spec: Spec, design: Design) -> Ranks:
    assert spec.tuning is not None
    n1, n2 = design
    first = binomial_grid(n1, _RATES)
    below = np.concatenate(
        (np.zeros((1, len(_RATES))), np.cumsum(binomial_grid(n2, _RATES), axis=0))
    )
    lowest = n1**n1 * n2**n2 / (n1 + n2) ** (n1 + n2)
    spacing = (lowest, 1.0, _LEVELS_OF_EACH_KIND)
    levels = np.union1d(np.linspace(*spacing), np.geomspace(*spacing))

    entry = _entries(first, below, levels)
    entry[n1, 0] = lowest
    favoured = _region(first, below, spec.tuning)
    x1, x2 = np.indices(shape(design))
    order = np.lexsort((x2.ravel(), -x1.ravel(), entry.ravel(), ~favoured.ravel()))
    ranks = np.empty(len(order), dtype=np.int32)
    ranks[order if spec.alternative == "greater" else order[::-1]] = np.arange(1, len(order) + 1)
    return ranks.reshape(shape(design))


def _entries(first: Floats, below: Floats, levels: Floats) -> Floats:
    """The lowest level whose region holds each outcome, or 1."""
    work = 3 * (first.size + below.size)
    parts = (levels[start:stop] for start, stop in pieces(len(levels), work))
    counts = np.concatenate([region_rows(first, below, part) for part in parts])
    widest_so_far = np.maximum.accumulate(counts, axis=0)
    columns = np.arange(len(below) - 1)
    index = [np.searchsorted(row, columns, side="right") for row in widest_so_far.T]
    return np.append(levels, 1.0)[np.array(index)]


def _region(first: Floats, below: Floats, level: float) -> Mask:
    return np.arange(len(below) - 1) < region_rows(first, below, np.array([level])).T
