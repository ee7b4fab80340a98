"""`db.sql`: filters, parameters, the functions, and the commands `sql` and `info`."""

import json
import signal
import subprocess
import sys
import time
from collections import Counter

import duckdb
import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom

import exactdb
from store.support import build, cli, data_file, hear_ctrl_c, python, wait_until


@pytest.fixture(scope="module")
def bare(varied_database):
    """A DuckDB connection with nothing but what `info --views-sql` prints, copied into tables."""
    connection = duckdb.connect()
    connection.execute(cli("info", varied_database, "--views-sql").stdout)
    for (name,) in connection.execute("show tables").fetchall():
        connection.execute(f"create temp table {name} as from memory.main.{name}")
    return connection


@pytest.mark.slow
def test_the_printed_views_equal_the_built_in_ones(varied_database, bare):
    db = exactdb.connect(varied_database)
    names = db.sql("show tables").fetchall()
    assert len(names) == 14
    for (name,) in names:
        rows = db.sql(f"from {name}").fetchall()
        assert rows
        assert Counter(rows) == Counter(bare.sql(f"from {name}").fetchall())
    assert bare.sql("select binomial_pmf(1, 2, 0.5)").fetchall() == [(pytest.approx(0.5),)]


@pytest.mark.sampled(6)
@pytest.mark.parametrize(
    ("query", "params"),
    [
        ("from pvalues where method = 'csm' and n1 = 4 and n2 = 2", None),
        ("from PValues P where 'csm' = p.Method and 2 < n1 and p.n2 <= 3", None),
        ("select 'é日本', pvalues.x1 from pvalues where n1 = ? and method = ? -- end", [4, "borr"]),
        ("from pvalues where n1 = $2 and n2 = $1 and two_sided = 'central';", (5, 2)),
        ("from pvalues where n1 = $a and alternative in ($b, 'less')", {"a": 5, "b": "greater"}),
        ("from pvalues where n1 in (1, 5) and n2 between 2 and 2", None),
        ("from pvalues where n1 not between 1 and 4 and method not in ('csm')", None),
        ("from pvalues where (method = 'csm' or n1 = 5) and not n2 = 1 and n1 = '5'", None),
        ("from pvalues where method > 'y' and n1 < 1.5", None),
        ("from rejection_regions where method = 'z-pooled' and n1 = 5 and alpha = 0.3", None),
        ("from intervals where parameter = 'odds-ratio' and n1 > 3", None),
        ("from paired_rejection_regions where n >= 6", None),
        ("select n2 as n1 from coverage where n1 = 5", None),
        ("from coverage t(alternative, method) where method = 'less'", None),
        ('from "coverage" where n1 = 5 union all from main.coverage where n1 = 1', None),
        ("select (select count(*) from coverage where n1 = 5)", None),
        ("with coverage as (select 5 as n1) from coverage where n1 = 5", None),
        ("from (select 5 as n1) where exists (from paired_coverage where n1 = 5)", None),
        (
            "from coverage a where a.n1 = 5 and exists (from coverage b where a.n1 = 5 and n2 = 1)",
            None,
        ),
        ("from coverage a join coverage b using (n2) where a.n1 = 5 and b.method = 'csm'", None),
        ("from coverage a, coverage b where a.n1 = 5 and b.n1 = 1 and b.method = 'csm'", None),
        ("from coverage a left join coverage b on a.n1 = 5 and b.n2 = 5 where a.n2 = 1", None),
        ("from coverage a anti join coverage b on a.n1 = b.n1 + 1 where method = 'boschloo'", None),
        ("select count(main.coverage.n1) from coverage where n1 = 3", None),
        *(
            (
                f"select c.* from (select 3 as n1) t {join}"
                " join coverage c on c.n1 > t.n1 where n1 = 3",
                None,
            )
            for join in (
                "join (select 3 as n1) u using (N1)",
                "left join (select 3 as n1) u using (n1)",
                "natural join (select 3 as n1) u",
            )
        ),
    ],
)
def test_a_filtered_view_gives_the_rows_of_the_whole_view(varied_database, bare, query, params):
    found, expected = (
        c.sql(query, params=params) for c in (exactdb.connect(varied_database), bare)
    )
    assert found.columns == expected.columns
    rows = found.fetchall()
    assert rows
    assert Counter(rows) == Counter(expected.fetchall())


