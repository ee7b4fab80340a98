"""Each picture shows the library's own numbers."""

import io
import sys
from functools import partial
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.figure import Figure

import exactdb
from exactdb import plots

NON_INFERIOR = {"alternative": "greater", "null": -0.2}
EQUIVALENT = {"alternative": "equivalence", "null": (-0.3, 0.25)}
OFF_BOUNDARY = {"parameter": "ratio", "null": 50, "e_plus_m": True, "alternative": "greater"}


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
        (partial(plots.ordering, test=large), [exactdb.ordering(5, 5)], "for 5 v 5"),
        (plots.region_size, [[small, large]], "one design"),
        (plots.region_size, [exactdb.rejection_region(0, 4)], "empty group"),
        (plots.region_size, [score], "exactdb.Region"),
        (plots.pvalue_function, [[]], "exactdb.Result"),
        (plots.pvalue_function, [exactdb.exact_test(1, 5, 3, 5, **EQUIVALENT), 0.5], "below 0.5"),
        (small.plot, [Figure()], "not a Figure"),
    ):
        with pytest.raises(exactdb.InputError, match=message):
            draw(*arguments)


def test_without_the_extra_the_error_says_what_to_install(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(exactdb.ExactDBError, match="pip install matplotlib"):
        exactdb.rejection_region(5, 5).plot()
    assert ".[plot]" in run("region", 5, 5, "--plot", "a.png", status=1).stderr


def test_a_conditional_test_is_drawn_against_the_null_value(run, tmp_path):
    flags = ("--method", "mcnemar", "--compare", "mcnemar --midp", "--plot", "a.SVG")
    run("paired", 2, 9, 30, *flags)
    assert "mcnemar, midp: 95% interval" in (tmp_path / "a.SVG").read_text("utf-8")


@pytest.mark.parametrize("counts", [(5, 15, 0, 15), (0, 15, 5, 15)])
def test_the_pvalue_picture_reaches_well_into_an_open_interval(ax, counts):
    plots.pvalue_function(exactdb.exact_test(*counts, method="fisher"), ax=ax)
    assert ax.lines[0].get_ydata().max() > 0.5
    assert ax.get_yticks().min() == 0


@pytest.mark.parametrize(
    ("options", "claim", "line"),
    [
        ({"alternative": "less"}, "difference < 0 (one-sided)", "no effect: difference = 0"),
        (NON_INFERIOR, "difference > −0.2 (one-sided)", "margin: difference = −0.2"),
        (
            {"parameter": "odds-ratio", "null": 2},
            "odds ratio ≠ 2 (two-sided)",
            "margin: odds ratio = 2",
        ),
        (
            EQUIVALENT,
            "−0.3 < difference < 0.25 (equivalence)",
            "margins: difference = −0.3 and 0.25",
        ),
    ],
)
def test_every_picture_states_the_hypothesis(options, claim, line):
    result = exactdb.exact_test(12, 20, 14, 22, **options)
    region = exactdb.rejection_region(20, 22, **options)
    for draw, has_line in (
        (result.plot, False),
        (partial(plots.pvalue_function, result), True),
        (region.plot, True),
        (partial(plots.region_size, region), False),
        (partial(plots.ordering, exactdb.ordering(20, 22), test=region), True),
    ):
        ax = draw(ax=Figure().subplots())
        assert ax.get_title().endswith(f"\nAlternative: {claim}")
        assert (line in legend(ax)) == has_line


@pytest.mark.parametrize(
    ("options", "claim"),
    [(NON_INFERIOR, "difference > −0.2"), (EQUIVALENT, "−0.3 < difference < 0.25")],
)
def test_the_power_curve_states_the_hypothesis(ax, options, claim):
    exactdb.sample_size(0.9, 0.9, **options).plot(ax)
    assert f"Alternative: {claim} (" in ax.get_title()


@pytest.mark.parametrize("sizes", [(20, 30), (25,)], ids=str)
def test_a_region_has_a_line_at_each_margin(ax, sizes):
    library = exactdb.paired if len(sizes) == 1 else exactdb
    library.rejection_region(*sizes, **EQUIVALENT).plot(ax)
    for line, margin in zip(ax.lines, EQUIVALENT["null"], strict=True):
        first, second = line.get_data()
        assert first / sizes[0] - second / sizes[-1] == pytest.approx(margin)


def test_an_equivalence_tail_picture_has_both_sides(ax):
    result = exactdb.exact_test(12, 20, 14, 22, **EQUIVALENT)
    result.plot(ax)
    sides = zip(("greater", "less"), result.null, strict=True)
    pvalues = [exactdb.pvalue(*result.counts, alternative=side, null=null) for side, null in sides]
    assert [line.get_ydata().max() for line in ax.lines[0::3]] == pytest.approx(pvalues, rel=1e-3)
    assert [line.get_ydata()[0] for line in ax.lines[1::3]] == pytest.approx(pvalues)


def test_an_equivalence_pvalue_picture_has_the_interval_that_decides_it(ax):
    result = exactdb.exact_test(12, 20, 14, 22, **EQUIVALENT)
    plots.pvalue_function(result, 0.05, ax=ax)
    *curves, bar, _, low, high = ax.lines
    dots = np.vstack([curve.get_xydata()[curve.get_markevery()] for curve in curves])
    assert tuple(dots[:, 0]) == (low.get_xdata()[0], high.get_xdata()[0]) == result.null
    assert dots[:, 1].max() == result.pvalue
    assert tuple(bar.get_xdata()) == result.confidence_interval(0.9)


@pytest.mark.parametrize(
    ("counts", "options"),
    [
        ((0, 5, 1, 5), OFF_BOUNDARY),
        ((0, 3, 2, 4), OFF_BOUNDARY | {"null": 0.05, "alternative": "less"}),
    ],
)
def test_a_supremum_off_the_boundary_has_a_curve_through_it(ax, counts, options):
    result = exactdb.exact_test(*counts, **options)
    result.plot(ax)
    boundary, whole, mark, _ = ax.lines
    assert boundary.get_ydata().max() < 0.9 * result.pvalue
    assert whole.get_ydata().max() == pytest.approx(result.pvalue, rel=1e-3)
    assert np.interp(result.nuisance, *whole.get_data()) == pytest.approx(mark.get_ydata()[0], 1e-3)
    assert "off the null boundary" in legend(ax)[-1]


@pytest.mark.parametrize(
    ("counts", "options"),
    [
        ((3, 2000, 4, 2000), {"alternative": "less", "null": 0.005}),
        ((0, 3000, 0, 3000), {"alternative": "greater", "null": -0.1}),
        ((5000, 10**5, 7000, 10**5), {"method": "fisher", "alternative": "less"}),
        ((5000, 10**5, 7000, 10**5), {"method": "fisher"}),
    ],
)
def test_the_pvalue_curve_moves_over_much_of_its_axis(ax, counts, options):
    result = exactdb.exact_test(*counts, **options)
    plots.pvalue_function(result, ax=ax)
    pvalues = ax.lines[0].get_ydata()
    assert pvalues.min() < 0.01 and pvalues.max() > 0.95
    assert np.mean((pvalues > 0.005) & (pvalues < 0.99)) > 0.2
    low, high = ax.get_xlim()
    assert legend(ax)[-1].endswith("(off the axis)") == (not low < result.null < high)


@pytest.mark.parametrize(
    ("sizes", "options"),
    [
        ((15, 20), {"method": "pearson"}),
        ((400, 900), {}),
        ((30, 25), NON_INFERIOR),
        ((40, 50), EQUIVALENT),
        ((30, 25), {"method": "fisher", "null": 300}),
        ((30, 25), {"parameter": "ratio", "null": 4, "alternative": "less"}),
        ((40,), EQUIVALENT),
        ((12,), {"method": "mcnemar", "null": 3}),
        ((5, 5), OFF_BOUNDARY | {"alpha": 0.41}),
    ],
    ids=str,
)
def test_the_size_curve_peaks_at_the_size(ax, sizes, options):
    region = (exactdb.paired if len(sizes) == 1 else exactdb).rejection_region(*sizes, **options)
    *curves, alpha = plots.region_size(region, ax=ax).lines
    assert max(curve.get_ydata().max() for curve in curves) == pytest.approx(region.size, rel=2e-3)
    assert alpha.get_ydata()[0] == region.alpha < ax.get_ylim()[1]
    assert sum(text.endswith(f"size {region.size:.4g}") for text in legend(ax)) == 1


def test_the_size_curve_is_the_power_at_equal_rates(ax):
    region = exactdb.rejection_region(7, 11)
    rates, chances = plots.region_size(region, ax=ax).lines[0].get_data()
    assert chances == pytest.approx(region.power(rates, rates), abs=1e-13)


def test_sizes_are_compared_from_the_command_line(run, tmp_path):
    rivals = ("--compare", "fisher", "--compare", "pearson")
    run("region", 15, 20, "--picture", "size", *rivals, "--plot", "a.svg")
    size = exactdb.rejection_region(15, 20, method="pearson").size
    assert f"pearson: size {size:.4g}" in (tmp_path / "a.svg").read_text("utf-8")


@pytest.mark.parametrize("name", ["x.png", Path("x.png")])
def test_a_file_name_is_told_how_to_save(name):
    region = exactdb.rejection_region(5, 5)
    result = exactdb.exact_test(1, 5, 3, 5, method="fisher")
    for draw in (
        region.plot,
        result.plot,
        exactdb.exact_test(1, 5, 3, 5).plot,
        exactdb.sample_size(0.1, 0.9).plot,
        partial(plots.pvalue_function, result),
        partial(plots.rejection_region, region),
    ):
        with pytest.raises(exactdb.InputError, match=r"\.plot\(\)\.figure\.savefig\('x.png'\)"):
            draw(name)


def test_no_text_of_the_users_makes_a_malformed_svg():
    odd = "a\x00\x01\x1b\x1f\x7f\ud800\uffffb"

    def statistic(x1, n1, x2, n2, null):
        return x1 / n1 - x2 / n2

    statistic.__name__ = odd.replace("\x00", "").replace("\ud800", "")  # Python refuses those
    result = exactdb.exact_test(1, 4, 3, 4, method=statistic, alternative="less")
    region = exactdb.rejection_region(4, 4, method=statistic, alternative="less")
    rows = dict.fromkeys(("term", "group1", "group2", "event"), (odd,))
    rows |= {"estimate": [0], "ci_low": [-0.5], "ci_high": [0.5], "pvalue": [1]}
    for draw in (
        partial(plots.forest, rows),
        result.plot,
        region.plot,
        partial(plots.pvalue_function, result),
        partial(plots.region_size, region),
    ):
        svg = io.BytesIO()
        draw(ax=Figure().subplots()).figure.savefig(svg, format="svg")
        assert ElementTree.fromstring(svg.getvalue()).tag.endswith("svg")
        assert "\N{REPLACEMENT CHARACTER}b".encode() in svg.getvalue()
