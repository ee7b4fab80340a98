"""`exactdb batch`: a test for every row of a file."""

import sys
import warnings
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from exactdb.cli import options
from exactdb.cli.progress import progress_line
from exactdb.errors import InputError

if TYPE_CHECKING:
    from exactdb.tabular.batch import Run

_FORMATS = ("csv", "tsv", "jsonl", "parquet")
_SUFFIXES = {".tab": "tsv", ".ndjson": "jsonl", ".pq": "parquet"} | {f".{f}": f for f in _FORMATS}
_UNWRITTEN_SUFFIXES = (".xlsx", ".xls", ".ods", ".json", ".gz", ".zip", ".bz2", ".xz", ".zst")


@click.command("batch")
@click.argument("file", type=click.Path(dir_okay=False, allow_dash=True), required=False)
@click.option(
    "--columns",
    metavar="X1,N1,X2,N2",
    help="The columns of events and group sizes. Default: x1,n1,x2,n2; paired: x12,x21,n.",
)
@click.option("--cells", metavar="A,B,C,D", help="Or the columns of the four cells, row by row.")
@options.paired_option
@options.interval_options
@click.option(
    "--adjust",
    type=click.Choice(("bh", "holm", "bonferroni"), case_sensitive=False),
    help="Add p-values adjusted for multiple testing.",
)
@click.option(
    "--on-error",
    type=click.Choice(("stop", "keep"), case_sensitive=False),
    default="stop",
    help="At a bad row: stop (the default), or keep it with empty results and the reason.",
)
@click.option(
    "--out",
    type=click.Path(dir_okay=False, allow_dash=True, readable=False),
    help="Write here instead of standard output.",
)
@click.option(
    "--format",
    "form",
    type=click.Choice(_FORMATS, case_sensitive=False),
    help="The output's format. Default: by the extension of --out, or else csv.",
)
@click.option(
    "--allow-formulas", is_flag=True, help="Put no ' before text that a spreadsheet would run."
)
@click.option("--encoding", metavar="NAME", help="The input's code page, such as cp1251 or gbk.")
@click.option(
    "--decimal", type=click.Choice((".", ",")), help="The decimal mark, for counts like 1.200."
)
@click.option("--sheet", metavar="NAME", help="Default: the first sheet that has the columns.")
@options.library_options
def command(
    file: str | None,
    columns: str | None,
    cells: str | None,
    paired: bool,
    ci: bool,
    confidence_level: float | None,
    adjust: str | None,
    on_error: str,
    out: str | None,
    form: str | None,
    allow_formulas: bool,
    encoding: str | None,
    decimal: str | None,
    sheet: str | None,
    db: Path | None,
    source: str,
    **test: Any,
) -> None:
    """Test every row of a file.

    FILE is CSV, TSV, space-aligned text, xlsx or Parquet; - or none is standard input. The
    rows come back in order, with pvalue, log10_pvalue, estimate and source added.

    \b
    Examples:
      exactdb batch trials.csv --ci
      exactdb batch trials.xlsx --cells tpos,tneg,cpos,cneg --out results.csv
      exactdb batch genes.tsv --method fisher --adjust bh --out genes.parquet
      exactdb batch pairs.csv --paired --on-error keep
    """
    if file is None and sys.stdin.isatty():
        raise click.UsageError("name a FILE, or pipe one in")
    source_path, out_path = (
        None if name in (None, "-") else Path(str(name)) for name in (file, out)
    )
    form = form or _format_of(out_path)
    on_screen = out_path is None and sys.stdout.isatty()
    if form == "parquet" and on_screen:
        raise click.UsageError("Parquet is not text; name a file with --out")
    names = _column_names(columns, cells, paired)

    import numpy as np

    from exactdb._calls import row_results
    from exactdb.question import lopsided
    from exactdb.question.options import SOURCES, choice, fraction, make_spec
    from exactdb.tabular.aside import written_aside
    from exactdb.tabular.batch import Job, Run
    from exactdb.tabular.reading import open_rows
    from exactdb.tabular.rows import Hints, Layout
    from exactdb.tabular.writing import is_typed, write

    level = options.interval_level(ci, confidence_level)
    spec = make_spec("paired" if paired else "independent", options.given(test))
    ask = partial(
        row_results,
        spec,
        db=db,
        source=choice("source", source, SOURCES),
        confidence_level=None if level is None else fraction("confidence_level", level),
    )
    # An empty table finds bad options before any row can be blamed for them.
    ask((np.zeros(1, dtype=np.int64),) * (3 if paired else 4))
    if cells is not None and not paired:
        _warn_of_doubtful_cells(names)
    layout = Layout(names, paired, cells is not None)
    caution = lopsided.caution(spec, as_flags=True) if lopsided.suffers(spec) else None
    job = Job(
        layout, ask, level is not None, adjust, on_error == "keep", decimal, is_typed(form), caution
    )
    with (
        nullcontext(sys.stdout.buffer) if out_path is None else written_aside(out_path) as stream,
        progress_line("Reading", wanted=not on_screen) as update,
        open_rows(source_path, layout, Hints(encoding, sheet)) as rows,
    ):
        run = Run(rows, job, lambda done, share: update(f"{done:,} rows", share))
        write(stream, form, run.schema, run.batches(), allow_formulas)
    _report(run)


def _format_of(path: Path | None) -> str:
    suffix = path.suffix.lower() if path else ""
    if suffix in _UNWRITTEN_SUFFIXES:
        raise InputError(
            f"--out {path}: batch writes no {suffix} files; "
            "use a name that ends in .csv, .tsv, .jsonl or .parquet"
        )
    return _SUFFIXES.get(suffix, "csv")


def _column_names(columns: str | None, cells: str | None, paired: bool) -> tuple[str, ...]:
    import csv

    if columns is not None and cells is not None:
        raise click.UsageError("use --columns or --cells, not both")
    usual = "x12,x21,n" if paired else "x1,n1,x2,n2"
    flag, text = "--columns", usual if columns is None else columns
    if cells is not None:
        flag, text, usual = "--cells", cells, "a,b,c,d"
    fields = next(csv.reader([" ".join(text.splitlines())], skipinitialspace=True))
    names = tuple(name.strip() for name in fields)
    count = usual.count(",") + 1
    if len(names) != count or not all(names):
        raise InputError(f"{flag} {text!r} must name {count} columns, in the order {usual}")
    return names


def _warn_of_doubtful_cells(names: tuple[str, ...]) -> None:
    from exactdb.question import labels

    for events, rest in (names[:2], names[2:]):
        if labels.reads_as_negative(events, rest):
            doubt = f"{events!r} reads as the non-events; if so, the effect is reversed"
        elif labels.reads_as_total(rest, events):
            doubt = f"{rest!r} reads as a total; if it is one, use --columns"
        else:
            continue
        warnings.warn(
            f"--cells takes each group's events and then its non-events, but {doubt}.", stacklevel=1
        )
        return


def _report(run: "Run") -> None:
    tally = run.tally
    sys.stdout.flush()
    if tally.missing:
        click.echo(
            f"Rows with a missing count, and so no results: {tally.missing:,} of {tally.rows:,}.",
            err=True,
        )
    if tally.bad:
        click.echo(
            f"Bad rows: {tally.bad:,} of {tally.rows:,}. "
            f"Column {run.names['error']!r} gives the reasons.",
            err=True,
        )