def test_a_filter_on_method_and_design_reads_only_its_files(tmp_path):
    plan = "[[tests]]\nmethod = ['fisher', 'z-pooled']\nalternative = 'less'\nn1 = {}\nn2 = 5"
    build(plan.format(2), tmp_path)
    needed = data_file(tmp_path, test="less")
    build(plan.format(3), tmp_path)
    for path in set(tmp_path.rglob("*.parquet")) - {needed}:
        path.unlink()
    db = exactdb.connect(tmp_path)
    query = "select count(*) from {} where method = 'z-pooled' and n1 = 5 and n2 = {}"
    assert db.sql(query.format("pvalues", 2)).fetchall() == [(3 * 18,)]
    assert db.sql(query.format("rejection_regions", 2)).fetchall() > [(0,)]
    with pytest.raises(exactdb.DatabaseError, match="is missing"):
        db.sql(query.format("pvalues", 3))


def test_empty_views_have_the_same_columns(varied_database):
    db = exactdb.connect(varied_database)
    for (name,) in db.sql("show tables").fetchall():
        full, empty = db.sql(f"from {name}"), db.sql(f"from {name} where method = 'none'")
        assert (empty.columns, empty.types, empty.fetchall()) == (full.columns, full.types, [])
    assert " ".join(db.sql("from paired_intervals").columns) == (
        "method alternative two_sided parameter null_value midp tiebreak e_plus_m berger_boos "
        "nuisance_set tuning csm_grid confidence_level n x12 x21 low high"
    )


def test_the_users_tables_and_views_last_and_follow_a_build(small_database):
    db = exactdb.connect(small_database)
    db.sql("create temp table wanted as select 5 as n1")
    db.sql("create view mine as select distinct n1 from coverage")
    query = "from mine join wanted using (n1)"
    assert db.sql(query).fetchall() == []
    build("[[tests]]\nmethod = 'fisher'\nn1 = 5\nn2 = 1", small_database)
    assert db.sql(query).fetchall() == [(5,)]
    db.sql("create temp table pvalues as select 1 as n1")
    assert db.sql("from pvalues where n1 = 1").fetchall() == [(1,)]


def test_a_table_in_another_schema_keeps_its_name(small_database):
    db = exactdb.connect(small_database)
    db.sql("attach ':memory:' as mine; use mine")
    db.sql("create table stand_in as select 3 as n1")
    db.sql("alter table stand_in rename to coverage")
    other = exactdb.connect(small_database)
    path = str(small_database.parent / "own.duckdb")
    with duckdb.connect(path) as own:
        own.sql("create table coverage as select 3 as n1")
    other.sql(f"attach '{path}' as own; use own")
    for each in (db, other):
        assert each.sql("from coverage where n1 = 3").fetchall() == [(3,)]


def test_a_relation_outlives_its_database_object_and_later_queries(small_database):
    first = exactdb.connect(small_database).sql("select exact_pvalue(1, 2, 0, 2), 1 from range(2)")
    db = exactdb.connect(small_database)
    second, third = (db.sql(f"select distinct n1 from pvalues where n1 = {n}") for n in (2, 3))
    assert (second.fetchall(), third.fetchall()) == ([(2,)], [(3,)])
    assert first.fetchall() == [(exactdb.pvalue(1, 2, 0, 2), 1)] * 2


