"""What the pictures share: colours, axes, legends and the grid of outcomes."""

import math
import os
import re
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from exactdb.errors import ExactDBError, InputError
from exactdb.question.models.design import Design, Outcome
from exactdb.question.models.matrix_model import MatrixModel
from exactdb.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours, which stay apart under colour blindness.
BLUE, GREEN, ORANGE, RED, SKY = "#0072B2", "#009E73", "#E69F00", "#D55E00", "#56B4E9"
LINES = ((BLUE, "-"), (RED, "--"), (GREEN, "-."), ("#CC79A7", ":"), ("#000000", "-"))
GUIDE: dict[str, Any] = {"color": "0.35", "linestyle": ":", "linewidth": 1}
_MOST_PIXELS = 1500
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")

Drawn = TypeVar("Drawn")


def require_matplotlib() -> None:
    try:
        import matplotlib  # noqa: F401
    except ImportError:
        raise ExactDBError(
            'pictures need matplotlib; run pip install matplotlib, or pip install ".[plot]" in '
            "your clone of exactdb"
        ) from None


def refuse_file_name(value: object) -> None:
    if isinstance(value, str | os.PathLike):
        name = os.fspath(value)
        raise InputError(
            f"a picture is drawn first and saved afterwards: leave out {name!r}, and add "
            f".figure.savefig({name!r}), as in .plot().figure.savefig({name!r})"
        )


def legible(text: str) -> str:
    """The user's text on one line, without the characters that no font has and SVG forbids."""
    return _UNPRINTABLE.sub("\N{REPLACEMENT CHARACTER}", " ".join(text.split()))


def one_or_more(name: str, value: Drawn | Iterable[Drawn], kind: type[Drawn]) -> list[Drawn]:
    items: list[Any] = list(value) if isinstance(value, Iterable) else [value]
    if not items or not all(isinstance(item, kind) for item in items):
        raise InputError(f"{name} must be one or more of exactdb.{kind.__name__}")
    return items


def axes_or_new(ax: "Axes | None") -> "Axes":
    refuse_file_name(ax)
    require_matplotlib()
    from matplotlib.axes import Axes

    if isinstance(ax, Axes):
        return ax
    if ax is not None:
        raise InputError(f"ax must be one matplotlib Axes, not a {type(ax).__name__}")
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def add_legend(ax: "Axes", columns: int = 2, **settings: Any) -> None:
    """Below the axis label, where it can hide nothing."""
    from matplotlib.transforms import offset_copy

    below = offset_copy(ax.transAxes, ax.get_figure().figure, y=-34, units="points")  # type: ignore[union-attr]
    settings |= {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": below}
    ax.legend(ncols=columns, frameon=False, **settings)


def start_at_zero(ax: "Axes") -> None:
    """With room above the highest line, which the frame would otherwise hide."""
    ax.set_ylim(0, 1.08 * ax.dataLim.y1 or 1)


def table_of(result: Result) -> tuple[Design, Outcome]:
    design, outcome = result._table
    if 0 in design:
        raise InputError(f"{result._data()} has an empty group, so there is nothing to draw")
    return design, outcome


def outcome_grid(
    ax: "Axes", model: MatrixModel, design: Design, values: np.ndarray, **style: Any
) -> Any:
    rows, columns = values.shape
    shown = tuple(slice(None, None, math.ceil(size / _MOST_PIXELS)) for size in values.shape)
    image = ax.imshow(
        np.ma.masked_array(values[shown], ~model.possible(design)[shown]).T,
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
    labels = model.words.outcome_axes
    ax.set(xlabel=labels[0], ylabel=labels[1])
    return image
