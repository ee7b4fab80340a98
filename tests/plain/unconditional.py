"""From an ordering to a p-value: the tail, and its supremum over the nuisance rate."""

from fractions import Fraction

import numpy as np
from scipy.special import betaincinv

from plain.orderings import rank_outcomes
from plain.regions import band, highest_inside, rectangle, searches_whole_null


def tail(question, outcome):
    """The weight with which each outcome of the tail counts."""
    ranks = rank_outcomes(question)
    tied = Fraction(1, 2) if question.midp else 1
    return {
        other: tied if rank == ranks[outcome] else 1
        for other, rank in ranks.items()
        if rank <= ranks[outcome]
    }


def clopper_pearson(x, n, alpha):
    low = betaincinv(x, n - x + 1, alpha / 2) if x > 0 else 0.0
    high = 1 - betaincinv(n - x, x + 1, alpha / 2) if x < n else 1.0
    return low, high


def pvalue(question, outcome):
    if outcome in question.space.uninformative:
        return 1.0
    weights = tail(question, outcome)
    if not question.berger_boos:
        return max(supremum(question, weights), 1e-300)
    restricted = _in_discordance_interval if len(question.sizes) == 1 else _in_confidence_set
    found = restricted(question, outcome, weights)
    if searches_whole_null(question):
        found = max(found, highest_inside(question, weights, _confidence_set(question, outcome)))
    return min(1.0, found + question.berger_boos)


def supremum(question, weights):
    inside = highest_inside(question, weights) if searches_whole_null(question) else 0.0
    return max(question.space.supremum(weights), inside)


def _confidence_set(question, outcome):
    sizes, gamma = question.sizes, question.berger_boos
    if len(sizes) == 1 or question.nuisance_set == "pooled":
        return band(sizes, clopper_pearson(sum(outcome), sum(sizes), gamma))
    return rectangle(
        *(clopper_pearson(x, n, gamma / 2) for x, n in zip(outcome, sizes, strict=True))
    )


def _in_discordance_interval(question, outcome, weights):
    space = question.space
    limits = np.array(clopper_pearson(sum(outcome), *question.sizes, question.berger_boos))
    stretch = np.clip((limits - float(question.null)) / 2, *map(float, space.ends))
    return space.supremum(weights, tuple(stretch))


def _in_confidence_set(question, outcome, weights):
    space, gamma, null = question.space, question.berger_boos, float(question.null)
    if question.nuisance_set == "pooled":
        return space.supremum(weights, clopper_pearson(sum(outcome), sum(question.sizes), gamma))
    low1, high1 = clopper_pearson(outcome[0], question.sizes[0], gamma / 2)
    low2, high2 = clopper_pearson(outcome[1], question.sizes[1], gamma / 2)
    start, stop = space.second_rate(low1, null), space.second_rate(high1, null)
    if start > high2:  # every effect in the rectangle is above the null
        corner, null_side = (low1, high2), "less"
    elif stop < low2:
        corner, null_side = (high1, low2), "greater"
    else:
        return space.supremum(weights, (max(start, low2), min(stop, high2)))
    if question.alternative != null_side:
        return 0.0
    return space.probability(weights)(*np.reshape(corner, (2, 1)))[0]
