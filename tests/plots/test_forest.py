import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from matplotlib.figure import Figure

from exactdb import batch
from exactdb.errors import InputError
from exactdb.plots import forest

TERMS = {"term": ["rash", "cough", "fever", "none"], "a": [9, 2, 0, 0], "b": [0, 3, 4, 0]}


def results(make=pd.DataFrame, data=TERMS, **options):
    return batch(make(data), columns=("a", 30, "b", 28), confidence_level=0.95, **options)


def draw(frame, *arguments, **options):
    ax = forest(frame, *arguments, ax=Figure().subplots(), **options)
    ax.figure.draw_without_rendering()
    return ax


def names(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


def marked(ax, marker):
    (line,) = (line for line in ax.lines if line.get_marker() == marker)
    return list(line.get_ydata())


def verticals(ax):
    return [line.get_xdata()[0] for line in ax.lines if line.get_marker() == "None"]


@pytest.mark.parametrize("make", [dict, pd.DataFrame, pl.DataFrame, pa.table, pa.record_batch])
def test_ratios_have_a_log_axis_and_arrows_for_infinite_limits(make):
    ax = draw(results(make, parameter="ratio"))
    assert (ax.get_xscale(), names(ax), verticals(ax)) == ("log", TERMS["term"], [1])
    assert (marked(ax, "<"), marked(ax, ">"), marked(ax, "s")) == ([2, 3], [0, 3], [1])


def test_the_lines_are_the_intervals_and_margins_are_marked():
    found = results(null=-0.1)
    ax = draw(found, "term")
    ends = [segment[:, 0] for segment in ax.collections[0].get_segments()]
    assert np.array_equal(ends, found[["ci_low", "ci_high"]])
    assert (ax.get_xscale(), verticals(ax)) == ("linear", [0, -0.1])
    assert verticals(draw(found, null=(-0.15, 0.15))) == [0, -0.15, 0.15]
    for make in (pd.DataFrame, pa.table):
        found = results(make, alternative="equivalence", null=(-0.2, 0.3))
        assert verticals(draw(found)) == [0, -0.2, 0.3]


def test_a_long_table_shows_its_smallest_pvalues_and_says_so():
    with pytest.warns(UserWarning, match="exactdb_pvalue"):
        found = results(data=TERMS | {"pvalue": [4, 3, 2, 1]})
    ax = draw(found.set_index("term"), top=2)
    assert (names(ax), ax.get_title()) == (["rash", "fever"], "The 2 smallest p-values of 4")


def test_the_effect_is_never_guessed():
    data = {"a": [25], "b": [2]}
    assert draw(results(data=data)).get_xscale() == "linear"
    with pytest.raises(InputError, match="say which with parameter="):
        draw(results(pl.DataFrame, data))
    with pytest.raises(InputError, match="not the limits of"):
        draw(results(), parameter="ratio")


def test_bad_input():
    with pytest.raises(InputError, match="confidence_level"):
        draw(batch(TERMS, columns=("a", 30, "b", 28)))
    with pytest.raises(InputError, match="'trem', which is not in the header"):
        draw(results(), "trem")
