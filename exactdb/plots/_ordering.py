"""An ordering as a heat map."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from exactdb.errors import InputError
from exactdb.plots._drawing import add_legend, axes_or_new, outcome_grid
from exactdb.plots._hypothesis import draw_null_outcomes, names_of, set_title
from exactdb.question.catalog import chosen_by
from exactdb.region import Region
from exactdb.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def ordering(
    ranks: ArrayLike, *, test: Result | Region | None = None, ax: "Axes | None" = None
) -> "Axes":
    """Draw the ranks from `exactdb.ordering` or `exactdb.paired.ordering` as a heat map.

    Parameters
    ----------
    ranks
        A matrix of ranks, with 0 for impossible outcomes.
    test
        A result or a region with the same design and options. Ranks alone do not say which
        hypothesis they are for; with this, the picture does.
    ax
        The matplotlib Axes to draw on. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The Axes drawn on. `.figure.savefig(path)` saves the picture.

    Examples
    --------
    >>> import exactdb
    >>> exactdb.plots.ordering(exactdb.ordering(15, 20, method="csm")).get_xlabel()
    'Events in group 1, x1'
    """
    matrix = np.asarray(ranks)
    if matrix.ndim != 2 or matrix.dtype.kind not in "iu" or not matrix.size:
        raise InputError("ranks must be a matrix of whole numbers, as `ordering` returns")
    rows, columns = matrix.shape
    # Only pairs have impossible outcomes, whose rank is 0.
    model = chosen_by(paired=not matrix.all())
    design, describe = (rows - 1, columns - 1)[: len(model.sizes)], model.describe_design
    if test is not None and (not isinstance(test, Result | Region) or test._design != design):
        raise InputError(f"test must be a result or a region for {describe(design)}, as ranks is")
    ax = axes_or_new(ax)
    image = outcome_grid(ax, model, design, matrix, cmap="viridis")
    ax.figure.colorbar(image, ax=ax, label="Rank (1 is the most extreme)")
    if test is None:
        ax.set_title(f"Ordering, {describe(design)}")
        return ax
    set_title(ax, f"Ordering by {names_of([test])[0]}, {describe(design)}", [test])
    draw_null_outcomes(ax, design, [test])
    if ax.lines:
        add_legend(ax)
    return ax
