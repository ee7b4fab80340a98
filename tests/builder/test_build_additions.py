"""Building into a database adds to it, and `verify` finds what is wrong with one."""

from collections import Counter

import numpy as np
import pytest

import exactdb
from exactdb.engine import live
from exactdb.sql.views import NAMES
from exactdb_builder import building, compute, jobs
from store.support import SMALL, build, cli, contents, data_file, requests, rewrite_manifest

LARGER = """
[[tests]]
max_n = 6
alphas = [0.05, 0.2]

[[tests]]
method = "fisher"
alternative = "greater"
n1 = [3, 7]
n2 = 2
confidence_levels = 0.9
"""


def all_rows(folder):
    db = exactdb.connect(folder)
    return Counter((name, row) for name in NAMES for row in db.sql(f"from {name}").fetchall())


def test_plans_built_in_turn_give_the_rows_of_one_plan_each_once(small_database, tmp_path):
    before = contents(small_database)
    del before["manifest.json"]
    build(LARGER, small_database)
    assert before.items() <= contents(small_database).items()
    rows = all_rows(small_database)
    assert max(rows.values()) == 1
    assert rows == all_rows(build(SMALL + LARGER, tmp_path / "at once"))
    for plan in (SMALL, LARGER):
        assert building.build(requests(plan), small_database).jobs == 0


def test_only_what_symmetry_cannot_give_is_computed_and_stored(tmp_path, monkeypatch):
    computed = []
    table = live.table
    monkeypatch.setattr(live, "table", lambda *ask: computed.append(ask) or table(*ask))
    work = building.build(requests("[[tests]]\nmax_n = 2"), tmp_path)
    assert sorted((spec.two_sided or spec.alternative, design) for spec, design in computed) == [
        (side, design) for side in ("less", "square") for design in [(1, 1), (1, 2), (2, 2)]
    ]
    assert work.outcomes == (4 + 6 + 9) + (2 + 3 + 5)


def test_designs_spread_over_many_files_and_row_groups_are_all_found(tmp_path, monkeypatch):
    monkeypatch.setattr(jobs, "_JOB_CELLS", 150)
    monkeypatch.setattr("exactdb.store.files.writer._ROW_GROUP_ROWS", 40)
    build("[[tests]]\nmax_n = 7\nalternative = 'greater'", tmp_path)
    assert len(list(tmp_path.glob("pvalues/*/*/*"))) > 5
    n1, n2, x1 = np.array([(a, b, a // 2) for a in range(1, 8) for b in range(1, 8)]).T
    found, fresh = (
        exactdb.pvalue(x1, n1, 0, n2, alternative="greater", db=tmp_path, source=source)
        for source in ("stored", "live")
    )
    np.testing.assert_allclose(found, fresh, rtol=2e-8)


def test_verify_passes_a_sound_database(small_database):
    result = cli("verify", small_database, "--all")
    assert result.exit_code == 0
    assert "11 files checked, 110 designs recomputed" in result.stdout


@pytest.mark.parametrize("column", ["pvalue", "rank"])
def test_verify_finds_wrong_values_under_a_right_checksum(
    small_database, tmp_path, monkeypatch, column
):
    def faulty(spec, design, table=live.table):
        right = table(spec, design)
        if (spec.two_sided, design) != ("square", (2, 3)):
            return right
        wrong = right.rank + 1 if column == "rank" else right.pvalue * (1 - 1e-7)
        return right._replace(**{column: wrong})

    with monkeypatch.context() as patch:
        patch.setattr(live, "table", faulty)
        folder = build(SMALL, tmp_path / "faulty")
    assert cli("verify", folder, "--sample", 0).exit_code == 0
    result = cli("verify", folder, "--all")
    assert result.exit_code == 1
    assert f"{data_file(folder)} has a {column} for 2 v 3" in result.stdout
    assert contents(build(SMALL, folder)) == contents(small_database)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda files: files[0]["designs"].pop(), "does not hold what the manifest lists"),
        (lambda files: files.append(files[0]), "repeats rows"),
    ],
)
def test_verify_finds_a_manifest_that_misdescribes_its_files(small_database, change, message):
    whole = contents(small_database)
    rewrite_manifest(small_database, lambda document: change(document["tests"][0]["files"]))
    assert message in cli("verify", small_database).stdout
    assert contents(build(SMALL, small_database)) == whole


def test_verify_finds_missing_rows(tmp_path, monkeypatch):
    from exactdb.store.files import writer

    with monkeypatch.context() as patch:
        patch.setattr(writer, "_row_groups", lambda contents: [slice(1, None)])
        build("[[tests]]\nmax_n = 2\nalternative = 'two-sided'", tmp_path)
    assert "does not hold every row" in cli("verify", tmp_path, "--sample", 0).stdout
    with pytest.raises(exactdb.DatabaseError, match="does not hold the rows"):
        exactdb.pvalue(1, 1, 0, 1, db=tmp_path, source="stored")


def test_a_worker_with_another_version_is_refused():
    with pytest.raises(exactdb.ExactDBError, match=r"install 0\.0\.1"):
        compute.run(jobs.BuildJob((), 0.0), version="0.0.1")
