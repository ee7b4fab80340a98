"""The SQL functions give what Python gives, on our connection and on the user's."""

import math
import re

import duckdb
import numpy as np
import pytest

import exactdb
from exactdb.question.models.model import MODELS
from exactdb.question.spec import OPTION_NAMES
from exactdb.sql.functions import offered
from exactdb.sql.views import sql_name
from store.support import cli

WALK = [
    *(
        (model, {"method": name})
        for model in ("independent", "paired")
        for name in MODELS[model].methods
    ),
    *(
        ("independent", options)
        for options in (
            {},
            {"method": "Boschloo", "alternative": "less", "parameter": "ratio", "null": 1.5},
            {"alternative": "greater", "null": -0.2},
            {"alternative": "equivalence", "null": (-0.2, 0.2)},
            {"alternative": "equivalence", "null": (-0.7, 0.8), "method": "csm"},
            {"alternative": "two.sided", "two_sided": "central", "e_plus_m": True},
            {"method": "simple", "tiebreak": True, "midp": True, "berger_boos": 0.001},
            {"berger_boos": 0.01, "nuisance_set": "pooled"},
            {"method": "borr", "tuning": 0.2},
            {"method": "csm", "csm_grid": 7},
            {"method": "fisher", "two_sided": "blaker", "source": "live"},
        )
    ),
    ("paired", {"null": 0.1, "alternative": "less"}),
    ("paired", {"method": "mcnemar", "midp": True}),
]
# A design that `varied_database` holds for some tests, and one that it holds for none.
TABLES = {"independent": [(0, 3, 2, 2), (1, 7, 5, 6)], "paired": [(0, 3, 3), (1, 5, 8)]}


@pytest.fixture(scope="module", params=["ours", "attached"])
def sql(request, varied_database):
    db = exactdb.connect(varied_database)
    connection = db if request.param == "ours" else db.attach(duckdb.connect())
    return lambda query, params=None: connection.sql(query, params=params).fetchall()


def call(model, name, numbers, options):
    named = [f"{'null_value' if option == 'null' else option} := ?" for option in options]
    text = f"{'paired_' * (model == 'paired')}{name}({', '.join([*map(str, numbers), *named])})"
    return text, [list(value) if isinstance(value, tuple) else value for value in options.values()]


@pytest.mark.sampled(12)
@pytest.mark.parametrize(("model", "options"), WALK, ids=str)
def test_every_function_agrees_with_python(sql, varied_database, model, options):
    library = exactdb.paired if model == "paired" else exactdb
    python = options | {"db": varied_database}

    def asked(start, name, numbers, **more):
        text, params = call(model, name, numbers, options | more)
        return sql(f"{start} {text}", params)

    for counts in TABLES[model]:
        design = counts[2:] if model == "paired" else counts[1::2]
        result = library.exact_test(*counts, **python)
        assert asked("select", "exact_pvalue", counts) == [(pytest.approx(result.pvalue, 2e-8),)]
        try:
            level, limits = 0.9, list(result.confidence_interval(0.9))[:2]
        except exactdb.InputError:
            with pytest.raises(duckdb.Error, match="no matching interval"):
                asked("select", "exact_test", counts, confidence_level=0.9)
            level, limits = None, [None, None]
        [(found,)] = asked("select", "exact_test", counts, confidence_level=level)
        assert found == {
            "pvalue": pytest.approx(result.pvalue, 2e-8),
            "log10_pvalue": pytest.approx(math.log10(result.pvalue), abs=1e-8),
            "estimate": pytest.approx(result.estimate),
            "source": result.source,
            "ci_low": pytest.approx(limits[0], abs=2e-6),
            "ci_high": pytest.approx(limits[1], abs=2e-6),
        }

        power = library.power(0.1, 0.7, *design, 0.27, **python)
        assert asked("select", "exact_power", (0.1, 0.7, *design), alpha=0.27) == [(power,)]
        matrix = library.pvalue_matrix(*design, **python)
        mask = library.rejection_region(*design, 0.27, **python).mask
        assert asked("from", "rejection_region", design, alpha=0.27) == [
            (i, j, matrix[i, j]) for i, j in np.argwhere(mask)
        ]
        try:
            ranks = library.ordering(*design, **python)
        except exactdb.InputError:
            ranks = np.full(matrix.shape, None)
        assert asked("from", "pvalue_table", design) == [
            (i, j, ranks[i, j], matrix[i, j]) for i, j in np.argwhere(~np.isnan(matrix))
        ]


