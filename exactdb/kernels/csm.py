"""Barnard's greedy ordering. Only + × ÷ in a fixed order, so that every machine agrees."""

import numpy as np

from exactdb.design import Floats, Ints, Ranks
from exactdb.kernels.jit import inner, kernel

_POWERS_OF_TEN = np.array([float(10**k) for k in range(26)])
_COST_UNIT = 1e-12


@kernel
def pascal(n: int, rates: Floats) -> Floats:
    """Binomial probabilities, indexed [count, rate]."""
    table = np.zeros((n + 1, len(rates)))
    for g in range(len(rates)):
        table[0, g] = 1.0
    for trials in range(1, n + 1):
        for k in range(trials, 0, -1):
            for g in range(len(rates)):
                table[k, g] = table[k, g] * (1 - rates[g]) + table[k - 1, g] * rates[g]
        for g in range(len(rates)):
            table[0, g] *= 1 - rates[g]
    return table


@inner
def _rounded(cost: float) -> float:
    """A cost in units of 1e-12, rounded first to 12 significant digits."""
    places = 12
    while places < 25 and cost * _POWERS_OF_TEN[places] < 1e11:
        places += 1
    return np.rint(np.rint(cost * _POWERS_OF_TEN[places]) / _POWERS_OF_TEN[places] * 1e12)


@inner
def _mass(table: Floats, a: int, b: int, g: int) -> float:
    row, column, point = np.uint64(a), np.uint64(b), np.uint64(g)
    product = table[0, row, point] * table[1, column, point]
    return product * table[2, row + column, point] if len(table) == 3 else product


@inner
def _is_candidate(ranks: Ranks, sides: Ints, a: int, b: int) -> bool:
    rows, columns = ranks.shape
    if not (0 <= a < rows and 0 <= b < columns) or ranks[a, b]:
        return False
    if sides[a, b] <= 0 and (a == 0 or ranks[a - 1, b]) and (b == columns - 1 or ranks[a, b + 1]):
        return True
    return (
        sides[a, b] >= 0
        and (a == rows - 1 or ranks[a + 1, b] != 0)
        and (b == 0 or ranks[a, b - 1] != 0)
    )


@kernel
def csm_steps(
    table: Floats,
    extremity: Ranks,
    sides: Ints,
    mirrored: bool,
    twinned: bool,
    ranks: Ranks,
    totals: Floats,
    rank: int,
    steps: int,
) -> int:
    """Hand out up to `steps` more ranks after `rank`, and return the last.

    `table` holds the factors of each outcome's probability on the grid, and `totals` the
    probability ranked so far. `ranks` is 0 for unranked outcomes and −1 for impossible ones.
    `sides` is −1 where outcomes become candidates as for `less`, 1 as for `greater`, 0 for both.
    A smaller `extremity` wins among the cheapest.
    """
    n1, n2, grid = ranks.shape[0] - 1, ranks.shape[1] - 1, len(totals)
    paired = len(table) == 3
    # For each candidate: itself, the outcome costed for it, that one's mirror, its last peak.
    pool, costs = np.empty((ranks.size, 7), np.int64), np.empty(ranks.size)
    pooled, chosen = np.zeros(ranks.shape, np.int32), np.empty((2 * ranks.size, 2), np.int64)
    places = np.empty(ranks.size, np.int64)
    size = fresh = 0
    for a in range(n1 + 1):
        for b in range(n2 + 1):
            chosen[fresh, 0], chosen[fresh, 1] = a, b
            fresh += 1
    for _ in range(steps):
        for index in range(fresh):
            for way in range(5):
                a = chosen[index, 0] + (way == 1) - (way == 2)
                b = chosen[index, 1] + (way == 3) - (way == 4)
                if _is_candidate(ranks, sides, a, b) and not pooled[a, b]:
                    pooled[a, b] = 1
                    c, d = (n1 - b, n1 - a) if twinned and a + b > n1 else (a, b)
                    e, f = (d, c) if paired else (n1 - c, n2 - d)
                    alone = not mirrored or (c == e and d == f)
                    pool[size, 0], pool[size, 1], pool[size, 2], pool[size, 3] = a, b, c, d
                    pool[size, 4], pool[size, 5], pool[size, 6] = -1 if alone else e, f, 0
                    size += 1
        if size == 0:
            break

        # The cost at a candidate's last peak is a lower bound, which rules most of them out.
        likeliest = 0
        for i in range(size):
            g = pool[i, 6]
            costs[i] = totals[g] + _mass(table, pool[i, 2], pool[i, 3], g)
            if pool[i, 4] >= 0:
                costs[i] += _mass(table, pool[i, 4], pool[i, 5], g)
            if costs[i] < costs[likeliest]:
                likeliest = i
        cheapest = np.inf
        for turn in range(size):
            i = likeliest if turn == 0 else (0 if turn == likeliest else turn)
            if costs[i] > cheapest + 3 * _COST_UNIT:
                continue
            c, d, e, f, highest = pool[i, 2], pool[i, 3], pool[i, 4], pool[i, 5], costs[i]
            for g in range(grid):
                cost = totals[g] + _mass(table, c, d, g)
                if e >= 0:
                    cost += _mass(table, e, f, g)
                if cost > highest:
                    highest, pool[i, 6] = cost, g
            costs[i] = highest
            cheapest = min(cheapest, highest)

        price, winner = _rounded(cheapest), ranks.size + 1
        for i in range(size):
            if costs[i] <= cheapest + 3 * _COST_UNIT and _rounded(costs[i]) == price:
                costs[i] = -1.0
                winner = min(winner, extremity[pool[i, 0], pool[i, 1]])
        rank += 1
        winners = 0
        for i in range(size):
            place = pool[i, 0] * (n2 + 1) + pool[i, 1]
            if costs[i] < 0 and extremity[pool[i, 0], pool[i, 1]] == winner:
                slot = winners  # kept sorted, so that the order of the sums is fixed
                while slot and places[slot - 1] > place:
                    places[slot] = places[slot - 1]
                    slot -= 1
                places[slot] = place
                winners += 1
        fresh = 0
        for slot in range(winners):
            a, b = divmod(places[slot], n2 + 1)
            for _ in range(2 if mirrored else 1):
                if not ranks[a, b]:
                    ranks[a, b], chosen[fresh, 0], chosen[fresh, 1] = rank, a, b
                    fresh += 1
                    for g in range(grid):
                        totals[g] += _mass(table, a, b, g)
                a, b = (b, a) if paired else (n1 - a, n2 - b)
        kept = 0
        for i in range(size):
            if not ranks[pool[i, 0], pool[i, 1]]:
                if kept < i:
                    for column in range(7):
                        pool[kept, column] = pool[i, column]
                kept += 1
        size = kept
    return rank
