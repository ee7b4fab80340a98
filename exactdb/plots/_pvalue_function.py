"""The p-value against the null value."""

import math
from collections.abc import Iterable
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np

from exactdb import lookup
from exactdb.errors import InputError
from exactdb.plots._drawing import (
    GUIDE,
    LINES,
    add_legend,
    axes_or_new,
    names_of,
    table_of,
)
from exactdb.question.design import Floats
from exactdb.question.options import fraction
from exactdb.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NULL_VALUES = 301


def pvalue_function(
    results: Result | Iterable[Result], alpha: float = 0.05, *, ax: "Axes | None" = None
) -> "Axes":
    """Draw the p-value against the null value, with `alpha` and the interval at 1 − `alpha`.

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
    tests = [results] if isinstance(results, Result) else list(results)
    parameters = sorted({test.parameter for test in tests})
    if len(parameters) != 1:
        raise InputError(f"results must be one or more tests of one parameter, not of {parameters}")
    alpha = fraction("alpha", alpha)
    level = round(1 - alpha, 15)
    tables = [table_of(test) for test in tests]
    intervals = [test.confidence_interval(level) for test in tests]
    ax = axes_or_new(ax)
    landmarks = [value for test in tests for value in (test.null, test.estimate)]
    nulls = _null_values(parameters[0], [*landmarks, *np.ravel(intervals)])
    for place, (test, name, (colour, style)) in enumerate(
        zip(tests, names_of(tests), cycle(LINES))
    ):
        question, (low, high) = test._question, intervals[place]
        with question.timed_again():
            pvalues = [
                lookup.pvalue(question._replace(spec=question.spec.at(null)), *tables[place])[0]
                for null in nulls.tolist()
            ]
        label = f"{name}: {' '.join(test._interval_words(level))}"
        ax.plot(nulls, pvalues, color=colour, linestyle=style, label=label)
        ends = np.clip([low, high], nulls[0], nulls[-1])
        ax.plot(ends, [-0.035 * (place + 1)] * 2, color=colour, linewidth=4, solid_capstyle="butt")
    ax.axhline(alpha, **GUIDE, label=f"α = {alpha:g}")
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
    add_legend(ax, columns=1)
    return ax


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