def test_the_defaults_are_pythons(sql, varied_database):
    assert sql("select exact_power(0.2, 0.7, 9, 8)") == [
        (exactdb.power(0.2, 0.7, 9, 8, db=varied_database),)
    ]
    region = exactdb.rejection_region(9, 8).mask
    assert sql("select count(*) from rejection_region(9, 8)") == [(region.sum(),)]
    assert sql("select exact_test(1, 3, 2, 2).ci_low") == [(None,)]
    rough = exactdb.power(0.2, 0.7, 9, 8, method="fisher", approximate=True)
    assert sql("select exact_power(0.2, 0.7, 9, 8, 0.05, 'fisher', approximate := true)") == [
        (rough,)
    ]


def some_arguments(function):
    numbers = [{"x": "1", "n": "4", "p": "0.3", "t": "2.5"}[name[0]] for name in function.arguments]
    return [f"[{number}]" for number in numbers] if function.model.has_strata else numbers


def test_every_function_takes_every_option():
    assert len(offered()) == 18
    assert all(set(OPTION_NAMES) < set(each.options) for each in offered().values())


def test_a_views_columns_name_its_test_again(sql):
    names = ["null_value" if name == "null" else name for name in OPTION_NAMES]
    options = ", ".join(f"{name} := {name}" for name in names)
    assert sql(
        f"select count(*) > 2048, count_if(exact_pvalue(x1, n1, x2, n2, {options},"
        " source := 'stored') is distinct from pvalue) from pvalues"
    ) == [(True, 0)]


def test_two_margins_are_a_list(sql):
    expected = exactdb.pvalue(8, 10, 7, 9, alternative="equivalence", null=(-0.15, 0.15))
    query = "select exact_pvalue(8, 10, 7, 9, alternative := 'equivalence', null_value := {})"
    assert sql(query.format("[-0.15, 0.15]")) == [(expected,)]
    with pytest.raises(duckdb.Error, match="null_value"):
        sql(query.format("[-0.15, 0, 0.15]"))


@pytest.mark.parametrize("function", offered().values(), ids=offered())
def test_nulls_give_null(sql, function):
    numbers = some_arguments(function)
    calls = [[*numbers[:i], "null", *numbers[i + 1 :]] for i in range(len(numbers))]
    calls += [[*numbers, f"{name} := null"] for name in ("method", "null_value", "two_sided")]
    start, nothing = ("from", []) if function.is_table else ("select", [(None,)])
    for arguments in calls:
        assert sql(f"{start} {function.name}({', '.join(arguments)})") == nothing


def test_rows_keep_their_own_answers(sql):
    rows = sql(
        "select x, m, exact_test(x, 4, 0, 4, m).pvalue from (select nullif(i % 6, 5) as x,"
        " ['fisher', 'csm', null, 'yates'][1 + i // 6 % 4] as m from range(5000) t(i)) group by all"
    )
    assert len(rows) == 24
    for x, method, found in rows:
        known = x is not None and method
        assert found == (
            pytest.approx(exactdb.pvalue(x, 4, 0, 4, method=method)) if known else None
        )
    assert sql(
        "select n, count(*) from (values (3), (null), (4), (3)) t(n), pvalue_table(n, 1)"
        " group by n order by n"
    ) == [(3, 16), (4, 10)]
    assert sql("select exact_test(0, 0, 1, 2).estimate") == [(None,)]


def test_a_call_can_be_named_tried_and_given_by_position(sql):
    less = exactdb.pvalue(0, 4, 3, 4, method="fisher", alternative="less")
    assert sql(
        "select exact_pvalue(x, 4, 3, 4, 'fisher', 'less') as p, 2 * p from range(4) t(x)"
        " where p < 0.1"
    ) == [(less, 2 * less)]
    assert sql("select try(exact_pvalue(5, 4, 0, 4))") == [(None,)]


@pytest.mark.parametrize(
    ("query", "shown"),
    [
        ("exact_test(i, 3, 1, 4)", "exact_test(4, 3, 1, 4): x1=4 is more than n1=3"),
        ("paired_exact_pvalue(i, 2, 6)", "paired_exact_pvalue(5, 2, 6): x12=5 and x21=2"),
        ("exact_power(i / 4, 0.5, 3, 3)", "exact_power(1.25, 0.5, 3, 3): p1=1.25"),
        ("exact_pvalue(1, 3, 1, 3, null_value := i)", "with null_value := 1: null_value=1.0"),
        ("exact_pvalue(1, 3, 1, 3, midp := 'yes')", "midp='yes' must be True or False"),
        ("""exact_pvalue(1, 3, 1, 3, ',"default"')""", "is not known"),
        ("exact_pvalue(1, 3, 1, 3, timeout := 0)", "timeout=0"),
        ("exact_test(1, 3, 1, 3, confidence_level := 95)", "write 0.95"),
        ("exact_pvalue(0, i, 1, 3, source := 'stored')", "exact_pvalue(0, 5, 1, 3) with source"),
        (
            "(select count(*) from rejection_region(least(i + 0.5, 1), 3))",
            "rejection_region(0.5, 3): n1=0.5",
        ),
        ("(select count(*) from pvalue_table(9e6, 9e6))", "pvalue_table(9000000, 9000000)"),
    ],
)
def test_an_error_shows_the_row(sql, query, shown):
    with pytest.raises(duckdb.Error) as raised:
        sql(f"select {query} from range(7) t(i)")
    assert shown in str(raised.value)


