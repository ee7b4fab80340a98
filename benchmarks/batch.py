"""Times `exactdb batch` on a large file, and measures its peak memory.

python benchmarks/batch.py [ROWS]
"""

import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

CASES = (
    ("in.csv", "out.csv", ()),
    ("in.csv", "out.csv", ("--adjust", "bh")),
    ("in.csv", "out.jsonl", ()),
    ("in.txt", "out.tsv", ()),
    ("in.parquet", "out.parquet", ()),
    ("live.csv", "out.csv", ("--adjust", "bh")),
)
LARGEST_GROUP = 40  # so that the shipped tables answer every row
LIVE_GROUP = 500


def write_inputs(folder: Path, rows: int) -> None:
    import numpy as np
    import pyarrow as pa
    import pyarrow.compute as pc
    import pyarrow.csv
    import pyarrow.parquet

    random = np.random.default_rng(0)
    n1, n2 = random.integers(1, LARGEST_GROUP + 1, (2, rows))
    names = pc.binary_join_element_wise("gene", pa.array(np.arange(rows)).cast(pa.string()), "_")
    x1, x2 = random.integers(0, n1 + 1), random.integers(0, n2 + 1)
    table = pa.table({"name": names, "x1": x1, "n1": n1, "x2": x2, "n2": n2})
    pyarrow.parquet.write_table(table, folder / "in.parquet")
    for name, delimiter in (("in.csv", ","), ("in.txt", " ")):
        options = pyarrow.csv.WriteOptions(delimiter=delimiter, quoting_style="none")
        pyarrow.csv.write_csv(table, folder / name, options)

    # An association study: one design, which is not stored, and rates that differ by row.
    rates, sizes = random.uniform(0.01, 0.5, rows), np.full(rows, LIVE_GROUP)
    x1, x2 = random.binomial(LIVE_GROUP, rates, (2, rows))
    table = pa.table({"name": names, "x1": x1, "n1": sizes, "x2": x2, "n2": sizes})
    pyarrow.csv.write_csv(table, folder / "live.csv")


def measure(folder: Path, arguments: list[str]) -> tuple[float, float, float]:
    """Seconds on the clock, seconds of CPU, and peak resident megabytes."""
    started = time.perf_counter()
    process = subprocess.Popen([sys.executable, "-m", "exactdb", "batch", *arguments], cwd=folder)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"exactdb batch {' '.join(arguments)} failed")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return time.perf_counter() - started, usage.ru_utime + usage.ru_stime, peak / 1e6


def main(rows: int = 10_000_000) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        # In a process of its own, because a child inherits its parent's peak memory.
        writer = multiprocessing.Process(target=write_inputs, args=(folder, rows))
        writer.start()
        writer.join()
        print(f"| {rows:,} rows | seconds | CPU seconds | peak MB |\n|---|---|---|---|")
        for source, target, flags in CASES:
            arguments = [source, "--out", target, *flags]
            seconds, cpu, peak = measure(folder, arguments)
            print(
                f"| `{' '.join(arguments)}` | {seconds:.1f} | {cpu:.1f} | {peak:.0f} |", flush=True
            )
            (folder / target).unlink()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
