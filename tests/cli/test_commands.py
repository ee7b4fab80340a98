import json
import re
import shlex
from pathlib import Path

import click
import numpy as np
import pytest

import exactdb
from exactdb.cli import main
from exactdb.question.spec import OPTION_NAMES

ANSWERING = ("test", "paired", "multinomial", "batch", "region", "power", "sample-size")


def record(result):
    return json.loads(result.stdout, parse_constant=pytest.fail)


def command(name):
    return main.get_command(click.Context(main), name)


def test_version_and_help(run):
    assert run("--version").stdout == f"exactdb {exactdb.__version__}\n"
    listed = run("--help").stdout
    assert all(f"\n  {name} " in listed for name in (*ANSWERING, "sql", "info", "build", "verify"))


@pytest.mark.parametrize("name", ANSWERING)
def test_every_option_of_the_library_is_a_flag(name):
    assert {*OPTION_NAMES, "db", "source"} <= {param.name for param in command(name).params}


@pytest.mark.parametrize("name", ANSWERING)
def test_every_flag_is_documented(name):
    docs = Path(__file__).parents[2] / "docs"
    text = (docs / "command-line.md").read_text("utf-8") + (docs / "batch.md").read_text("utf-8")
    shown = [param for param in command(name).params if not getattr(param, "hidden", False)]
    flags = {flag for param in shown for flag in param.opts if flag[0] == "-"}
    assert flags <= set(re.findall(r"--[a-z-]+", text))


@pytest.mark.parametrize("name", [name for name in ANSWERING if name != "batch"])
def test_the_examples_in_the_help_run(run, name):
    examples = re.findall(r"^ +exactdb (.*)$", run(name, "--help").stdout, re.MULTILINE)
    assert len(examples) >= 2
    for words in map(shlex.split, examples):
        assert run(*words).stdout
        if "--plot" in words:
            assert Path(words[words.index("--plot") + 1]).read_bytes().startswith(b"\x89PNG")


def test_report(run):
    result = exactdb.exact_test(7, 15, 12, 15)
    assert run("test", "7/15", "12/15").stdout == f"{result}\n"
    assert run("test", "7.0/15", "12/15", "--ci").stdout == f"{result.report(0.95)}\n"


def test_options_reach_the_library(run):
    flags = "--method Santner-Snell --alternative greater --null -0.1 --tiebreak --midp --e-plus-m"
    found = record(run("test", "8/9", "6/8", *flags.split(), "--berger-boos", 0.001, "--json"))
    expected = exactdb.exact_test(
        *(8, 9, 6, 8),
        method="santner-snell",
        alternative="greater",
        null=-0.1,
        tiebreak=True,
        midp=True,
        e_plus_m=True,
        berger_boos=0.001,
    )
    assert found == expected.to_dict()


def test_json_has_no_bare_infinity_or_nan(run):
    flags = ("--method", "fisher", "--confidence-level", 0.9, "--json")
    found = record(run("test", "5/5", "1/1,200", *flags))
    assert (found["estimate"], found["high"], found["nuisance"]) == ("Infinity", "Infinity", None)
    assert (found["n2"], found["confidence_level"]) == (1200, 0.9)
    found = record(run("test", "0/0", "5/13", "--json"))
    assert (found["pvalue"], found["estimate"]) == (1, None)


def test_paired_and_multinomial(run):
    assert record(run("paired", 2, 9, 30, "--json"))["pvalue"] == exactdb.paired.pvalue(2, 9, 30)
    expected = exactdb.multinomial_test([[3, 1], [0, 4]]).pvalue
    assert record(run("multinomial", 3, 1, 0, 4, "--json"))["pvalue"] == expected


def test_power(run):
    expected = exactdb.power(0.15, 0.6, 15, 30, alpha=0.01)
    assert float(run("power", 0.15, 0.6, 15, 30, "--alpha", 0.01).stdout) == pytest.approx(expected)
    found = record(run("power", 0.15, 0.45, 40, "--paired", "--json"))
    assert (found["n"], found["power"]) == (40, exactdb.paired.power(0.15, 0.45, 40))


def test_sample_size(run):
    plan = exactdb.sample_size(0.15, 0.6, power=0.7, alpha=0.1, ratio=2)
    flags = (0.15, 0.6, "--power", 0.7, "--alpha", 0.1, "--ratio", 2)
    assert run("sample-size", *flags).stdout == f"{plan}\n"
    found = record(run("sample-size", *flags, "--json"))
    assert (found["n1"], found["n2"], found["power"]) == (plan.n1, plan.n2, plan.power)
    found = record(run("sample-size", 0.1, 0.6, "--paired", "--json"))
    assert found["n"] == exactdb.paired.sample_size(0.1, 0.6).n


