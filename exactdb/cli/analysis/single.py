"""`exactdb single`: one group."""

from typing import Any

import click

from exactdb.cli.arguments import GROUP, NumbersCommand
from exactdb.cli.reports import answer_one_table, one_table_options
from exactdb.single import exact_test


@click.command("single", cls=NumbersCommand)
@click.argument("group", type=GROUP, metavar="X/N")
@one_table_options
def command(group: tuple[Any, Any], **settings: Any) -> None:
    """Test one group's rate.

    The group is its events over its size. --null is the rate to test, by default 0.5. --ci gives
    Clopper and Pearson's interval.

    \b
    Examples:
      exactdb single 36/154 --ci
      exactdb single 36/154 --null 0.2 --alternative greater
      exactdb single 36/154 --two-sided blaker --ci
    """
    answer_one_table(exact_test, group, **settings)
