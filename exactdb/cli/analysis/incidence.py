"""`exactdb incidence`: events in person-time."""

from typing import Any

import click

from exactdb.cli.arguments import EXPOSURE, NumbersCommand
from exactdb.cli.reports import answer_one_table, one_table_options
from exactdb.incidence import exact_test


@click.command("incidence", cls=NumbersCommand)
@click.argument("first", type=EXPOSURE, metavar="X1/T1")
@click.argument("second", type=EXPOSURE, metavar="X2/T2")
@one_table_options
def command(first: tuple[Any, Any], second: tuple[Any, Any], **settings: Any) -> None:
    """Test two rates of events in time.

    Each group is its events over the total time for which it was followed. The effect is the ratio
    of the rates, group 1 over group 2.

    \b
    Examples:
      exactdb incidence 77/6247 850/6003 --ci
      exactdb incidence 2/284.3 11/276.5 --null 0.7 --alternative less
    """
    answer_one_table(exact_test, (*first, *second), **settings)