@pytest.mark.parametrize(
    ("arguments", "library"), [((7, 11), exactdb), ((9, "--paired"), exactdb.paired)]
)
def test_region_is_the_same_drawn_as_csv_and_as_json(run, arguments, library):
    design = [size for size in arguments if size != "--paired"]
    region = library.rejection_region(*design, alpha=0.1, alternative="less")
    expected = np.argwhere(region.mask).tolist()
    flags = ("region", *arguments, "--alpha", 0.1, "--alternative", "less")

    text = run(*flags, "--out", "region.csv").stdout
    lines = re.findall(r"^ *(\d+) ([#. ]+)$", text, re.MULTILINE)
    drawn = [[a, int(b)] for b, marks in lines for a, m in enumerate(marks.split()) if m == "#"]
    assert sorted(drawn) == expected != []
    assert f"{region.size:.6g}" in text

    table = np.loadtxt("region.csv", dtype=int, delimiter=",", skiprows=1)
    assert table[table[:, 2] == 1, :2].tolist() == expected
    assert len(table) == sum(len(marks.split()) for _, marks in lines)
    assert run(*flags, "--out", "-").stdout == Path("region.csv").read_text()
    assert record(run(*flags, "--json"))["rejected"] == expected


def test_a_large_region_fits_the_terminal(run, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    text = run("region", 300, 200, "--method", "pearson").stdout
    assert max(map(len, text.splitlines())) <= 80
    assert "x1 in steps of 5" in text


def test_a_stored_region_at_a_level_whose_size_is_not_stored(run):
    assert "not stored" in run("region", 9, 9, "--alpha", 0.07, "--source", "stored").stdout


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("tset 1/2 1/2", "no command 'tset'"),
        ("test 7 15 12 15", "as in 7/15"),
        ("test a/15 12/15", "'a' is not a count"),
        ("test 1/1.000 12/15", "'1.000' is not a count"),
        ("test 1/1e999999999 12/15", "1e999999999"),
        ("test 7.5/15 12/15", "x1=7.5"),
        ("test 17/15 12/15", "x1=17"),
        ("test -7/15 12/15", "-7/15 is negative"),
        ("test 7/15 12/15 --nul 0", "--nul"),
        ("test 7/15 12/15 --null nan", "null=nan"),
        ("test 7/15 12/15 --confidence-level 95", "write 0.95"),
        ("test 7/150 12/150 --source stored", "exactdb build"),
        ("test 7/15 12/15 --db nowhere", "nowhere"),
        ("test 7/15 12/15 --plot a.docx", "must end in"),
        ("test 7/15 12/15 --plot no/a.png", "no folder no"),
        ("test 7/15 12/15 --compare fisher --plot a.png", "share the first one's"),
        ("region 15 20 --out region.png", "--out writes CSV"),
        ("test 7/15 12/15 --compare csm", "--compare needs --plot"),
        ("test 7/15 12/15 --compare 'csm --fast' --plot a.png", "--fast"),
        ("test 7/15 12/15 --compare csm --picture tail --plot a.png", "--picture pvalue"),
        ("paired 6 -16 161", "-16 is negative"),
        ("paired 6 16 20", "n=20"),
        ("multinomial 1 2 3", "4 values"),
        ("region 15", "two group sizes"),
        ("region 15 20 --paired", "one size"),
        ("region 15 20 --method boschloo --picture ordering --plot a.png", "two orderings"),
        ("power 15 60 15 30", "p1=15"),
        ("power -0.1 0.6 15 30", "-0.1 is negative"),
        ("sample-size 0.3 0.3", "no sample size"),
        ("sample-size 0.1 0.3 --paired --ratio 2", "--ratio"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_nothing(run, line, message):
    result = run(*shlex.split(line), status=None)
    assert result.exit_code in (1, 2)
    assert result.stderr.count("Error:") == 1
    assert message in result.stderr
    assert (result.stdout, list(Path().iterdir())) == ("", [])


@pytest.mark.parametrize(
    "line",
    [
        "test 7/150 12/150",
        "test 7/15 12/15 --confidence-level 0.77",
        "paired 6 16 161",
        "multinomial 7 8 12 3",
        "region 50 50",
        "power 0.2 0.4 50 50",
        "sample-size 0.2 0.4",
    ],
)
def test_every_command_takes_a_time_limit(run, line):
    late = run(*line.split(), "--timeout", 1e-9, status=1)
    assert (late.stdout, "not ready within timeout=1e-09" in late.stderr) == ("", True)
    assert run(*line.split(), "--timeout", 60).stdout == run(*line.split()).stdout
    assert "positive" in run(*line.split(), "--timeout", 0, status=1).stderr


def test_json_is_what_python_gives(run):
    for line, text in {
        "test 7/15 12/15 --ci": exactdb.exact_test(7, 15, 12, 15).to_json(0.95),
        "region 7 9 --midp": exactdb.rejection_region(7, 9, midp=True).to_json(),
        "sample-size 0.1 0.6": exactdb.sample_size(0.1, 0.6).to_json(),
    }.items():
        assert run(*line.split(), "--json").stdout == text + "\n"
