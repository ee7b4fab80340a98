"""P-values and intervals at the sizes of large trials, safety databases and A/B tests."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from timing import Line, at_most, repeated, unit, untargeted

import exactdb
from exactdb._calls import row_results
from exactdb.question.options.validation import make_spec

RATIO, ODDS_RATIO = {"parameter": "ratio"}, {"parameter": "odds-ratio"}
CENTRAL = {"two_sided": "central"}
INTERVALS: list[tuple[str, tuple[int, ...], dict[str, Any], float]] = [
    ("Central ratio interval", (8, 18198, 162, 18325), RATIO | CENTRAL, 4),
    ("Interval", (8502, 44700, 8279, 45489), {}, 12),
    ("Ratio interval", (5, 58, 6003, 565444), RATIO, 20),
    ("Interval", (5, 58, 6003, 565444), {}, 20),
    ("Odds-ratio interval", (53, 378, 42, 377), ODDS_RATIO, 4),
    ("Odds-ratio interval", (188, 2069, 220, 1826), ODDS_RATIO, 20),
    ("Paired interval", (700, 620, 14042), {}, 40),
    ("Odds-ratio interval", (9, 4100, 4, 4080), ODDS_RATIO, 8),
    ("Central odds-ratio interval", (9, 4100, 4, 4080), ODDS_RATIO | CENTRAL, 8),
    ("Boschloo's odds-ratio interval", (9, 4100, 4, 4080), ODDS_RATIO | {"method": "boschloo"}, 8),
    ("Ratio interval", (30, 15_000, 41, 15_000), RATIO, 8),
    ("Odds-ratio interval", (30, 15_000, 41, 15_000), ODDS_RATIO, 8),
    ("Ratio interval", (2510, 50_000, 2690, 50_100), RATIO, 8),
    ("Odds-ratio interval", (2510, 50_000, 2690, 50_100), ODDS_RATIO, 8),
    ("Ratio interval", (70, 140_000, 50, 50_000), RATIO, 30),
    ("Central ratio interval", (70, 140_000, 50, 50_000), RATIO | CENTRAL, 30),
    ("Berger–Boos ratio interval", (70, 140_000, 50, 50_000), RATIO | {"berger_boos": 0.001}, 5),
    ("Interval", (10_100, 1_000_000, 10_450, 1_001_000), {}, 30),
    ("Ratio interval", (10_100, 1_000_000, 10_450, 1_001_000), RATIO, 100),
]


def _pvalue(counts: tuple[Any, ...]) -> object:
    return exactdb.pvalue(*counts, source="live")


def _interval(counts: tuple[int, ...], **options: Any) -> object:
    test = exactdb.paired.exact_test if len(counts) == 3 else exactdb.exact_test
    return test(*counts, source="live", **options).confidence_interval()


def _named(counts: tuple[int, ...]) -> str:
    return ("{:,} v {:,} of {:,}" if len(counts) == 3 else "{:,}/{:,} v {:,}/{:,}").format(*counts)


def _in_units(work: str, ask: Callable[[], object], target: float) -> Line:
    return at_most(work, repeated(ask, 3), "U", unit(), target)


def adverse_events() -> Iterator[Line]:
    rng = np.random.default_rng(1)
    rates = rng.lognormal(math.log(0.02), 0.8, 300)
    designs = {
        "502 v 498": (np.full(300, 502), np.full(300, 498)),
        "300 designs near 500": (
            490 + np.arange(300) % 20,
            492 + np.arange(300) // 20,
        ),
    }
    for name, (n1, n2) in designs.items():
        counts = (
            rng.binomial(n1, rates * rng.lognormal(0, 0.3, 300)),
            n1,
            rng.binomial(n2, rates),
            n2,
        )
        spec = make_spec("independent", {})
        ask = partial(row_results, spec, counts, db=None, source="live", confidence_level=0.95)
        yield _in_units(f"Intervals for 300 adverse-event terms, {name}", ask, 20)


def large_intervals() -> Iterator[Line]:
    for work, counts, options, target in INTERVALS:
        yield _in_units(f"{work}, {_named(counts)}", partial(_interval, counts, **options), target)


def large_pvalues() -> Iterator[Line]:
    for counts in ((5000, 10**7, 5200, 10**7), (36711, 11882655, 4063, 2096937)):
        yield _in_units(f"P-value, {_named(counts)}", partial(_pvalue, counts), 60)


def safety_signals() -> Iterator[Line]:
    """Made-up reports of an event with one drug, against those with all other drugs."""
    rng = np.random.default_rng(1)
    total = 600_000
    n2 = np.repeat([200, 3000, 599_950], [13_000, 1200, 200])
    n1, rates = total - n2, np.minimum(rng.lognormal(math.log(2e-5), 2.2, len(n2)), 0.1)
    x1 = rng.binomial(n1, rates)
    x2 = rng.binomial(n2, np.minimum(rates * rng.lognormal(0, 1.5, len(n2)), 0.5))
    work = f"P-values of {len(n1):,} drug-event pairs among {total:,} reports"
    yield _in_units(work, partial(_pvalue, (x1, n1, x2, n2)), 130)


def growth() -> Iterator[Line]:
    for work, ask in (("P-value", _pvalue), ("Interval", _interval)):
        for n in (100, 1000, 10_000, 100_000, 1_000_000):
            x1 = round(0.4 * n)
            counts = x1, n, x1 + round(1.5 * math.sqrt(n)), n  # a p-value near 0.03 at every size
            seconds = repeated(partial(ask, counts), 1 if n > 10_000 else 5)
            yield untargeted(f"{work}, {n:,} a group", seconds)


ROWS = [adverse_events, large_intervals, large_pvalues, safety_signals, growth]
