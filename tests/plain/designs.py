"""Strata, one group and person-time in exact fractions, and the approximations for strata.

`strata` is a list of (x1, n1, x2, n2). Options are spelt as in exactdb.
"""

from fractions import Fraction
from itertools import product
from math import comb, exp, inf, nan, prod, sqrt

from scipy.optimize import brentq
from scipy.special import chdtrc, ndtr

from plain.conditional import in_form


def _exact(ways, x, odds, alternative="two-sided", two_sided="central", midp=False):
    """`ways[k]` is the weight of the count k."""
    up, down = odds.numerator, odds.denominator
    law = [weight * up**k * down ** (len(ways) - k) for k, weight in enumerate(ways)]
    form = two_sided if alternative == "two-sided" else alternative
    if form == "central":
        return min(1, *(2 * in_form(law, x, side, midp) for side in ("less", "greater")))
    return in_form(law, x, form, midp)


def _typed(number):
    return Fraction(str(number))


def single(x, n, null=0.5, **form):
    return _exact([comb(n, k) for k in range(n + 1)], x, _typed(null) / (1 - _typed(null)), **form)


def incidence(x1, t1, x2, t2, null=1, **form):
    ways = [comb(x1 + x2, k) for k in range(x1 + x2 + 1)]
    return _exact(ways, x1, _typed(null) * _typed(t1) / _typed(t2), **form)


def _ways(x1, n1, x2, n2):
    return [comb(n1, j) * comb(n2, x1 + x2 - j) for j in range(min(n1, x1 + x2) + 1)]


def convolution(strata):
    ways = [1]
    for stratum in strata:
        own = _ways(*stratum)
        both = [0] * (len(ways) + len(own) - 1)
        for (i, one), (j, other) in product(enumerate(ways), enumerate(own)):
            both[i + j] += one * other
        ways = both
    return ways


def stratified(strata, null=1, **form):
    return _exact(convolution(strata), sum(s[0] for s in strata), _typed(null), **form)


def common_odds_ratio(strata):
    ways, x = convolution(strata), sum(s[0] for s in strata)
    below, above = any(ways[:x]), any(ways[x + 1 :])
    if not (below and above):
        return inf if below else 0.0 if above else nan

    def excess(log_odds):
        law = [weight * Fraction(exp(log_odds)) ** k for k, weight in enumerate(ways)]
        return float(sum((k - x) * weight for k, weight in enumerate(law)) / sum(law))

    return exp(brentq(excess, -20, 20, xtol=1e-13))


def zelen(strata):
    laws, total = [_ways(*stratum) for stratum in strata], sum(s[0] for s in strata)
    observed = prod(law[stratum[0]] for law, stratum in zip(laws, strata, strict=True))
    weights = [
        prod(weight for _, weight in chosen)
        for chosen in product(*map(enumerate, laws))
        if sum(x for x, _ in chosen) == total
    ]
    return Fraction(sum(weight for weight in weights if weight <= observed), sum(weights))


def _fitted(x1, n1, x2, n2, odds):
    """The first cell of the table with these margins and odds ratio, and its variance."""
    total = x1 + x2

    def gap(a):
        return a * (n2 - total + a) - odds * (n1 - a) * (total - a)

    a = brentq(gap, max(0, total - n2), min(n1, total), xtol=1e-15)
    return a, 1 / (1 / a + 1 / (n1 - a) + 1 / (total - a) + 1 / (n2 - total + a))


def _varying(strata):
    return [s for s in strata if s[1] and s[3] and 0 < s[0] + s[2] < s[1] + s[3]]


def breslow_day(strata):
    strata = _varying(strata)
    top = sum(x1 * (n2 - x2) / (n1 + n2) for x1, n1, x2, n2 in strata)
    bottom = sum(x2 * (n1 - x1) / (n1 + n2) for x1, n1, x2, n2 in strata)
    if len(strata) < 2 or not (top and bottom):
        return 1.0
    means, variances = zip(*(_fitted(*s, top / bottom) for s in strata), strict=True)
    gaps = [s[0] - mean for s, mean in zip(strata, means, strict=True)]
    statistic = sum(gap**2 / variance for gap, variance in zip(gaps, variances, strict=True))
    return chdtrc(len(strata) - 1, max(statistic - sum(gaps) ** 2 / sum(variances), 0))


def _likeliest(x1, n1, x2, n2, first, low, high):
    """The second rate, where `first` gives the first, by bisection on the likelihood's slope."""
    rise = first(1) - first(0)
    for _ in range(60):
        t2 = (low + high) / 2
        terms = (rise * x1, first(t2)), (rise * (x1 - n1), 1 - first(t2)), (x2, t2)
        terms += ((x2 - n2, 1 - t2),)
        if not all(rate > 0 for _, rate in terms):
            break
        low, high = (t2, high) if sum(count / rate for count, rate in terms) > 0 else (low, t2)
    return t2


def score(strata, parameter, null):
    """Miettinen and Nurminen's Z."""
    top = variance = 0
    typed, null = _typed(null), float(null)
    for x1, n1, x2, n2 in _varying(strata) if parameter == "odds-ratio" else strata:
        if not (n1 and n2):
            continue
        u, factor = Fraction(n1 * n2, n1 + n2), (n1 + n2) / (n1 + n2 - 1)
        if parameter == "odds-ratio":
            mean, spread = _fitted(x1, n1, x2, n2, null)
            top, variance = top + x1 - mean, variance + factor * spread
            continue
        shift, scale = (null, 1) if parameter == "difference" else (0, null)
        ends = max(0, -shift), min(1, (1 - shift) / scale)
        t2 = _likeliest(x1, n1, x2, n2, lambda t, a=shift, b=scale: a + b * t, *ends)
        t1, p1, p2 = shift + scale * t2, Fraction(x1, n1), Fraction(x2, n2)
        top += u * (p1 - p2 - typed if parameter == "difference" else p1 - typed * p2)
        variance += factor * u**2 * (t1 * (1 - t1) / n1 + scale**2 * t2 * (1 - t2) / n2)
    return 0.0 if abs(top) < 1e-13 else float(top) / sqrt(variance)


def miettinen_nurminen(strata, parameter, null, alternative="two-sided"):
    z = score(strata, parameter, null)
    return {"less": ndtr(z), "greater": ndtr(-z), "two-sided": 2 * ndtr(-abs(z))}[alternative]
