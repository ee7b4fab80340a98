"""Plans and helpers for the tests of storage and building."""

import json
import os
import signal
import subprocess
import sys
import time
import tomllib

from click.testing import CliRunner

from exactdb.cli import main
from exactdb.question.options.validation import make_spec
from exactdb.question.spec import OPTION_NAMES
from exactdb_builder import building, plans

SMALL = """
[[tests]]
method = ["z-pooled", "fisher"]
max_n = 4
"""

VARIED = """
alphas = [0.05, 0.3]

[[tests]]
method = ["z-pooled", "fisher"]
max_n = 4
confidence_levels = 0.9

[[tests]]
method = ["csm", "borr", "yates"]
max_n = 4

[[tests]]
null = -0.2
designs = [{ max_n = 3 }, { n1 = 2, n2 = 5 }]
confidence_levels = [0.8, 0.9]

[[tests]]
method = "boschloo"
parameter = ["ratio", "odds-ratio"]
null = [1, 1.5]
designs = [{ max_n = 2 }, { n1 = 4, n2 = 3 }]

[[tests]]
method = "melded"
parameter = "ratio"
max_n = 2
confidence_levels = 0.9

[[tests]]
method = "santner-snell"
tiebreak = true
midp = true
berger_boos = 0.001
max_n = 3

[[tests]]
paired = true
method = ["uam", "mcnemar"]
max_n = 5
confidence_levels = 0.9

[[tests]]
paired = true
null = 0.1
n = [3, 6]

[[tests]]
parameter = "ratio"
null = 8
n1 = 6
n2 = 3
store = "regions"

[[tests]]
n1 = 50
n2 = 3
max_events = 1
confidence_levels = 0.9

[[tests]]
paired = true
n = 7
store = "regions"

[[tests]]
paired = true
tables = [[1, 9, 60]]
"""


def requests(plan):
    return plans.parse(tomllib.loads(plan))


def build(plan, folder):
    building.build(requests(plan), folder)
    return folder


def cli(*arguments, **settings):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False, **settings)


def python(code, *arguments, prefix=(), **environment):
    """Run code in a new process, and return what it prints. None unsets a variable."""
    result = subprocess.run(
        [*prefix, sys.executable, "-c", code, *map(str, arguments)],
        env={
            name: value for name, value in (os.environ | environment).items() if value is not None
        },
        capture_output=True,
        text=True,
        timeout=180,
    )
    assert result.returncode == 0, result.stderr
    return result.stdout


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.003)


def hear_ctrl_c():
    """For a child process, which would inherit a background job's deafness to it."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def data_file(folder, kind="pvalues", method="z-pooled", test="square"):
    [path] = (folder / kind / f"method={method}" / f"test={test}").glob("*.parquet")
    return path


def contents(folder):
    """Every file of a database but the lock, by its relative path."""
    files = (path for path in folder.rglob("*") if path.is_file() and path.name != ".lock")
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def rewrite_manifest(folder, change):
    """Edit a manifest and give it the checksum that docs/format.md describes."""
    from hashlib import sha256

    document = json.loads((folder / "manifest.json").read_text())
    change(document)
    text = json.dumps(document | {"checksum": "0" * 64})
    signed = text.replace("0" * 64, sha256(text.encode()).hexdigest(), 1)
    (folder / "manifest.json").write_text(signed)


def rows_by_test(db, view):
    """A view's rows without the option columns, by the test that those columns name."""
    model = "paired" if view.startswith("paired_") else "independent"
    found = {}
    for row in db.sql(f"select * from {view}").fetchall():
        found.setdefault(row[: len(OPTION_NAMES)], []).append(row[len(OPTION_NAMES) :])
    return {
        make_spec(model, dict(zip(OPTION_NAMES, options, strict=True))): rows
        for options, rows in found.items()
    }
