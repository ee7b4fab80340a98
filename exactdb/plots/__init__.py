"""Pictures of tests, regions and plans. They need the `plot` extra, which is matplotlib.

Each function draws on `ax`, or on a new figure, and returns the Axes.
"""

import math
from collections.abc import Iterable, Sequence
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from exactdb import lookup, planning
from exactdb.errors import ExactDBError, InputError
from exactdb.planning import SampleSize
from exactdb.question.design import Design, Floats, Outcome, describe, is_paired, possible, split
from exactdb.question.options import fraction
from exactdb.region import Region
from exactdb.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["ordering", "power_curve", "pvalue_function", "rejection_region", "tail_probability"]

# Okabe and Ito's colours, which stay apart under colour blindness.
_BLUE, _ORANGE, _RED, _SKY = "#0072B2", "#E69F00", "#D55E00", "#56B4E9"
_LINES = ((_BLUE, "-"), (_RED, "--"), ("#009E73", "-."), ("#CC79A7", ":"), ("#000000", "-"))
_GUIDE: dict[str, Any] = {"color": "0.35", "linestyle": ":", "linewidth": 1}
_NULL_VALUES = 301
_MOST_SIZES = 80
_MOST_PIXELS = 1500


def tail_probability(result: Result, *, ax: "Axes | None" = None) -> "Axes":
    """Draw an unconditional test's tail probability against the nuisance rate.

    The supremum is marked. A central test shows the side that sets its p-value.

    >>> import exactdb, exactdb.plots
    >>> exactdb.plots.tail_probability(exactdb.exact_test(7, 15, 12, 15)).get_ylabel()
    'Tail probability'
    """
    spec = result._question.spec
    if spec.model == "multinomial":
        raise InputError("the multinomial model has two nuisance rates, and so no curve to draw")
    if not spec.unconditional:
        raise InputError(
            f"method={spec.method_name!r} has no nuisance rate to draw against; use an "
            "unconditional test, or draw the p-value against the null value"
        )
    design, outcome = _table_of(result)
    ax = _axes(ax)
    from exactdb.engine import live

    side = min(spec.sides(), key=lambda side: live.pvalue(side, design, outcome))
    ((_, rates, heights),) = live.tail_curve(side, design, outcome)
    ax.plot(rates, heights, color=_BLUE, label=f"{side.alternative} tail")
    nuisance, pvalue = live.nuisance(side, design, outcome), live.pvalue(side, design, outcome)
    if not math.isnan(nuisance):
        top = pvalue - spec.berger_boos if pvalue < 1 else np.interp(nuisance, rates, heights)
        where = " in the confidence set" if spec.berger_boos else ""
        label = f"supremum{where}: {top:.4g} at {nuisance:.3g}"
        ax.plot([nuisance], [top], "o", color=_RED, label=label, clip_on=False)
        ax.axhline(float(top), **_GUIDE)
    ax.set_ylim(bottom=0)
    ax.set(
        xlabel=f"Nuisance rate {'θ21' if is_paired(design) else 'θ2'}",
        ylabel="Tail probability",
        title=f"{spec.method_name}, {result._data()}: p = {result.pvalue:.4g}",
    )
    _legend(ax)
    return ax


def pvalue_function(
    results: Result | Iterable[Result], alpha: float = 0.05, *, ax: "Axes | None" = None
) -> "Axes":
    """Draw the p-value against the null value, with `alpha` and the interval at 1 − `alpha`.

    >>> import exactdb, exactdb.plots
    >>> forms = ("minlike", "central")
    >>> results = [exactdb.exact_test(7, 15, 12, 15, method="fisher", two_sided=f) for f in forms]
    >>> exactdb.plots.pvalue_function(results).get_xscale()
    'log'
    """
    tests = [results] if isinstance(results, Result) else list(results)
    parameters = sorted({test.parameter for test in tests})
    if len(parameters) != 1:
        raise InputError(f"results must be one or more tests of one parameter, not of {parameters}")
    alpha = fraction("alpha", alpha)
    level = round(1 - alpha, 15)
    tables = [_table_of(test) for test in tests]
    intervals = [test.confidence_interval(level) for test in tests]
    ax = _axes(ax)
    landmarks = [value for test in tests for value in (test.null, test.estimate)]
    nulls = _null_values(parameters[0], [*landmarks, *np.ravel(intervals)])
    for place, (test, name, (colour, style)) in enumerate(zip(tests, _names(tests), cycle(_LINES))):
        question, (low, high) = test._question, intervals[place]
        pvalues = [
            lookup.pvalue(question._replace(spec=question.spec.at(null)), *tables[place])[0]
            for null in nulls.tolist()
        ]
        label = f"{name}: {' '.join(test._interval_words(level))}"
        ax.plot(nulls, pvalues, color=colour, linestyle=style, label=label)
        ends = np.clip([low, high], nulls[0], nulls[-1])
        ax.plot(ends, [-0.035 * (place + 1)] * 2, color=colour, linewidth=4, solid_capstyle="butt")
    ax.axhline(alpha, **_GUIDE, label=f"α = {alpha:g}")
    ax.axvline(tests[0].null, color="0.8", linewidth=1, zorder=0)
    ax.set(
        xscale="linear" if parameters == ["difference"] else "log",
        xlim=(nulls[0], nulls[-1]),
        xlabel=f"Null value of the {parameters[0].replace('-', ' ')}",
        ylabel="P-value",
        title="; ".join(dict.fromkeys(test._data() for test in tests)),
    )
    if ax.get_xscale() == "log":
        _plain_log_ticks(ax)
    ticks = np.round(ax.get_yticks(), 12)
    ax.set_yticks(ticks[(ticks >= 0) & (ticks <= min(ax.get_ylim()[1], 1))])
    _legend(ax, columns=1)
    return ax


