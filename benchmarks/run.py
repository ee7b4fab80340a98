"""Time exactdb beside its peers on one core, and print a Markdown table.

    python benchmarks/run.py                 every row
    python benchmarks/run.py csm region      some rows

Run it on a quiet machine, with the `benchmark` extra installed. The exit status is 1 if a target
is missed.
"""

import argparse
import os
import platform
from importlib import import_module
from importlib.metadata import version

TOPICS = (
    *("rows", "large", "grid", "fisher_intervals", "whole_null", "greedy", "planning"),
    *("designs", "many_tables", "sql", "storage", "serving", "threads", "install"),
)


def use_one_core() -> None:
    """Child processes inherit this. It must come before NumPy starts its threads."""
    for library in ("OMP", "OPENBLAS", "MKL"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})


def main() -> int:
    use_one_core()
    from timing import duration

    rows = {
        row.__name__.replace("_", "-"): row for topic in TOPICS for row in import_module(topic).ROWS
    }
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("rows", nargs="*", metavar="ROW", help=", ".join(rows))
    names = parser.parse_args().rows or list(rows)
    if unknown := [name for name in names if name not in rows]:
        parser.error(f"there is no row {unknown[0]!r}; use {', '.join(rows)}")

    packages = ", ".join(f"{name} {version(name)}" for name in ("exactdb", "scipy", "numpy"))
    print(f"{packages}; Python {platform.python_version()} on {platform.machine()}.")
    print("U is one call of SciPy's `boschloo_exact` on 40/100 v 55/100.\n")
    print("| Work | Time | Peer | Ratio | Target | Result |\n|---|---|---|---|---|---|")
    missed = False
    for name in names:
        for line in rows[name]():
            verdict = {True: "met", False: "MISSED", None: ""}[line.met]
            cells = line.work, duration(line.seconds), line.yardstick, line.ratio, line.target
            print("|", " | ".join((*cells, verdict)), "|", flush=True)
            missed |= line.met is False
    return int(missed)


if __name__ == "__main__":
    raise SystemExit(main())
