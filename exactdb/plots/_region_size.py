"""A rejection region's probability under the null hypothesis, against the common rate."""

from collections.abc import Iterable
from itertools import cycle
from typing import TYPE_CHECKING, NamedTuple

from exactdb.errors import InputError
from exactdb.plots._drawing import (
    GUIDE,
    LINES,
    add_legend,
    axes_or_new,
    one_or_more,
    start_at_zero,
)
from exactdb.plots._hypothesis import effect_is, names_of, set_title
from exactdb.question.models.design import Floats
from exactdb.region import Region

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_VISIBLE = 1.005  # a supremum this far above a curve is no artefact of the curve's grid


class _Curve(NamedTuple):
    label: str
    rates: Floats
    chances: Floats
    at_equal_rates: bool


def region_size(regions: Region | Iterable[Region], *, ax: "Axes | None" = None) -> "Axes":
    """Draw the chance of rejecting a true null hypothesis against the common rate.

    The top of the curve is the region's `size`. With a margin the two rates differ, and the curve
    runs along the second. An equivalence test has a curve for each margin.

    Parameters
    ----------
    regions
        What `exactdb.rejection_region` or its paired twin returned, or several of one design.
    ax
        The matplotlib Axes to draw on. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The Axes drawn on. `.figure.savefig(path)` saves the picture.

    Examples
    --------
    >>> import exactdb
    >>> regions = [exactdb.rejection_region(15, 20, method=m) for m in ("csm", "fisher")]
    >>> exactdb.plots.region_size(regions).get_xlabel()
    'Common rate, θ1 = θ2'
    """
    tests = one_or_more("regions", regions, Region)
    design = tests[0].design
    sizes, *others = dict.fromkeys(each._model.describe_design(each.design) for each in tests)
    if others:
        raise InputError(
            f"the regions are for {sizes} and {others[0]}; compare regions of one design"
        )
    if 0 in design:
        raise InputError(f"{sizes} has an empty group, so there is nothing to draw")
    ax = axes_or_new(ax)
    curves = []
    for region, name in zip(tests, names_of(tests), strict=True):
        with region._question.timed_again():
            curves += _curves(region, name)
    for curve, (colour, style) in zip(curves, cycle(LINES)):
        ax.plot(curve.rates, curve.chances, color=colour, linestyle=style, label=curve.label)
    for alpha in dict.fromkeys(region.alpha for region in tests):
        ax.axhline(alpha, **GUIDE, label=f"α = {alpha:g}")
    start_at_zero(ax)
    model, common = tests[0]._model, all(curve.at_equal_rates for curve in curves)
    ax.set(
        xlabel=model.words.common_rate_axis if common else model.words.nuisance_axis,
        ylabel="Chance of rejecting a true null",
    )
    set_title(ax, f"Size of the rejection region, {sizes}", tests)
    add_legend(ax, columns=1)
    return ax


def _curves(region: Region, name: str) -> list[_Curve]:
    """One for each null boundary, and one for the whole null if the size lies off the boundary."""
    from exactdb.engine import null_curves

    spec, design, runs = region._question.spec, region.design, null_curves.runs_of(region.mask)
    curves = []
    for side in map(spec.at, spec.margins):
        first, second = null_curves.boundary_rates(side, design)
        label = f"{name} at {effect_is(side)}" if spec.has_margin else name
        chances = null_curves.chances(design, runs, first, second)
        curves.append(_Curve(label, second, chances, not spec.has_margin))
    if (size := region._size_if_allowed()) is None:
        return curves
    one_sided = spec.alternative in ("less", "greater")
    if one_sided and size > _VISIBLE * curves[0].chances.max():
        label = f"{name}, the most anywhere in the null"
        curves.append(_Curve(label, *null_curves.whole_null_curve(spec, design, runs), False))
    top = max(curves, key=lambda curve: curve.chances.max())
    sized = top._replace(label=f"{top.label}: size {size:.4g}")
    return [sized if curve is top else curve for curve in curves]