def ordering(ranks: ArrayLike, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the ranks from `exactdb.ordering` or `exactdb.paired.ordering` as a heat map.

    >>> import exactdb, exactdb.plots
    >>> exactdb.plots.ordering(exactdb.ordering(15, 20, method="csm")).get_xlabel()
    'Events in group 1, x1'
    """
    matrix = np.asarray(ranks)
    if matrix.ndim != 2 or matrix.dtype.kind not in "iu" or not matrix.size:
        raise InputError("ranks must be a matrix of whole numbers, as `ordering` returns")
    rows, columns = matrix.shape
    # Only pairs have impossible outcomes, whose rank is 0.
    design = (rows - 1, columns - 1) if matrix.all() else (rows - 1,)
    ax = _axes(ax)
    image = _outcome_grid(ax, design, matrix, cmap="viridis")
    ax.figure.colorbar(image, ax=ax, label="Rank (1 is the most extreme)")
    ax.set_title(f"Ordering, {describe(design)}")
    return ax


def rejection_region(
    region: Region, other: Region | None = None, *, ax: "Axes | None" = None
) -> "Axes":
    """Draw a rejection region, or where two regions of one design agree and differ.

    >>> import exactdb, exactdb.plots
    >>> regions = [exactdb.rejection_region(15, 20, method=m) for m in ("csm", "fisher")]
    >>> exactdb.plots.rejection_region(*regions).get_title()
    'Rejection regions, 15 v 20, α = 0.05'
    """
    regions = [region] if other is None else [region, other]
    if regions[-1].design != region.design:
        raise InputError(
            f"the regions are for {describe(region.design)} and {describe(regions[-1].design)}; "
            "compare two regions of one design"
        )
    ax = _axes(ax)
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Patch

    names, kinds = _names(regions), region.mask.astype(np.uint8)
    keys = [("0.93", "not rejected"), (_BLUE, f"rejected by {names[0]}")]
    if other is not None:
        kinds += other.mask * np.uint8(2)
        only = [(_ORANGE, f"{names[0]} only"), ("#000000", f"{names[1]} only")]
        keys = [("0.93", "neither"), *only, (_SKY, "both")]
    colours = ListedColormap([colour for colour, _ in keys])
    _outcome_grid(ax, region.design, kinds, cmap=colours, vmin=0, vmax=len(keys) - 1)
    inside = possible(region.design)
    patches = [
        Patch(color=colour, label=f"{label} ({np.count_nonzero((kinds == kind) & inside):,})")
        for kind, (colour, label) in enumerate(keys)
    ]
    _legend(ax, handles=patches[1:] + patches[:1])
    levels = " and ".join(dict.fromkeys(f"{each.alpha:g}" for each in regions))
    what = "Rejection region" if other is None else "Rejection regions"
    ax.set_title(f"{what}, {describe(region.design)}, α = {levels}")
    return ax


def power_curve(plan: SampleSize, *, ax: "Axes | None" = None) -> "Axes":
    """Draw power at every sample size around the one found, which shows the sawtooth.

    >>> import exactdb, exactdb.plots
    >>> exactdb.plots.power_curve(exactdb.sample_size(0.15, 0.6)).get_ylabel()
    'Power'
    """
    ax = _axes(ax)
    power = planning.power_function(plan._question, plan.alpha, plan.approximate)
    first, second = np.array(plan.rates)[:, None]
    reach = min(max(plan.n1 // 2, 10), _MOST_SIZES // 2)
    last = plan.n1 + reach if plan.approximate else min(plan.stable_n1 + reach, plan.searched_to)
    sizes = range(max(1, plan.n1 - reach), last + 1)
    powers = [power(plan._design_at(n1), first, second)[0] for n1 in sizes]
    ax.plot(sizes, powers, ".-", color=_BLUE, linewidth=1)
    ax.axhline(plan.target, **_GUIDE, label=f"target {plan.target:g}")
    ax.plot([plan.n1], [plan.power], "o", color=_RED, label=f"smallest: {describe(plan.design)}")
    if plan.n1 < plan.stable_n1 <= last:
        label = f"stable from {describe(plan._design_at(plan.stable_n1))}"
        ax.plot([plan.stable_n1], [powers[sizes.index(plan.stable_n1)]], "ks", label=label)
    ax.locator_params(axis="x", integer=True)
    ax.ticklabel_format(useOffset=False, style="plain")
    rates = "{:g} v {:g}".format(*plan.rates)
    ax.set(
        xlabel="Number of pairs, n" if is_paired(plan.design) else "Size of group 1, n1",
        ylabel="Approximate power" if plan.approximate else "Power",
        title=f"{plan._question.spec.method_name}, rates {rates}, α = {plan.alpha:g}",
    )
    _legend(ax, columns=3)
    return ax


def _require_matplotlib() -> None:
    try:
        import matplotlib  # noqa: F401
    except ImportError:
        raise ExactDBError("pictures need matplotlib; run: pip install 'exactdb[plot]'") from None


def _axes(ax: "Axes | None") -> "Axes":
    if ax is not None:
        return ax
    _require_matplotlib()
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def _legend(ax: "Axes", columns: int = 2, **settings: Any) -> None:
    """Below the axis label, where it can hide nothing."""
    from matplotlib.transforms import offset_copy

    below = offset_copy(ax.transAxes, ax.get_figure().figure, y=-34, units="points")  # type: ignore[union-attr]
    settings |= {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": below}
    ax.legend(ncols=columns, frameon=False, **settings)


def _plain_log_ticks(ax: "Axes") -> None:
    from matplotlib import ticker

    low, high = ax.get_xlim()
    if high / low < 1000:
        narrow = high / low < 8
        ax.xaxis.set_major_locator(
            ticker.AutoLocator() if narrow else ticker.LogLocator(subs=(1, 2, 5))
        )
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter(ticker.NullFormatter())


def _table_of(result: Result) -> tuple[Design, Outcome]:
    design, outcome = split(result._groups)
    if 0 in design:
        raise InputError(f"{result._data()} has an empty group, so there is nothing to draw")
    return design, outcome


def _names(tests: Sequence[Result | Region]) -> list[str]:
    """Each test's method, with the options that tell it from others of that method."""
    specs = [test._question.spec for test in tests]
    names = []
    for spec in specs:
        rivals = [other.options() for other in specs if other.method == spec.method]
        marks = [
            name if value is True else value if isinstance(value, str) else f"{name}={value:g}"
            for name, value in spec.options().items()
            if value not in (None, False) and any(rival[name] != value for rival in rivals)
        ]
        names.append(", ".join([spec.method_name, *marks]))
    return names


def _null_values(parameter: str, landmarks: list[float]) -> Floats:
    """A grid that reaches somewhat past every landmark."""
    ratio = parameter != "difference"
    inside = [x for x in landmarks if (0 < x < math.inf if ratio else -1 < x < 1)]
    low, high = (np.log if ratio else np.asarray)([min(inside), max(inside)])
    margin = 0.3 * (high - low) or 1.0
    # An interval that runs to the end of the range has no landmark on that side.
    open_end = max(margin, 4.0 if ratio else 0.5)
    low -= open_end if any(x <= (0 if ratio else -1) for x in landmarks) else margin
    high += open_end if any(x >= (math.inf if ratio else 1) for x in landmarks) else margin
    if ratio:
        return np.exp(np.linspace(low, high, _NULL_VALUES))
    return np.linspace(max(low, -0.9999), min(high, 0.9999), _NULL_VALUES)


def _outcome_grid(ax: "Axes", design: Design, values: np.ndarray, **style: Any) -> Any:
    rows, columns = values.shape
    shown = tuple(slice(None, None, math.ceil(size / _MOST_PIXELS)) for size in values.shape)
    image = ax.imshow(
        np.ma.masked_array(values[shown], ~possible(design)[shown]).T,
        origin="lower",
        extent=(-0.5, rows - 0.5, -0.5, columns - 0.5),
        aspect="auto",
        interpolation="nearest",
        **style,
    )
    if max(rows, columns) <= 61:
        ax.vlines(np.arange(rows - 1) + 0.5, -0.5, columns - 0.5, color="white", linewidth=0.6)
        ax.hlines(np.arange(columns - 1) + 0.5, -0.5, rows - 0.5, color="white", linewidth=0.6)
    ax.locator_params(integer=True)
    labels = ("Events in group 1, x1", "Events in group 2, x2")
    if is_paired(design):
        labels = ("Event under condition 1 only, x12", "Event under condition 2 only, x21")
    ax.set(xlabel=labels[0], ylabel=labels[1])
    return image
