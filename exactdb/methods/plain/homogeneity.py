"""Tests of whether the strata share an odds ratio."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from exactdb.engine.records.answers import Answers
from exactdb.errors import TooLargeError
from exactdb.kernels.conditional import fitted_residuals, plain_fraction
from exactdb.methods.plain.common_effect import OfStrata
from exactdb.question.models.design import Counts, Design, Floats, Ints, one_row
from exactdb.question.spec import Spec
from exactdb.runtime.pacing import checkpoint

MOST_PARTIAL_SETS = 10_000_000
LARGEST_RANGE = 20_000
_TIE = 1e-10
_SAME = 1e-12  # partial sets this close are merged, which moves none by more than a tie


class _Test(NamedTuple):
    statistic: float
    pvalue: float
    log_pvalue: float


class Homogeneity(OfStrata):
    parameters = ("odds-ratio",)
    claim = "the odds ratio differs between strata"

    def test(self, cells: Floats) -> _Test:
        """Of the strata that carry information."""
        raise NotImplementedError

    def answers(self, spec: Spec, counts: Counts) -> Answers:
        _, pvalues, logs = np.reshape(list(self._tests(spec, counts)), (-1, 3)).T
        return Answers(pvalues, logs)

    def estimates(self, spec: Spec, counts: Counts) -> Floats:
        return np.full(len(counts[0]), np.nan)

    def statistic(self, spec: Spec, design: Design, outcome: Any) -> float:
        return next(self._tests(spec, one_row(outcome))).statistic

    def _tests(self, spec: Spec, counts: Counts) -> Iterator[_Test]:
        cells, starts = self.strata(spec, counts)
        for start, stop in pairwise(starts.tolist()):
            checkpoint()
            yield self.test(cells[start:stop])


class BreslowDay(Homogeneity):
    name, family = "breslow-day", "asymptotic"
    aliases = ("breslow-day-tarone", "tarone")
    title = "Breslow-Day test of homogeneity, with Tarone's correction"

    def test(self, cells: Floats) -> _Test:
        from scipy.special import chdtrc

        if _is_only_set(cells):
            return _Test(0.0, 1.0, 0.0)
        a, b, c, d = cells.T
        size = cells.sum(axis=1)
        residuals, variances = fitted_residuals(cells, (a * d / size).sum() / (b * c / size).sum())
        # Tarone's correction, as a sum of squares in which nothing cancels.
        centred = residuals - variances * (residuals.sum() / variances.sum())
        statistic, freedom = float((centred**2 / variances).sum()), len(cells) - 1
        if (pvalue := float(chdtrc(freedom, statistic))) > 1e-290:
            return _Test(statistic, pvalue, math.log(pvalue))
        shape, x = freedom / 2, statistic / 2  # the tail's series for large x
        series = 1 + np.cumprod((shape - np.arange(1, shape + 20)) / x).sum()
        log_tail = (shape - 1) * math.log(x) - x - math.lgamma(shape) + math.log(series)
        return _Test(statistic, pvalue, log_tail)


class _Partial(NamedTuple):
    """Sets of tables for some of the strata, in order of `total` and then of `weight`."""

    total: Ints  # of their first cells, less the observed ones
    weight: Floats  # the log of their product of weights over the observed product
    mass: Floats  # the log of that product summed over all the sets that share these two


class Zelen(Homogeneity):
    """The strata are split in two, each half's sets are listed, and the halves are matched."""

    name, family = "zelen", "conditional"
    title = "Zelen's exact test of homogeneity"

    def test(self, cells: Floats) -> _Test:
        if _is_only_set(cells):
            return _Test(1.0, 1.0, 0.0)
        one, other = _halves(cells)
        tail = whole = -math.inf
        for total in np.intersect1d(one.total, -other.total).tolist():
            checkpoint()
            mine = slice(*np.searchsorted(one.total, (total, total + 1)))
            theirs = slice(*np.searchsorted(other.total, (-total, 1 - total)))
            up_to = np.append(-np.inf, np.logaddexp.accumulate(other.mass[theirs]))
            counted = np.searchsorted(other.weight[theirs], _TIE - one.weight[mine], "right")
            tail = np.logaddexp(tail, np.logaddexp.reduce(one.mass[mine] + up_to[counted]))
            whole = np.logaddexp(whole, np.logaddexp.reduce(one.mass[mine] + up_to[-1]))
        pvalue = plain_fraction(math.exp(log_pvalue := min(tail - whole, 0.0)))
        return _Test(math.exp(-whole), pvalue, log_pvalue)


