"""The statistics T, larger when the first rate is the higher."""

from decimal import Decimal

import numpy as np

from plain.digits import decimal, quotient, settled, working_precision


def statistic(question, outcome, name=None):
    name = name or question.method
    if callable(name):
        (x1, x2), (n1, n2) = outcome, question.sizes
        value = name(np.array([x1]), n1, np.array([x2]), n2, float(question.null))[0]
        return 0.0 if abs(value) <= 1e-13 else float(f"{value:.10g}")
    with working_precision():
        return settled(FORMULAS[name](question, *outcome))


def _rates(question, x1, x2):
    return Decimal(x1) / question.sizes[0], Decimal(x2) / question.sizes[1]


def _variances(question, rate1, rate2):
    return rate1 * (1 - rate1) / question.sizes[0], rate2 * (1 - rate2) / question.sizes[1]


def z_pooled(question, x1, x2):
    (n1, n2), null = question.sizes, decimal(question.null)
    p1, p2 = _rates(question, x1, x2)
    t1, t2 = question.space.fitted[x1, x2]
    v1, v2 = _variances(question, t1, t2)
    if question.parameter == "difference":
        return quotient(p1 - p2 - null, (v1 + v2).sqrt())
    if question.parameter == "ratio":
        return quotient(p1 - null * p2, (v1 + null**2 * v2).sqrt())
    if (x1, x2) in question.space.uninformative:
        return Decimal(0)
    return quotient(x1 - n1 * t1, 1) * (1 / (n1**2 * v1) + 1 / (n2**2 * v2)).sqrt()


def z_unpooled(question, x1, x2, shift=0):
    p1, p2 = _rates(question, x1, x2)
    return quotient(p1 - p2 - shift, sum(_variances(question, p1, p2)).sqrt())


def wald_unpooled(question, x1, x2):
    return z_unpooled(question, x1, x2, decimal(question.null))


def wald_pooled(question, x1, x2):
    p1, p2 = _rates(question, x1, x2)
    p = Decimal(x1 + x2) / sum(question.sizes)
    return quotient(p1 - p2 - decimal(question.null), sum(_variances(question, p, p)).sqrt())


def _log_effect(question, x1, x2, null=1):
    p1, p2 = _rates(question, x1, x2)
    top, bottom = (p1, p2) if question.parameter == "ratio" else (p1 * (1 - p2), p2 * (1 - p1))
    return quotient(top.ln() - (bottom * null).ln(), 1) if top or bottom else Decimal(0)


def santner_snell(question, x1, x2):
    p1, p2 = _rates(question, x1, x2)
    if question.parameter == "difference":
        return quotient(p1 - p2 - decimal(question.null), 1)
    return _log_effect(question, x1, x2, decimal(question.null))


def tiebreak(question, x1, x2):
    (n1, n2), one = question.sizes, Decimal(1)
    p1, p2 = _rates(question, x1, x2)
    if question.parameter == "difference":
        return z_unpooled(question, x1, x2)
    if question.parameter == "ratio":
        if x2 == 0:
            return Decimal(x1)
        if x1 == 0:
            return one / x2
        variance = (one / x1 - one / n1) + (one / x2 - one / n2)
    elif x1 in (0, n1):
        return 1 - p2
    elif x2 in (0, n2):
        return p1
    else:
        variance = one / x1 + one / (n1 - x1) + one / x2 + one / (n2 - x2)
    return quotient(_log_effect(question, x1, x2), variance.sqrt())


def tango(question, x12, x21, correction=0):
    (n,), null = question.sizes, decimal(question.null)
    top = x12 - x21 - n * null
    top = max(abs(top) - correction, Decimal(0)).copy_sign(top)
    _, t = question.space.fitted[x12, x21]
    return quotient(top, (n * (2 * t + null * (1 - null))).sqrt())


def tango_corrected(question, x12, x21):
    return tango(question, x12, x21, correction=1)


def yates(question, x1, x2):
    n1, n2 = question.sizes
    top, total, events = Decimal(x1 * n2 - x2 * n1), n1 + n2, x1 + x2
    top = max(abs(top) - Decimal(total) / 2, Decimal(0)).copy_sign(top)
    return quotient(top, (Decimal(n1 * n2 * events * (total - events)) / total).sqrt())


def miettinen_nurminen(question, x1, x2):
    total = sum(question.sizes)
    return z_pooled(question, x1, x2) * (Decimal(total - 1) / total).sqrt()


FORMULAS = {
    "z-pooled": z_pooled,
    "z-unpooled": z_unpooled,
    "wald-unpooled": wald_unpooled,
    "wald-pooled": wald_pooled,
    "santner-snell": santner_snell,
    "tiebreak": tiebreak,
    "uam": tango,
    "uamcc": tango_corrected,
    "pearson": z_pooled,
    "yates": yates,
    "miettinen-nurminen": miettinen_nurminen,
    "am": tango,
    "amcc": tango_corrected,
}
