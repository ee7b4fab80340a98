"""Damage, bad paths and other formats never give a wrong answer."""

import json
import os
import re
import shutil
import warnings
from pathlib import Path

import duckdb
import numpy as np
import pyarrow.parquet as pq
import pytest

import exactdb
from exactdb.store.files import manifest, writer
from exactdb.store.files.folder import sha256
from store.support import SMALL, build, cli, contents, data_file, rewrite_manifest


def flip_a_bit(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 4] ^= 1
    path.write_bytes(data)


def link_outside(path):
    outside = path.rename(path.parents[4] / "outside.parquet")
    path.symlink_to(outside)


DAMAGE = {
    "missing": Path.unlink,
    "truncated": lambda path: os.truncate(path, 300),
    "altered": flip_a_bit,
    "swapped": lambda path: shutil.copy(data_file(path.parents[3], test="less"), path),
    "linked outside": link_outside,
}


@pytest.mark.sampled(2)
@pytest.mark.parametrize("damage", DAMAGE.values(), ids=DAMAGE)
def test_a_damaged_file_warns_once_or_raises_and_building_repairs_it(small_database, damage):
    whole = contents(small_database)
    db, path = exactdb.connect(small_database), data_file(small_database)
    damage(path)
    named = re.escape(str(path))

    with pytest.warns(RuntimeWarning, match=named) as caught:
        results = [exactdb.exact_test(3, 3, 0, n2, db=db) for n2 in (3, 4)]
        column = exactdb.pvalue([3, 3], 3, 0, [3, 4], db=db)
    assert len(caught) == 1
    assert [result.source for result in results] == ["live", "live"]
    assert column.tolist() == [exactdb.pvalue(3, 3, 0, n2, source="live") for n2 in (3, 4)]
    for x1 in (3, [3]):
        with pytest.raises(exactdb.DatabaseError, match=named):
            exactdb.pvalue(x1, 3, 0, 3, db=db, source="stored")
    for query in (
        "from pvalues",
        "from rejection_regions where n1 = 3",
        "from query('from pva' || 'lues')",
    ):
        with pytest.raises(exactdb.DatabaseError, match=named):
            db.sql(query)
    assert exactdb.exact_test(3, 3, 0, 3, db=db, method="fisher").source == "stored"

    found = cli("verify", small_database, "--sample", 0)
    assert found.exit_code == 1
    assert str(path) in found.stdout
    repair = cli("build", "--method", "fisher", "--max-n", 1, "--out", small_database)
    assert "1 damaged file" in repair.stdout
    assert contents(small_database) == whole
    assert exactdb.exact_test(3, 3, 0, 3, db=db).source == "stored"


def test_a_file_that_changes_after_its_first_use_is_checked_again(small_database):
    db = exactdb.connect(small_database)
    exactdb.pvalue(1, 2, 1, 2, db=db, source="stored")
    db.sql("create view mine as from pvalues")
    flip_a_bit(data_file(small_database))
    with pytest.raises(exactdb.DatabaseError, match="checksum"):
        exactdb.pvalue(1, 3, 1, 2, db=db, source="stored")
    with pytest.raises(exactdb.DatabaseError, match="checksum"):
        db.sql("from mine")


def test_what_was_kept_from_before_a_change_is_checked_when_it_runs(small_database):
    db = exactdb.connect(small_database)
    whole, narrowed = db.sql("from pvalues"), db.sql("from pvalues where n1 = 3")
    narrowed.create_view("mine")
    db.sql("prepare later as from pvalues")
    kept = [
        whole,
        narrowed,
        whole.filter("n1 = 9"),
        db.sql("from mine"),
        whole.query("v", "from v"),
    ]
    rows = [relation.fetchall() for relation in kept]
    path = data_file(small_database)
    flip_a_bit(path)
    for relation in kept:
        with pytest.raises(duckdb.Error, match="checksum"):
            relation.fetchall()
    for query in ("from mine", "execute later"):
        with pytest.raises(exactdb.DatabaseError, match="checksum"):
            db.sql(query)
    flip_a_bit(path)
    assert [relation.fetchall() for relation in kept] == rows


def test_damaged_regions_and_intervals_fall_back_too(tmp_path):
    build("[[tests]]\nalternative = 'two-sided'\nmax_n = 3\nconfidence_levels = 0.95", tmp_path)
    for kind in ("intervals", "region_summaries"):
        flip_a_bit(data_file(tmp_path, kind))

    def answers(**where):
        result = exactdb.exact_test(3, 3, 0, 3, **where)
        return *result.confidence_interval(), exactdb.rejection_region(3, 3, **where).size

    with pytest.warns(RuntimeWarning, match="checksum") as caught:
        assert answers(db=tmp_path) == answers(source="live")
    assert len(caught) == 2


def test_no_change_to_a_manifest_goes_unnoticed(small_database):
    path = small_database / "manifest.json"
    text = path.read_bytes()
    for position in range(0, len(text), 7):
        altered = text[:position] + bytes([text[position] ^ 1]) + text[position + 1 :]
        for damaged in (altered, text[:position]):
            with pytest.raises(exactdb.DatabaseError, match=r"manifest\.json"):
                manifest.parse(damaged, path)


@pytest.mark.parametrize("damage", [Path.unlink, flip_a_bit])
def test_a_lost_manifest_is_made_again_without_computing(small_database, damage):
    whole = contents(small_database)
    damage(small_database / "manifest.json")
    with pytest.raises(exactdb.DatabaseError):
        exactdb.connect(small_database)
    assert "Nothing to build" in cli("build", "--max-n", 1, "--out", small_database).stdout
    assert contents(small_database) == whole


