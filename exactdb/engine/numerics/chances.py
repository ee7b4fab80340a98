"""Probabilities of outcomes at true rates.

A *chance* is such a probability, at given rates, as opposed to a p-value. A set of outcomes is a
mask, or *runs*: triples of a row, a first column and a last column, sorted by row.
"""

import math

import numpy as np

from exactdb.engine.numerics.geometry import is_paired
from exactdb.kernels.unconditional import probabilities
from exactdb.question.models.design import Design, Floats, Ints, Mask
from exactdb.runtime.pacing import checkpoint, pieces

Window = tuple[range, range]
"""The rows and columns of a block of outcomes."""

NEGLIGIBLE = 1e-12  # the most probability that a sum of power leaves out


def space(design: Design) -> tuple[int, int, bool]:
    """A sample space as kernels take it."""
    return design[0], design[-1], len(design) == 1


def evaluation_work(design: Design, runs: int) -> float:
    """Rough operations for the probability of so many runs at one point."""
    if is_paired(design):
        return 100 + design[0] * min(design[0], 1500) / 4
    return 100 + 400 * math.sqrt(sum(design)) + runs


def probability_at(design: Design, runs: Ints, points: Floats, cutoff: float = 0.0) -> Floats:
    """The probability of `runs` at each row of `points`."""
    n1, n2, paired = space(design)
    parts = (points[i:j] for i, j in pieces(len(points), evaluation_work(design, len(runs))))
    return np.concatenate([probabilities(runs, n1, n2, paired, part, cutoff) for part in parts])


def as_points(design: Design, first: Floats, second: Floats) -> Floats:
    """Rates (θ1, θ2) or (θ12, θ21) in the form that `run_sums.pxi` takes."""
    if is_paired(design):
        concordant = np.maximum(1 - first - second, 0.0)
        return np.column_stack((first, concordant, second, concordant))
    return np.column_stack((first, 1 - first, second, 1 - second))


def runs_chance(design: Design, runs: Ints, point: Floats, cutoff: float = 1e-16) -> float:
    """At one row of `as_points`, without terms below `cutoff` times the likeliest."""
    checkpoint()
    return probabilities(runs, *space(design), point, cutoff).item()


def mask_runs(mask: Mask) -> Ints:
    bands = []
    for start, stop in pieces(len(mask), 10 * mask.shape[1]):
        padded = np.zeros((stop - start, mask.shape[1] + 2), dtype=bool)
        padded[:, 1:-1] = mask[start:stop]
        flat = padded.ravel()
        rows, columns = np.divmod(np.flatnonzero(flat[1:] != flat[:-1]), padded.shape[1])
        bands.append(np.column_stack((rows[::2] + start, columns[::2], columns[1::2] - 1)))
    return np.concatenate(bands)


def likely_window(design: Design, first: float, second: float) -> Window:
    """A block outside which the outcomes' total probability is below 1e-12."""
    return likely_counts(design[0], first), likely_counts(design[-1], second)


def core_window(design: Design, first: float, second: float, skipped: float) -> Window:
    """A block of central counts, outside which the total probability is at most `skipped`."""

    def core(n: int, rate: float) -> range:
        counts = likely_counts(n, rate)
        below = np.cumsum(_binomial(n, counts, rate))
        tail = skipped / 4 - 1e-12
        low, high = np.searchsorted(below, (tail, 1 - tail)).tolist()
        return counts[low : high + 1]

    return core(design[0], first), core(design[-1], second)


def likely_counts(n: int, rate: float, skipped: float = NEGLIGIBLE / 2) -> range:
    """The counts of one group, but for some whose total probability is below `skipped`."""
    return _around(n * rate, n * rate * (1 - rate), n, skipped)


def likely_totals(design: Design, first: float, second: float, skipped: float) -> range:
    """`likely_counts` for the events of two independent groups together."""
    events = design[0] * first, design[1] * second
    variance = events[0] * (1 - first) + events[1] * (1 - second)
    return _around(sum(events), variance, sum(design), skipped)


def _around(mean: float, variance: float, most: int, skipped: float) -> range:
    # Bernstein's inequality: each tail past r is below exp(−r² / (2·variance + 2r/3)).
    third = math.log(2 / skipped) / 3
    reach = third + math.sqrt(third**2 + 6 * third * variance)
    return range(max(0, math.floor(mean - reach)), min(most, math.ceil(mean + reach)) + 1)


def mask_chances(
    design: Design, mask: Mask, window: Window, first: Floats, second: Floats
) -> Floats:
    """The probability at each pair of rates of a set that `mask` shows in a window.

    It is off by no more than the probability outside the window.
    """
    rows, columns = window
    runs, points = mask_runs(mask), as_points(design, first, second)
    runs += (rows.start, columns.start, columns.start)
    # The kernel sums a run at once if it reaches an end of its row, and otherwise term by term.
    runs[runs[:, 1] == columns[0], 1] = 0
    runs[runs[:, 2] == columns[-1], 2] = design[-1]
    whole_rows = np.full((len(rows), 3), (0, 0, design[-1]))
    whole_rows[:, 0] = np.arange(rows.start, rows.stop)
    found = np.empty(len(points))
    for start, stop in pieces(len(points), mask.size):
        found[start:stop] = probability_at(design, runs, points[start:stop])
        if len(rows) <= design[0]:  # so that a certainty is still 1
            found[start:stop] /= probability_at(design, whole_rows, points[start:stop], 1e-17)
    return np.minimum(found, 1.0)


def _binomial(n: int, counts: range, rate: float) -> Floats:
    """The probability of each count, given that it is one of `counts`."""
    events = np.array(counts)
    logs = math.lgamma(n + 1) + _log_powers(events, rate) + _log_powers(n - events, 1 - rate)
    chances = np.exp(logs)
    return chances / chances.sum()


def _log_powers(counts: Ints, rate: float) -> Floats:
    """log(rate^count / count!)."""
    factorials = np.array([math.lgamma(count + 1) for count in counts.tolist()])
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(counts == 0, 0.0, counts * np.log(rate)) - factorials
