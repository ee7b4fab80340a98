"""The examples in the pages on SQL and building give the right answers."""

import re
from pathlib import Path

import numpy as np
import pytest

import exactdb
from store.support import build, requests


def blocks(page, language, after=""):
    text = (Path(__file__).parents[2] / "docs" / page).read_text(encoding="utf-8")
    return re.findall(rf"```{language}\n(.*?)```", text[text.index(after) :], re.DOTALL)


@pytest.fixture(scope="module")
def results():
    db = exactdb.connect()
    return [db.sql(query).fetchall() for query in blocks("sql.md", "sql", "## Views")]


def test_the_power_of_a_stored_region(results):
    live = exactdb.power(0.15, 0.6, 15, 30, method="boschloo", source="live")
    assert results[0] == [(pytest.approx(live, rel=1e-10),)]


def test_the_mean_power_counts_empty_regions(results):
    n1, n2 = np.meshgrid(range(1, 41), range(1, 41))
    powers = {
        method: exactdb.power(0.2, 0.6, n1, n2, method=method)
        for method in ("z-pooled", "boschloo")
    }
    assert results[1] == [(method, pytest.approx(each.mean())) for method, each in powers.items()]
    default, boschloo = (each[each > 0].mean() for each in powers.values())
    assert boschloo > default  # as an average over the view would have it


def test_which_method_rejects_most(results):
    assert len(results[2]) == 7
    for method, form, *_, rejected, _ in results[2]:
        region = exactdb.rejection_region(10, 30, method=method, two_sided=form, source="live")
        assert rejected == region.mask.sum() <= results[2][0][-2]


def test_where_two_methods_disagree(results):
    boschloo, fisher = (
        exactdb.rejection_region(12, 15, method=method, alternative="less", source="live").mask
        for method in ("boschloo", "fisher")
    )
    assert results[3]
    assert [list(row[:2]) for row in results[3]] == np.argwhere(boschloo != fisher).tolist()


OTHER_OPTIONS = (
    "method = ['boschloo', 'fisher']\nmidp = true",
    "method = 'boschloo'\nparameter = 'ratio'",
    "method = ['boschloo', 'z-pooled']\nnull = 0.1",
    "method = 'boschloo'\nberger_boos = 0.001",
    "method = 'boschloo'\ne_plus_m = true",
    "method = 'fisher'\nnull = 2",
)


def test_the_examples_stay_right_whatever_else_is_stored(results, tmp_path, monkeypatch):
    designs = "designs = [{ n1 = [10, 15], n2 = 30 }, { n1 = 12, n2 = 15 }]"
    tests = "".join(f"[[tests]]\n{options}\n{designs}\n" for options in OTHER_OPTIONS)
    monkeypatch.setenv("EXACTDB_PATH", str(build(f"alphas = [0.05]\n{tests}", tmp_path)))
    power, mean, most, disagree = (
        exactdb.connect().sql(q).fetchall() for q in blocks("sql.md", "sql", "## Views")
    )
    assert power == [pytest.approx(results[0][0])]
    assert dict(mean) == pytest.approx(dict(results[1]))
    assert disagree == results[3]
    # It may list further tests, but each is told apart by its columns.
    assert set(most) > set(results[2])
    assert len({row[:-2] for row in most}) == len(most)


def test_the_example_plan_is_valid():
    plan, window, regions = blocks("building.md", "toml")
    assert [len(each.designs) for each in requests(window) + requests(regions)] == [41**2, 2 * 991]
    first = requests(plan)[0]
    assert (first.alphas, first.confidence_levels) == ((0.025, 0.05), (0.975,))
    assert first.designs == {(n, k * n) for n in (10, 20, 30) for k in (1, 2)}
