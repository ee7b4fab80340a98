"""The benchmark's rows for batches: frames, discrete adjustments and files."""

import multiprocessing
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from batch import measure
from timing import Line, at_most, repeated, unit, untargeted, within

import exactdb
from exactdb.runtime.aside import written_aside
from exactdb_builder.destination import write_whole

SUBJECTS = 10_000_000


def stored_frame() -> Iterator[Line]:
    import polars as pl
    import pyarrow as pa

    random = np.random.default_rng(0)
    n1, n2 = random.integers(10, 41, (2, 1_000_000))
    counts = {
        "x1": random.integers(0, n1 + 1),
        "n1": n1,
        "x2": random.integers(0, n2 + 1),
        "n2": n2,
    }
    kinds = {"a pandas": pd.DataFrame, "a polars": pl.DataFrame, "an Arrow": pa.table}
    for kind, make in kinds.items():
        frame = make(counts)
        yield at_most(
            f"A million stored rows of {kind} frame through `batch`",
            repeated(partial(exactdb.batch, frame)),
            "`pvalue` on its columns",
            repeated(partial(exactdb.pvalue, *(frame[name] for name in counts))),
            3,
        )


def discrete_adjustment() -> Iterator[Line]:
    """Groups of 20 to 500 and rates of 1% to 50%. In a tenth of the tables one rate is doubled."""
    random, size = np.random.default_rng(0), 100_000
    n1, n2 = random.integers(20, 501, (2, size))
    rates = random.uniform(0.01, 0.5, size)
    x1 = random.binomial(n1, rates * np.where(random.random(size) < 0.1, 2, 1))
    tables = {"x1": x1, "n1": n1, "x2": random.binomial(n2, rates), "n2": n2}
    run = partial(exactdb.batch, tables, method="fisher")
    yield at_most(
        "`discrete-bh` with `fisher`, 100,000 varied tables",
        repeated(partial(run, adjust="discrete-bh")),
        "`bh`",
        repeated(partial(run, adjust="bh")),
        5,
    )


def searched_supports() -> Iterator[Line]:
    """Designs so large that their attainable p-values are searched for, not read from a matrix."""
    random, n1 = np.random.default_rng(0), np.repeat([2000, 2500, 3000], 10)
    x1, x2 = random.binomial(n1, 0.06), random.binomial(n1 + 100, 0.045)
    tables = {"x1": x1, "n1": n1, "x2": x2, "n2": n1 + 100}
    seconds = repeated(partial(exactdb.batch, tables, adjust="discrete-bh"), 3)
    yield untargeted("`discrete-bh` with `z-pooled`, 30 tables of 2,000 to 3,000 a group", seconds)


def trials_of_all_sizes() -> Iterator[Line]:
    """Made-up trials with few events, whose p-values run from 1e-30 to near 1."""
    n1 = np.array(
        [120, 230, 300, 1500, 1700, 2500, 2600, 5000, 7500, 14_000, 17_000, 50_000, 88_000]
    )
    n2 = np.array(
        [140, 220, 310, 1400, 1650, 2300, 650, 5800, 7300, 13_000, 18_000, 27_000, 88_000]
    )
    x1 = np.array([5, 4, 7, 170, 20, 6, 9, 35, 30, 60, 30, 190, 510])
    x2 = np.array([12, 12, 30, 350, 70, 4, 11, 50, 47, 250, 32, 145, 500])
    tables = {"x1": x1, "n1": n1, "x2": x2, "n2": n2}
    seconds = repeated(partial(exactdb.batch, tables, adjust="discrete-bh"), 3)
    work = "`discrete-bh` with `z-pooled`, 13 tables of 120 to 88,000 a group"
    yield at_most(work, seconds, "U", unit(), 40)


def whole_files() -> Iterator[Line]:
    data = bytes(1_000_000)

    def output(folder: Path) -> None:
        with written_aside(folder / "out") as stream:
            stream.write(data)

    with tempfile.TemporaryDirectory() as name:
        for work, write in (
            ("a command's output", partial(output, Path(name))),
            ("a database's file", partial(write_whole, Path(name), "out", data)),
        ):
            yield untargeted(f"Writing 1 MB whole, as {work}", repeated(write, 51))


def _write_subjects(path: Path) -> None:
    import pyarrow as pa
    import pyarrow.compute as pc
    import pyarrow.csv

    random = np.random.default_rng(0)
    numbers = pa.array(random.permutation(SUBJECTS)).cast(pa.string())

    def column(labels: list[str]) -> pa.Array:
        return pa.array(labels).take(random.integers(0, len(labels), SUBJECTS))

    subjects = {
        "subject": pc.binary_join_element_wise("STUDY-01", numbers, "-"),
        "site": column([f"site {number}" for number in range(200)]),
        "arm": column(["drug", "placebo"]),
        "healed": column(["Yes", "No", "No"]),
    }
    pyarrow.csv.write_csv(pa.table(subjects), path, pyarrow.csv.WriteOptions(quoting_style="none"))


def subject_file() -> Iterator[Line]:
    with tempfile.TemporaryDirectory() as name:
        # In a process of its own, because a child inherits its parent's peak memory.
        writer = multiprocessing.Process(target=_write_subjects, args=[Path(name, "in.csv")])
        writer.start()
        writer.join()
        flags = "--group arm --groups drug,placebo --outcome healed --event Yes --by site"
        for more, most_seconds, most_megabytes in (("", 10, 500), (" --subject subject", 20, 1000)):
            arguments = ["in.csv", "--out", "out.csv", *(flags + more).split()]
            seconds, _, peak = measure(Path(name), arguments)
            work = "Ten million subjects at 200 sites, from a CSV file"
            line = within(work + ", with `subject`" * bool(more), seconds, most_seconds)
            yield line._replace(
                ratio=f"{peak:.0f} MB",
                target=f"{line.target} and {most_megabytes:,} MB",
                met=line.met and peak <= most_megabytes,
            )


ROWS = [
    subject_file,
    stored_frame,
    discrete_adjustment,
    searched_supports,
    trials_of_all_sizes,
    whole_files,
]
