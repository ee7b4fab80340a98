"""`exactdb build`: store tables for later lookups."""

import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from exactdb.cli import options
from exactdb.cli.analysis import layout_flags
from exactdb.cli.storage.listing import counted, megabytes, say
from exactdb.question.models.matrix_model import MatrixModel

if TYPE_CHECKING:
    from exactdb_builder.building import Work
    from exactdb_builder.plans import Request

_NOTHING_NAMED = "name a PLAN, such as standard, or give --method and --max-n, or --tables"


@click.command("build")
@click.argument("plan", required=False)
@click.option("--max-n", type=int, metavar="N", help="Without PLAN: every design up to this size.")
@click.option(
    "--max-events", type=int, metavar="N", help="With --max-n: only up to N events in each group."
)
@click.option(
    "--store", metavar="WHAT", help="With --max-n: pvalues (the default), or only the regions."
)
@click.option(
    "--tables",
    type=click.Path(dir_okay=False, allow_dash=True),
    metavar="FILE",
    help="Without PLAN: just the tables in a file, which is read as `exactdb batch` reads it.",
)
@options.paired_option
@click.option(
    "--alpha",
    "alphas",
    type=float,
    multiple=True,
    help="Without PLAN: a level to store regions at. Repeatable. Default: six from 0.001 to 0.1.",
)
@click.option(
    "--confidence-level",
    "confidence_levels",
    type=float,
    multiple=True,
    help="Without PLAN: a level to store intervals at. Repeatable. Default: none.",
)
@click.option("--ci", is_flag=True, help="Without PLAN: store 95% intervals.")
@click.option(
    "--out",
    metavar="DIR",
    help="The database to make or add to. Default: your data folder, where queries find it.",
)
@click.option(
    "--jobs", type=click.IntRange(min=1), metavar="N", help="Processes. Default: one a core."
)
@click.option("--scheduler", metavar="ADDRESS", help="Run the jobs on a Dask cluster.")
@click.option("--dry-run", is_flag=True, help="Estimate jobs, time and disk, and write nothing.")
@options.test_options
@layout_flags.add
def command(
    plan: str | None,
    tables: str | None,
    model: MatrixModel,
    out: str | None,
    jobs: int | None,
    scheduler: str | None,
    dry_run: bool,
    **test: Any,
) -> None:
    """Build tables into a database.

    PLAN is starter, standard, trials, csm-wide or a TOML file. Without it, --max-n and the test's
    options say what to store: two-sided and both sides, unless one is named. Or --tables stores
    the answers that `exactdb batch` would give with the same test and layout. What is
    already there is kept, and what is damaged or outdated is built again. With neither PLAN nor
    options, only that is done.

    \b
    Examples:
      exactdb build standard --dry-run
      exactdb build --method csm --max-n 60
      exactdb build --tables trials.csv --parameter ratio --confidence-level 0.95
      exactdb build --out tables
      exactdb build --paired --method uam --null -0.1 --max-n 80
      exactdb build plan.toml --out tables --scheduler tcp://127.0.0.1:8786
    """
    started = time.monotonic()
    if jobs and scheduler:
        raise click.UsageError("a cluster uses all its workers, so leave out --jobs or --scheduler")

    from exactdb.store.search_path import user_folder
    from exactdb_builder import building
    from exactdb_builder.progress import duration

    folder = building.folder_named(out) if out else user_folder()
    if folder is None:
        raise click.UsageError("there is no home folder to write to; name one with --out")
    reading = {name: test.pop(name) for name in layout_flags.NAMES}
    if test.pop("ci") and not test["confidence_levels"]:
        test["confidence_levels"] = [0.95]
    test |= {name: list(test[name]) or None for name in ("alphas", "confidence_levels")}
    if tables is None:
        requests = _planned(plan, model, options.given(test), reading)
    else:
        requests = _listed(plan, tables, model, options.given(test), reading)
    if not requests and tables is None and not building.is_database(folder):
        raise click.UsageError(f"{folder} holds no database to update; {_NOTHING_NAMED}")
    workers = jobs or building.cores()
    if dry_run:
        work = building.estimate(requests, folder)
        used = max(1, min(workers, work.jobs))
        click.echo(
            f"Would run {_amount(work)}: about {duration(work.seconds_on(used))} on "
            f"{counted(used, 'core')} and {megabytes(work.size)} of disk."
        )
    else:
        work = building.build(requests, folder, workers, scheduler, say)
        took = f"{duration(time.monotonic() - started)}, {megabytes(work.size)}"
        click.echo(f"Ran {_amount(work)}: {took}." if work.jobs else "Nothing to build.")
        click.echo(f"{folder} holds {megabytes(work.total_size)}.")


def _planned(
    plan: str | None, model: MatrixModel, test: dict[str, Any], reading: dict[str, Any]
) -> "list[Request]":
    from exactdb_builder import plans

    if flags := [name for name, value in reading.items() if value and value != "stop"]:
        raise click.UsageError(f"--{flags[0].replace('_', '-')} needs --tables FILE")
    test |= {"paired": True} if model.has_pairs else {}  # as a plan spells it
    if plan is not None and test:
        raise click.UsageError(
            "PLAN says what to store, so leave out --max-n and the test's options"
        )
    if test and "max_n" not in test:
        raise click.UsageError(_NOTHING_NAMED)
    return plans.load(plan) if plan is not None else plans.requests(test) if test else []


def _listed(
    plan: str | None, file: str, model: MatrixModel, test: dict[str, Any], reading: dict[str, Any]
) -> "list[Request]":
    from exactdb.tabular.layout.rows import Hints
    from exactdb_builder import table_files

    if plan is not None or {"max_n", "max_events", "store", "alphas"} & set(test):
        raise click.UsageError(
            "--tables says what to store, so leave out PLAN, --max-n, --max-events, --store and "
            "--alpha"
        )
    hints = Hints(reading.pop("encoding"), reading.pop("sheet"))
    layout_flags.check_sheet(population_sheet := reading.pop("population_sheet"), reading)
    levels = tuple(test.pop("confidence_levels", ()))
    arguments = layout_flags.parsed(options.given(reading), model) | test
    path = None if file == "-" else Path(file)
    return table_files.requests(path, model, arguments, levels, hints, population_sheet)


def _amount(work: "Work") -> str:
    files = {"damaged file": work.repairs, "outdated file": work.updates}
    replaced = " and ".join(counted(count, name) for name, count in files.items() if count)
    repairs = replaced and f", replacing {replaced}"
    stored = [counted(work.outcomes, "stored outcome")] * (work.outcomes > 0 or not work.regions)
    stored += [counted(work.regions, "region")] * (work.regions > 0)
    return f"{counted(work.jobs, 'job')} for {' and '.join(stored)}{repairs}"
