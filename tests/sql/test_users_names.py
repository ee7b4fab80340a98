"""Programs that call their own data `answers` or `critical_values` keep working."""

import duckdb
import pandas as pd
import pyarrow as pa
import pytest

import exactdb
from store.support import cli

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

OURS = "select count(*) > 0 from critical_values"


@pytest.fixture
def db(small_database):
    with exactdb.connect(small_database) as db:
        db.sql(f"create table seen as {OURS}")  # so that the view has been made
        yield db


def test_a_frame_wins_for_as_long_as_it_is_there(db):
    critical_values = pd.DataFrame({"n1": [7]})
    assert db.sql("from critical_values where n1 = 7").fetchall() == [(7,)]
    critical_values = pa.table({"n1": [8]}).to_reader()
    assert db.sql("from critical_values").fetchall() == [(8,)]
    critical_values = "no frame"  # noqa: F841
    assert db.sql(OURS).fetchall() == [(True,)]


def test_a_variable_may_take_the_name_of_the_view_that_it_came_from(db):
    critical_values = db.sql("from critical_values")
    assert db.sql(OURS).fetchall() == [(True,)]
    assert critical_values.fetchall()


@pytest.mark.parametrize(
    "statements",
    [
        ["create table critical_values (n1 int)", "insert into critical_values values (7)"],
        ['create or replace temp table "Critical_Values" as select 7 as n1'],
        ["drop table if exists critical_values; create view critical_values as select 7 as n1"],
        ["create /* mine */ table -- too\n 'critical_values' as select 7 as n1"],
        ["create table t as select 7 as n1", "alter table t rename to critical_values"],
        ["create table if not exists main.critical_values as select 7 as n1"],
    ],
)
def test_a_table_wins(db, statements):
    for statement in statements:
        db.sql(statement)
    db.sql("show tables")
    assert db.sql("from critical_values where n1 = 7").fetchall() == [(7,)]


def test_so_does_one_that_a_relation_makes_and_the_view_returns_when_it_goes(small_database):
    db = exactdb.connect(small_database)
    assert db.sql(OURS).fetchall() == [(True,)]
    db.sql("select 7 as n1").to_table("critical_values")
    assert db.sql("from critical_values").fetchall() == [(7,)]
    db.sql("drop table critical_values")
    assert db.sql(OURS).fetchall() == [(True,)]


def test_an_attached_connection_has_the_views_under_names_of_their_own(db):
    connection = db.attach(duckdb.connect())
    answers = pd.DataFrame({"a": [1]})  # noqa: F841
    connection.execute(
        "create table critical_values (a int); insert into critical_values values (2)"
    )
    assert connection.sql("from answers, critical_values").fetchall() == [(1, 2)]
    assert connection.sql(OURS.replace("from ", "from exactdb_")).fetchall() == [(True,)]
    db.attach(connection, prefix="my_")
    assert connection.sql(OURS.replace("from ", "from my_")).fetchall() == [(True,)]


def test_the_script_leaves_a_table_alone(small_database):
    connection = duckdb.connect()
    connection.execute("create table answers as select 7")
    for _ in range(2):
        connection.execute(cli("info", small_database, "--views-sql").stdout)
    assert connection.sql("from answers").fetchall() == [(7,)]
    assert connection.sql(OURS).fetchall() == [(True,)]
