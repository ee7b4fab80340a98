"""A tail's probability against the nuisance rate."""

import math
from typing import TYPE_CHECKING

import numpy as np

from exactdb.errors import InputError
from exactdb.plots._drawing import (
    BLUE,
    GUIDE,
    RED,
    add_legend,
    axes_or_new,
    table_of,
)
from exactdb.question.design import is_paired
from exactdb.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def tail_probability(result: Result, *, ax: "Axes | None" = None) -> "Axes":
    """Draw an unconditional test's tail probability against the nuisance rate.

    The supremum is marked. A central test shows the side that sets its p-value.

    Parameters
    ----------
    result
        What `exact_test` returned, for an unconditional test.
    ax
        The matplotlib Axes to draw on. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The Axes drawn on. `.figure.savefig(path)` saves the picture.

    Examples
    --------
    >>> import exactdb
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
    design, outcome = table_of(result)
    ax = axes_or_new(ax)
    from exactdb.engine import live

    with result._question.timed_again():
        side = min(spec.sides(), key=lambda side: live.pvalue(side, design, outcome))
        ((_, rates, heights),) = live.tail_curve(side, design, outcome)
        nuisance, pvalue = live.nuisance(side, design, outcome), live.pvalue(side, design, outcome)
    ax.plot(rates, heights, color=BLUE, label=f"{side.alternative} tail")
    if not math.isnan(nuisance):
        top = pvalue - spec.berger_boos if pvalue < 1 else np.interp(nuisance, rates, heights)
        where = " in the confidence set" if spec.berger_boos else ""
        label = f"supremum{where}: {top:.4g} at {nuisance:.3g}"
        ax.plot([nuisance], [top], "o", color=RED, label=label, clip_on=False)
        ax.axhline(float(top), **GUIDE)
    ax.set_ylim(bottom=0)
    ax.set(
        xlabel=f"Nuisance rate {'θ21' if is_paired(design) else 'θ2'}",
        ylabel="Tail probability",
        title=f"{spec.method_name}, {result._data()}: p = {result.pvalue:.4g}",
    )
    add_legend(ax)
    return ax
