"""`exactdb push`, and reading what it wrote, against a real S3 server."""

import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from threading import Barrier

import obstore.store
import pytest

import exactdb
from exactdb.store.remote.address import parse
from exactdb.store.remote.bucket import Bucket
from exactdb_builder.pushing import push
from remote.support import FIXTURES, ONE_MORE_INTERVAL, ask, fails_as_a_damaged_file, restart
from store.support import build, contents, data_file

pytestmark = pytest.mark.slow

KILLED = """
import os, sys
from exactdb.cli import main
from exactdb.store.remote.bucket import Bucket
put, left = Bucket.put, iter(range(3))
Bucket.put = lambda *given: os._exit(9) if next(left, None) is None else put(*given)
main(["push", *sys.argv[1:]])
"""


def client(bucket):
    return obstore.store.from_url(bucket, client_options={"allow_http": True})


def stored(bucket):
    store = client(bucket)
    return {each["path"]: bytes(store.get(each["path"]).bytes()) for each in store.list().collect()}


def methods(db):
    restart()
    return {test["method"] for test in exactdb.connect(db).coverage()}


def one_test(method, folder, max_n=3):
    return build(f"[[tests]]\nmethod = '{method}'\nmax_n = {max_n}", folder)


def test_there_and_back(bucket, varied_database, run):
    run("push", varied_database, bucket)
    assert stored(bucket) == contents(varied_database)
    assert "No file was new" in run("push", varied_database, bucket).output
    assert ask(bucket, source="stored").pvalue == ask(varied_database).pvalue
    assert "is sound" in run("verify", bucket, "--sample", 0).output
    assert f"'{bucket}/pvalues/" in run("info", bucket, "--views-sql").stdout
    run("pull", bucket, "--out", "copy")
    assert contents(Path("copy")) == contents(varied_database)


def test_windows_and_edges_travel(bucket, tmp_path, run):
    window = "[[tests]]\nn1 = 500\nn2 = 500\nmax_events = 2\nconfidence_levels = 0.95\n"
    edges = "[[tests]]\nn1 = [20, 30]\nratio = 0.5\nstore = 'regions'\n"
    for name, plan in {"window": window, "edges": edges}.items():
        run("push", build(plan, tmp_path / name), bucket)
    assert exactdb.exact_test(0, 500, 2, 500, db=bucket, source="stored").confidence_interval()
    assert exactdb.rejection_region(20, 10, db=bucket, source="stored").size
    run("pull", bucket, "--out", "copy")
    assert contents(Path("copy")) == stored(bucket)
    run("verify", bucket, "--sample", 1)


def test_a_killed_push_shows_nothing_and_goes_on(bucket, built):
    assert subprocess.run([sys.executable, "-c", KILLED, built, bucket]).returncode == 9
    assert len(stored(bucket)) == 3
    with pytest.raises(exactdb.DatabaseError, match="not an exactdb database"):
        exactdb.connect(bucket)
    pushed = push(built, parse(bucket))
    assert len(pushed.sent) == len(pushed.listed) - 3
    assert stored(bucket) == contents(built)


@pytest.mark.parametrize("earlier", [set(), {"pearson"}])
def test_of_two_pushes_at_once_one_is_refused(bucket, tmp_path, monkeypatch, earlier):
    for method in earlier:
        push(one_test(method, tmp_path / method), parse(bucket))
    folders = [one_test(method, tmp_path / method) for method in ("fisher", "yates")]
    put, both = Bucket.put, Barrier(2, timeout=60)

    def together(self, name, data):
        if name == "manifest.json":
            both.wait()
        put(self, name, data)

    with monkeypatch.context() as patch, ThreadPoolExecutor(2) as pool:
        patch.setattr(Bucket, "put", together)
        pushes = {folder: pool.submit(push, folder, parse(bucket)) for folder in folders}
        [refused] = [folder for folder in folders if pushes[folder].exception()]
    assert "changed by another push" in str(pushes[refused].exception())
    assert methods(bucket) == earlier | {"fisher", "yates"} - {refused.name}
    assert not push(refused, parse(bucket)).sent
    assert methods(bucket) == earlier | {"fisher", "yates"}


def test_a_reader_of_the_older_manifest_still_finds_its_files(bucket, tmp_path, run):
    run("push", one_test("fisher", tmp_path / "small", 4), bucket)
    db = exactdb.connect(bucket)
    run("push", one_test("fisher", tmp_path / "large", 5), bucket)
    assert ask(db, method="fisher", source="stored")
    assert stored(bucket)["manifest.json"] == contents(tmp_path / "large")["manifest.json"]
    assert "from other pushes" in run("push", tmp_path / "small", bucket).output
    assert stored(bucket)["manifest.json"] == contents(tmp_path / "large")["manifest.json"]


def test_a_push_restores_a_lost_file_or_says_that_it_cannot(bucket, built, tmp_path, run):
    run("push", built, bucket)
    client(bucket).delete(data_file(built).relative_to(built).as_posix())
    fails_as_a_damaged_file(bucket, f"{bucket}/pvalues/.* is missing")
    other = one_test("yates", tmp_path / "other")
    assert "has no copy" in run("push", other, bucket, status=1).output
    assert "Sent 1 file," in run("push", built, bucket).output


def test_only_a_sound_database_is_pushed(bucket, small_database, run):
    (small_database / ".rebuild").write_text("pvalues/wrong.parquet\n")
    assert "has found wrong files" in run("push", small_database, bucket, status=1).output
    os.remove(small_database / ".rebuild")
    path = data_file(small_database)
    path.write_bytes(path.read_bytes()[::-1])
    assert "does not match its checksum" in run("push", small_database, bucket, status=1).output
    assert not stored(bucket)


def test_a_manifest_that_readers_would_refuse_is_not_pushed(bucket, built, monkeypatch, run):
    size = (built / "manifest.json").stat().st_size
    monkeypatch.setattr("exactdb_builder.pushing.LARGEST_MANIFEST", size - 1)
    assert "readers take at most" in run("push", built, bucket, status=1).output
    assert not stored(bucket)


def test_outdated_files_are_replaced_by_a_later_push(bucket, run):
    shutil.copytree(FIXTURES / "version_1_outdated", "old")
    assert "outdated" in run("push", "old", bucket).stderr
    assert "publishes it can recompute" in run("info", bucket).stderr
    run("build", "--out", "old", "--jobs", 1)
    run("push", "old", bucket)
    assert stored(bucket)["manifest.json"] == Path("old/manifest.json").read_bytes()


def test_decimals_and_doubles_are_not_mixed(bucket, tmp_path, run):
    run("push", FIXTURES / "version_1", bucket)
    new = build(ONE_MORE_INTERVAL, tmp_path / "new")
    assert "do not fit" in run("push", new, bucket, status=1).output


def test_another_programs_manifest_is_left_alone(bucket, built, run):
    client(bucket).put("manifest.json", b"{}")
    assert "not an exactdb manifest" in run("push", built, bucket, status=1).output
    assert stored(bucket) == {"manifest.json": b"{}"}


def test_a_bucket_that_does_not_exist(bucket, built, run):
    assert "does not exist" in run("push", built, "s3://absent/db", status=1).output


@pytest.mark.parametrize("name", ["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"])
def test_a_wrong_key(bucket, built, monkeypatch, run, name):
    run("push", built, bucket)
    monkeypatch.setenv(name, "S3CRET-but-wrong")
    said = fails_as_a_damaged_file(bucket, "answered 403.*check the key")
    assert "S3CRET" not in said + run("push", built, bucket, status=1).output
