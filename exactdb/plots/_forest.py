"""A batch's estimates and intervals, one above another."""

import math
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from exactdb.errors import InputError
from exactdb.plots._drawing import BLUE, RED, axes_or_new, legible
from exactdb.plots._forest_rows import ForestRows, of_result, read_rows
from exactdb.plots._pvalue_function import _plain_log_ticks
from exactdb.question.data.counts import count
from exactdb.question.models.design import Floats
from exactdb.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_ROWS = 30
_LONGEST_LABEL = 48
_INCHES_A_ROW = 0.26
_FONT = 9


def forest(
    frame: Any,
    label: str | Sequence[str] | None = None,
    *,
    parameter: str | None = None,
    null: float | tuple[float, float] | None = None,
    top: int = MOST_ROWS,
    confidence_level: float | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw the estimates and intervals that `exactdb.batch` gives with a `confidence_level`.

    One stratified test is drawn as its strata, with their common estimate under them.

    Parameters
    ----------
    frame
        What `batch` returned, or some of its rows. Or the result of `stratified.exact_test`.
    label
        The column, or columns, that name the rows. The default is the first with text. For a
        stratified result, a name for each stratum.
    parameter, null
        Those of the test. A pandas or Arrow result knows them. For another, give any margin as
        `null`, and the `parameter` if the limits leave it in doubt.
    top
        Of more rows than this, only those with the smallest p-values are shown, smallest first.
        Of more strata, only the largest are, of those that carry information.
    confidence_level
        For a stratified result, the level of the intervals. The default is 0.95.
    ax
        The matplotlib Axes to draw on. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The Axes drawn on. `.figure.savefig(path)` saves the picture.

    Examples
    --------
    >>> import exactdb
    >>> terms = {"term": ["rash", "cough"], "drug": [9, 2], "placebo": [0, 3]}
    >>> options = {"parameter": "ratio", "confidence_level": 0.95}
    >>> found = exactdb.batch(terms, columns=("drug", 30, "placebo", 28), **options)
    >>> exactdb.plots.forest(found, label="term").get_xscale()
    'log'
    """
    if not count("top", top):
        raise InputError("top=0 leaves nothing to draw; give the most rows to show")
    if isinstance(frame, Result):
        if parameter is not None or null is not None:
            raise InputError("a result knows its parameter and its null, so leave them out")
        level = 0.95 if confidence_level is None else confidence_level
        rows = of_result(frame, label, level, int(top))
    elif confidence_level is not None:
        raise InputError("a frame has its intervals already; give confidence_level to batch")
    else:
        rows = read_rows(frame, label, parameter, null, int(top))
    fresh, ax = ax is None, axes_or_new(ax)
    draw(ax, rows, resize=fresh)
    return ax


def draw(ax: "Axes", rows: ForestRows, resize: bool) -> None:
    size, ratio = len(rows.labels), rows.effect.is_ratio
    names = [_shortened(name) for name in rows.labels]
    if resize:
        width = 7.2 + 0.075 * max(map(len, names)) + 0.9 * (rows.adjusted is not None)
        ax.figure.set_size_inches(width, 1.4 + _INCHES_A_ROW * max(size, 2))  # type: ignore[union-attr]
    left, right = _span(rows, ratio)
    ax.set(xscale="log" if ratio else "linear", xlim=(left, right), ylim=(size - 0.4, -0.6))
    places = np.arange(size)
    for place in places[::2].tolist():
        ax.axhspan(place - 0.5, place + 0.5, color="0.955", linewidth=0, zorder=0)
    no_effect = [rows.effect.default_null] * rows.effect.compares
    for null in no_effect:
        ax.axvline(null, color="0.35", linewidth=0.8, zorder=1)
    margins = [null for null in rows.nulls if null not in no_effect and left <= null <= right]
    for margin in margins:
        ax.axvline(margin, color=RED, linestyle="--", linewidth=1, zorder=1)

    low, high = np.clip([rows.low, rows.high], left, right)
    ax.hlines(places, low, high, color=BLUE, linewidth=1.5)
    for edge, beyond, marker in ((left, rows.low < left, "<"), (right, rows.high > right, ">")):
        ends = np.full(beyond.sum(), edge)
        ax.plot(ends, places[beyond], marker, color=BLUE, markersize=6, clip_on=False)
    inside = (rows.estimate >= left) & (rows.estimate <= right)
    ax.plot(rows.estimate[inside], places[inside], "s", color="black", markersize=4.5)

    ax.set_yticks(places, names, fontsize=_FONT, parse_math=False)
    if rows.of_strata:
        ax.axhline(size - 1.5, color="0.35", linewidth=0.8)
        ax.plot(rows.estimate[-1:][inside[-1:]], places[-1:][inside[-1:]], "Dk", markersize=7)
        ax.get_yticklabels()[-1].set_fontweight("bold")
    ax.tick_params(axis="y", length=0, pad=8)
    ax.spines[["left", "right", "top"]].set_visible(False)
    if ratio:
        _plain_log_ticks(ax)
    else:
        ax.locator_params(axis="x", nbins=5)
    ax.set_xlabel(_axis_label(rows, margins), parse_math=False)
    _write_numbers(ax, rows)
    if rows.of_strata and rows.tested >= size:
        ax.set_title(
            f"{size - 1:,} of {rows.tested:,} strata: the largest, and informative ones first",
            fontsize=_FONT + 1,
        )
    elif rows.tested > size:
        ax.set_title(f"The {size:,} smallest p-values of {rows.tested:,}", fontsize=_FONT + 1)


def _shortened(name: str) -> str:
    name = legible(name)
    half = _LONGEST_LABEL // 2  # names often differ only at the end
    return name if len(name) <= _LONGEST_LABEL else f"{name[:half]}…{name[1 - half :]}"


def _span(rows: ForestRows, ratio: bool) -> tuple[float, float]:
    """The axis holds every finite number, with room for the arrows beyond them."""
    # Rates that are only being estimated may all be far from their null.
    nulls = [*rows.nulls, rows.effect.default_null] if rows.effect.compares else []
    marks: Floats = np.concatenate([rows.low, rows.high, rows.estimate, nulls])
    marks = marks[np.isfinite(marks)]
    if ratio:
        marks = np.log(marks[marks > 0])
    margin = 0.06 * np.ptp(marks) or 1.0
    ends = marks.min() - margin, marks.max() + margin
    if not ratio:
        return ends
    unbounded = (rows.low == 0).any(), np.isinf(rows.high).any()
    return math.exp(ends[0] - margin * unbounded[0]), math.exp(ends[1] + margin * unbounded[1])


def _axis_label(rows: ForestRows, margins: list[float]) -> str:
    compares = rows.effect.compares
    text = rows.parameter.replace("-", " ").capitalize() + rows.comparison * compares
    kind = ("margin" if compares else "null") + "s" * (len(margins) > 1)
    notes = [f"dashed: {kind} {' and '.join(f'{null:g}' for null in margins)}"] if margins else []
    notes += [f"p tests {rows.claim}".replace("!=", "≠")] if rows.claim else []
    if rows.effect.is_ratio and ((rows.low == 0) | np.isinf(rows.high)).any():
        notes.append("arrow: the limit is 0 or ∞")
    return "\n".join([*textwrap.wrap(legible(text), 64), *["; ".join(notes)] * bool(notes)])


def _write_numbers(ax: "Axes", rows: ForestRows) -> None:
    level = "interval" if rows.level is None else f"{100 * rows.level:g}% interval"
    triples = zip(rows.estimate, rows.low, rows.high, strict=True)
    columns = {
        f"Estimate ({level})": ["{} ({} to {})".format(*map(_number, three)) for three in triples],
        "p": [f"{p:.3g}" for p in rows.pvalue],
    }
    if rows.adjusted is not None:
        columns["Adjusted p"] = [f"{p:.3g}" for p in rows.adjusted]
    offset = 12.0
    for heading, cells in columns.items():
        style: dict[str, Any] = {"textcoords": "offset points", "fontsize": _FONT}
        ax.annotate(heading, (1, 1), (offset, 4), xycoords="axes fraction", weight="bold", **style)
        style |= {"xycoords": ("axes fraction", "data"), "va": "center"}
        for place, cell in enumerate(cells):
            ax.annotate(cell, (1, place), (offset, 0), **style)
        offset += 0.58 * _FONT * max(map(len, (heading, *cells))) + 14


def _number(value: float) -> str:
    if math.isnan(value):
        return "undefined"
    text = f"{value:,.0f}" if 999.5 <= value < 1e6 else f"{value:.3g}"
    return text.replace("inf", "∞").replace("-", "\N{MINUS SIGN}", int(value < 0))
