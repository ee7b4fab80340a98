"""Wang's ordering and intervals."""

import json
from pathlib import Path

import numpy as np
import pytest

import exactdb
import plain
from exactdb.engine import live
from exactdb.engine.intervals import interval_search
from exactdb.question.options.validation import make_spec

REFERENCE = Path(__file__).parents[2] / "reference" / "wang.jsonl"
ROWS = [json.loads(line) for line in REFERENCE.read_text(encoding="utf-8").splitlines()]
LIVE = {"method": "wang", "source": "live"}


def library(design):
    return exactdb.paired if len(design) == 1 else exactdb


def spec_for(design, **options):
    return make_spec("paired" if len(design) == 1 else "independent", {"method": "wang", **options})


@pytest.mark.parametrize("row", ROWS, ids=lambda row: str(row["sizes"]))
def test_reference_limits(row):
    design, level = tuple(row["sizes"]), 1 - row["tuning"]
    spec = spec_for(design, alternative="greater", tuning=row["tuning"])
    table, _ = live.interval_table(spec, design, level)
    limits = [
        ((a, b), low)
        for a, lows in enumerate(row["low"])
        for b, low in enumerate(lows)
        if low is not None
    ]
    assert len(limits) == np.isfinite(table).sum()
    for outcome, low in limits:
        assert table[outcome] == pytest.approx(low, abs=2e-5)
        assert live.interval(spec, design, outcome, level) == (table[outcome], 1.0)


def test_published_intervals():
    """Shan and Wang (2013)."""
    groups = exactdb.exact_test(21, 23, 19, 32, **LIVE).confidence_interval()
    pairs = exactdb.paired.exact_test(9, 3, 32, **LIVE).confidence_interval()
    assert tuple(groups) == pytest.approx((0.09468, 0.51259), abs=1e-5)
    assert tuple(pairs) == pytest.approx((-0.03564, 0.39521), abs=1e-5)


@pytest.mark.parametrize(
    ("design", "tuning"), [((3, 4), 0.7), ((4, 3), 1e-8), ((4, 4), 0.25), ((4,), 0.5)]
)
def test_ranks_at_other_tunings(design, tuning):
    options = {"method": "wang", "alternative": "less", "tuning": tuning}
    found = library(design).ordering(*design, source="live", **options)
    np.testing.assert_array_equal(found, plain.ranks(design, **options))


@pytest.mark.parametrize("design", [(1, 1), (12, 12), (2, 60), (15,)])
@pytest.mark.parametrize("tuning", [1e-300, 0.025, 1 - 1e-15])
def test_every_outcome_is_ranked_after_its_more_extreme_neighbours(design, tuning):
    ranks = library(design).ordering(*design, alternative="greater", tuning=tuning, **LIVE)
    a, b = np.indices(ranks.shape)
    exists = (a + b <= design[0]) | (len(design) == 2)
    assert ranks[-1, 0] == 1
    assert ranks[exists].min() == 1
    assert (ranks[:-1] > ranks[1:])[exists[1:]].all()
    assert (ranks[:, 1:] > ranks[:, :-1])[exists[:, 1:]].all()


@pytest.mark.sampled(6)
@pytest.mark.parametrize(
    ("design", "options", "level"),
    [
        ((9, 7), {}, 0.95),
        ((8, 8), {}, 0.5),
        ((2, 2), {}, 0.875),  # some limits are lattice points
        ((9,), {"tuning": 0.1}, 0.99),
        ((5, 11), {"alternative": "less"}, 0.9),
        ((8,), {"alternative": "greater"}, 0.999999),
        ((3, 4), {}, 0.01),
        ((3, 4), {"alternative": "less"}, 1e-8),
        ((3, 2), {"midp": True}, 0.95),
    ],
    ids=str,
)
def test_a_whole_table_holds_the_limits_of_single_searches(design, options, level):
    spec = spec_for(design, **options)
    low, high = live.interval_table(spec, design, level)
    for a, b in np.ndindex(low.shape):
        expected = np.nan, np.nan
        if len(design) == 2 or a + b <= design[0]:
            expected = interval_search.interval(spec, design, (a, b), level)
        np.testing.assert_array_equal((low[a, b], high[a, b]), expected)


@pytest.mark.parametrize(
    ("options", "level", "wanted"),
    [
        ({}, 0.95, None),
        ({}, 0.9, 0.05),
        ({}, 0.999, 0.0005),
        ({"tuning": 0.035}, 0.93, None),
        ({"alternative": "less"}, 0.95, 0.05),
        ({"alternative": "greater"}, 0.975, None),
        ({"midp": True}, 0.9, None),  # no tuning makes that Wang's interval
    ],
)
def test_a_note_names_the_tuning_that_gives_wangs_interval(options, level, wanted):
    result = exactdb.exact_test(5, 6, 2, 7, **options, **LIVE)
    assert not any("tuning" in note for note in result.notes)
    result.confidence_interval(level)
    notes = [note for note in result.notes if "tuning" in note]
    assert len(notes) == (wanted is not None)
    assert all(f"tuning={wanted} " in note for note in notes)
