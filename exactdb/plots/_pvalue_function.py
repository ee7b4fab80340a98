"""The p-value against the null value."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from exactdb import lookup
from exactdb.errors import InputError
from exactdb.plots._drawing import (
    GUIDE,
    LINES,
    add_legend,
    axes_or_new,
    one_or_more,
    refuse_file_name,
    table_of,
)
from exactdb.plots._hypothesis import NULL_LINE, names_of, null_label, set_title
from exactdb.question.models.design import Floats
from exactdb.question.models.model import Effect
from exactdb.question.options.values import fraction
from exactdb.question.spec import Spec
from exactdb.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NULL_VALUES = 301
_FARTHEST_NULL = 3  # in widths of the stretch where the curves move; past it they would be a spike

_PvalueCurve = Callable[[float], float]


def pvalue_function(
    results: Result | Iterable[Result], alpha: float = 0.05, *, ax: "Axes | None" = None
) -> "Axes":
    """Draw the p-value against the null value, with `alpha` and the interval at 1 − `alpha`.

    An equivalence test has a curve for each of its one-sided tests, and the interval at
    1 − 2·`alpha`, which lies between the margins when the test rejects.

    Parameters
    ----------
    results
        One result of `exact_test`, or several that test the same parameter.
    alpha
        The level of the test, between 0 and 1.
    ax
        The matplotlib Axes to draw on. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The Axes drawn on. `.figure.savefig(path)` saves the picture.

    Examples
    --------
    >>> import exactdb
    >>> forms = ("minlike", "central")
    >>> results = [exactdb.exact_test(7, 15, 12, 15, method="fisher", two_sided=f) for f in forms]
    >>> exactdb.plots.pvalue_function(results).get_xscale()
    'log'
    """
    tests = one_or_more("results", results, Result)
    parameter, *others = dict.fromkeys(test.parameter for test in tests)
    if others:
        raise InputError(f"results must be tests of one parameter, not of {[parameter, *others]}")
    refuse_file_name(alpha)
    alpha = fraction("alpha", alpha)
    levels = [_level(test._question.spec, alpha) for test in tests]
    curves = [_curves(test) for test in tests]
    ax = axes_or_new(ax)
    intervals = [test.confidence_interval(level) for test, level in zip(tests, levels, strict=True)]
    specs = [test._question.spec for test in tests]
    margins = [null for spec in specs for null in spec.margins]
    landmarks = [*(test.estimate for test in tests), *np.ravel(intervals)]
    every_curve = [curve for own in curves for curve in own.values()]
    nulls = _null_values(specs[0].effect, every_curve, alpha, landmarks, margins)
    styles = cycle(LINES)
    for place, (test, name) in enumerate(zip(tests, names_of(tests), strict=True)):
        summary = f"{name}: {' '.join(test._interval_words(levels[place]))}, p = {test.pvalue:.4g}"
        equivalence = specs[place].is_equivalence
        with test._question.timed_again():
            for (side, curve), (colour, style) in zip(curves[place].items(), styles, strict=False):
                label, at_null = summary, curve(side.null)
                if equivalence:
                    label = f"{name}, {side.alternative}: p = {at_null:.4g} at {side.null:g}"
                pvalues = [curve(null) for null in nulls.tolist()]
                marks: dict[str, Any] = {"marker": "o", "markevery": (nulls == side.null).tolist()}
                ax.plot(nulls, pvalues, color=colour, linestyle=style, label=label, **marks)
        ax.plot(
            np.clip(intervals[place], nulls[0], nulls[-1]),
            [-0.035 * (place + 1)] * 2,
            color=str(0.1 + 0.3 * (place % 3)) if equivalence else colour,
            linewidth=4,
            solid_capstyle="butt",
            label=summary if equivalence else None,
        )
    ax.axhline(alpha, **GUIDE, label=f"α = {alpha:g}")
    _draw_nulls(ax, specs, nulls)
    ax.set(
        xscale="log" if specs[0].effect.is_ratio else "linear",
        xlim=(nulls[0], nulls[-1]),
        xlabel=f"Null value of the {parameter.replace('-', ' ')}",
        ylabel="One-sided p-values" if all(spec.is_equivalence for spec in specs) else "P-value",
    )
    set_title(ax, "; ".join(dict.fromkeys(test._data() for test in tests)), tests)
    if ax.get_xscale() == "log":
        _plain_log_ticks(ax)
    else:
        ax.locator_params(axis="x", nbins=7)
    ticks = np.round(ax.get_yticks(), 12)
    ax.set_yticks(ticks[(ticks >= 0) & (ticks <= min(ax.get_ylim()[1], 1))])
    add_legend(ax, columns=1)
    return ax


def _level(spec: Spec, alpha: float) -> float:
    if spec.is_equivalence and alpha >= 0.5:
        raise InputError(f"alpha={alpha:g} leaves an equivalence test no interval; use below 0.5")
    return round(1 - len(spec.margins) * alpha, 15)


def _curves(test: Result) -> dict[Spec, _PvalueCurve]:
    question, table = test._question, table_of(test)

    def pvalue(spec: Spec, null: float) -> float:
        with question.timed_again():
            return lookup.pvalue(question._replace(spec=spec.at(null)), *table)[0]

    sides = question.spec.sides()[::-1] if question.spec.is_equivalence else (question.spec,)
    return {side: partial(pvalue, side) for side in sides}


def _draw_nulls(ax: "Axes", specs: list[Spec], shown: Floats) -> None:
    for label, spec in {null_label(spec): spec for spec in specs}.items():
        hidden = [null for null in spec.margins if not shown[0] <= null <= shown[-1]]
        if hidden:
            label += f" ({'one is ' if len(hidden) < len(spec.margins) else ''}off the axis)"
        for null in spec.margins:
            ax.axvline(null, **NULL_LINE, zorder=1, label=label if null == spec.null else None)


def _null_values(
    effect: Effect,
    curves: list[_PvalueCurve],
    alpha: float,
    landmarks: list[float],
    margins: list[float],
) -> Floats:
    """A grid over the stretch where the curves move, widened to any margin that is near it."""
    ratio = effect.is_ratio
    scaled, unscaled = (np.log, np.exp) if ratio else (np.asarray, np.asarray)
    inside = [x for x in landmarks if (0 < x < math.inf if ratio else -1 <= x <= 1)]
    if effect.compares and not ratio:
        # A limit at the end of the range only says that the interval is open there.
        inside = [x for x in inside if -1 < x < 1] or inside
    marks = scaled(inside or margins)
    end = max(30.0, *abs(scaled(margins))) if ratio else max(1 - 1e-9, *map(abs, margins))
    bottom = -end if effect.compares else min(1e-15, *margins)
    low, high = np.clip([marks.min(), marks.max()], bottom, end).tolist()
    step = 0.1 * (high - low) or (0.1 if ratio else 1e-6)
    on_scale = [lambda x, curve=curve: curve(float(unscaled(x))) for curve in curves]
    low, high = (
        _settled(on_scale, alpha, start, sign * step, stop)
        for start, sign, stop in ((low, -1, bottom), (high, 1, end))
    )
    reach = _FARTHEST_NULL * (high - low)
    near = [null for null in margins if low - reach <= scaled(null) <= high + reach]
    low, high = min([low, *scaled(near)]), max([high, *scaled(near)])
    room = 0.04 * (high - low)
    grid = unscaled(np.linspace(max(low - room, bottom), min(high + room, end), _NULL_VALUES))
    return np.union1d(grid, near)


def _settled(
    curves: Sequence[_PvalueCurve], alpha: float, start: float, step: float, end: float
) -> float:
    """The first place past `start` where every curve has all but reached its value at `end`."""
    finals = [curve(end) for curve in curves]
    while abs(step) < abs(end - start):
        if all(
            abs(curve(start + step) - final) <= (0.01 if final > alpha else alpha / 10)
            for curve, final in zip(curves, finals, strict=True)
        ):
            return start + step
        step *= 1.3
    return end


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
