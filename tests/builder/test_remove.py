"""`exactdb remove`."""

import itertools
import shutil
from pathlib import Path

import duckdb
import pytest

import exactdb
from exactdb.store.search_path import STARTER
from exactdb_builder import destination
from store.support import build, cli, contents, data_file

FISHER = "[[tests]]\nmethod = 'fisher'\nmax_n = 4"
MARGINS = "[[tests]]\nnull = [0, -0.1]\nmax_n = 2\n[[tests]]\npaired = true\nmax_n = 2"


@pytest.fixture(scope="module")
def fisher_alone(tmp_path_factory):
    return contents(build(FISHER, tmp_path_factory.mktemp("fisher")))


def remove(folder, *arguments, **settings):
    return cli("remove", folder, "--method", *arguments, **settings)


def held(folder, columns):
    query = f"select distinct {columns} from coverage union select {columns} from region_summaries"
    return set(exactdb.connect(folder).sql(query).fetchall())


def test_what_is_left_is_as_if_the_test_had_never_been_built(small_database, fisher_alone):
    data_file(small_database).unlink()
    result = remove(small_database, "Score", input="y\n")
    assert result.exit_code == 0
    assert "z-pooled  two-sided (square)" in result.stdout
    assert "fisher" not in result.stdout
    assert contents(small_database) == fisher_alone
    assert not list(small_database.glob("*/method=z-pooled"))
    assert "Nothing to build" in cli("build", "--out", small_database).stdout


@pytest.mark.parametrize(
    ("arguments", "typed", "status", "said"),
    [
        (["fisher", "--dry-run", "--yes"], "", 0, "Would remove"),
        (["fisher"], "n\n", 1, "nothing was removed"),
        (["fisher"], "", 1, "--yes removes without asking"),
        (["csm", "--yes"], "", 1, "nothing to remove"),
        (["fisher", "--midp", "--yes"], "", 1, "with these options"),
        (["fishr", "--yes"], "", 1, "is not known"),
        (["fisher", "--midp", "--any-options", "--yes"], "", 2, "no other option"),
    ],
)
def test_nothing_goes_unless_agreed(small_database, arguments, typed, status, said):
    before = contents(small_database)
    result = remove(small_database, *arguments, input=typed)
    assert (result.exit_code, contents(small_database)) == (status, before)
    assert said in result.output


def test_options_name_the_test_as_they_do_for_a_build(tmp_path):
    build(MARGINS, tmp_path)
    assert "These stay" in remove(tmp_path, "z-pooled", "--null", 0.1, "--yes").stdout
    assert held(tmp_path, "null_value") == {(0,)}
    # The two sides share files, and the central test is made from them.
    assert "greater" in remove(tmp_path, "z-pooled", "--alternative", "less", "--yes").stdout
    assert held(tmp_path, "two_sided") == {("square",)}
    build(MARGINS, tmp_path)
    remove(tmp_path, "z-pooled", "--any-options", "--yes")
    assert {test["model"] for test in exactdb.connect(tmp_path).coverage()} == {"paired"}
    remove(tmp_path, "uam", "--paired", "--yes")
    assert list(contents(tmp_path)) == ["manifest.json"]
    assert cli("verify", tmp_path).exit_code == 0


def test_damaged_and_outdated_tables_of_other_tests_are_still_repaired(tmp_path):
    old = shutil.copytree(Path(__file__).parents[1] / "store/version_1_outdated", tmp_path / "old")
    data_file(old, method="fisher", test="less").unlink()
    assert remove(old, "wald-pooled", "--yes").exit_code == 0
    assert "1 damaged file and 2 outdated files" in cli("build", "--out", old).stdout
    assert held(old, "method") == {("fisher",), ("z-pooled",)}


class Killed(BaseException):
    pass


@pytest.mark.slow
def test_a_removal_stopped_at_any_step_is_whole_or_undone(small_database, fisher_alone, tmp_path):
    whole, outcomes = contents(small_database), set()
    for last in itertools.count():
        folder, steps = shutil.copytree(small_database, tmp_path / str(last)), itertools.count()

        def mortal(action, steps=steps, last=last):
            def step(*arguments, **options):
                if next(steps) >= last:
                    raise Killed
                return action(*arguments, **options)

            return step

        with pytest.MonkeyPatch.context() as patch:
            for name in ("replace", "unlink", "rmdir"):
                patch.setattr(Path, name, mortal(getattr(Path, name)))
            try:
                remove(folder, "z-pooled", "--yes")
                break
            except Killed:
                pass
        methods = held(folder, "method")
        outcomes.add(len(methods))
        again, left = shutil.copytree(folder, tmp_path / f"{last} again"), contents(folder)
        remove(again, "z-pooled", "--dry-run")
        assert contents(again) == left
        remove(again, "z-pooled", "--yes")
        assert contents(again) == fisher_alone
        assert not list(again.glob("*/method=z-pooled"))
        assert "Nothing to build" in cli("build", "--out", folder).stdout
        assert contents(folder) == (whole if len(methods) == 2 else fisher_alone)
    assert outcomes == {1, 2}


def test_files_that_a_stopped_build_left_go_too(small_database, fisher_alone):
    (small_database / "manifest.json").write_bytes(fisher_alone["manifest.json"])
    (small_database / "notes.txt").write_text("mine")
    assert remove(small_database, "z-pooled", "--yes").exit_code == 0
    assert contents(small_database) == fisher_alone | {"notes.txt": b"mine"}


def test_a_build_keeps_it_waiting(small_database):
    with destination.locked(small_database):
        assert "another build is writing" in remove(small_database, "fisher", "--yes").stderr
    assert len(held(small_database, "method")) == 2


def test_what_was_not_shown_is_not_removed(small_database, monkeypatch):
    monkeypatch.setattr("click.confirm", lambda _: build(FISHER.replace("4", "5"), small_database))
    assert "nothing was removed" in remove(small_database, "fisher").stderr
    assert len(held(small_database, "method")) == 2


def test_the_starter_and_other_folders_are_refused(tmp_path):
    for folder in (STARTER, STARTER / "pvalues" / ".."):
        assert "is the starter database" in remove(folder, "csm", "--dry-run").stderr
    assert "no such folder" in remove(tmp_path / "none", "csm", "--yes").stderr
    assert not list(tmp_path.iterdir())


def test_a_reader_is_told_what_happened(small_database):
    db = exactdb.connect(small_database)
    attached = db.attach(duckdb.connect())
    kept = [each.sql("from pvalues where method = 'fisher'") for each in (db, attached)]
    remove(small_database, "fisher", "--yes")
    for relation in kept:
        with pytest.raises(duckdb.Error, match="`exactdb remove` has taken it out"):
            relation.fetchall()
    assert db.sql("select distinct method from pvalues").fetchall() == [("z-pooled",)]
