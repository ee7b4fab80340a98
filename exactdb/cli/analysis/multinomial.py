"""`exactdb multinomial`: a table with only its total fixed."""

from typing import Any

import click

from exactdb.cli import options
from exactdb.cli.arguments import COUNT, NumbersCommand
from exactdb.cli.reports import print_result


@click.command("multinomial", cls=NumbersCommand)
@click.argument("cells", type=COUNT, nargs=4, metavar="A B C D")
@options.json_option
@options.library_options
@options.time_limited
def command(cells: tuple[Any, ...], as_json: bool, **settings: Any) -> None:
    """Test a table with only its total fixed.

    A, B, C and D are its cells, row by row. The null hypothesis is independence.

    \b
    Examples:
      exactdb multinomial 7 8 12 3
      exactdb multinomial 7 8 12 3 --method boschloo --berger-boos 0.001
    """
    from exactdb import multinomial_test

    print_result(multinomial_test([cells[:2], cells[2:]], **settings), as_json)
