"""Barnard's greedy ordering."""

from dataclasses import replace

import numpy as np

from plain.formulas import statistic


def ordering(question):
    """A rank for each outcome. Only `less` and `square` with n1 ≤ n2 are built directly."""
    sizes = question.sizes
    if question.alternative == "greater":
        mirrored = ordering(replace(question, alternative="less", null=-question.null))
        return {_mirror(sizes, outcome): rank for outcome, rank in mirrored.items()}
    if sizes[0] > sizes[-1]:
        swapped = ordering(replace(question, sizes=sizes[::-1]))
        return {_mirror(sizes, outcome[::-1]): rank for outcome, rank in swapped.items()}
    return _greedy(question)


def _mirror(sizes, outcome):
    return outcome[::-1] if len(sizes) == 1 else (sizes[0] - outcome[0], sizes[1] - outcome[1])


def _rounded(cost):
    return round(float(f"{cost:.11e}"), 12)


def _greedy(question):
    space, sizes, square = question.space, question.sizes, bool(question.two_sided)
    grid = np.linspace(float(space.ends[0]) + 1e-5, float(space.ends[1]) - 1e-5, question.csm_grid)
    rows = space.chances(space.outcomes, grid + float(question.null), grid)
    chance = dict(zip(space.outcomes, rows, strict=True))
    score = "uam" if len(sizes) == 1 else "z-pooled"
    z = {outcome: statistic(question, outcome, score) for outcome in space.outcomes}
    unranked, ranks, total = set(space.outcomes), {}, np.zeros(len(grid))

    def is_next(x, y, step):
        return (x - step, y) not in unranked and (x, y + step) not in unranked

    def is_candidate(outcome):
        if not square or question.null == 0:
            return is_next(*outcome, 1)
        return any(step * z[outcome] <= 0 and is_next(*outcome, step) for step in (1, -1))

    def together(outcome):
        return {outcome, _mirror(sizes, outcome)} if square and question.null == 0 else {outcome}

    def priority(outcome):
        if len(sizes) == 2 and sizes[0] == sizes[1]:
            outcome = min(outcome, _mirror(sizes, outcome[::-1]))
        cost = np.max(total + sum(chance[member] for member in together(outcome)))
        return _rounded(cost), -abs(z[outcome]) if square else z[outcome]

    rank = 0
    while unranked:
        rank += 1
        candidates = {outcome: priority(outcome) for outcome in filter(is_candidate, unranked)}
        best = min(candidates.values())
        chosen = [together(outcome) for outcome, key in candidates.items() if key == best]
        for outcome in sorted(set().union(*chosen)):
            unranked.remove(outcome)
            ranks[outcome] = rank
            total += chance[outcome]
    return ranks
