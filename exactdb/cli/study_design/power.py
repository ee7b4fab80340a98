"""`exactdb power`: the chance that a test rejects."""

from typing import Any

import click

from exactdb.cli import arguments, options
from exactdb.cli.reports import print_json
from exactdb.question.models.matrix_model import MatrixModel


@click.command("power", cls=arguments.NumbersCommand)
@click.argument("p1", type=float)
@click.argument("p2", type=float)
@click.argument("sizes", type=arguments.COUNT, nargs=-1, metavar="N1 N2")
@options.alpha_option
@options.paired_option
@options.approximate_option
@options.json_option
@options.library_options
@options.time_limited
def command(
    p1: float,
    p2: float,
    sizes: tuple[Any, ...],
    alpha: float,
    model: MatrixModel,
    approximate: bool,
    as_json: bool,
    **settings: Any,
) -> None:
    """Print a test's power at the true rates P1 and P2.

    With --paired, they are the shares of pairs that are discordant in each direction, and the
    only size is the number of pairs.

    \b
    Examples:
      exactdb power 0.15 0.6 15 30
      exactdb power 0.8 0.8 150 150 --alternative greater --null -0.15 --alpha 0.025
      exactdb power 0.15 0.45 40 --paired
    """
    from exactdb._calls import power_record

    design = arguments.design(sizes, model)
    power = arguments.library(model).power(
        p1, p2, *design, alpha=alpha, approximate=approximate, **settings
    )
    if not as_json:
        click.echo(f"{power:.6g}")
        return
    print_json(power_record(model, (p1, p2, *design), power, alpha, approximate, settings))
