"""A query's callbacks outlive whatever the user drops, and nothing is kept for a connection."""

import gc
from concurrent.futures import ThreadPoolExecutor

import duckdb
import pytest

import exactdb
from exactdb.sql import clients
from exactdb.sql.views.guard import Guard
from store.support import python

CALL = "select exact_pvalue(0, 4, 4, 4, 'fisher')"
ANSWER = [(pytest.approx(1 / 35),)]


def test_a_reader_outlives_its_connection(small_database):
    code = """
import gc, sys, duckdb, exactdb
# Only the small database lacks this design, so `source` shows that a reader keeps to it.
query = "select exact_test(i % 2, 5, 1, 5, 'fisher').source from range(400000) t(i)"
def closed():
    with exactdb.connect(sys.argv[1]) as db:
        return db.sql(query).arrow()
def dropped():
    return exactdb.connect(sys.argv[1]).sql(query).to_arrow_reader()
def attached():
    return exactdb.connect(sys.argv[1]).attach(duckdb.connect()).sql(query).to_arrow_reader()
def after_the_first_cursor():
    root, db = duckdb.connect(), exactdb.connect(sys.argv[1])
    exactdb.connect().attach(root.cursor()).close()
    with db.attach(root.cursor()) as cursor:
        return cursor.sql(query).to_arrow_reader()
for make in (closed, dropped, attached, after_the_first_cursor):
    reader = make()
    gc.collect()
    sources = reader.read_all()[0]
    print(len(sources), *sources.unique())
"""
    assert python(code, small_database) == "400000 live\n" * 4


def test_a_relation_on_a_view_outlives_its_database_object(small_database):
    query = "select max(n1) from pvalues"
    ours = exactdb.connect(small_database).sql(query)
    attached = exactdb.connect(small_database).attach(duckdb.connect().cursor()).sql(query)
    gc.collect()
    assert ours.fetchall() == attached.fetchall() == [(4,)]


@pytest.mark.slow
def test_nothing_grows_with_connections_or_cursors(small_database):
    root = duckdb.connect()

    def kept():
        for db in (exactdb.connect(small_database) for _ in range(2)):
            for each in (db, db.attach(root), db.attach(root.cursor())):
                assert each.sql(CALL).fetchall() == ANSWER
        del db, each
        gc.collect()
        ours = sum(type(each) in (clients.Client, Guard) for each in gc.get_objects())
        return ours, len(clients._paths), len(root.sql("from duckdb_functions()"))

    assert kept() == kept()


def test_cursors_of_one_connection_keep_their_own_databases(small_database):
    root = duckdb.connect()

    def asked(path):
        query = "select exact_test(1, 5, 1, 5, 'fisher').source, max(n1) > 4 from pvalues"
        cursor = exactdb.connect(path).attach(root.cursor())
        return cursor.sql(f"{query} where method = 'fisher' and two_sided = 'central'").fetchall()

    with ThreadPoolExecutor(2) as pool:
        found = list(pool.map(asked, [small_database, None, small_database]))
    assert found == [[("live", False)], [("stored", True)], [("live", False)]]


def test_attaching_works_whatever_transactions_are_open(small_database):
    db, root = exactdb.connect(small_database), duckdb.connect()
    earlier = root.cursor().begin()
    earlier.execute("from duckdb_functions()").fetchall()
    db.attach(root.begin()).rollback()
    for connection in (root, earlier):
        assert db.attach(connection).sql(CALL).fetchall() == ANSWER
