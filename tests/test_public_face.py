"""What editors, type checkers and `help` show."""

import inspect
import json
import re
import subprocess
import sys
from pathlib import Path
from typing import Literal, get_args

import numpy as np
import pytest

import exactdb
from exactdb import compat
from exactdb.question.effects import PARAMETERS
from exactdb.question.models.model import MODELS
from exactdb.question.options import keywords, validation
from exactdb.question.spec import OPTION_NAMES

OTHER_DATA = exactdb.stratified, exactdb.single, exactdb.incidence
FUNCTIONS = [
    item
    for module in (exactdb, exactdb.paired, exactdb.plots, compat, *OTHER_DATA)
    for name in module.__all__
    if inspect.isfunction(item := getattr(module, name)) and item is not exactdb.connect
]
PROGRAM = """\
from typing import assert_type
import numpy as np
from numpy.typing import NDArray
import exactdb
Floats = NDArray[np.float64]
assert_type(exactdb.pvalue(7, 15, np.int64(12), 15.0, method="boschloo", timeout=1), float)
assert_type(exactdb.pvalue([7, None], 15, np.arange(2), 15, workers=-1), Floats)
assert_type(exactdb.paired.pvalue(2, 9, 30, method="mcnemar"), float)
assert_type(exactdb.paired.pvalue([2], 9, 30), Floats)
assert_type(exactdb.power(0.1, 0.5, 20, 20), float)
assert_type(exactdb.paired.power(0.1, 0.5, [20, 30]), Floats)
assert_type(exactdb.rejection_region(5, 5).power(0.1, 0.5), float)
exactdb.plots.ordering(exactdb.ordering(5, 5, **exactdb.exact_test(1, 5, 2, 5).options))
exactdb.pvalue(7, 15, 12, 15, method="boshloo")  # wrong
exactdb.exact_test(7, 15, 12, 15, method="mcnemar")  # wrong
exactdb.paired.exact_test(2, 9, 30, method="fisher")  # wrong
exactdb.sample_size(0.1, 0.5, alternative="lesser")  # wrong
exactdb.multinomial_test([[1, 2], [3, 4]], method="csm")  # wrong
assert_type(exactdb.incidence.pvalue(1, 2.5, 3, 4.5, midp=True), float)
exactdb.stratified.exact_test([1], [2], [3], [4], method="zelen")  # wrong
"""


@pytest.mark.parametrize(
    ("literal", "accepted"),
    [
        (keywords.IndependentMethod, MODELS["independent"].methods),
        (keywords.PairedMethod, MODELS["paired"].methods),
        (keywords.MultinomialMethod, MODELS["multinomial"].methods),
        (
            Literal[keywords.StratifiedMethod, keywords.HomogeneityMethod],
            MODELS["stratified"].methods,
        ),
        (keywords.Alternative, validation.ALTERNATIVES),
        (keywords.Form, validation.FORMS),
        (keywords.Parameter, PARAMETERS),
        (keywords.NuisanceSet, validation.NUISANCE_SETS),
        (keywords.Source, validation.SOURCES),
    ],
)
def test_the_types_list_what_is_accepted(literal, accepted):
    assert set(get_args(literal)) == set(accepted)


@pytest.mark.slow
def test_mypy_catches_wrong_options_and_knows_the_results(tmp_path):
    (program := tmp_path / "program.py").write_text(PROGRAM)
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", program]
    report = subprocess.run(command, cwd=Path(__file__).parents[1], capture_output=True, text=True)
    flagged = {int(line) for line in re.findall(r"program\.py:(\d+): error", report.stdout)}
    wrong = {n for n, line in enumerate(PROGRAM.splitlines(), 1) if line.endswith("# wrong")}
    assert flagged == wrong, report.stdout + report.stderr


def described(function):
    """The names that head an entry in a docstring."""
    heads = re.findall(r"^(\w+(?:, \w+)*)\n    \S", inspect.getdoc(function), re.MULTILINE)
    return {name for head in heads for name in head.split(", ")}


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda f: f"{f.__module__}.{f.__name__}")
def test_each_docstring_stands_alone(function):
    arguments = set(inspect.signature(function).parameters)
    if "options" in arguments:
        arguments = arguments - {"options"} | {"method", "db", "source", "timeout"}
        arguments |= set() if function is exactdb.stratified.homogeneity_test else {"alternative"}
    assert arguments <= described(function)
    assert "\nReturns\n" in inspect.getdoc(function)


def test_every_option_is_typed_and_described():
    names = {*OPTION_NAMES, "db", "source", "workers", "timeout"}
    assert keywords.Options.__optional_keys__ == names <= described(exactdb.power)
    assert all(repr(name) in exactdb.paired.power.__doc__ for name in MODELS["paired"].methods)


def test_pictures_are_there_without_matplotlib_or_docstrings():
    code = "import sys, exactdb; exactdb.plots.ordering; print('matplotlib' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-OO", "-c", code], text=True) == "False\n"


def difference(x1, n1, x2, n2, null):
    return x1 / n1 - x2 / n2 - null


@pytest.mark.parametrize(
    "make",
    [
        lambda: exactdb.exact_test(*np.array([7, 15, 12, 15]), midp=np.True_),
        lambda: exactdb.multinomial_test([[3, 1], [0, 4]]),
        lambda: exactdb.rejection_region(np.int64(5), 6, np.float32(0.25), method=difference),
        lambda: exactdb.rejection_region(9, 9, 0.07, source="stored"),
        lambda: exactdb.paired.rejection_region(9),
        lambda: exactdb.sample_size(0.2, 0.6, method="fisher", approximate=np.True_),
        lambda: exactdb.paired.sample_size(0.1, 0.6, method="am"),
    ],
)
def test_json_is_the_record(make):
    answer = make()
    record = json.loads(answer.to_json(), parse_constant=pytest.fail)
    assert record == answer.to_dict()
    assert record["notes"] == list(answer.notes)
