"""`exactdb batch`: a test for every table in a file."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, closing, nullcontext
from pathlib import Path
from typing import Any

import click

from exactdb.cli import options
from exactdb.cli.analysis import layout_flags
from exactdb.cli.pictures import plot_option
from exactdb.cli.progress import progress_line
from exactdb.cli.slow_interval import advice_if_slow
from exactdb.errors import InputError
from exactdb.question.models.matrix_model import MatrixModel

_FORMATS = ("csv", "tsv", "jsonl", "parquet", "xlsx")
_SUFFIXES = {".tab": "tsv", ".ndjson": "jsonl", ".pq": "parquet"} | {f".{f}": f for f in _FORMATS}
_UNWRITTEN_SUFFIXES = (".xls", ".ods", ".json", ".gz", ".zip", ".bz2", ".xz", ".zst")


@click.command("batch")
@click.argument("file", type=click.Path(dir_okay=False, allow_dash=True), required=False)
@layout_flags.add_all
@options.paired_option
@options.interval_options
@click.option(
    "--adjust",
    metavar="METHOD",
    help="Adjust for multiple testing: bh, by, holm or bonferroni, or discrete-bh and so on, "
    "which charge a table only for the p-values that it could have had.",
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
@plot_option
@click.option(
    "--label", metavar="COLUMN", help="Names the rows of the plot. Default: --by, or else text."
)
@click.option(
    "--jobs",
    "--workers",
    "workers",
    type=int,
    default=-1,
    metavar="N",
    help="Threads to compute on. Default: every core.",
)
@click.option("--timeout", type=float, metavar="SECONDS", help="A row that takes longer is bad.")
@options.library_options
def command(
    file: str | None,
    model: MatrixModel,
    ci: bool,
    confidence_level: float | None,
    out: str | None,
    form: str | None,
    allow_formulas: bool,
    encoding: str | None,
    sheet: str | None,
    population_sheet: str | None,
    plot: Path | None,
    label: str | None,
    **arguments: Any,
) -> None:
    """Test every table in a file.

    FILE is CSV, TSV, space-aligned text, JSON, JSON Lines, xlsx, Parquet, or a SAS, Stata or SPSS
    data set; - or none is standard input. A row can be a table, a group, a subject, a pair or an
    event. The tables come back in order, with pvalue, log10_pvalue, estimate and source added.
    --plot draws their intervals as a forest plot, or the strata of one test above their common
    estimate.

    \b
    Examples:
      exactdb batch trials.csv --ci --plot trials.png
      exactdb batch trials.xlsx --cells tpos,tneg,cpos,cneg --out results.xlsx
      exactdb batch terms.csv --columns drug,450,placebo,448 --adjust discrete-bh
      exactdb batch go.csv --columns GeneRatio,BgRatio --nested --method fisher
      exactdb batch arms.csv --group arm --groups drug,placebo \\
          --events deaths --size n --by study
      exactdb batch subjects.csv --group arm --groups drug,placebo \\
          --outcome healed --event Yes
      exactdb batch events.xpt --population subjects.xpt --subject USUBJID \\
          --group ARM --groups Drug,Placebo --by AEDECOD
      exactdb batch pairs.csv --paired --outcome before,after --event Yes
      exactdb batch trials.csv --strata trial --ci --plot trials.png
      exactdb batch arms.csv --single cured,n --ci
      exactdb batch terms.csv --times e1,years1,e2,years2 --ci
    """
    if file is None and sys.stdin.isatty():
        raise click.UsageError("name a FILE, or pipe one in")
    source_path, out_path = (
        None if name in (None, "-") else Path(str(name)) for name in (file, out)
    )
    form = form or _format_of(out_path)
    on_screen = out_path is None and sys.stdout.isatty()
    if form in ("parquet", "xlsx") and on_screen:
        raise click.UsageError(f"{form} is not text; name a file with --out")
    if label is not None and plot is None:
        raise click.UsageError("--label needs --plot FILE")
    layout_flags.check_sheet(population_sheet, arguments)
    level = options.interval_level(ci, confidence_level)
    if plot is not None and level is None:
        raise click.UsageError("--plot draws the intervals, so it needs --ci")

    from exactdb.cli.analysis.forest import Forest
    from exactdb.runtime.aside import written_aside
    from exactdb.tabular.batch.files import open_rows, read_population
    from exactdb.tabular.batch.job import Job
    from exactdb.tabular.batch.run import BatchRun
    from exactdb.tabular.layout.rows import Hints, Wording
    from exactdb.tabular.write.workbook_writer import require_xlsxwriter
    from exactdb.tabular.write.writing import is_typed, write

    if form == "xlsx":
        require_xlsxwriter()
    given = layout_flags.parsed(options.given(arguments), model) | {"confidence_level": level}
    job = Job.of(model, given, Wording())
    population = read_population(job, arguments, Hints(encoding, population_sheet))
    with (
        nullcontext(sys.stdout.buffer) if out_path is None else written_aside(out_path) as stream,
        closing(_Progress()) as progress,
        open_rows(source_path, job.layout, Hints(encoding, sheet)) as rows,
    ):
        watched = level is not None and job.question.spec.unconditional
        show = progress.update if sys.stderr.isatty() or watched else None
        run = BatchRun(rows, job, show, population=population, typed=is_typed(form))
        forest = None if plot is None else Forest(run, job, label)
        batches = run.batches() if forest is None else forest.watch(run.batches())
        batches = progress.between(batches) if on_screen else batches
        with advice_if_slow(job.question.spec, run.rows_done) if watched else nullcontext():
            write(stream, form, run.schema, batches, allow_formulas)
    sys.stdout.flush()
    for note in run.notes():
        click.echo(note, err=True)
    if forest is not None and plot is not None:
        forest.draw(plot)


class _Progress:
    """A progress line that can make way for results that go to the same terminal."""

    def __init__(self) -> None:
        self._stack = ExitStack()
        self._latest: tuple[str, float | None] = "Reading", None
        self._open()

    def update(self, text: str, share: float | None) -> None:
        self._latest = text, share
        self._update(text, share)

    def between(self, batches: Iterator[Any]) -> Iterator[Any]:
        for batch in batches:
            self.close()
            yield batch
            sys.stdout.flush()
            self._open()

    def close(self) -> None:
        self._stack.close()

    def _open(self) -> None:
        self._update = self._stack.enter_context(progress_line(self._latest[0]))
        self._update(*self._latest)


def _format_of(path: Path | None) -> str:
    suffix = path.suffix.lower() if path else ""
    if suffix in _UNWRITTEN_SUFFIXES:
        raise InputError(
            f"--out {path}: batch writes no {suffix} files; "
            "use a name that ends in .csv, .tsv, .jsonl, .parquet or .xlsx"
        )
    return _SUFFIXES.get(suffix, "csv")
