"""What plans and `exactdb build`'s options select, and how mistakes in them are reported."""

import re
from itertools import product

import pytest

import exactdb
from exactdb_builder import plans
from store.support import cli, requests


def designs(keys):
    return set(requests(f"[[tests]]\n{keys}")[0].designs)


def stored_tests(keys):
    specs = [ask.spec for ask in requests(f"[[tests]]\nmax_n = 1\n{keys}")]
    return {(spec.method, spec.two_sided or spec.alternative) for spec in specs}


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ("max_n = 2", {(1, 1), (1, 2), (2, 1), (2, 2)}),
        ("n1 = 15\nn2 = [3, 20]", {(15, 3), (15, 20)}),
        (
            "n1 = {from = 10, to = 21, step = 10}\nratio = [1.1, 0.25]",
            {(10, 11), (20, 22), (10, 3), (20, 5)},
        ),
        ("max_n = 5\nratio = 2", {(1, 2), (2, 4)}),
        ("max_outcomes = 9\nmax_ratio = 2", {(1, 1), (1, 2), (2, 1), (2, 2)}),
        ("designs = [{n1 = 7, n2 = 9}, {n1 = {to = 2}, n2 = 1}]", {(7, 9), (1, 1), (2, 1)}),
        ("paired = true\nn = {from = 4, to = 6}", {(4,), (5,), (6,)}),
    ],
)
def test_designs(keys, expected):
    assert designs(keys) == expected


def test_every_alternative_is_stored_unless_one_is_named():
    assert stored_tests("method = 'CSM'") == {
        ("csm", s) for s in ("less", "greater", "square", "central")
    }
    assert stored_tests("method = 'borr'") == {("borr", s) for s in ("less", "greater", "central")}
    assert stored_tests("alternative = 'two.sided'") == {("z-pooled", "square")}
    assert stored_tests(
        "method = 'fisher'\nalternative = ['less', 'two-sided']\ntwo_sided = 'blaker'"
    ) == {
        ("fisher", "less"),
        ("fisher", "blaker"),
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[[test]]\nmax_n = 3", "no key 'test' here; use tests"),
        ("alphas = [0.05]", "at least one [[tests]]"),
        (
            "[[tests]]\nmetod = 'csm'\nmax_n = 3",
            "number 1: there is no key 'metod' here; use method",
        ),
        ("[[tests]]\ndesigns = [{n1 = 3, m2 = 4}]", "no key 'm2'"),
        ("[[tests]]\ndesigns = [[3, 4]]", "such as {n1 = 15, n2 = 20}"),
        ("[[tests]]\nn1 = {form = 1, to = 3}\nn2 = 1", "is not a range"),
        ("[[tests]]\nn1 = {from = 5, to = 3}\nn2 = 1", "n1.from=5"),
        ("[[tests]]\npaired = true\nn1 = 3", "no key 'n1'"),
        ("[[tests]]\nn1 = 3", "need n2 or max_n"),
        ("[[tests]]\nmax_n = 2.5", "max_n=2.5"),
        ("[[tests]]\nmax_n = 0", "max_n=0"),
        ("[[tests]]\nmax_n = 2\nn1 = 3", "no design"),
        ("[[tests]]\nmax_n = 2\ndesigns = [{max_n = 3}]", "move max_n"),
        ("[[tests]]\nn1 = 2\nn2 = 2\nratio = 1", "leave out n2 or ratio"),
        ("[[tests]]\nmax_n = 2\nmethod = []", "method=[]"),
        ("[[tests]]\nmax_n = 2\nalphas = [5]", "for 5% write 0.05"),
        ("[[tests]]\nmax_n = 2\nalternative = 'less'\ntwo_sided = 'square'", "does not go with"),
        (
            "[[tests]]\nmax_n = 2\nmethod = 'yates'\nconfidence_levels = 0.95",
            "no matching interval",
        ),
        ("[[tests]]\nmax_n = 1_000_000_000", "1,000,000,000"),
        ("[[tests]]\nmax_n 3", "(at line 2, column 7): 'max_n 3'"),
    ],
)
def test_a_mistake_in_a_plan_is_named_and_nothing_is_written(tmp_path, text, message):
    (tmp_path / "plan.toml").write_text(text)
    result = cli("build", tmp_path / "plan.toml", "--out", tmp_path / "out")
    assert result.exit_code == 1
    assert message in result.stderr
    assert "plan.toml" in result.stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "name a PLAN"),
        ("--method csm", "--max-n"),
        ("standrad", "csm-wide, standard, starter"),
        ("starter --method csm", "leave out"),
        ("starter --jobs 0", "--jobs"),
        ("--method barnard --max-n 3", "z-pooled"),
    ],
)
def test_a_mistake_on_the_command_line_is_named(arguments, message):
    result = cli("build", *arguments.split())
    assert result.exit_code != 0
    assert message in result.stderr


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_plan_is_read_however_it_was_saved(tmp_path, encoding):
    text = "# études\r\n[[tests]]\r\nmax_n = 2\r\n"
    (tmp_path / "plan.toml").write_bytes(text.encode(encoding))
    assert plans.load(str(tmp_path / "plan.toml")) == requests(text)