def test_a_newer_format_is_refused_and_left_alone(small_database):
    (small_database / "manifest.json").write_text('{"format": "exactdb", "version": 99}')
    before = contents(small_database)
    with pytest.raises(exactdb.DatabaseError, match=r"version 99, which is newer.*upgrade exactdb"):
        exactdb.pvalue(1, 2, 1, 2, db=small_database)
    assert "newer" in cli("build", "--max-n", 2, "--out", small_database).stderr
    assert contents(small_database) == before


@pytest.mark.parametrize(
    "path",
    ["../x.parquet", "a/../../x.parquet", "/x.parquet", "C:/x", "..\\x", "s3://b/x", "*", "~/x"],
)
def test_a_manifest_cannot_point_outside_its_folder(small_database, path):
    rewrite_manifest(small_database, lambda m: m["tests"][0]["files"][0].update(path=path))
    with pytest.raises(exactdb.DatabaseError, match="inside its folder"):
        exactdb.connect(small_database)


@pytest.mark.parametrize(
    "change",
    [
        lambda test: test["options"].update(method="x'; drop table t; --"),
        lambda test: test.update(model="multinomial"),
        lambda test: test["files"][0].update(designs=[[1, 1, "1); --"]]),
        lambda test: test["files"][0].update(kind="other"),
        lambda test: test["files"][0].update(levels=["x"]),
        lambda test: test.pop("files"),
    ],
)
def test_a_manifest_with_nonsense_is_refused(small_database, change):
    rewrite_manifest(small_database, lambda document: change(document["tests"][0]))
    with pytest.raises(exactdb.DatabaseError, match="damaged"):
        exactdb.connect(small_database)


@pytest.mark.parametrize("name", ["absent", "empty", "file"])
def test_a_named_path_must_be_a_database(tmp_path, monkeypatch, name):
    (tmp_path / "empty").mkdir()
    (tmp_path / "file").touch()
    path = tmp_path / name
    refused = pytest.raises(exactdb.DatabaseError, match="is not an exactdb database")
    for x1 in (1, [1]):
        with refused:
            exactdb.pvalue(x1, 2, 1, 2, db=path)
    assert cli("verify", path).exit_code == cli("info", path).exit_code == 1
    monkeypatch.setenv("EXACTDB_PATH", str(path))
    with refused:
        exactdb.connect()
    with refused:
        exactdb.pvalue_matrix(2, 2)


@pytest.mark.parametrize("db", [3, "", b"tables", ["tables"]])
def test_db_must_be_a_path(db):
    with pytest.raises(exactdb.InputError, match="db="):
        exactdb.connect(db)


def test_a_damaged_data_folder_warns_once_and_the_starter_answers(small_database, monkeypatch):
    monkeypatch.setenv("EXACTDB_HOME", str(small_database))
    flip_a_bit(small_database / "manifest.json")
    with pytest.raises(exactdb.DatabaseError, match=r"manifest\.json"):
        exactdb.pvalue_matrix(2, 2, source="stored")
    with pytest.warns(RuntimeWarning, match=r"manifest\.json") as caught:
        assert {exactdb.exact_test(1, 2, 1, n2).source for n2 in (2, 3)} == {"stored"}
    assert len(caught) == 1


@pytest.mark.parametrize(
    "name",
    [
        "a b",
        'it\'s "so"',
        "[ab] {c,d} (e)",
        "données 表",
        "a*?",
        "n1=7/method=x",
        "50%; --",
        "a\\b[1]",
    ],
)
def test_awkward_paths_work(tmp_path, name):
    # What a wildcard would match must not be read.
    plan = "[[tests]]\nmethod = 'fisher'\nalternative = 'less'\nmax_n = 2"
    shutil.copytree(build(plan, tmp_path / name), tmp_path / "abc")
    folder = tmp_path / name
    with warnings.catch_warnings(action="error"):
        found = exactdb.pvalue_matrix(2, 2, method="fisher", alternative="less", db=folder)
    np.testing.assert_allclose(found[0], [1, 1 / 2, 1 / 6])
    query = "select count(*), max(n1), max(method) from pvalues"
    bare = duckdb.connect().execute(cli("info", folder, "--views-sql").stdout)
    for connection in (exactdb.connect(folder), bare):
        assert connection.sql(query).fetchall() == [(50, 2, "fisher")]
    assert cli("verify", folder).exit_code == 0


def test_another_programs_files_are_never_overwritten_or_deleted(tmp_path):
    (tmp_path / "manifest.json").write_text(json.dumps({"name": "an app"}))
    assert "another folder" in cli("build", "--max-n", 1, "--out", tmp_path).stderr
    assert json.loads((tmp_path / "manifest.json").read_text()) == {"name": "an app"}

    folder = build(SMALL, tmp_path / "tables")
    mine = [folder / "notes.txt", data_file(folder).with_name("mine.parquet")]
    for path in mine:
        path.write_text("mine")
    build("[[tests]]\nmax_n = 5", folder)
    assert [path.read_text() for path in mine] == ["mine", "mine"]


def test_deeply_nested_json_is_damage(small_database):
    nested, original = b"[" * 100_000, data_file(small_database)
    whole, table = contents(small_database), pq.read_table(original)
    stray = original.with_name("stray")
    pq.write_table(table.replace_schema_metadata({writer.LABEL_KEY: nested}), stray)
    stray.rename(original.with_stem(sha256(stray)[: writer.NAME_DIGITS]))
    (small_database / "manifest.json").write_bytes(nested)
    with pytest.raises(exactdb.DatabaseError, match="is damaged"):
        exactdb.connect(small_database)
    assert contents(build(SMALL, small_database)) == whole
