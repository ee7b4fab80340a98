"""Probabilities of outcomes at true rates."""

import math

import numpy as np

from exactdb.kernels.unconditional import probabilities, runs_up_to
from exactdb.question.models.design import Design, Floats, Ints, Mask
from exactdb.question.models.geometry import is_paired
from exactdb.runtime.pacing import checkpoint, pieces

Window = tuple[range, range]
"""The rows and columns of a block of outcomes."""

NEGLIGIBLE = 1e-12  # the most probability that a sum of power leaves out
_BLOCK = 1_000_000  # numbers held at once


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
    """Rates (θ1, θ2) or (θ12, θ21) in the form that `kernels/probability.pxi` takes."""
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
        bands.append(runs_up_to(np.where(mask[start:stop], 0.0, 1.0), 0.0)[0] + (start, 0, 0))
    return np.concatenate(bands)


def likely_window(design: Design, first: float, second: float) -> Window:
    """A block outside which the outcomes' total probability is below 1e-12."""
    return likely_counts(design[0], first), likely_counts(design[-1], second)


def core_window(design: Design, first: float, second: float, skipped: float) -> Window:
    """A block of central counts, outside which the total probability is at most `skipped`."""

    def core(n: int, rate: float) -> range:
        counts = likely_counts(n, rate)
        below = np.cumsum(_normalised(_log_binomial(n, counts, np.array([rate]))))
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
    """The probability of a mask at each pair of rates, given that the outcome is in the window."""
    if is_paired(design):
        pairs = zip(first.tolist(), second.tolist(), strict=True)
        return np.array([_paired_chance(design, mask, window, rates) for rates in pairs])
    result = np.zeros(len(first))
    step = _BLOCK // max(mask.shape) + 1
    for start in range(0, len(first), step):
        part = slice(start, start + step)
        rows = _normalised(_log_binomial(design[0], window[0], first[part]))
        columns = _normalised(_log_binomial(design[1], window[1], second[part]))
        for top in range(0, len(mask), step):
            checkpoint()
            band = slice(top, top + step)
            result[part] += ((rows[:, band] @ mask[band].astype(float)) * columns).sum(axis=1)
    return np.minimum(result, 1.0)


def _paired_chance(design: Design, mask: Mask, window: Window, rates: tuple[float, float]) -> float:
    inside = total = 0.0
    step = _BLOCK // mask.shape[1] + 1
    for top in range(0, len(mask), step):
        checkpoint()
        chances = np.exp(_log_paired(design, (window[0][top : top + step], window[1]), rates))
        inside, total = inside + chances[mask[top : top + step]].sum(), total + chances.sum()
    return inside / total  # dividing cancels the rounding of the large factorials


def _log_paired(design: Design, window: Window, rates: tuple[float, float]) -> Floats:
    """The log probability of each paired outcome in a window; −∞ for impossible ones."""
    rows, columns = window
    first, second = np.array(rates)[:, None]
    n = design[0]
    discordant = range(rows[0] + columns[0], rows[-1] + columns[-1] + 1)
    concordant = n - np.array(discordant)
    third = _log_powers(np.maximum(concordant, 0), np.maximum(1 - first - second, 0.0))[0]
    third = np.where(concordant < 0, -np.inf, third + math.lgamma(n + 1))
    by_sum = np.lib.stride_tricks.sliding_window_view(third, len(columns))
    return _log_powers(np.array(rows), first).T + _log_powers(np.array(columns), second) + by_sum


def _log_binomial(n: int, counts: range, rates: Floats) -> Floats:
    events = np.array(counts)
    return math.lgamma(n + 1) + _log_powers(events, rates) + _log_powers(n - events, 1 - rates)


def _log_powers(counts: np.ndarray, rates: Floats) -> Floats:
    """log(rate^count / count!), indexed [rate, count]."""
    factorials = np.array([math.lgamma(count + 1) for count in counts.tolist()])
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(counts == 0, 0.0, counts * np.log(rates)[:, None]) - factorials


def _normalised(logs: Floats) -> Floats:
    chances = np.exp(logs)
    return chances / chances.sum(axis=1, keepdims=True)
