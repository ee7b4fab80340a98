"""The benchmark's rows for matrices over the whole null, and for large Boschloo tests."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from timing import Line, at_most, once, repeated, unit, untargeted

import exactdb

_E_PLUS_M = {"e_plus_m": True, "parameter": "ratio"}
_WALD = {"method": "wald-pooled", "berger_boos": 0.001}


def whole_null_matrices() -> Iterator[Line]:
    for test, options, slower_side in (
        ("E+M, ratio 2", _E_PLUS_M | {"null": 2}, "greater"),
        ("E+M, ratio 0.1", _E_PLUS_M | {"null": 0.1}, "less"),
        ("E+M, odds ratio 0.2", _E_PLUS_M | {"parameter": "odds-ratio", "null": 0.2}, "less"),
        ("Berger–Boos Wald, margin 0.1", _WALD | {"null": 0.1}, "less"),
        ("Berger–Boos Wald, margin 0.02", _WALD | {"null": 0.02}, "less"),
    ):
        matrix = partial(exactdb.pvalue_matrix, 30, 30, source="live", **options)
        for form, side in (
            ("one-sided", {"alternative": slower_side}),
            ("central", {"two_sided": "central"}),
        ):
            seconds = once(partial(matrix, **side))
            yield at_most(f"{form} matrix of 30 v 30, {test}", seconds, "U", unit(), 10)


def lopsided_boschloo() -> Iterator[Line]:
    """Made-up reports of one adverse event: each drug against all the others."""
    rng, reports, events = np.random.default_rng(0), 700_000, 2000
    n1 = np.minimum(np.ceil(rng.lognormal(3.0, 2.2, 2500)), 20_000).astype(int)
    x1 = rng.binomial(n1, events / reports * rng.lognormal(-0.3, 0.8, len(n1)))
    tables = {"x1": x1, "n1": n1, "x2": events - x1, "n2": reports - n1}
    run = partial(exactdb.batch, tables, method="boschloo", alternative="greater", source="live")
    work = "one-sided Boschloo, 2,500 tables of up to 20,000 v 700,000"
    yield at_most(work, once(run), "U", unit(), 100)


def large_boschloo() -> Iterator[Line]:
    test = partial(exactdb.pvalue, method="boschloo", alternative="greater", source="live")
    for x1, null in ((15_290, 1), (19_860, 1.5)):
        work = partial(test, x1, 50_000, 15_000, 50_000, parameter="odds-ratio", null=null)
        yield untargeted(f"one-sided Boschloo, 50,000 a group, odds ratio {null}", repeated(work))


ROWS = [whole_null_matrices, lopsided_boschloo, large_boschloo]
