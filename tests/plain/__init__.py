"""Every test computed slowly and directly from its definition, sharing no code with exactdb.

`sizes` is (n1, n2) or (n,), `counts` is (x1, n1, x2, n2) or (x12, x21, n), and options are spelt
as in exactdb. Nothing is validated, and no group may be empty.
"""

import numpy as np

from plain import conditional, melded, unconditional
from plain.orderings import rank_outcomes
from plain.question import Question, split

DIRECT = {
    "miettinen-nurminen": conditional.asymptotic,
    "fisher": conditional.fisher,
    "mcnemar": conditional.mcnemar,
    "melded": melded.independent,
    **dict.fromkeys(("pearson", "yates", "am", "amcc"), conditional.asymptotic),
}


def sides(options):
    """The two one-sided tests of an equivalence test."""
    low, high = options["null"]
    return [
        options | {"alternative": "greater", "null": low},
        options | {"alternative": "less", "null": high},
    ]


def pvalue(counts, **options):
    if options.get("alternative") == "equivalence":
        return max(pvalue(counts, **side) for side in sides(options))
    sizes, outcome = split(counts)
    return _pvalue(Question.ask(sizes, options), outcome)


def pvalues(sizes, **options):
    if options.get("alternative") == "equivalence":
        return np.maximum(*(pvalues(sizes, **side) for side in sides(options)))
    question = Question.ask(sizes, options)
    return _matrix(question, lambda outcome: _pvalue(question, outcome), np.nan)


def ranks(sizes, **options):
    question = Question.ask(sizes, options)
    if question.method not in DIRECT:
        return _matrix(question, rank_outcomes(question).get, 0)
    found = {outcome: _pvalue(question, outcome, exact=True) for outcome in question.space.outcomes}
    order = sorted(set(found.values()))
    return _matrix(question, lambda outcome: 1 + order.index(found[outcome]), 0)


def size(sizes, mask, **options):
    """The largest probability of a region under the null hypothesis."""
    question = Question.ask(sizes, options)
    region = {outcome: 1 for outcome in question.space.outcomes if mask[outcome]}
    return unconditional.supremum(question, region)


def chances(sizes, rates):
    """The matrix of outcome probabilities at the true rates."""
    question = Question.ask(sizes, {})
    space = question.space
    column = space.chances(space.outcomes, *np.reshape(rates, (2, 1)))[:, 0]
    return _matrix(question, dict(zip(space.outcomes, column, strict=True)).get, 0.0)


def _pvalue(question, outcome, exact=False):
    if question.two_sided == "central":
        sides = (question.side("less"), question.side("greater"))
        return min(1.0, *(2 * _pvalue(side, outcome, exact) for side in sides))
    value = DIRECT.get(question.method, unconditional.pvalue)(question, outcome)
    return value if exact else float(value)


def _matrix(question, value_of, filler):
    matrix = np.full((question.sizes[0] + 1, question.sizes[-1] + 1), filler)
    for outcome in question.space.outcomes:
        matrix[outcome] = value_of(outcome)
    return matrix
