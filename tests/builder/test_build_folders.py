"""A built folder as other tools, and other file systems, meet it."""

import errno
import shutil
from pathlib import Path

import duckdb
import pandas as pd
import polars as pl
import pytest

import exactdb
from exactdb.store.files import sharing
from store.support import build, cli, contents

FISHER = "[[tests]]\nmethod = 'fisher'\nalternative = 'less'\nmax_n = 2\n"


def assert_one_table(folder):
    by_duckdb = duckdb.sql("from read_parquet(?)", params=[f"{folder}/**/*.parquet"]).df()
    tables = by_duckdb, pd.read_parquet(folder), pl.read_parquet(folder, hive_partitioning=True)
    limits = [sorted(table["high"].to_list()) for table in tables]
    assert limits[0] == limits[1] == limits[2]
    assert limits[0][0] < 1 and limits[0][-1] == float("inf")


def test_intervals_of_every_kind_read_as_one_table(tmp_path):
    plan = FISHER.replace("'fisher'", "['boschloo', 'fisher']") + "confidence_levels = 0.9"
    assert_one_table(build(plan, tmp_path) / "intervals")


def test_a_build_gives_a_format_1_folder_one_type_and_keeps_its_limits(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "store/version_1", tmp_path / "old")
    query = "from intervals order by all"
    before = exactdb.connect(folder).sql(query).fetchall()
    assert cli("build", "--out", folder, "--jobs", 1).exit_code == 0
    assert_one_table(folder / "intervals")
    assert exactdb.connect(folder).sql(query).fetchall() == before


@pytest.mark.filterwarnings("ignore:flock not supported")
def test_without_flock_the_refusal_names_the_marker(tmp_path, monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", unsupported)
    marker = tmp_path / ".lock"
    marker.write_text("1\nanother-machine\n")
    with pytest.raises(exactdb.DatabaseError) as refusal:
        build(FISHER, tmp_path)
    assert f"delete {marker}" in str(refusal.value)
    marker.unlink()
    assert exactdb.connect(build(FISHER, tmp_path)).coverage()


@pytest.mark.parametrize("refusals", [2, 99])
def test_a_manifest_that_a_reader_holds_is_waited_for(small_database, monkeypatch, refusals):
    before, replace, left = contents(small_database), Path.replace, iter(range(refusals))

    def as_on_windows(self, target):
        if target.name == "manifest.json" and next(left, None) is not None:
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    monkeypatch.setattr(sharing, "PAUSES", [0.0] * 3)
    result = cli("build", "--method", "yates", "--max-n", 1, "--out", small_database, "--jobs", 1)
    published = contents(small_database)["manifest.json"] != before["manifest.json"]
    assert published == (result.exit_code == 0) == (refusals == 2)
    assert published or "another program may have it open" in result.stderr
