"""A tail's probability against the nuisance rate."""

import math
from typing import TYPE_CHECKING

from exactdb.errors import InputError
from exactdb.plots._drawing import (
    BLUE,
    GREEN,
    GUIDE,
    RED,
    add_legend,
    axes_or_new,
    start_at_zero,
    table_of,
)
from exactdb.plots._hypothesis import effect_is, names_of, set_title
from exactdb.question.models.design import Design, Outcome
from exactdb.question.models.matrix_model import MatrixModel
from exactdb.question.spec import Spec
from exactdb.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def tail_probability(result: Result, *, ax: "Axes | None" = None) -> "Axes":
    """Draw an unconditional test's tail probability against the nuisance rate.

    The supremum is marked. A central test shows the side that sets its p-value, and an
    equivalence test both of its sides. Where a one-sided test's supremum lies off the null
    boundary, a dashed curve shows the most that the tail's probability is anywhere in the null.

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
    if spec.unconditional and not isinstance(spec.sampling, MatrixModel):
        raise InputError(f"the {spec.model} model has two nuisance rates, and so no curve to draw")
    if not spec.unconditional:
        raise InputError(
            f"method={spec.method_name!r} has no nuisance rate to draw against; use an "
            "unconditional test, or draw the p-value against the null value"
        )
    design, outcome = table_of(result)
    ax = axes_or_new(ax)
    from exactdb.engine import live

    with result._question.timed_again():
        if spec.is_equivalence:
            for side, colours in zip(
                spec.sides()[::-1], ((BLUE, BLUE), (GREEN, GREEN)), strict=True
            ):
                _draw_side(ax, side, design, outcome, colours)
        else:
            side = min(spec.sides(), key=lambda side: live.pvalue(side, design, outcome))
            _draw_side(ax, side, design, outcome, (BLUE, RED))
    start_at_zero(ax)
    rate = spec.matrix_model.words.nuisance_axis
    ax.set(xlabel=f"{rate} (the nuisance rate)", ylabel="Tail probability")
    heading = f"{names_of([result])[0]}, {result._data()}: p = {result.pvalue:.4g}"
    set_title(ax, heading + _how_found(spec, result.pvalue), [result])
    add_legend(ax, columns=1)
    return ax


def _how_found(spec: Spec, pvalue: float) -> str:
    """How the p-value follows from what is marked, unless it is simply that."""
    top = "the larger supremum" if spec.is_equivalence else "the supremum"
    if spec.berger_boos:
        top = f"{top} + {spec.berger_boos:g}"
    if spec.two_sided == "central":
        top = f"2 × ({top})" if spec.berger_boos else f"twice {top}"
    return "" if top == "the supremum" or pvalue == 1 else f"\nThe p-value is {top}"


def _draw_side(
    ax: "Axes", spec: Spec, design: Design, outcome: Outcome, colours: tuple[str, str]
) -> None:
    from exactdb.engine import null_curves

    ((_, rates, heights),) = null_curves.tail_curve(spec, design, outcome)
    label = f"{spec.alternative} tail, where {effect_is(spec)}"
    ax.plot(rates, heights, color=colours[0], label=label)
    side = null_curves.side_of(spec, design)
    height, nuisance = side.peak(outcome)
    if math.isnan(nuisance):
        reason = "the outcome carries no information"
        if not side.ordering.is_blind(outcome):
            reason = "no rates in the confidence set meet the null, so the supremum is 0"
        ax.plot([], [], " ", label=reason)
        return
    top, runs = height - spec.berger_boos, side.tail(side.ordering.key(outcome))
    there = side.weight * null_curves.on_boundary(spec, design, runs, nuisance)
    where = " in the confidence set" if spec.berger_boos else ""
    on_curve = math.isclose(top, there, rel_tol=1e-4, abs_tol=1e-12 * height + 1e-300)
    if spec.alternative != "two-sided" and not on_curve:
        rates, heights = null_curves.whole_null_curve(spec, design, runs, (nuisance,))
        sign = "≤" if spec.alternative == "greater" else "≥"
        label = f"its most anywhere in the null, where {effect_is(spec).replace('=', sign)}"
        ax.plot(rates, side.weight * heights, "--", color=colours[0], label=label)
        where += ", off the null boundary"
    label = f"supremum{where}: {top:.4g} at {nuisance:.3g}"
    ax.plot([nuisance], [top], "o", color=colours[1], label=label, clip_on=False)
    ax.axhline(top, **GUIDE)
