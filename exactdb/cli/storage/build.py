"""`exactdb build`: store tables for later lookups."""

import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from exactdb.cli import options
from exactdb.cli.storage.listing import counted, megabytes, say

if TYPE_CHECKING:
    from exactdb_builder.building import Work

_NOTHING_NAMED = "name a PLAN, such as standard, or give --method and --max-n"


@click.command("build")
@click.argument("plan", required=False)
@click.option("--max-n", type=int, metavar="N", help="Without PLAN: every design up to this size.")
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
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="The database to make or add to. Default: your data folder, where queries find it.",
)
@click.option(
    "--jobs", type=click.IntRange(min=1), metavar="N", help="Processes. Default: one a core."
)
@click.option("--scheduler", metavar="ADDRESS", help="Run the jobs on a Dask cluster.")
@click.option("--dry-run", is_flag=True, help="Estimate jobs, time and disk, and write nothing.")
@options.test_options
def command(
    plan: str | None,
    out: Path | None,
    jobs: int | None,
    scheduler: str | None,
    dry_run: bool,
    **test: Any,
) -> None:
    """Build tables into a database.

    PLAN is starter, standard, csm-wide or a TOML file. Without it, --max-n and the test's
    options say what to store: two-sided and both sides, unless one is named. What is already
    there is kept, and what is damaged or outdated is built again. With neither PLAN nor
    options, only that is done.

    \b
    Examples:
      exactdb build standard --dry-run
      exactdb build --method csm --max-n 60
      exactdb build --out tables
      exactdb build --paired --method uam --null -0.1 --max-n 80
      exactdb build plan.toml --out tables --scheduler tcp://127.0.0.1:8786
    """
    started = time.monotonic()
    test |= {name: list(test[name]) or None for name in ("alphas", "confidence_levels")}
    paired = test.pop("model").has_pairs or None  # as a plan spells it
    test = options.given(test | {"paired": paired})
    if plan is not None and test:
        raise click.UsageError(
            "PLAN says what to store, so leave out --max-n and the test's options"
        )
    if test and "max_n" not in test:
        raise click.UsageError(_NOTHING_NAMED)
    if jobs and scheduler:
        raise click.UsageError("a cluster uses all its workers, so leave out --jobs or --scheduler")

    from exactdb.store.search_path import absolute, user_folder
    from exactdb_builder import building, plans
    from exactdb_builder.progress import duration

    requests = plans.load(plan) if plan is not None else plans.requests(test) if test else []
    folder = absolute(out) if out else user_folder()
    if folder is None:
        raise click.UsageError("there is no home folder to write to; name one with --out")
    if not requests and not building.is_database(folder):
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


def _amount(work: "Work") -> str:
    files = {"damaged file": work.repairs, "outdated file": work.updates}
    replaced = " and ".join(counted(count, name) for name, count in files.items() if count)
    repairs = replaced and f", replacing {replaced}"
    return f"{counted(work.jobs, 'job')} for {counted(work.outcomes, 'stored outcome')}{repairs}"
