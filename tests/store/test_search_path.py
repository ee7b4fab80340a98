"""Several databases act as one, in which the first to cover a question answers it."""

import os
import re

import pytest

import exactdb
from exactdb.store.search_path import STARTER
from store.support import build, cli, data_file

PLAN = "[[tests]]\nalternative = 'less'\nalphas = {}\nconfidence_levels = 0.95\nn1 = {}\nn2 = 2"


@pytest.fixture
def layers(tmp_path, monkeypatch):
    first = build(PLAN.format([0.05, 0.2], [1, 2]), tmp_path / "first")
    second = build(PLAN.format([0.2, 0.3], [2, 3]), tmp_path / "second")
    monkeypatch.setenv("EXACTDB_PATH", os.pathsep.join(map(str, [first, second, first, ""])))
    monkeypatch.setenv("EXACTDB_HOME", str(tmp_path / "home"))
    return first, second, tmp_path / "home"


def test_the_first_database_that_covers_a_question_answers(layers):
    first, second, _ = layers
    assert exactdb.connect().paths == (first, second, STARTER)
    data_file(second, test="less").unlink()
    for n1 in (2, 4):
        assert exactdb.exact_test(0, n1, 2, 2, alternative="less", source="stored").pvalue < 0.1
    with pytest.raises(exactdb.DatabaseError, match="second"):
        exactdb.exact_test(0, 3, 2, 2, alternative="less", source="stored")


@pytest.mark.sampled(3)
@pytest.mark.parametrize(
    "view", ["pvalues", "rejection_regions", "region_summaries", "intervals", "coverage"]
)
def test_overlapping_databases_show_each_row_once(layers, view):
    query = f"select * from {view} where method = 'z-pooled' and n1 <= 4 and n2 <= 3"
    apart = {
        row
        for path in (*layers[:2], STARTER)
        for row in exactdb.connect(path).sql(query).fetchall()
    }
    together = exactdb.connect().sql(query).fetchall()
    assert len(together) == len(apart)
    assert set(together) == apart


def test_a_build_without_out_is_found_by_a_running_process(layers):
    def source():
        return exactdb.exact_test(1, 2, 0, 2, method="santner-snell").source

    assert source() == "live"
    assert cli("build", "--method", "santner-snell", "--max-n", 2, "--jobs", 1).exit_code == 0
    assert source() == "stored"
    assert exactdb.connect().paths[2] == layers[2]
    assert re.findall(r": format (\d),", cli("info").stdout) == ["2", "2", "1", "2"]
