"""`exactdb build --tables`, and `exactdb_builder.build`."""

import gzip
import json
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import exactdb
import exactdb_builder
from exactdb_builder import single_tables
from store.support import contents

BUILD = ("build", "--out", "db", "--jobs", 1, "--tables")


def stored(view="answers", columns="x1, n1, x2, n2"):
    return exactdb.connect("db").sql(f"select {columns} from {view} order by all").fetchall()


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        ("x1;n1;x2;n2\n3;90;9;80\n3;90;9;80\n0;0;1;2\n;5;1;5\n", ("--parameter", "ratio")),
        ("a,b\n3/87,9/71\n", ("--cells", "a,b", "--method", "fisher", "--alternative", "less")),
        (
            "arm,ill,n\nA,1,3\nA,0,87\nB,1,9\nB,0,71\n",
            ("--group", "arm", "--groups", "A,B", "--outcome", "ill", "--weight", "n"),
        ),
        ("x12,x21,n,options\n3,9,80,none\n", ("--paired",)),
        ("x1,n1,x2,n2\n40,90,41,80\n", ("--alternative", "equivalence", "--null", "-0.2,0.2")),
    ],
)
@pytest.mark.parametrize("piped", [False, True])
def test_a_batch_of_the_same_file_is_then_all_lookups(run, text, flags, piped):
    Path("in.csv").write_text(text)
    flags = (*flags, "--confidence-level", 0.9)
    run(*BUILD, "-" if piped else "in.csv", *flags, stdin=text)
    live = run("batch", "in.csv", *flags, "--source", "live").stdout
    found = run("batch", "in.csv", *flags, "--db", "db", "--source", "stored").stdout
    assert found.replace("stored", "live") == live != found
    assert "Nothing to build" in run(*BUILD, "in.csv", *flags).stdout


def test_a_table_that_is_too_large_is_reported_and_the_rest_are_built(run):
    rows = "1,9000,2,9000\n1,8,2,7\n"
    Path("in.csv").write_text(f"x1,n1,x2,n2\n{rows}")
    result = run(*BUILD, "in.csv", "--method", "csm")
    assert "1/9000 v 2/9000 is left out: 9,000 v 9,000 is too large" in result.stderr
    Path("in.csv").write_text("x1,n1,x2,n2\n1,3000000000,2,9\n")
    assert "no size over 2,147,483,647" in run(*BUILD, "in.csv", "--method", "fisher").stderr
    assert stored() == [(1, 8, 2, 7)]


def test_so_is_one_that_proves_too_large_in_the_midst_of_its_work(run, monkeypatch):
    from exactdb.engine import live

    def interval(spec, design, *rest, interval=live.interval):
        if design == (9, 9):
            raise exactdb.TooLargeError("too many cells")
        return interval(spec, design, *rest)

    monkeypatch.setattr(live, "interval", interval)
    Path("in.csv").write_text("x1,n1,x2,n2\n1,9,2,9\n1,8,2,7\n")
    result = run(*BUILD, "in.csv", "--confidence-level", 0.9)
    assert "1/9 v 2/9 is left out: its interval proved too large" in result.stderr
    assert stored(columns="n1, confidence_level") == [(8, 0.9), (9, None)]


def test_bad_rows_stop_the_build_unless_they_are_kept(run):
    Path("in.csv").write_text("x1,n1,x2,n2\n1,8,2,7\n9,8,2,7\n")
    assert "in.csv: line 3" in run(*BUILD, "in.csv", status=1).stderr
    assert not Path("db").exists()
    assert "1 of 2 rows are left out" in run(*BUILD, "in.csv", "--on-error", "keep").stderr
    assert stored() == [(1, 8, 2, 7)]


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_rows_with_options_of_their_own(run, pack):
    counts = {"x1": 3, "n1": 90, "x2": 9, "n2": 80}
    rows = [
        counts,
        counts | {"options": {"parameter": "ratio", "confidence_level": 0.9}},
        {"x12": 3, "x21": 9, "n": 80, "options": {"method": "mcnemar", "two_sided": None}},
        counts | {"options": {"alternative": "equivalence", "null": [-0.1, 0.1]}},
    ]
    Path("log").write_bytes(pack("".join(json.dumps(row) + "\n" for row in rows).encode()))
    run(*BUILD, "log", "--method", "fisher")
    assert stored(columns="method, parameter, null_value, confidence_level") == [
        ("fisher", "odds-ratio", 1, None),
        ("z-pooled", "difference", -0.1, None),
        ("z-pooled", "difference", 0.1, None),
        ("z-pooled", "ratio", 1, 0.9),
    ]
    assert stored("paired_answers", "method, x12, x21, n") == [("mcnemar", 3, 9, 80)]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('{"x1": 3, "n1": 9, "x2": 1, "n2": 8, "options": {"db": "/"}}', "'db' is not an option"),
        ('{"x1": 3, "n1": 9, "x2": 1, "n2": 8, "options": [1]}', "must be an object"),
        ('{"x1": 30, "n1": 9, "x2": 1, "n2": 8, "options": {}}', "x1=30 is more than"),
        ('{"x1": 3, "n1": 9, "x2": 1, "n2": 8, "opt', "not valid JSON"),
    ],
)
def test_a_bad_row_of_options(run, line, message):
    Path("log").write_text('{"x1": 1, "n1": 8, "x2": 2, "n2": 7, "options": {}}\n' * 2 + line)
    error = run(*BUILD, "log", status=1).stderr
    assert "log: line 3: " in error and message in error
    run(*BUILD, "log", "--on-error", "keep")
    assert stored() == [(1, 8, 2, 7)]