def test_the_shipped_plans_cover_what_they_promise():
    def extent(name):
        found = {}
        for ask in plans.load(name):
            found.setdefault((ask.spec.model, ask.spec.method), set()).update(ask.designs)
        return found

    def promised(groups, borr, pairs, wang, wang_pairs):
        return (
            {
                ("independent", m): set(product(range(1, groups + 1), repeat=2))
                for m in ("z-pooled", "boschloo", "csm", "fisher")
            }
            | {("independent", "borr"): set(product(range(1, borr + 1), repeat=2))}
            | {("independent", "wang"): set(product(range(1, wang + 1), repeat=2))}
            | {("paired", "wang"): set(product(range(1, wang_pairs + 1)))}
            | {("paired", m): set(product(range(1, pairs + 1))) for m in ("uam", "csm", "mcnemar")}
        )

    assert extent("starter") == promised(40, 20, 50, 20, 30)
    assert extent("standard") == promised(100, 30, 200, 50, 100)
    wide = {
        (a, b)
        for a, b in product(range(1, 200), repeat=2)
        if max(a, b) <= 100 or ((a + 1) * (b + 1) <= 15_000 and max(a, b) <= 2 * min(a, b))
    }
    pairs = set(product(range(1, 201)))
    assert extent("csm-wide") == {("independent", "csm"): wide, ("paired", "csm"): pairs}


def test_a_dry_run_writes_nothing_and_foretells_the_build(tmp_path):
    arguments = [
        "build",
        "--method",
        "boschloo",
        "--max-n",
        20,
        "--out",
        tmp_path / "out",
        "--jobs",
        1,
    ]
    foretold = cli(*arguments, "--dry-run").stdout
    assert not (tmp_path / "out").exists()
    done = cli(*arguments)
    assert "left" in done.stderr
    pattern = r"(\d+ jobs? for [\d,]+ stored outcomes).* ([\d.]+) MB"
    (work, size), (work_done, size_done) = (
        re.search(pattern, t).groups() for t in (foretold, done.stdout)
    )
    assert work == work_done
    assert float(size) == pytest.approx(float(size_done), rel=0.5)
    assert "Would run 0 jobs" in cli(*arguments, "--dry-run").stdout


def test_options_on_the_command_line_reach_the_tables(tmp_path):
    flags = (
        "--paired --null -0.1 --alternative greater --max-n 3 --alpha 0.2 --confidence-level 0.9"
    )
    assert cli("build", *flags.split(), "--jobs", 1, "--out", tmp_path).exit_code == 0
    assert {
        (
            test["method"],
            test["alternative"],
            test["null"],
            *test["alphas"],
            *test["confidence_levels"],
        )
        for test in exactdb.connect(tmp_path).coverage()
    } == {("uam", "greater", -0.1, 0.2, 0.9), ("uam", "less", 0.1, 0.2, 0.9)}


@pytest.mark.parametrize("margins", ["[-0.3, 0.4]", "[[-0.3, 0.4]]"])
def test_equivalence_is_stored_as_the_tests_that_answer_it(margins):
    keys = f"max_n = 2\nalternative = 'equivalence'\nnull = {margins}\nconfidence_levels = 0.9"
    assert {
        (ask.spec.alternative, ask.spec.null, ask.confidence_levels)
        for ask in requests(f"[[tests]]\n{keys}")
    } == {("greater", -0.3, ()), ("less", 0.4, ()), ("two-sided", 0, (0.9,))}


def test_equivalence_is_built_and_removed_by_the_same_options(tmp_path):
    test = "--method", "z-pooled", "--alternative", "equivalence", "--null", "-0.3,0.4"
    built = cli(
        "build", *test, "--max-n", 3, "--confidence-level", 0.9, "--out", tmp_path, "--jobs", 1
    )
    assert built.exit_code == 0
    options = {"alternative": "equivalence", "null": (-0.3, 0.4)}
    stored = exactdb.exact_test(1, 3, 1, 2, db=tmp_path, source="stored", **options)
    live = exactdb.exact_test(1, 3, 1, 2, source="live", **options)
    assert stored.pvalue == pytest.approx(live.pvalue, rel=2e-8)
    assert stored.confidence_interval(0.9) == pytest.approx(live.confidence_interval(0.9), abs=2e-6)
    assert cli("remove", tmp_path, *test, "--yes").exit_code == 0
    assert {test["null"] for test in exactdb.connect(tmp_path).coverage()} == {0}


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("n1 = " + "[" * 5000 + "]" * 5000, "nested too deeply"),
        ("n1 = " + "{a = " * 5000 + "1" + "}" * 5000, "nested too deeply"),
        ("n1" + ".a" * 2000 + " = 1", "nested too deeply"),
        ("[tests.n1" + " . 'a'.\"b\"" * 1000 + "]", "nested too deeply"),
        ("n1 = " + ("{" + "a." * 50 + "a = ") * 50 + "1" + "}" * 50, "nested too deeply"),
        ("n1 = " + "9" * 5000, "not valid TOML"),
    ],
    ids=["lists", "tables", "key", "heading", "both", "digits"],
)
def test_a_plan_beyond_the_parser_is_refused(tmp_path, line, said):
    (plan := tmp_path / "plan.toml").write_text(f"[[tests]]\nn2 = 3\n{line}")
    result = cli("build", plan, "--dry-run")
    assert result.exit_code == 1
    assert said in result.stderr
