"""Each picture shows the library's own numbers."""

import sys

import numpy as np
import pytest
from matplotlib.figure import Figure

import exactdb
from exactdb import plots


@pytest.fixture
def ax():
    axes = Figure().subplots()
    yield axes
    assert axes.get_xlabel() and axes.get_ylabel() and axes.get_title()


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.parametrize(
    ("options", "sides"),
    [({}, 1), ({"method": "boschloo"}, 2), ({"alternative": "less", "null": 0.1, "midp": True}, 1)],
)
def test_the_tail_peaks_at_the_marked_supremum(ax, options, sides):
    result = exactdb.exact_test(7, 15, 12, 17, **options)
    assert result.plot(ax) is ax
    curve, mark, _ = ax.lines
    assert sides * curve.get_ydata().max() == pytest.approx(result.pvalue, rel=1e-3)
    assert mark.get_xydata()[0] == pytest.approx([result.nuisance, result.pvalue / sides])


def test_a_berger_boos_supremum_is_on_the_curve_but_below_its_peak(ax):
    plots.tail_probability(
        exactdb.exact_test(10, 20, 90, 120, alternative="less", berger_boos=0.01), ax=ax
    )
    curve, mark, _ = ax.lines
    ((rate, height),) = mark.get_xydata()
    assert np.interp(rate, *curve.get_data()) == pytest.approx(height, rel=1e-2)
    assert height < 0.5 * curve.get_ydata().max()


def test_pvalue_functions_cross_alpha_within_their_intervals(ax):
    forms = ("central", "minlike")
    results = [exactdb.exact_test(2, 15, 9, 15, method="fisher", two_sided=f) for f in forms]
    assert plots.pvalue_function(results, 0.1, ax=ax) is ax
    for result, curve, bar in zip(results, ax.lines[0::2], ax.lines[1::2], strict=False):
        nulls, pvalues = curve.get_data()
        interval = result.confidence_interval(0.9)
        assert tuple(bar.get_xdata()) == interval
        assert nulls[pvalues > 0.1][[0, -1]] == pytest.approx(interval, rel=0.03)
    assert [text.split(":")[0] for text in legend(ax)[:2]] == ["fisher, central", "fisher, minlike"]


@pytest.mark.parametrize("counts", [(0, 9, 0, 9), (9, 9, 0, 9)])
@pytest.mark.parametrize("parameter", ["difference", "odds-ratio"])
def test_pvalue_function_with_limits_at_the_end_of_the_range(ax, counts, parameter):
    result = exactdb.exact_test(*counts, parameter=parameter, alternative="greater")
    plots.pvalue_function(result, ax=ax)
    low, high = ax.get_xlim()
    assert np.isfinite(ax.lines[0].get_xydata()).all()
    assert low < result.null < high


def test_ordering_leaves_impossible_outcomes_blank(ax):
    ranks = exactdb.paired.ordering(6, alternative="less")
    assert plots.ordering(ranks, ax=ax) is ax
    image = ax.images[0].get_array().T
    assert np.array_equal(image.filled(0), ranks)
    assert np.array_equal(image.mask, ranks == 0)
    assert "x12" in ax.get_xlabel()


def test_region(ax):
    region = exactdb.rejection_region(7, 11, alternative="less")
    assert region.plot(ax) is ax
    assert np.array_equal(ax.images[0].get_array().T, region.mask)


def test_two_regions(ax):
    a, b = (exactdb.rejection_region(10, 30, method=m) for m in ("z-pooled", "fisher"))
    plots.rejection_region(a, b, ax=ax)
    assert np.array_equal(ax.images[0].get_array().T, a.mask + 2 * b.mask)
    assert legend(ax)[:2] == [
        f"z-pooled only ({(a.mask & ~b.mask).sum()})",
        f"fisher only ({(b.mask & ~a.mask).sum()})",
    ]


def test_power_curve(ax):
    plan = exactdb.sample_size(0.15, 0.6, ratio=1.5)
    assert plan.plot(ax) is ax
    sizes, powers = ax.lines[0].get_data()
    assert list(powers) == [exactdb.power(0.15, 0.6, n, np.ceil(1.5 * n)) for n in sizes]
    assert np.array(sizes)[np.array(powers) >= 0.8][0] == plan.n1 > sizes[0]


def test_without_axes_a_figure_is_made():
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    figure = plots.ordering(exactdb.ordering(3, 4)).figure
    assert pyplot.fignum_exists(figure.number)
    pyplot.close(figure)


def test_what_cannot_be_drawn():
    fisher, score = (exactdb.exact_test(1, 5, 3, 5, method=m) for m in ("fisher", "score"))
    small, large = (exactdb.rejection_region(n, n) for n in (5, 6))
    for draw, arguments, message in (
        (plots.tail_probability, [fisher], "no nuisance rate"),
        (plots.tail_probability, [exactdb.exact_test(0, 0, 1, 2)], "empty group"),
        (plots.tail_probability, [exactdb.multinomial_test([[1, 2], [3, 0]])], "two nuisance"),
        (plots.pvalue_function, [[fisher, score]], "one parameter"),
        (plots.rejection_region, [small, large], "one design"),
        (plots.ordering, [[1, 2]], "matrix"),
    ):
        with pytest.raises(exactdb.InputError, match=message):
            draw(*arguments)


def test_without_the_extra_the_error_says_what_to_install(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(exactdb.ExactDBError, match=r"exactdb\[plot\]"):
        exactdb.rejection_region(5, 5).plot()
    assert "exactdb[plot]" in run("region", 5, 5, "--plot", "a.png", status=1).stderr


def test_a_conditional_test_is_drawn_against_the_null_value(run, tmp_path):
    flags = ("--method", "mcnemar", "--compare", "mcnemar --midp", "--plot", "a.SVG")
    run("paired", 2, 9, 30, *flags)
    assert "mcnemar, midp: 95% interval" in (tmp_path / "a.SVG").read_text("utf-8")


@pytest.mark.parametrize("counts", [(5, 15, 0, 15), (0, 15, 5, 15)])
def test_the_pvalue_picture_reaches_well_into_an_open_interval(ax, counts):
    plots.pvalue_function(exactdb.exact_test(*counts, method="fisher"), ax=ax)
    assert ax.lines[0].get_ydata().max() > 0.5
    assert ax.get_yticks().min() == 0
