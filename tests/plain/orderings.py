"""The orderings of the unconditional tests, as a rank for each outcome."""

from dataclasses import replace
from fractions import Fraction
from functools import lru_cache

import numpy as np

from plain import borr, csm, wang
from plain.conditional import given_total
from plain.formulas import statistic

BUILT_UP = {"csm": csm, "borr": borr, "wang": wang}


def dense_ranks(keys):
    """1, 1, 2 through a tie, the smallest key first."""
    rank_of = {key: rank for rank, key in enumerate(sorted(set(keys.values())), 1)}
    return {outcome: rank_of[key] for outcome, key in keys.items()}


@lru_cache(maxsize=16)
def rank_outcomes(question):
    space = question.space
    informative = [outcome for outcome in space.outcomes if outcome not in space.uninformative]
    if question.method in BUILT_UP:
        built = BUILT_UP[question.method].ordering(question)
        ranks = dense_ranks({outcome: built[outcome] for outcome in informative})
    else:
        ranks = dense_ranks({outcome: key(question, outcome) for outcome in informative})
    if question.e_plus_m:
        ranks = _ranked_by_estimated_tail(space, ranks)
    return ranks | dict.fromkeys(space.uninformative, max(ranks.values()) + 1)


def key(question, outcome):
    """What an outcome is sorted by, the most extreme smallest."""
    if question.method in ("boschloo", "fisher-adj", "ucm"):
        pvalue = ranking_pvalue(question, outcome)
        if question.method != "ucm" or question.two_sided or pvalue < 1:
            return (pvalue,)
        return pvalue, *key(replace(question, method="uam", null=Fraction(0)), outcome)
    values = [statistic(question, outcome)]
    if question.tiebreak:
        values.append(statistic(question, outcome, "tiebreak"))
    if question.alternative == "less":
        return tuple(values)
    return tuple(-abs(value) if question.two_sided else -value for value in values)


def ranking_pvalue(question, outcome):
    sizes, one = question.sizes, Fraction(1)
    if question.method == "ucm" and question.two_sided:
        return min(one, *(2 * given_total(sizes, outcome, one, s) for s in ("less", "greater")))
    boschloo = question.method == "boschloo"
    return given_total(
        sizes,
        outcome,
        question.null if boschloo and question.parameter == "odds-ratio" else one,
        "minlike" if question.two_sided else question.alternative,
        midp=question.method == "fisher-adj" or (boschloo and question.midp),
    )


def _ranked_by_estimated_tail(space, ranks):
    outcomes, order = np.array(list(ranks)), np.array(list(ranks.values()))
    estimates = {}
    for outcome, rank in ranks.items():
        rates = np.array(space.fitted[outcome], dtype=float)[:, None]
        estimates[outcome] = space.chances(outcomes[order <= rank], *rates).sum()
    tied, leader = {}, -1.0
    for outcome in sorted(estimates, key=estimates.get):
        # A little over 1e-10, since tails such as 1 − 0.1¹⁰ lie exactly that far from 1.
        if estimates[outcome] > leader * (1 + 1.01e-10):
            leader = estimates[outcome]
        tied[outcome] = leader
    return dense_ranks(tied)
