"""A batch says what a single result would, and a slow row costs its time once."""

import pandas as pd
import pytest
from matplotlib.figure import Figure

import exactdb
from exactdb.engine.supremum import unconditional

TABLES = {"x1": [9, 3], "n1": [20, 20], "x2": [1, 1], "n2": [20, 20]}


@pytest.mark.parametrize(
    ("options", "level"),
    [
        ({"midp": True}, None),
        ({"method": "pearson"}, None),
        ({"method": "boschloo"}, 0.95),
        ({"method": "wang"}, 0.9),
        ({"alternative": "equivalence", "null": (-0.2, 0.2)}, 0.95),
        ({"alternative": "less", "null": 0.2}, 0.95),
    ],
    ids=str,
)
def test_a_batch_warns_once_of_what_a_result_notes(options, level):
    result = exactdb.exact_test(9, 20, 1, 20, **options)
    result.report(level)
    with pytest.warns(UserWarning) as caught:
        exactdb.batch(TABLES, confidence_level=level, **options)
    assert tuple(str(warning.message) for warning in caught) == result.notes


def test_a_forest_plot_names_its_test_and_leaves_out_an_earlier_adjustment():
    earlier = exactdb.batch(pd.DataFrame(TABLES), adjust="bh", method="fisher")
    later = exactdb.batch(earlier, confidence_level=0.95, alternative="less")
    ax = exactdb.plots.forest(later, ax=Figure().subplots())
    assert "p tests difference < 0" in ax.get_xlabel()
    headings = {text.get_text() for text in ax.texts}
    assert "p" in headings and "Adjusted p" not in headings


def test_a_late_row_is_tried_once(monkeypatch):
    tried, usual = [], unconditional.pvalue

    def late_for_one(sides, outcome):
        if outcome == (7, 1):
            tried.append(outcome)
            raise exactdb.TimeLimitError("late")
        return usual(sides, outcome)

    monkeypatch.setattr(unconditional, "pvalue", late_for_one)
    tables = {"x1": range(12), "n1": range(11, 23), "x2": [1] * 12, "n2": [5] * 12}
    found = exactdb.batch(tables, method="csm", source="live", timeout=60, on_error="keep")
    assert [error is not None for error in found["error"]] == [row == 7 for row in range(12)]
    assert len(tried) == 1


def test_rows_that_outrun_their_pooled_time_pool_it_again_in_halves(monkeypatch):
    tried, usual = [], unconditional.table

    def late_at_first(spec, design):
        tried.append(design)
        if len(tried) == 1:
            raise exactdb.TimeLimitError("late")
        return usual(spec, design)

    x1, x2 = zip(*[(a, b) for a in range(7) for b in range(8)], strict=True)
    options = {"method": "csm", "source": "live"}
    expected = exactdb.pvalue(x1, 6, x2, 7, **options)
    monkeypatch.setattr(unconditional, "table", late_at_first)
    found = exactdb.batch({"a": x1, "b": x2}, columns=("a", 6, "b", 7), timeout=60, **options)
    assert list(found["pvalue"]) == list(expected) and len(tried) == 3


def test_a_late_discrete_adjustment_says_what_took_the_time(monkeypatch):
    def late(*_):
        raise exactdb.TimeLimitError("late")

    monkeypatch.setattr("exactdb.multiplicity.discrete.adjust", late)
    with pytest.raises(exactdb.TimeLimitError, match="discrete-bh must also find"):
        exactdb.batch(TABLES, adjust="discrete-bh", timeout=60)
