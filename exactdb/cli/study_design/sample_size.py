"""`exactdb sample-size`: the smallest study that reaches a power."""

from pathlib import Path
from typing import Any

import click

from exactdb.cli import arguments, options, pictures
from exactdb.cli.progress import progress_line
from exactdb.question.models.matrix_model import MatrixModel

power_option = click.option(
    "--power", type=float, default=0.8, show_default=True, help="The power to reach."
)


def _allocation(text: str) -> float | str:
    try:
        return text if ":" in text else float(text)
    except ValueError:
        raise click.BadParameter(f"{text!r} is neither N1:N2, such as 2:1, nor a number") from None


@click.command("sample-size", cls=arguments.NumbersCommand)
@click.argument("p1", type=float)
@click.argument("p2", type=float)
@power_option
@options.alpha_option
@click.option(
    "--ratio",
    type=_allocation,
    metavar="N1:N2",
    help="The allocation: 2:1 makes group 1 twice as large. A plain number is n2 / n1, so 2 means "
    "1:2. Default: 1:1.",
)
@options.paired_option
@options.approximate_option
@options.json_option
@pictures.plot_option
@options.library_options
@options.time_limited
def command(
    p1: float,
    p2: float,
    ratio: float | str | None,
    model: MatrixModel,
    as_json: bool,
    plot: Path | None,
    **settings: Any,
) -> None:
    """Find the smallest study that reaches a power.

    P1 and P2 are the true rates; with --paired, the shares of pairs that are discordant in each
    direction. Power can fall again at a larger size, so the size from which it holds is given too.

    \b
    Examples:
      exactdb sample-size 0.15 0.6 --power 0.9 --ratio 2:1
      exactdb sample-size 0.45 0.3 --method boschloo --alternative greater --alpha 0.025
      exactdb sample-size 0.85 0.85 --null -0.1 --alternative greater --alpha 0.025
      exactdb sample-size 0.85 0.85 --null -0.1,0.1 --alternative equivalence
      exactdb sample-size 0.15 0.45 --paired --plot power.png
    """
    if ratio is not None:
        if not model.has_allocation:
            raise click.UsageError("pairs have no allocation; leave out --ratio or --paired")
        settings["ratio"] = ratio
    size = model.sizes[0]
    with progress_line("Searching") as update:
        plan = arguments.library(model).sample_size(
            p1, p2, progress=lambda n: update(f"Trying {size} = {n:,}", None), **settings
        )
    click.echo(plan.to_json() if as_json else plan)
    if plot is not None:
        with progress_line("Drawing"), pictures.canvas(plot) as ax:
            plan.plot(ax)
