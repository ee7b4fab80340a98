"""`exactdb paired`: matched pairs."""

from typing import Any

import click

from exactdb.cli.arguments import COUNT, NumbersCommand
from exactdb.cli.reports import answer_one_table, one_table_options
from exactdb.paired import exact_test


@click.command("paired", cls=NumbersCommand)
@click.argument("x12", type=COUNT)
@click.argument("x21", type=COUNT)
@click.argument("n", type=COUNT)
@one_table_options
def command(x12: Any, x21: Any, n: Any, **settings: Any) -> None:
    """Test matched pairs.

    Of N pairs, X12 have the event under the first condition only, and X21 under the second only.

    \b
    Examples:
      exactdb paired 6 16 161 --ci
      exactdb paired 6 16 161 --method mcnemar --json
    """
    answer_one_table(exact_test, (x12, x21, n), **settings)