@pytest.mark.parametrize("name", ["query", "params", "views", "self", "connection", "os", "call"])
def test_a_data_frame_can_have_any_name(small_database, name):
    db, frame = exactdb.connect(small_database), pd.DataFrame({"a": [7]})
    asked = f"db.sql('from \"{name}\"').fetchall()"
    assert eval(asked, {"db": db, name: frame}) == [(7,)]
    assert eval(f"lambda {name}: {asked}", {"db": db, name: None})(frame) == [(7,)]


def test_bad_sql_is_an_input_error_and_nothing_is_downloaded(small_database):
    db = exactdb.connect(small_database)
    for query in ("selec 1", "select nothing from pvalues where n1 = 1", "", None):
        with pytest.raises(exactdb.InputError):
            db.sql(query)
    assert db.sql("select current_setting('autoinstall_known_extensions')").fetchall() == [(False,)]
    assert db.sql("select max(n2) from coverage where n2 < ?", [np.int64(3)]).fetchall() == [(2,)]
    assert db.sql("from pvalues where method = ?", ["' or true --"]).fetchall() == []


@pytest.mark.parametrize(
    ("text", "said"), [("select 1,\n2 3", "LINE 2: 2 3"), ("select 1\n\0where false", "line 2")]
)
def test_a_piped_query_that_is_not_sql_is_refused_with_its_line(text, said):
    result = cli("sql", "-", input=text)
    assert result.exit_code == 1
    assert said in result.stderr


def test_binomial_pmf(small_database):
    db = exactdb.connect(small_database)
    k, n, p, found = (
        db.sql(
            "select k, n, p, binomial_pmf(k, n, p) from range(-1, 42) a(k),"
            " unnest([0, 1, 7, 40, 500]) b(n), unnest([0, 1e-9, 0.3, 0.999, 1]) c(p)"
        )
        .fetchnumpy()
        .values()
    )
    np.testing.assert_allclose(found, binom.pmf(k, n, p), rtol=1e-11, atol=1e-300)
    assert db.sql("select binomial_pmf(null, 2, 0.5), binomial_pmf(0, 2, 0)").fetchall() == [
        (None, 1)
    ]
    with pytest.raises(duckdb.Error, match="p=30"):
        db.sql("select binomial_pmf(1, 2, 30)").fetchall()


def test_binomial_pmf_takes_its_arguments_once_whatever_they_are_called(varied_database, bare):
    named = (
        "select binomial_pmf(n, k, ?), binomial_pmf(_.n, (select 2), max(_) over () / 18)"
        " from (select 2 as k, 1 as n, 7 as p, 8 as _k, 9 as _) _"
    )
    drawn = "select max(binomial_pmf(floor(random() * 6), 5, 0.5)) from range(10000)"
    for each in (exactdb.connect(varied_database), bare):
        assert each.sql(named, params=[0.5]).fetchall() == [pytest.approx((0.5, 0.5))]
        assert each.sql(drawn).fetchall() == [(pytest.approx(10 / 32),)]


def test_exact_pvalue_on_a_data_frame_mixes_stored_live_and_missing(small_database):
    counts = pd.DataFrame(
        {
            "x": [1, 9, None, 2, 2],
            "n": [3, 12, 4, 4, 4],
            "m": ["fisher", "csm", "csm", None, "borr"],
        }
    )
    rows = exactdb.connect(small_database).sql(
        "select exact_pvalue(x, n, 0, 4), exact_pvalue(x, n, 0, 4, m),"
        " exact_pvalue(x, n, 0, 4, m, 'less'), exact_pvalue(x, n, 0, 4, alternative := 'greater')"
        " from counts"
    )
    for found, (x, n, m) in zip(rows.fetchall(), counts.itertuples(index=False), strict=True):
        tests = [
            {},
            {"method": m},
            {"method": m, "alternative": "less"},
            {"alternative": "greater"},
        ]
        for value, options in zip(found, tests, strict=True):
            if pd.isna(x) or pd.isna(options.get("method", "")):
                assert value is None
            else:
                assert value == pytest.approx(exactdb.pvalue(x, n, 0, 4, **options), rel=2e-8)


