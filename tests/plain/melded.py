"""The melded tests, by numerical integration. A law is a beta distribution's two shapes."""

from itertools import product
from math import exp

import numpy as np
from scipy.integrate import quad
from scipy.special import betainc, betaincinv, betaln, xlog1py, xlogy


def independent(question, outcome):
    (x1, x2), (n1, n2), null = outcome, question.sizes, float(question.null)
    if question.alternative == "greater":
        x1, n1, x2, n2 = x2, n2, x1, n1
        null = -null if question.parameter == "difference" else 1 / null
    firsts, seconds = [(x1 + 1, n1 - x1)], [(x2, n2 - x2 + 1)]
    if question.midp:
        firsts.append((x1, n1 - x1 + 1))
        seconds.append((x2 + 1, n2 - x2))
    return np.mean([_reaches(question, null, *laws) for laws in product(firsts, seconds)])


def _reaches(question, null, first, second):
    """P[effect(first, second) ≥ null]. An undefined effect counts."""
    space = question.space
    if 0 in first and 0 not in second:
        return _at_most(second, space.second_rate(_atom(first), null))
    kinks = [space.second_rate(0, null), space.second_rate(1, null)]
    kinks += [space.second_rate(rate, null) for rate in _quantiles(first)]
    return _mean(lambda t: _at_least(first, space.first_rate(t, null)), second, kinks)


def paired(question, outcome):
    (x12, x21), (n,), null = outcome, question.sizes, float(question.null)
    if question.alternative == "greater":
        x12, x21, null = x21, x12, -null
    m = x12 + x21
    share = (x12 + 1, x21)
    discordance = (m + 1, n - m) if null >= 0 else (m, n - m + 1)

    def chance(rate):
        return _at_least(share, (1 + null / rate) / 2) if rate else float(null <= 0)

    kinks = [abs(null), *(null / (2 * b - 1) for b in _quantiles(share) if b != 0.5)]
    return _mean(chance, discordance, kinks)


def _atom(law):
    return 0.0 if law[0] == 0 else 1.0


def _at_most(law, value):
    return float(_atom(law) <= value) if 0 in law else betainc(*law, min(max(value, 0), 1))


def _at_least(law, value):
    return float(_atom(law) >= value) if 0 in law else _at_most(law[::-1], 1 - value)


def _quantiles(law):
    return [] if 0 in law else betaincinv(*law, [1e-9, 1e-3, 0.5, 1 - 1e-3, 1 - 1e-9])


def _mean(function, law, kinks):
    if 0 in law:
        return function(_atom(law))
    a, b = law

    def weighted(t):
        return function(t) * exp(xlogy(a - 1, t) + xlog1py(b - 1, -t) - betaln(a, b))

    points = sorted({round(t, 13) for t in (*kinks, *_quantiles(law))} - {0, 1})
    inside = [t for t in points if 0 < t < 1]
    return quad(weighted, 0, 1, points=inside, epsabs=1e-18, epsrel=1e-9, limit=200)[0]
