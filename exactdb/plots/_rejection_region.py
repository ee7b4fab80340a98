"""A rejection region, or two compared."""

from typing import TYPE_CHECKING

import numpy as np

from exactdb.errors import InputError
from exactdb.plots._drawing import (
    BLUE,
    ORANGE,
    SKY,
    add_legend,
    axes_or_new,
    one_or_more,
    outcome_grid,
    refuse_file_name,
)
from exactdb.plots._hypothesis import draw_null_outcomes, names_of, set_title
from exactdb.region import Region

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def rejection_region(
    region: Region, other: Region | None = None, *, ax: "Axes | None" = None
) -> "Axes":
    """Draw a rejection region, or where two regions of one design agree and differ.

    Parameters
    ----------
    region
        What `exactdb.rejection_region` or its paired twin returned.
    other
        A second region of the same design, to compare with the first.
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
    >>> print(exactdb.plots.rejection_region(*regions).get_title())
    Rejection regions, 15 v 20, α = 0.05
    Alternative for csm: difference ≠ 0 (two-sided)
    Alternative for fisher: odds ratio ≠ 1 (two-sided)
    """
    refuse_file_name(other)
    regions = one_or_more("the regions", [region] if other is None else [region, other], Region)
    model, describe = region._model, region._model.describe_design
    if regions[-1].design != region.design:
        other_design = regions[-1]._model.describe_design(regions[-1].design)
        raise InputError(
            f"the regions are for {describe(region.design)} and {other_design}; "
            "compare two regions of one design"
        )
    ax = axes_or_new(ax)
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Patch

    names, kinds = names_of(regions), region.mask.astype(np.uint8)
    keys = [("0.93", "not rejected"), (BLUE, f"rejected by {names[0]}")]
    if other is not None:
        kinds += other.mask * np.uint8(2)
        only = [(ORANGE, f"{names[0]} only"), ("#000000", f"{names[1]} only")]
        keys = [("0.93", "neither"), *only, (SKY, "both")]
    colours = ListedColormap([colour for colour, _ in keys])
    outcome_grid(ax, model, region.design, kinds, cmap=colours, vmin=0, vmax=len(keys) - 1)
    inside = model.possible(region.design)
    patches = [
        Patch(color=colour, label=f"{label} ({np.count_nonzero((kinds == kind) & inside):,})")
        for kind, (colour, label) in enumerate(keys)
    ]
    draw_null_outcomes(ax, region.design, regions)
    add_legend(ax, handles=[*patches[1:], patches[0], *ax.get_legend_handles_labels()[0]])
    levels = " and ".join(dict.fromkeys(f"{each.alpha:g}" for each in regions))
    what = "Rejection region" if other is None else "Rejection regions"
    set_title(ax, f"{what}, {describe(region.design)}, α = {levels}", regions)
    return ax
