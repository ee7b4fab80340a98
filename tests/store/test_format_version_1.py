"""Every release must read `version_1/`, a database with every kind of file.

Never regenerate it, or `version_1.json`, which holds its rows as the views show them.
"""

import hashlib
import json
import shutil
from pathlib import Path

import numpy as np
import polars as pl
import pyarrow.dataset
import pytest

import exactdb
from exactdb.spec import OPTION_NAMES
from store.support import build

FIXTURE = Path(__file__).with_name("version_1")
RECORDED = json.loads(FIXTURE.with_suffix(".json").read_text())


def test_the_fixture_has_not_been_regenerated():
    digest = hashlib.sha256((FIXTURE / "manifest.json").read_bytes()).hexdigest()
    assert digest == "e8890523635be325c1d5c325dcb5c4a215625a825342c176f1864c1100f8dc1c"


@pytest.mark.parametrize("view", RECORDED)
def test_the_views_show_the_recorded_rows(view):
    rows = exactdb.connect(FIXTURE).sql(f"from {view} order by all").fetchall()
    recorded = [(*test["options"], *row) for test in RECORDED[view] for row in test["rows"]]
    assert rows == recorded


@pytest.mark.parametrize("prefix", ["", "paired_"])
def test_python_gives_the_recorded_answers(prefix):
    module = exactdb.paired if prefix else exactdb

    def asked(view):
        for test in RECORDED[prefix + view]:
            options = dict(zip(OPTION_NAMES, test["options"], strict=True))
            for row in test["rows"]:
                yield options | {"db": FIXTURE, "source": "stored"}, row

    def counts(keys):
        return (*keys[1:], keys[0]) if prefix else (keys[2], keys[0], keys[3], keys[1])

    for options, (*keys, _, pvalue) in asked("pvalues"):
        assert module.pvalue(*counts(keys), **options) == pvalue
    for options, (level, *keys, low, high) in asked("intervals"):
        assert module.exact_test(*counts(keys), **options).confidence_interval(level) == (low, high)
    for options, (alpha, *design, _, size, rejected) in asked("region_summaries"):
        region = module.rejection_region(*design, alpha=alpha, **options)
        assert (region.size, region.mask.sum()) == (size, rejected)


def test_a_build_adds_to_it(tmp_path):
    folder = build("[[tests]]\nmax_n = 3", shutil.copytree(FIXTURE, tmp_path / "copy"))
    query = "select count(*) from pvalues where two_sided = 'square'"
    assert exactdb.connect(folder).sql(query).fetchall() == [(9 * 9,)]
    assert all((folder / path.relative_to(FIXTURE)).exists() for path in FIXTURE.rglob("*"))


def test_other_tools_read_the_files_as_the_format_page_says():
    table = pyarrow.dataset.dataset(FIXTURE / "pvalues", partitioning="hive").to_table()
    frame = pl.read_parquet(FIXTURE / "pvalues", hive_partitioning=True)
    assert len(frame) == len(table)
    half = frame.filter(method="fisher", test="minlike", n1=2, n2=2)
    assert half.select("x1", "x2").rows() == [(0, 0), (0, 1), (0, 2), (1, 0), (1, 1)]
    np.testing.assert_allclose(half["pvalue"], [1, 1, 1 / 3, 1, 1])
