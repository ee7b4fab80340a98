"""Every release must read `version_1/` to `version_3/`, databases with every kind of file.

Never regenerate them, or the JSON files that hold their rows as the views show them. The
Berger-Boos tables of `version_1/` are outdated, so they are left out, with a warning,
until a build.
"""

import hashlib
import json
import shutil
import warnings
from pathlib import Path

import numpy as np
import polars as pl
import pyarrow.dataset
import pytest

import exactdb
from exactdb.question.spec import OPTION_NAMES
from store.support import build, cli

FIXTURE = Path(__file__).with_name("version_1")
RECORDED = json.loads(FIXTURE.with_suffix(".json").read_text())
BERGER_BOOS = OPTION_NAMES.index("berger_boos")
MANIFESTS = {
    "version_1": "e8890523635be325c1d5c325dcb5c4a215625a825342c176f1864c1100f8dc1c",
    "version_2": "d92a9b84b5894980b1c648e7bb38e2581ee3e7e9d4f215f55c11a4b6aecec7b8",
    "version_3": "637068286efaa8d0ff86e0828c59359fcdae6e7f14b917cba72fef7dad0113dd",
}


@pytest.fixture(params=MANIFESTS)
def frozen(request):
    return FIXTURE.with_name(request.param)


def recorded_tests(frozen, view):
    return json.loads(frozen.with_suffix(".json").read_text()).get(view, [])


def current(frozen, view):
    return [test for test in recorded_tests(frozen, view) if not test["options"][BERGER_BOOS]]


def test_the_fixture_has_not_been_regenerated(frozen):
    digest = hashlib.sha256((frozen / "manifest.json").read_bytes()).hexdigest()
    assert digest == MANIFESTS[frozen.name]


@pytest.mark.parametrize(
    ("frozen", "view"),
    [
        (frozen, view)
        for frozen in map(FIXTURE.with_name, MANIFESTS)
        for view in json.loads(frozen.with_suffix(".json").read_text())
    ],
    ids=lambda value: getattr(value, "name", value),
)
def test_the_views_show_the_recorded_rows(frozen, view):
    with warnings.catch_warnings(record=True, action="always") as caught:
        rows = exactdb.connect(frozen).sql(f"from {view} order by all").fetchall()
    tests = current(frozen, view)
    assert rows == [(*test["options"], *row) for test in tests for row in test["rows"]]
    assert len(caught) == (tests != recorded_tests(frozen, view))


def test_a_build_brings_back_every_recorded_row(tmp_path):
    folder = shutil.copytree(FIXTURE, tmp_path / "copy")
    assert cli("build", "--out", folder, "--jobs", 1).exit_code == 0
    for view, tests in RECORDED.items():
        rows = exactdb.connect(folder).sql(f"from {view} order by all").fetchall()
        recorded = [(*test["options"], *row) for test in tests for row in test["rows"]]
        for row, expected in zip(rows, recorded, strict=True):
            if row[BERGER_BOOS]:  # computed again
                expected = tuple(
                    pytest.approx(v, rel=2e-8) if type(v) is float else v for v in expected
                )
            assert row == expected


@pytest.mark.parametrize("prefix", ["", "paired_"])
def test_python_gives_the_recorded_answers(frozen, prefix):
    module = exactdb.paired if prefix else exactdb

    def asked(view):
        for test in current(frozen, prefix + view):
            options = dict(zip(OPTION_NAMES, test["options"], strict=True))
            for row in test["rows"]:
                yield options | {"db": frozen, "source": "stored"}, row

    def counts(keys):
        return (*keys[1:], keys[0]) if prefix else (keys[2], keys[0], keys[3], keys[1])

    for options, (*keys, _, pvalue) in asked("pvalues"):
        assert module.pvalue(*counts(keys), **options) == pvalue
    for options, (level, *keys, low, high) in asked("intervals"):
        assert module.exact_test(*counts(keys), **options).confidence_interval(level) == (low, high)
    for options, (alpha, *design, _, size, rejected) in asked("region_summaries"):
        region = module.rejection_region(*design, alpha=alpha, **options)
        assert (region.size, region.mask.sum()) == (size, rejected)
    for options, (alpha, *design, second, at_most, at_least) in asked("critical_values"):
        region = module.rejection_region(*design, alpha=alpha, **options)
        assert region.critical_values()[second] == (second, at_most, at_least)
    for options, (*keys, pvalue, level, low, high) in asked("answers"):
        result = module.exact_test(*counts(keys), **options)
        assert result.pvalue == pvalue
        assert level is None or result.confidence_interval(level) == (low, high)


def test_the_third_format_is_sound():
    assert "is sound" in cli("verify", FIXTURE.with_name("version_3"), "--all").stdout


def test_a_build_adds_to_it(tmp_path):
    folder = build("[[tests]]\nmax_n = 3", shutil.copytree(FIXTURE, tmp_path / "copy"))
    query = "select count(*) from pvalues where two_sided = 'square'"
    assert exactdb.connect(folder).sql(query).fetchall() == [(9 * 9,)]
    gone = [p for p in FIXTURE.rglob("*") if not (folder / p.relative_to(FIXTURE)).exists()]
    # The two outdated files, and the four whose limits were decimals.
    assert sorted(path.parents[2].name for path in gone) == [
        *["intervals"] * 3,
        "paired_intervals",
        "pvalues",
        "region_summaries",
    ]


def test_other_tools_read_the_files_as_the_format_page_says():
    table = pyarrow.dataset.dataset(FIXTURE / "pvalues", partitioning="hive").to_table()
    frame = pl.read_parquet(FIXTURE / "pvalues", hive_partitioning=True)
    assert len(frame) == len(table)
    half = frame.filter(method="fisher", test="minlike", n1=2, n2=2)
    assert half.select("x1", "x2").rows() == [(0, 0), (0, 1), (0, 2), (1, 0), (1, 1)]
    np.testing.assert_allclose(half["pvalue"], [1, 1, 1 / 3, 1, 1])
