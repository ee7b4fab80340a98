"""`exactdb pull` makes a sound database, and loses nothing that the folder held."""

import shutil
from pathlib import Path

import pytest
from pyarrow.parquet import read_schema

import exactdb
from remote.servers import status
from remote.support import FIXTURES, ONE_MORE_INTERVAL
from store.support import build, contents, data_file, rewrite_manifest


def sizes(n1):
    return f"[[tests]]\nmethod = 'fisher'\nalternative = 'less'\nn1 = {n1}\nn2 = 9"


def methods(db):
    return {test["method"] for test in exactdb.connect(db).coverage()}


def test_a_stopped_pull_goes_on_and_ends_with_the_same_files(url, site, served, run):
    last = max(served.rglob("*.parquet"))
    site.faults[last.name] = status(503)
    assert "answered 503" in run("pull", url, "--out", "copy", status=1).output
    assert not Path("copy/manifest.json").exists()
    site.faults.clear()
    assert "Fetched 1 file," in run("pull", url, "--out", "copy").output
    assert contents(Path("copy")) == contents(served)
    assert "No file was new" in run("pull", url, "--out", "copy").output


def test_some_tests_are_added_to_what_is_there(url, run):
    build("[[tests]]\nmethod = 'yates'\nmax_n = 2", Path("copy").absolute())
    run("pull", url, "--out", "copy", "--method", "fisher")
    assert methods("copy") == {"yates", "fisher"}
    run("verify", "copy", "--sample", 0)
    assert "not hold" in run("pull", url, "--out", "copy", "--method", "csm", status=1).output
    assert "--method" in run("pull", url, "--out", "copy", "--paired", status=2).output


@pytest.mark.parametrize(
    ("here", "there", "after"),
    [([1, 2], [1, 2, 3], 3), ([1, 2, 3], [2], 3), ([1], [2], 2), ([1, 2], [2, 3], None)],
)
def test_files_that_share_rows(site, run, here, there, after):
    folder = build(sizes(here), Path("copy").absolute())
    build(sizes(there), site.root)
    before = contents(folder)
    result = run("pull", site.url, "--out", folder, status=0 if after else 1)
    if after:
        query = "from coverage where alternative = 'less' and n2 = 9"
        assert len(exactdb.connect(folder).sql(query).fetchall()) == after
        run("verify", folder, "--sample", 0)
    else:
        assert "do not fit together" in result.output
        assert contents(folder) == before


def test_damage_in_the_folder_is_repaired_or_left_for_a_build(url, served, run):
    folder = shutil.copytree(served, Path("copy"))
    data_file(folder).unlink()
    result = run("pull", url, "--out", folder, "--method", "fisher", status=1)
    assert "build into it again" in result.output
    run("pull", url, "--out", folder)
    assert contents(folder) == contents(served)


def test_the_manifest_does_not_choose_where_a_file_is_written(url, served, run):
    def rename(document):
        record = document["tests"][0]["files"][0]
        (served / record["path"]).rename(served / "notes.txt")
        record["path"] = "notes.txt"

    expected = contents(served) | {"notes.txt": b"mine"}
    rewrite_manifest(served, rename)
    Path("copy").mkdir()
    Path("copy/notes.txt").write_text("mine")
    run("pull", url, "--out", "copy")
    assert contents(Path("copy")) == expected


def test_a_file_must_hold_what_the_manifest_lists(url, served, run):
    rewrite_manifest(served, lambda document: document["tests"][0]["files"][0]["designs"].pop())
    assert "does not hold what" in run("pull", url, "--out", "copy", status=1).output
    assert not Path("copy/manifest.json").exists()


@pytest.mark.slow
def test_decimals_become_doubles_where_they_would_be_mixed(site, run):
    folder = shutil.copytree(FIXTURES / "version_1", Path("copy"))
    build(ONE_MORE_INTERVAL, site.root)
    run("pull", site.url, "--out", folder)
    files = folder.glob("intervals/method=z-pooled/test=less/*")
    assert {str(read_schema(path).field("low").type) for path in files} == {"double"}


@pytest.mark.slow
@pytest.mark.parametrize("fixture", sorted(FIXTURES.glob("version_*/")), ids=lambda path: path.name)
def test_every_format_travels(site, run, fixture):
    shutil.copytree(fixture, site.root / "old")
    for _ in range(2):
        result = run("pull", f"{site.url}/old", "--out", "copy")
        assert "outdated tables" in result.stderr or "outdated" not in fixture.name
        assert contents(Path("copy")) == contents(fixture)
