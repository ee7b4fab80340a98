"""`exactdb verify`: check a database."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from exactdb.cli import options
from exactdb.cli.storage.listing import counted, say
from exactdb.errors import DatabaseError

if TYPE_CHECKING:
    from exactdb.store.search_path import Place

_SAMPLE = 3


@click.command("verify")
@click.argument("folder", metavar="DIR|URL", type=options.PLACE)
@click.option(
    "--sample",
    type=click.IntRange(min=0),
    metavar="N",
    help=f"Designs to recompute for each stored test and kind of result. Default: {_SAMPLE}.",
)
@click.option("--all", "everything", is_flag=True, help="Recompute every design.")
@click.option("--seed", type=int, help="Choose the same sample each time.")
def command(folder: "Place", sample: int | None, everything: bool, seed: int | None) -> None:
    """Check a database's files and values.

    Every file is checked against its checksum and for missing rows, and a random sample of
    designs is computed again. Files whose values exactdb has since corrected are reported as
    outdated. `exactdb build --out DIR` repairs what is found. For a URL, every file is downloaded
    afresh.

    \b
    Examples:
      exactdb verify tables
      exactdb verify tables --all
      exactdb verify s3://bucket/tables
    """
    if everything and sample is not None:
        raise click.UsageError("use --sample or --all, not both")
    from exactdb.store.search_path import place_of
    from exactdb_builder.verification import verify

    if sample is None and not everything:
        sample = _SAMPLE
    report = verify(place_of(folder), sample, seed, say)
    for problem in report.problems:
        click.echo(problem)
    if report.problems:
        cure = (
            f"building into {folder} again repairs them"
            if isinstance(folder, Path)
            else "if the server is well, delete them there and push a sound copy again"
        )
        raise DatabaseError(
            f"{len(report.problems):,} of {counted(report.files, 'file')} failed; {cure}"
        )
    click.echo(
        f"{folder} is sound: {counted(report.files, 'file')} checked, "
        f"{counted(report.recomputed, 'design')} recomputed."
    )
