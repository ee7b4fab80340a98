"""`exactdb test`: two independent groups."""

from typing import Any

import click

from exactdb.cli.arguments import GROUP, NumbersCommand
from exactdb.cli.reports import answer_one_table, one_table_options
from exactdb.independent import exact_test


@click.command("test", cls=NumbersCommand)
@click.argument("first", type=GROUP, metavar="X1/N1")
@click.argument("second", type=GROUP, metavar="X2/N2")
@one_table_options
def command(first: tuple[Any, Any], second: tuple[Any, Any], **settings: Any) -> None:
    """Test two independent groups.

    Each group is its events over its size. Every effect is group 1 against group 2.

    \b
    Examples:
      exactdb test 7/15 12/15 --ci
      exactdb test 7/15 12/15 --method boschloo --json
      exactdb test 83/88 69/76 --alternative greater --null -0.1
      exactdb test 7/15 12/15 --plot tail.png
    """
    answer_one_table(exact_test, (*first, *second), **settings)
