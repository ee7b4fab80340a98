"""`db.attach`: the functions and views on the user's own connection."""

import gc
import shutil
from collections import Counter
from pathlib import Path

import duckdb
import pandas as pd
import pytest

import exactdb
from exactdb.sql.views import NAMES, YIELDING
from store.support import build, data_file

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

CALL = "select exact_pvalue(0, 4, 4, 4, 'fisher')"
ANSWER = [(pytest.approx(1 / 35),)]


@pytest.mark.slow
def test_the_views_are_ours(varied_database):
    db = exactdb.connect(varied_database)
    connection = db.attach(duckdb.connect())
    for name in NAMES:
        ours = db.sql(f"from {name}")
        theirs = connection.sql(f"from {'exactdb_' * (name in YIELDING)}{name}")
        assert (theirs.columns, theirs.types) == (ours.columns, ours.types)
        assert Counter(theirs.fetchall()) == Counter(ours.fetchall())


@pytest.mark.parametrize("read_only", [False, True])
def test_settings_and_file_stay_as_they_were(small_database, tmp_path, read_only):
    path = tmp_path / "own.duckdb"
    with duckdb.connect(path) as connection:
        connection.execute("create table trials as select 1 as a")
    before = path.read_bytes()
    with duckdb.connect(path, read_only=read_only) as connection:
        settings = connection.sql("select name, value from duckdb_settings()").fetchall()
        exactdb.connect(small_database).attach(connection)
        assert connection.sql(f"{CALL} from trials").fetchall() == ANSWER
        assert connection.sql("from coverage").fetchall()
        assert connection.sql("select name, value from duckdb_settings()").fetchall() == settings
    assert path.read_bytes() == before


def test_the_users_names_stay_theirs(small_database):
    db, connection = exactdb.connect(small_database), duckdb.connect()
    connection.execute(
        """create table "PValues" as select 1; create temp view coverage as select 2;
        create macro exact_power(a) as 3; create temp macro pvalue_table() as table select 4"""
    )
    connection.register("intervals", pd.DataFrame({"a": [5]}))
    names = "exact_power, pvalue_table, pvalues, intervals, coverage"
    with pytest.warns(RuntimeWarning, match=f"its own {names},"):
        db.attach(connection)
    db.attach(connection, prefix="my_")
    query = "select exact_power(0), * from pvalues, coverage, pvalue_table(), intervals"
    assert connection.sql(query).fetchall() == [(3, 1, 2, 4, 5)]
    assert connection.sql(CALL).fetchall() == ANSWER
    assert len(connection.sql("from my_pvalue_table(1, 1), (from my_coverage limit 1)")) == 4


def test_a_table_made_later_is_not_silently_hidden(small_database):
    connection = exactdb.connect(small_database).attach(duckdb.connect())
    connection.execute("create table pvalues as select 7 as pvalue")
    with pytest.raises(duckdb.Error, match=r"drop view temp\.main\.pvalues"):
        connection.sql("select pvalue from pvalues").fetchall()
    connection.execute("drop view temp.main.pvalues")
    assert connection.sql("from pvalues").fetchall() == [(7,)]


def test_attaching_again_follows_a_build(small_database):
    connection = exactdb.connect(small_database).attach(duckdb.connect())
    source = "select exact_test(1, 5, 1, 1, 'fisher').source"
    assert connection.sql(source).fetchall() == [("live",)]
    build("[[tests]]\nmethod = 'fisher'\nn1 = 5\nn2 = 1", small_database)
    assert connection.sql(source).fetchall() == [("stored",)]
    exactdb.connect(small_database).attach(connection)
    assert connection.sql("select max(n1) from pvalues").fetchall() == [(5,)]


def test_each_cursor_is_attached_by_itself(small_database):
    root = duckdb.connect()
    for _ in range(2):
        with exactdb.connect(small_database) as db:
            cursor = db.attach(root.cursor())
        gc.collect()
        assert cursor.sql(CALL).fetchall() == ANSWER
        cursor.close()
    with pytest.raises(duckdb.CatalogException):
        root.sql(CALL)


def test_a_file_that_changes_after_attach_is_caught(small_database):
    connection = exactdb.connect(small_database).attach(duckdb.connect())
    assert connection.sql("from pvalues").fetchall()
    damaged = data_file(small_database)
    shutil.copy(data_file(small_database, test="less"), damaged)
    with pytest.raises(duckdb.Error, match=damaged.name):
        connection.sql("from pvalues").fetchall()


def test_outdated_rows_never_pass_as_right(tmp_path):
    old = shutil.copytree(Path(__file__).parents[1] / "store/version_1_outdated", tmp_path / "old")
    with pytest.warns(RuntimeWarning, match="outdated"):
        connection = exactdb.connect(old).attach(duckdb.connect())
    assert connection.sql("from pvalues where e_plus_m").fetchall() == []
    options = {"alternative": "greater", "parameter": "ratio", "null": 50, "e_plus_m": True}
    table = (
        "select pvalue from pvalue_table(5, 5, alternative := 'greater', parameter := 'ratio',"
        " null_value := 50, e_plus_m := true, source := ?)"
    )
    with pytest.warns(RuntimeWarning, match="outdated"):
        found = [pvalue for (pvalue,) in connection.execute(table, ["auto"]).fetchall()]
    assert found == exactdb.pvalue_matrix(5, 5, source="live", **options).ravel().tolist()
    with pytest.raises(duckdb.Error, match="outdated"):
        connection.execute(table, ["stored"]).fetchall()


def test_bad_arguments(small_database):
    db = exactdb.connect(small_database)
    with pytest.raises(exactdb.InputError, match="must be a DuckDB connection"):
        db.attach("own.duckdb")
    with pytest.raises(exactdb.InputError, match="prefix="):
        db.attach(duckdb.connect(), prefix="a; drop table b")
