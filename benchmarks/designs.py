"""The benchmark's rows for strata and for one group. Each times the whole answer."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import stats
from timing import Line, at_most, repeated, unit

import exactdb
from exactdb.engine import columns
from exactdb.question.options.validation import make_spec
from exactdb.runtime.pacing import Pace


def _whole_answer(counts: tuple[Any, ...]) -> None:
    exactdb.stratified.exact_test(*counts).report(0.95)


def strata() -> Iterator[Line]:
    random = np.random.default_rng(0)
    # Shaped like the 136 trials of nicotine replacement: 65,000 people, of whom 14% quit.
    sizes = np.rint(random.lognormal(5.05, 0.95, 136)).astype(int)
    trials = random.binomial(sizes, 0.17), sizes, random.binomial(sizes, 0.105), sizes
    large = random.binomial(2500, 0.5, 20), 2500, random.binomial(2500, 0.48, 20), 2500
    controls = random.integers(1, 5, 100_000)
    matched = random.binomial(1, 0.4, len(controls)), 1, random.binomial(controls, 0.3), controls
    for work, counts, factor in (
        (f"A common odds ratio of 136 trials, {2 * sizes.sum():,} people", trials, 0.2),
        ("The same of 20 strata of 2,500 a group", large, 0.2),
        ("The same of 100,000 matched sets", matched, 10),
    ):
        yield at_most(work, repeated(partial(_whole_answer, counts)), "U", unit(), factor)


def genes() -> Iterator[Line]:
    random = np.random.default_rng(0)
    n1, n2 = np.tile(random.integers(50, 501, (2, 8)), 10_000)
    rate = np.repeat(random.uniform(0.01, 0.5, 10_000), 8)
    data = {"gene": np.repeat(np.arange(10_000), 8), "site": np.tile(np.arange(8), 10_000)}
    data |= {"x1": random.binomial(n1, rate), "n1": n1, "x2": random.binomial(n2, rate), "n2": n2}
    batch = partial(exactdb.batch, data, strata="site", by="gene", confidence_level=0.95)
    work = "10,000 genes of 8 strata through `batch`, groups of 50 to 500"
    yield at_most(work, repeated(batch, 3), "U", unit(), 20)


def clopper_pearson() -> Iterator[Line]:
    random, spec = np.random.default_rng(0), make_spec("single", {})
    for largest in (1000, 100_000):
        n = random.integers(1, largest + 1, 1_000_000)
        x = random.integers(0, n + 1)
        shapes = (0.025, x, n - x + 1), (0.975, x + 1, n - x)
        theirs = repeated(lambda shapes=shapes: [stats.beta.ppf(*each) for each in shapes], 1)
        ours = repeated(partial(columns.intervals, spec, (x, n), 0.95, Pace()), 1)
        work = f"A million Clopper–Pearson intervals, groups to {largest:,}"
        yield at_most(work, ours, "`beta.ppf`", theirs, 1)
        batch = partial(exactdb.batch, {"x": x, "n": n}, single=("x", "n"), confidence_level=0.95)
        work = "The same through `batch`, with p-values and estimates"
        whole = at_most(work, repeated(batch, 1), "`beta.ppf`", theirs, 1)
        yield whole._replace(target="", met=None)


ROWS = [strata, genes, clopper_pearson]
