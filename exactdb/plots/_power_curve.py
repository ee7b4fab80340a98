"""Power against sample size."""

from typing import TYPE_CHECKING

import numpy as np

from exactdb import planning
from exactdb.planning import SampleSize
from exactdb.plots._drawing import BLUE, GUIDE, RED, add_legend, axes_or_new
from exactdb.plots._hypothesis import names_of, set_title

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_SIZES = 80


def power_curve(plan: SampleSize, *, ax: "Axes | None" = None) -> "Axes":
    """Draw power at every sample size around the one found, which shows the sawtooth.

    Parameters
    ----------
    plan
        What `sample_size` returned.
    ax
        The matplotlib Axes to draw on. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The Axes drawn on. `.figure.savefig(path)` saves the picture.

    Examples
    --------
    >>> import exactdb
    >>> exactdb.plots.power_curve(exactdb.sample_size(0.15, 0.6)).get_ylabel()
    'Power'
    """
    ax = axes_or_new(ax)
    power = planning.power_function(plan._question, plan.alpha, plan.approximate)
    first, second = np.array(plan.rates)[:, None]
    reach = min(max(plan.n1 // 2, 10), _MOST_SIZES // 2)
    last = plan.n1 + reach if plan.approximate else min(plan.stable_n1 + reach, plan.searched_to)
    sizes = range(max(1, plan.n1 - reach), last + 1)
    with plan._question.timed_again():
        powers = [power(plan._design_at(n1), first, second)[0] for n1 in sizes]
    describe = plan._model.describe_design
    ax.plot(sizes, powers, ".-", color=BLUE, linewidth=1)
    ax.axhline(plan.target, **GUIDE, label=f"target {plan.target:g}")
    ax.plot([plan.n1], [plan.power], "o", color=RED, label=f"smallest: {describe(plan.design)}")
    if plan.n1 < plan.stable_n1 <= last:
        label = f"stable from {describe(plan._design_at(plan.stable_n1))}"
        ax.plot([plan.stable_n1], [powers[sizes.index(plan.stable_n1)]], "ks", label=label)
    ax.locator_params(axis="x", integer=True)
    ax.ticklabel_format(useOffset=False, style="plain")
    kind = plan._model.words.true_rates
    rates = "{:g} v {:g}".format(*plan.rates)
    ax.set(
        xlabel=plan._model.words.size_axis,
        ylabel="Approximate power" if plan.approximate else "Power",
    )
    set_title(ax, f"{names_of([plan])[0]}, {kind} {rates}, α = {plan.alpha:g}", [plan])
    add_legend(ax, columns=3)
    return ax
