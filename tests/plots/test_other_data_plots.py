"""Pictures of strata, one group and person-time."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from matplotlib.figure import Figure

import exactdb
from exactdb import InputError, incidence, plots, single, stratified

SITES = pd.DataFrame(
    {"site": list("ABC"), "x1": [3, 5, 9], "n1": [9, 8, 20], "x2": [1, 2, 6], "n2": [9, 7, 21]}
)
COUNTS = SITES.to_numpy()[:, 1:].T


@pytest.fixture
def ax():
    return Figure().subplots()


def drawn(ax):
    """Each row's name and its limits."""
    names = [label.get_text() for label in ax.get_yticklabels()]
    return dict(zip(names, (tuple(s[:, 0]) for s in ax.collections[0].get_segments()), strict=True))


@pytest.mark.parametrize("kind", [pd.DataFrame, pa.table, None])
def test_the_common_estimate_is_under_the_strata(ax, kind):
    result = stratified.exact_test(*COUNTS)
    if kind:
        plots.forest(exactdb.batch(kind(SITES), strata="site", confidence_level=0.9), ax=ax)
    else:
        plots.forest(result, SITES.site, confidence_level=0.9, ax=ax)
    each = [exactdb.exact_test(*row, method="fisher", two_sided="central") for row in COUNTS.T]
    limits = [test.confidence_interval(0.9) for test in (*each, result)]
    assert list(drawn(ax).items()) == list(zip([*"ABC", "All strata"], limits, strict=True))
    assert [line.get_xdata()[0] for line in ax.lines if line.get_marker() == "D"] == [
        result.estimate
    ]


def test_of_many_strata_the_largest_are_drawn(ax):
    counts = np.column_stack([COUNTS, (0, 99, 0, 99)])
    plots.forest(stratified.exact_test(*counts), top=2, ax=ax)
    assert list(drawn(ax)) == ["stratum 1", "stratum 3", "All strata"]
    assert ax.get_title() == "2 of 4 strata: the largest, and informative ones first"


def test_another_tests_row_gets_no_strata(ax):
    found = exactdb.batch(SITES, strata="site", confidence_level=0.95)
    assert len(drawn(plots.forest(found.assign(pvalue=0.5), ax=ax))) == 1


@pytest.mark.parametrize(
    ("layout", "scale", "axis", "lines"),
    [
        ({"single": ("x2", "n2"), "null": 0.3}, "linear", "Rate\ndashed: null 0.3", [0.3]),
        ({"times": ("x1", "n1", "x2", "n2")}, "log", "Rate ratio: first against second", [1]),
    ],
)
def test_a_forest_of_rates(ax, layout, scale, axis, lines):
    plots.forest(exactdb.batch(SITES, confidence_level=0.95, **layout), ax=ax)
    assert ax.get_xscale() == scale and ax.get_xlabel().startswith(axis)
    assert [line.get_xdata()[0] for line in ax.lines if line.get_marker() == "None"] == lines


@pytest.mark.parametrize(
    ("test", "counts", "scale"),
    [
        (stratified.exact_test, COUNTS, "log"),
        (incidence.exact_test, (7, 62.5, 18, 60), "log"),
        (single.exact_test, (0, 12), "linear"),
        (single.exact_test, (3, 10**6), "linear"),
    ],
)
def test_the_pvalue_curve(ax, test, counts, scale):
    result = test(*counts)
    nulls, pvalues = result.plot(ax).lines[0].get_data()
    assert ax.get_xscale() == scale and 0 < nulls[0] < result.confidence_interval().high < nulls[-1]
    np.testing.assert_equal(pvalues[::50], [test(*counts, null=x).pvalue for x in nulls[::50]])


def test_a_rate_of_zero_is_on_the_axis(ax):
    assert single.exact_test(0, 20).plot(ax).get_xlim()[0] < 1e-9


def test_the_command_draws_the_strata(run, tmp_path):
    run(
        "batch",
        "--strata",
        "site",
        "--label",
        "site",
        "--ci",
        "--plot",
        "a.svg",
        stdin=SITES.to_csv(),
    )
    assert "All strata" in (tmp_path / "a.svg").read_text()


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda ax: plots.forest(single.exact_test(1, 2), ax=ax), "for one table, use plot"),
        (lambda ax: plots.forest(stratified.exact_test(*COUNTS), "site", ax=ax), "each of the 3"),
        (lambda ax: stratified.homogeneity_test(*COUNTS).plot(ax), "no curve"),
    ],
)
def test_mistakes(ax, draw, message):
    with pytest.raises(InputError, match=message):
        draw(ax)