def _is_only_set(cells: Floats) -> bool:
    """Whether no other tables have these margins and this sum of first cells."""
    a, b, c, d = cells.T
    return len(cells) < 2 or not (a * d).any() or not (b * c).any()


def _halves(cells: Floats) -> list[_Partial]:
    a, b, c, d = cells.T
    below, above = np.minimum(a, d), np.minimum(b, c)
    if (span := int((below + above).sum())) > LARGEST_RANGE:
        raise _refusal(f"their smallest margins add up to {span:,}, over {LARGEST_RANGE:,}")
    # Given the total, any odds ratio gives the same test. This one keeps the logarithms small.
    log_psi = math.log((a * d / cells.sum(axis=1)).sum() / (b * c / cells.sum(axis=1)).sum())
    halves = [_Partial(np.zeros(1, dtype=np.int64), np.zeros(1), np.zeros(1))] * 2
    room, can_fall, can_rise = MOST_PARTIAL_SETS, [below.sum()] * 2, [above.sum()] * 2
    waiting = span + len(cells)  # tables of the strata that are yet to be added
    for i in np.lexsort((a + b, a + c, -(below + above))).tolist():
        checkpoint()
        side = int(len(halves[1].total) < len(halves[0].total))
        steps = np.arange(-int(below[i]), int(above[i]) + 1)
        if len(halves[side].total) * waiting > room:  # the halves seldom shrink
            raise _refusal(f"it would need over {MOST_PARTIAL_SETS:,} partial sets of tables")
        room, waiting = room - len(halves[side].total) * len(steps), waiting - len(steps)
        can_fall[side] -= below[i]
        can_rise[side] -= above[i]
        weights = np.concatenate(
            (
                _log_weights(b[i], a[i], d[i], c[i], -log_psi)[::-1],
                [0.0],
                _log_weights(a[i], b[i], c[i], d[i], log_psi),
            )
        )
        halves[side] = _extended(halves[side], steps, weights, -can_rise[side], can_fall[side])
    return halves


def _log_weights(a: float, b: float, c: float, d: float, log_psi: float) -> Floats:
    """Of the tables above this one, over its own."""
    k = np.arange(min(b, c))
    return np.cumsum(np.log((b - k) * (c - k) / ((a + k + 1) * (d + k + 1))) + log_psi)


def _extended(sets: _Partial, steps: Ints, weights: Floats, least: float, most: float) -> _Partial:
    """With one more stratum, keeping the totals that the other strata can make up."""
    total = np.add.outer(steps, sets.total).ravel()
    weight, mass = (np.add.outer(weights, values).ravel() for values in sets[1:])
    order = np.flatnonzero((least <= total) & (total <= most))
    order = order[np.argsort(weight[order])]
    checkpoint()
    order = order[np.argsort(total[order].astype(np.int16), kind="stable")]  # a radix sort
    total, weight, mass = total[order], weight[order], mass[order]
    firsts = np.flatnonzero(np.append(True, (np.diff(total) > 0) | (np.diff(weight) > _SAME)))
    return _Partial(total[firsts], weight[firsts], np.logaddexp.reduceat(mass, firsts))


def _refusal(reason: str) -> TooLargeError:
    return TooLargeError(
        f"these strata are too large for method='zelen': {reason}; use method='breslow-day', "
        "which is not exact"
    )


RECORDS = Zelen(), BreslowDay()