@pytest.mark.parametrize(
    ("call", "shown"),
    [
        ("exact_pvalue(i, 3000, 1, 4, 'fisher')", "exact_pvalue(3001, 3000, 1, 4)"),
        ("exact_pvalue(1.5, 4, 1, 4)", "1.5"),
        ("exact_pvalue(1, 4, 1, 4, 'barnard')", "z-pooled"),
    ],
)
def test_exact_pvalue_names_a_bad_row(small_database, call, shown):
    query = f"select sum({call}) from range(2990, 3005) t(i)"
    result = cli("sql", query, "--db", small_database)
    assert result.exit_code == 1
    assert shown in result.stderr
    assert ".py" not in result.stderr


def test_sql_needs_no_pandas(small_database):
    code = """
import sys
class Absent:
    def find_spec(self, name, *_):
        if name.partition('.')[0] in ('pandas', 'polars', 'pytz'):
            raise ModuleNotFoundError(name)
sys.meta_path.insert(0, Absent())
import exactdb
db = exactdb.connect(sys.argv[1])
print(db.sql("select bool_and(exact_pvalue(x1, n1, x2, n2, method, alternative) = pvalue)"
             " from pvalues where alternative = ?", ['less']).fetchall())
"""
    assert python(code, small_database) == "[(True,)]\n"


def test_the_sql_command_writes_each_format(small_database):
    query = "select i, i / 3 as third, '=1+' || i as text, null::int as gap from range(2) t(i)"
    table, csv, as_json = (
        cli("sql", query, "--db", small_database, "--format", form).stdout
        for form in ("table", "csv", "json")
    )
    assert table.splitlines()[-1].split() == ["1", "0.3333333333333333", "=1+1", "NULL"]
    assert csv.splitlines()[::2] == ["i,third,text,gap", "1,0.3333333333333333,'=1+1,"]
    assert json.loads(as_json)[1] == {"i": 1, "third": 1 / 3, "text": "=1+1", "gap": None}
    nothing = cli("sql", "-", "--db", small_database, "--format", "json", input="from intervals")
    assert json.loads(nothing.stdout) == []
    assert len(cli("sql", "from range(2500)").stdout.splitlines()) == 2502
    assert cli("sql", "explain select 1").stdout.count("\n") > 3
    assert "2020-01-01" in cli("sql", "select timestamptz '2020-01-01 12:00'").stdout


def test_ctrl_c_stops_a_long_query(tmp_path):
    started = tmp_path / "started.csv"
    query = f"copy (select 1) to '{started}'; select sum(range % 7) from range(1000000000000)"
    with subprocess.Popen(
        [sys.executable, "-m", "exactdb", "sql", query],
        stderr=subprocess.PIPE,
        preexec_fn=hear_ctrl_c,
    ) as process:
        try:
            wait_until(started.exists)
            time.sleep(0.2)
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=20)[1] == b""
        finally:
            process.kill()
    assert process.returncode == -signal.SIGINT


def test_info_and_coverage_describe_each_test(varied_database):
    lines = [" ".join(line.split()) for line in cli("info", varied_database).stdout.splitlines()]
    assert "independent z-pooled less null=-0.2 11 1 to 5 0.05 0.3 0.8 0.9 to n = 5" in lines
    assert "paired uam two-sided (central) null=-0.1 2 3 to 6 0.05 0.3" in lines
    db = exactdb.connect(varied_database)
    [(rows,)] = db.sql(
        "select count(*) from (from coverage union all by name from paired_coverage)"
    ).fetchall()
    assert sum(test["designs"] for test in db.coverage()) == rows
    with pytest.raises(exactdb.NotStoredError, match="all n1, n2 from 1 to 4"):
        exactdb.pvalue(1, 9, 1, 9, db=db, source="stored")
