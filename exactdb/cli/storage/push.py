"""`exactdb push`: publish a database in a bucket."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from exactdb.cli import options
from exactdb.cli.storage.listing import say
from exactdb.cli.storage.remove import amount_of

if TYPE_CHECKING:
    from exactdb.store.search_path import Place


@click.command("push")
@click.argument("folder", metavar="DIR", type=options.PLACE)
@click.argument("url", type=options.PLACE)
def command(folder: "Place", url: "Place") -> None:
    """Publish a database in S3, GCS or Azure storage.

    Only new files are sent, and readers see them all at once, at the end. Tests that are already
    at the URL stay. If a push is stopped, or refused because another ended first, run it again.
    Keys come from the store's usual environment variables.

    \b
    Examples:
      exactdb push tables s3://bucket/tables
    """
    if not isinstance(folder, Path) or isinstance(url, Path):
        raise click.UsageError("give a folder and then a URL, such as tables s3://bucket/tables")
    from exactdb.store.search_path import absolute
    from exactdb_builder.pushing import push

    sent, listed, others = push(absolute(folder), url, say)
    click.echo(f"Sent {amount_of(sent)}." if sent else "No file was new.")
    kept = f", of which {amount_of(others)} came from other pushes" if others else ""
    click.echo(f"{url} holds {amount_of(listed)}{kept}.")