def test_a_timeout_is_spent_once_and_names_the_slow_row(sql, monkeypatch):
    calls, pvalue = [], exactdb._calls.pvalue
    monkeypatch.setattr(
        exactdb._calls, "pvalue", lambda *a, **k: calls.append(a) or pvalue(*a, **k)
    )
    slow = "exact_pvalue(3, {0}, 2, {0}, 'csm', timeout := 0.1)"
    for runs in (1, 2):
        with pytest.raises(duckdb.Error, match=r"TimeLimitError.*timeout=0\.1"):
            sql(f"select {slow.format(900)}")
        assert len(calls) == runs
    with pytest.raises(duckdb.Error, match=r"exact_pvalue\(3, 900, 2, 900\)"):
        sql(f"select {slow.format('n')} from unnest([4, 900]) t(n)")


@pytest.mark.parametrize("form", ["table", "csv"])
@pytest.mark.parametrize(
    "query", ["select sum(range % 7) from range(1000000000000)", "from pvalue_table(2000, 1999)"]
)
def test_the_command_has_a_timeout_for_the_whole_query(query, form):
    result = cli("sql", query, "--timeout", 0.1, "--format", form)
    assert result.exit_code == 1
    assert "did not finish within timeout=0.1 seconds" in result.stderr
    assert cli("sql", "select 1", "--timeout", "inf", "--format", form).exit_code == 0


def test_a_bad_row_far_into_a_stream_is_reported_plainly():
    query = "select exact_pvalue(if(i = 900000, 9, 1), 4, 1, 4) from range(1000000) t(i)"
    assert cli("sql", query, "--format", "csv").stderr.startswith("Error: exact_pvalue(9, 4, 1, 4)")


def test_the_users_macro_takes_a_functions_name(small_database):
    db = exactdb.connect(small_database)
    db.sql("select 'create macro exact_test' as text")
    db.sql("create macro exact_power(a) as a + 1; create macro pvalue_table(a) as table select a")
    query = "select exact_power(1), exact_test(1, 2, 1, 2).pvalue, * from pvalue_table(3)"
    assert db.sql(query).fetchall() == [(2, 1, 3)]


@pytest.mark.parametrize("name", [*offered(), "binomial_pmf"])
def test_each_argument_is_evaluated_once(varied_database, name):
    function = offered().get(name)
    given = some_arguments(function) if function else ["1", "4", "0.3"]
    given += [f"{sql_name(each)} := 'default'" for each in (function.options if function else ())]
    counted = [re.sub(r"\S+$", r"if(nextval('s') > 0, \g<0>, null)", each) for each in given]
    db = exactdb.connect(varied_database)
    db.sql("create sequence s")
    start = "from" if function and function.is_table else "select"
    db.sql(f"{start} {name}({', '.join(counted)})").fetchall()
    assert db.sql("select currval('s')").fetchall() == [(len(given),)]


@pytest.mark.parametrize(
    "rows",
    [
        "'{}' where x1 between 0 and n1",
        "'{}' anti join (values (-1), (9)) bad(x1) using (x1)",
    ],
)
def test_an_error_on_a_row_that_is_left_out_says_what_works(sql, tmp_path, rows):
    (path := tmp_path / "t.csv").write_text("x1,n1\n-1,8\n0,8\n7,8\n9,8\n")
    query = (
        f"with r as (select x1, {{}} p from {rows.format(path)}) select x1 from r where p < 0.05"
    )
    with pytest.raises(duckdb.Error, match=r"leaves this row out.*if\(condition, x1, NULL\)"):
        sql(query.format("exact_pvalue(x1, n1, 8, 8)"))
    with pytest.raises(duckdb.Error, match="'cm2' is not known") as raised:
        sql(query.format("exact_pvalue(0, n1, 8, 8, method := 'cm2')"))
    assert "leaves this row out" not in str(raised.value)
    advised = "exact_pvalue(if(x1 between 0 and n1, x1, NULL), n1, 8, 8)"
    assert sql(query.format(advised)) == sql(query.format("try(exact_pvalue(x1, n1, 8, 8))"))
    assert sql(query.format(advised)) == [(0,)]
