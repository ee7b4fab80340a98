"""The first answers after a fresh, read-only install from a clone of this checkout. Linux only."""

import os
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

from timing import Line, at_most, every_core, once, repeated, within

FIRST_COMMAND = (
    "python3 -m venv .venv && .venv/bin/pip install -q . && .venv/bin/exactdb test 7/15 12/15 --ci"
)
FIRST_RUNS = (
    "test 40/100 55/100 --ci",
    "test 40/100 55/100 --ci --method fisher",
    "test 40/100 55/100 --method csm",
    "paired 6 16 161 --ci",
    "sample-size 0.3 0.45",
)
PEAK_KILOBYTES = """
import exactdb
exactdb.pvalue(40, 100, 55, 100, source="live")
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""


def install() -> Iterator[Line]:
    with tempfile.TemporaryDirectory() as scratch:
        clone = Path(scratch, "clone")
        environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
        environment |= {"EXACTDB_HOME": f"{scratch}/home", "PYTHONDONTWRITEBYTECODE": "1"}

        def run(*words: object, folder: Path = Path(scratch)) -> bytes:
            command = list(map(str, words))
            return subprocess.run(
                command, cwd=folder, env=environment, check=True, capture_output=True
            ).stdout

        run("git", "clone", Path(__file__).parents[1], clone)
        with every_core():
            seconds = once(lambda: run("bash", "-c", FIRST_COMMAND, folder=clone))
        megabytes = int(run("du", "-sb", clone / ".venv").split()[0]) / 1e6
        yield within(f"the README's first command ({megabytes:.0f} MB installed)", seconds, 90)

        run("chmod", "-R", "a-w", clone / ".venv")
        try:
            python, script = clone / ".venv/bin/python", clone / ".venv/bin/exactdb"
            theirs = repeated(lambda: run(python, "-c", "import scipy.stats"))
            for words in FIRST_RUNS:
                ours = once(lambda words=words: run(script, *words.split()))
                work = f"`exactdb {words}`, first run"
                yield at_most(work, ours, "import scipy.stats", theirs, 0.6)
            peaks: list[bytes] = []
            seconds = once(lambda: peaks.append(run(python, "-c", PEAK_KILOBYTES)))
            peak = int(peaks[0]) * 1024 / 1e6
            work = f"a process that computes one p-value (peak {peak:.0f} MB)"
            yield Line(work, seconds, "", "", "80 MB", peak <= 80)
        finally:
            run("chmod", "-R", "u+w", clone / ".venv")


ROWS = [install]