def test_rows_with_options_are_read_as_others_are_or_refused(run):
    rows = {"x1": [3, None], "n1": [20] * 2, "x2": [9] * 2, "n2": [50] * 2}
    pq.write_table(pa.table(rows | {"options": [{"method": "boschloo"}] * 2}), "in.parquet")
    for flags in (("--nested",), ("--cells", "x1,n1,x2,n2")):
        assert (
            "leave out the flags of a layout" in run(*BUILD, "in.parquet", *flags, status=1).stderr
        )
    assert "1 of 2 rows are left out, since each lacks" in run(*BUILD, "in.parquet").stderr
    assert stored(columns="method, x1") == [("boschloo", 3)]


def test_ci_and_a_form_that_only_the_named_alternative_has(run):
    test = ("--method", "z-unpooled", "--null", 0.1, "--two-sided", "central", "--ci")
    run("build", "--out", "db", "--jobs", 1, "--max-n", 1, "--alternative", "two-sided", *test)
    assert set(stored("intervals", "two_sided, confidence_level")) == {("central", 0.95)}


@pytest.mark.parametrize("command", [("build",), ("batch",), ("build", "--tables"), ("sql",)])
def test_a_misplaced_url_keeps_its_secrets(run, command):
    result = run(*command, "http://me:hunter2@127.0.0.1:9/a?sig=hunter2", status=None)
    assert result.exit_code and "hunter2" not in result.output


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("starter", "--tables", "in.csv"), "--tables says what to store"),
        (("--tables", "in.csv", "--alpha", 0.1), "--tables says what to store"),
        (("--max-n", 3, "--by", "site"), "--by needs --tables"),
        (("--tables", "absent.csv"), "absent.csv: No such file"),
        (("--tables", "in.csv", "--confidence-level", 95), "for 95% write 0.95"),
        (("--tables", "in.csv", "--method", "pearson", "--confidence-level", 0.9), "no matching"),
        (("--max-n", 3, "--store", "edges"), "use 'pvalues' or 'regions'"),
        (("--max-n", 3, "--store", "regions", "--max-events", 1), "make no region"),
        (("--max-n", 3, "--store", "regions", "--confidence-level", 0.9), "keeps no intervals"),
        (("--max-n", 3, "--max-events", -1), "max_events=-1"),
        (("--max-n", 300, "--max-events", 200), "over 1,000,000 tables"),
    ],
)
def test_mistakes(run, arguments, message):
    Path("in.csv").write_text("x1,n1,x2,n2\n1,8,2,7\n")
    result = run("build", "--out", "db", *arguments, status=None)
    assert result.exit_code and message in result.stderr
    assert not Path("db").exists()


def test_an_empty_log_builds_nothing(run):
    Path("log").touch()
    assert "Nothing to build" in run(*BUILD, "log").stdout


def test_too_many_tables_in_a_file(run, monkeypatch):
    monkeypatch.setattr(single_tables, "MOST_TABLES", 3)
    Path("in.csv").write_text("x1,n1,x2,n2\n" + "".join(f"{x},8,2,7\n" for x in range(4)))
    assert "over 3 tables" in run(*BUILD, "in.csv", "--on-error", "keep", status=1).stderr


def test_python_builds_what_the_command_builds(run, capfd):
    Path("plan.toml").write_text("[[tests]]\nmethod = ['csm', 'fisher']\nn1 = [3, 4]\nn2 = 5")
    run("build", "plan.toml", "--out", "db", "--jobs", 1)
    as_dict = {"tests": [{"method": ("csm", "fisher"), "n1": range(3, 5), "n2": np.int64(5)}]}
    for name, plan in {"a": Path("plan.toml"), "b": "plan.toml", "c": as_dict}.items():
        built = exactdb_builder.build(plan, name, jobs=1)
        assert (built.path, built.jobs > 0) == (Path(name).absolute(), True)
        assert contents(built.path) == contents(Path("db"))
    assert built.bytes == sum(path.stat().st_size for path in built.path.rglob("*.parquet"))
    assert exactdb_builder.build(as_dict, "c").jobs == 0
    assert capfd.readouterr() == ("", "")


def test_python_takes_an_array_of_tables(run):
    tables = np.array([[1, 8, 2, 7], [1, 9000, 2, 9000]])
    plan = {"tests": [{"method": "csm", "alternative": "less", "tables": tables}]}
    with pytest.warns(UserWarning, match="1/9000 v 2/9000 is left out"):
        exactdb_builder.build(plan, "db", jobs=1)
    assert stored() == [(1, 8, 2, 7)]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((3, "db"), "plan=3"),
        (("strater", "db"), "there is no plan"),
        (("starter", None), "out=None"),
        (("starter", "db", 0), "jobs=0"),
        (("starter", "db", 2, "tcp://127.0.0.1:1"), "takes no jobs"),
        (({"tests": [{"max_n": 3, "store": "regions", "alphas": []}]}, "db"), "needs a level"),
        (({"tests": [{"tables": [1, 8, 2, 7]}]}, "db"), "lists of x1, n1, x2, n2"),
        (({"tests": [{"tables": [[9, 8, 2, 7]]}]}, "db"), r"x1\[0\]=9"),
        (({"tests": [{"tables": [[1, 8, 2, 7]], "max_n": 3}]}, "db"), "leave out max_n"),
    ],
)
def test_mistakes_in_python(run, arguments, message):
    with pytest.raises(exactdb.InputError, match=message):
        exactdb_builder.build(*arguments)
    assert not Path("db").exists()
