"""`exactdb pull`: copy a database from a URL."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from exactdb.cli import options
from exactdb.cli.storage.listing import say
from exactdb.cli.storage.remove import amount_of, named_test
from exactdb.question.models.matrix_model import MatrixModel

if TYPE_CHECKING:
    from exactdb.store.search_path import Place


@click.command("pull")
@click.argument("url", type=options.PLACE)
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    required=True,
    metavar="DIR",
    help="The database to make or add to.",
)
@options.paired_option
@click.option(
    "--any-options", is_flag=True, help="Take the method with every margin and adjustment."
)
@options.test_options
def command(url: "Place", out: Path, model: MatrixModel, any_options: bool, **test: Any) -> None:
    """Copy a database, or one test of it, from a URL.

    Each file is checked against its checksum and for missing rows. What the folder already holds
    is kept, and a pull that was stopped goes on. --method and the test's options name a test as
    they do for `exactdb remove`.

    \b
    Examples:
      exactdb pull s3://bucket/tables --out tables
      exactdb pull https://example.org/tables --out tables --method csm
    """
    if isinstance(url, Path):
        raise click.UsageError(
            "give a URL, such as s3://bucket/tables; a folder can just be copied"
        )
    some = options.given(test) or any_options or model.has_pairs
    test = named_test(test, any_options) if some else {}

    from exactdb.store.search_path import absolute
    from exactdb_builder import pulling, removal

    path = absolute(out)
    chosen = removal.choose(model.name, test, any_options) if test else None
    fetched, listed = pulling.pull(url, path, chosen, say)
    click.echo(f"Fetched {amount_of(fetched)}." if fetched else "No file was new.")
    click.echo(f"{path} holds {amount_of(listed)}.")
