"""A window of a rejection region is the same window of the whole table."""

import numpy as np
import pytest

from exactdb.engine import direct
from methods.direct.conditional_forms import FORMS
from methods.direct.direct_calls import label, spec_for, table

CASES = [
    *(((3, 3), form) for form in FORMS),
    *(((90, 37), {"null": 0.4, **form}) for form in FORMS),
    *(((60, 60), form) for form in FORMS),
    *(((50,), {"null": 2, **form}) for form in FORMS),
    ((30, 41), {"method": "pearson"}),
    ((30, 41), {"method": "yates", "alternative": "greater"}),
    ((40,), {"method": "am", "alternative": "less"}),
    ((40,), {"method": "amcc"}),
    ((12, 20), {"method": "melded", "null": -0.15}),
    ((9, 7), {"method": "melded", "parameter": "ratio", "midp": True}),
    ((20,), {"parameter": "difference", "null": 0.1}),
]


@pytest.mark.parametrize(("sizes", "options"), CASES, ids=label)
def test_windows_match_the_table(sizes, options):
    spec, pvalues = spec_for(sizes, **options), table(sizes, **options).pvalue
    random = np.random.default_rng(0)
    for alpha in (1e-9, 0.05, 0.1, 0.5, 0.97):
        part = [range(*sorted(random.integers(0, n + 1, 2).tolist())) for n in pvalues.shape]
        for rows, columns in (map(range, pvalues.shape), part):
            expected = pvalues[rows.start : rows.stop, columns.start : columns.stop] <= alpha
            found = direct.rejected(spec, sizes, alpha, rows, columns)
            np.testing.assert_array_equal(found, expected, err_msg=f"{alpha=}")


@pytest.mark.parametrize("form", FORMS, ids=label)
def test_a_window_of_a_large_design(form):
    sizes, rows, columns = (20_000, 30_000), range(3_900, 3_990), range(6_130, 6_220)
    x1, x2 = (grid.ravel() for grid in np.meshgrid(rows, columns, indexing="ij"))
    spec = spec_for(sizes, **form)
    pvalues = direct.pvalues(spec, (x1, x1 * 0 + sizes[0], x2, x2 * 0 + sizes[1]))[0]
    alpha = np.median(pvalues)
    found = direct.rejected(spec, sizes, alpha, rows, columns)
    np.testing.assert_array_equal(found.ravel(), pvalues <= alpha)
