"""Fisher's and McNemar's tests in exact fractions, and the normal approximations."""

from fractions import Fraction
from functools import lru_cache
from itertools import accumulate
from math import comb, exp, inf

from scipy.optimize import brentq
from scipy.special import ndtr

from plain import melded
from plain.formulas import statistic


@lru_cache(maxsize=512)
def weights(sizes, total, odds):
    """Whole numbers in proportion to the chances of first counts 0, 1, ..., given the total."""

    def ways(x):
        return comb(total, x) if len(sizes) == 1 else comb(sizes[0], x) * comb(sizes[1], total - x)

    up, down = odds.numerator, odds.denominator
    return [ways(x) * up**x * down ** (total - x) for x in range(total + 1)]


def given_total(sizes, outcome, odds, form, midp=False):
    """The p-value for a `form` of less, greater, minlike or blaker."""
    return in_form(weights(sizes, sum(outcome), odds), outcome[0], form, midp)


def in_form(law, x, form, midp):
    if form in ("less", "greater"):
        beyond = law[:x] if form == "less" else law[x + 1 :]
        return Fraction(2 * sum(beyond) + (1 if midp else 2) * law[x], 2 * sum(law))
    keys = law
    if form == "blaker":
        keys = list(map(min, accumulate(law), reversed(list(accumulate(reversed(law))))))
    kept = (weight for weight, key in zip(law, keys, strict=True) if key <= keys[x])
    tied = (weight for weight, key in zip(law, keys, strict=True) if midp and key == keys[x])
    return Fraction(2 * sum(kept) - sum(tied), 2 * sum(law))


def fisher(question, outcome):
    form = question.two_sided or question.alternative
    return given_total(question.sizes, outcome, question.null, form, question.midp)


def mcnemar(question, outcome):
    test = melded.paired if question.parameter == "difference" else fisher
    return test(question, outcome)


def conditional_estimate(x1, n1, x2, n2):
    """The odds ratio at which the first count, given the total, has the observed mean."""
    least, most = max(0, x1 + x2 - n2), min(n1, x1 + x2)
    if x1 in (least, most):
        return float("nan") if least == most else 0.0 if x1 == least else inf

    def excess(log_odds):
        law = weights((n1, n2), x1 + x2, Fraction(exp(log_odds)))
        return sum((x - x1) * weight for x, weight in enumerate(law)) / sum(law)

    return exp(brentq(excess, -20, 20, xtol=1e-13))


def asymptotic(question, outcome):
    z = float(statistic(question, outcome))
    if question.two_sided:
        return 2 * ndtr(-abs(z))
    return ndtr(z if question.alternative == "less" else -z)
