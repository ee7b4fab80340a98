"""A query on narrowed views gives the rows that it gives on copies of the whole views."""

import json
import random
from collections import Counter

import duckdb
import pytest

import exactdb
from exactdb.sql.session import Session
from exactdb.sql.views import narrowing, syntax
from store.support import build, cli

PLAN = """
[[tests]]
method = ["fisher", "yates"]
alternative = "less"
designs = [{ n1 = 1, n2 = 1 }, { n1 = 1, n2 = 2 }]
"""
FILTERS = (
    *("method = 'fisher'", "method <> 'fisher'", "method in ('yates', 'none')", "method = 'YATES'"),
    *("method = 'yátes'", "alternative = 'less'", "n1 = 3", "n1 < 2", "n2 between 2 and 3"),
)
JOINS = ("join", "join", "join", "left join", "right join", "full join", "semi join", "anti join")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = build(PLAN, tmp_path_factory.mktemp("narrowing"))
    return build("[[tests]]\nmethod = 'fisher'\nalternative = 'less'\nn1 = 3\nn2 = 3", path)


@pytest.fixture
def copies(folder):
    connection = duckdb.connect()
    connection.execute(cli("info", folder, "--views-sql").stdout)
    for name in ("coverage", "pvalues"):
        connection.execute(f"create temp table {name} as from memory.main.{name}")
    return connection


def generated(rng, outer=()):
    """Joins and correlated subqueries, whose few aliases often shadow one another."""
    aliases = rng.sample("abc", rng.randint(1, 3))
    visible, source = list(outer), ""

    def condition(bare=False):
        prefix = "" if bare and rng.random() < 0.3 else f"{rng.choice(visible)}."
        return prefix + rng.choice(FILTERS)

    for alias in aliases:
        other = "(select 'yates' as method, 'less' as alternative, 3 as n1, 2 as n2)"
        table = f"{rng.choice(['coverage', 'coverage', other])} {alias}"
        visible.append(alias)
        link = rng.choice([f"on {condition()}"] * 3 + ["using (n1)", "using (method)"])
        source += f" {rng.choice(JOINS)} {table} {link}" if source else table
    where = [condition(bare=True) for _ in range(rng.randint(0, 2))]
    if not outer and rng.random() < 0.6:
        where.append(f"exists ({generated(rng, visible)})")
    joined = rng.choice([" and ", " and ", " or "]).join(where) or "true"
    return f"select {'1' if outer else 'count(*)'} from {source} where {joined}"


@pytest.mark.sampled(3)
@pytest.mark.parametrize("collation", ["", "noaccent", "nocase"])
def test_generated_queries(folder, copies, collation):
    db, rng, counts = exactdb.connect(folder), random.Random(collation), []
    for each in (db, copies):
        each.sql(f"set default_collation = '{collation}'")
    for _ in range(80):
        query = generated(rng)
        try:
            expected = copies.sql(query).fetchall()
        except (duckdb.BinderException, duckdb.NotImplementedException):
            continue
        assert db.sql(query).fetchall() == expected, query
        counts.append(expected[0][0])
    assert sum(map(bool, counts)) > 15


def test_an_alias_in_an_earlier_join_means_the_outer_table(folder, copies):
    query = (
        "select count(*) from coverage c where exists (select 1 from range(1) a"
        " join range(1) b on c.method = 'yates' join coverage c on c.method <> 'yates')"
    )
    assert exactdb.connect(folder).sql(query).fetchall() == copies.sql(query).fetchall() != [(0,)]


def test_a_collation_that_is_set_later_loses_no_rows(folder):
    db = exactdb.connect(folder)
    kept = db.sql("select distinct method from coverage where method = 'yátes'")
    db.sql("set default_collation = 'noaccent'")
    assert kept.fetchall() == [("yates",)]


QUERY = "from coverage c join range(3) r on c.n2 = 2 where method in ('yates') and n1 < 3"


@pytest.mark.slow
def test_whatever_duckdb_renames_or_drops_the_rows_stay(folder, copies, monkeypatch):
    expected = Counter(copies.sql(QUERY).fetchall())
    db, parse = exactdb.connect(folder), Session._parse
    tree = parse(db._open_session(), QUERY)
    keys = {key for node in syntax.walk(tree) for key in node}
    for word in sorted(keys | {"BASE_TABLE", "SELECT_NODE", "JOIN", "INNER", "COLUMN_REF"}):

        def renamed(self, query, word=word):
            return json.loads(json.dumps(parse(self, query)).replace(f'"{word}"', '"new"'))

        monkeypatch.setattr(Session, "_parse", renamed)
        db.close()
        assert Counter(db.sql(QUERY).fetchall()) == expected, word


def test_a_new_field_means_no_narrowing(folder):
    session = exactdb.connect(folder)._open_session()
    assert narrowing.understands(session._parse(narrowing.PROBE))
    tree = session._parse(QUERY)
    assert all(each.need for each in narrowing.references(tree, QUERY.encode(), None))
    tree["statements"][0]["node"]["where_clause"]["negated"] = True
    assert narrowing.references(tree, QUERY.encode(), None) is None
