"""The benchmark's rows for Fisher's confidence intervals of many tables."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from timing import Line, at_most, repeated

import exactdb
from exactdb.engine import columns
from exactdb.question.options.validation import make_spec
from exactdb.runtime.pacing import Pace


def fisher_intervals() -> Iterator[Line]:
    """exact-tests has only the central interval, and takes one table a call."""
    import exact_tests  # the benchmark extra

    random = np.random.default_rng(0)
    n1, n2 = random.integers(1, 1001, (2, 5000))
    x1, x2 = random.integers(0, n1 + 1), random.integers(0, n2 + 1)
    tables = {"x1": x1, "n1": n1, "x2": x2, "n2": n2}
    cells = np.column_stack((x1, n1 - x1, x2, n2 - x2)).tolist()
    theirs = repeated(lambda: [exact_tests.cond_odds_ratio_ci(*table) for table in cells], 21)
    for form, factor in (("central", 1), ("minlike", 10)):
        options = {"method": "fisher", "two_sided": form}
        spec = make_spec("independent", options)
        ours = repeated(partial(columns.intervals, spec, (x1, n1, x2, n2), 0.95, Pace()), 21)
        work = f"Fisher's `{form}` intervals, 5,000 tables, groups to 1,000"
        yield at_most(work, ours, "exact-tests", theirs, factor)
        whole = repeated(partial(exactdb.batch, tables, confidence_level=0.95, **options))
        work = "The same through `batch`, with p-values, estimates and the search for stored tables"
        yield at_most(work, whole, "exact-tests", theirs, factor)._replace(target="", met=None)


ROWS = [fisher_intervals]
