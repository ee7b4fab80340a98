"""Wang's inductive ordering."""

from functools import cache

from scipy.optimize import brentq

from plain.spaces import Pairs, TwoGroups


def ordering(question):
    """A rank for each outcome. `less` is the mirror image of `greater`."""
    sizes = question.sizes
    ranks = _greater(sizes, question.tuning)
    if question.alternative == "greater":
        return ranks
    if len(sizes) == 1:
        return {outcome[::-1]: rank for outcome, rank in ranks.items()}
    return {(sizes[0] - x1, sizes[1] - x2): rank for (x1, x2), rank in ranks.items()}


def _space(sizes, null):
    return (Pairs if len(sizes) == 1 else TwoGroups)(*sizes, "difference", null)


@cache
def _greater(sizes, tuning):
    unranked, ranks = set(_space(sizes, 0).outcomes), {}

    def excess(null, candidate):
        """Above 0 just where `null` is above the candidate's limit."""
        return _space(sizes, null).supremum(dict.fromkeys([*ranks, candidate], 1)) - tuning

    while unranked:
        candidates = [(x, y) for x, y in unranked if not {(x + 1, y), (x, y - 1)} & unranked]
        candidates.sort(key=lambda outcome: outcome[1] / sizes[-1] - outcome[0] / sizes[0])
        highest = -1.0
        for candidate in candidates:
            if excess(highest, candidate) < 0:
                highest = brentq(excess, highest, 1.0, (candidate,), xtol=1e-12)
        tied = highest - 1e-9
        winners = [each for each in candidates if tied <= -1 or excess(tied, each) <= 0]
        ranks |= dict.fromkeys(winners, max(ranks.values(), default=0) + 1)
        unranked -= set(winners)
    return ranks
