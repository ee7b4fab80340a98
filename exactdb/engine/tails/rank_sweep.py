"""A *sweep* goes through a whole ranking, tail by tail, in pieces short enough for Ctrl-C."""

import numpy as np

from exactdb.engine.numerics.chances import evaluation_work, space
from exactdb.engine.numerics.geometry import is_paired, possible
from exactdb.engine.tails.boundary import Boundary
from exactdb.engine.tails.ordering import Ranking
from exactdb.kernels.unconditional import DEGREE, sweep, sweep_arcs, tabulate, tails_at_own_rates
from exactdb.question.models.design import Design, Floats, shape
from exactdb.runtime.pacing import pieces


def tail_suprema(boundary: Boundary, ranking: Ranking, midp: bool) -> Floats:
    """The supremum of each ranked outcome's tail."""
    table, slack = _tabulated(boundary)
    totals, suprema = np.zeros(table.shape[2]), np.empty(len(ranking.outcomes))
    best = 0.0
    for starts in ranking.stretches(len(totals)):
        best = sweep(table, slack, ranking.outcomes, starts, midp, totals, best, suprema)
    return suprema


def arc_suprema(
    boundary: Boundary, ranking: Ranking, midp: bool, arcs: Floats, hulls: Ranking | None = None
) -> tuple[Floats, Floats]:
    """Each tail's supremum over its outcome's own arc, and a bound over the whole boundary.

    With `hulls`, each tail's hull takes its place.
    """
    table, slack = _tabulated(boundary)
    totals = np.zeros(table.shape[2])
    suprema, overall = np.empty((2, len(arcs)))
    added = ranking if hulls is None else hulls
    for asked in ranking.stretches(5 * len(totals)):
        first = np.searchsorted(ranking.starts, asked[0])
        starts = added.starts[first : first + len(asked)]
        sweep_arcs(
            table, slack, boundary.edges, added.outcomes, starts, asked, midp, arcs, totals,
            suprema, overall,
        )  # fmt: skip
    return suprema, overall


def tails_at(design: Design, ranking: Ranking, points: Floats, midp: bool) -> Floats:
    """Each tail's probability at its outcome's own point, or 0 where that point is NaN."""
    n1, n2, paired = space(design)
    lengths = possible(design).sum(axis=1)
    rows = np.column_stack((0 * lengths, lengths, lengths, 0 * lengths))
    tail, result = np.zeros(shape(design), dtype=bool), np.zeros(len(points))
    for starts in ranking.stretches(evaluation_work(design, 5 * n1)):
        tails_at_own_rates(
            n1, n2, paired, ranking.outcomes, starts, midp, points, tail, rows, result
        )
    return result


def _tabulated(boundary: Boundary) -> tuple[Floats, Floats]:
    design, panels = boundary.design, len(boundary.edges) - 1
    table = np.zeros((3 if is_paired(design) else 2, max(design) + 1, (DEGREE + 1) * panels + 1))
    slack = np.empty(panels)
    for start, stop in pieces(panels, 100 * DEGREE * max(design)):
        tabulate(boundary.curve, *space(design), boundary.edges, start, stop, table, slack)
    return table, slack
