"""What the pictures share: colours, axes, legends and the grid of outcomes."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from exactdb.errors import ExactDBError, InputError
from exactdb.question.design import Design, Outcome, is_paired, possible, split
from exactdb.region import Region
from exactdb.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours, which stay apart under colour blindness.
BLUE, ORANGE, RED, SKY = "#0072B2", "#E69F00", "#D55E00", "#56B4E9"
LINES = ((BLUE, "-"), (RED, "--"), ("#009E73", "-."), ("#CC79A7", ":"), ("#000000", "-"))
GUIDE: dict[str, Any] = {"color": "0.35", "linestyle": ":", "linewidth": 1}
_MOST_PIXELS = 1500


def require_matplotlib() -> None:
    try:
        import matplotlib  # noqa: F401
    except ImportError:
        raise ExactDBError("pictures need matplotlib; run: pip install 'exactdb[plot]'") from None


def axes_or_new(ax: "Axes | None") -> "Axes":
    if ax is not None:
        return ax
    require_matplotlib()
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def add_legend(ax: "Axes", columns: int = 2, **settings: Any) -> None:
    """Below the axis label, where it can hide nothing."""
    from matplotlib.transforms import offset_copy

    below = offset_copy(ax.transAxes, ax.get_figure().figure, y=-34, units="points")  # type: ignore[union-attr]
    settings |= {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": below}
    ax.legend(ncols=columns, frameon=False, **settings)


def table_of(result: Result) -> tuple[Design, Outcome]:
    design, outcome = split(result._groups)
    if 0 in design:
        raise InputError(f"{result._data()} has an empty group, so there is nothing to draw")
    return design, outcome


def names_of(tests: Sequence[Result | Region]) -> list[str]:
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


def outcome_grid(ax: "Axes", design: Design, values: np.ndarray, **style: Any) -> Any:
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
