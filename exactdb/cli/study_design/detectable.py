"""`exactdb detectable`: the rates that a study of a fixed size can detect."""

import math
from typing import Any

import click

from exactdb.cli import arguments, options
from exactdb.cli.reports import print_json
from exactdb.cli.study_design.sample_size import power_option
from exactdb.question.models.matrix_model import MatrixModel


@click.command("detectable", cls=arguments.NumbersCommand)
@click.argument("p2", type=float)
@click.argument("sizes", type=arguments.COUNT, nargs=-1, metavar="N1 N2")
@power_option
@options.alpha_option
@options.paired_option
@options.json_option
@options.library_options
@options.time_limited
def command(
    p2: float,
    sizes: tuple[Any, ...],
    power: float,
    alpha: float,
    model: MatrixModel,
    as_json: bool,
    **settings: Any,
) -> None:
    """Find the rates that a fixed size can detect.

    P2 is the true rate in group 2. The answers are the rates of group 1 nearest the null, below
    and above it, at which the test reaches the power. For equivalence they are the lowest and
    highest such rates between the margins. With --paired, P2 and the answers are the shares of
    pairs that are discordant in each direction, and the only size is the number of pairs.

    \b
    Examples:
      exactdb detectable 0.4 60 90
      exactdb detectable 0.85 200 200 --alternative greater --null -0.1 --alpha 0.025
      exactdb detectable 0.15 49 --paired
    """
    from exactdb.lookup import Question

    design = arguments.design(sizes, model)
    rates = arguments.library(model).detectable_rates(p2, *design, power, alpha, **settings)
    spec = Question.of(model.name, settings).spec
    sought, given = model.rates
    if as_json:
        record = {given: p2, **dict(zip(model.sizes, map(int, design), strict=True))}
        record |= {"below": rates[0], "above": rates[1], "power": power, "alpha": alpha}
        print_json(record | {"model": spec.model} | spec.options())
        return
    click.echo(f"Power {power:g} at alpha {alpha:g} to show that {spec.claim}, if {given} = {p2:g}")
    labels = ("lowest", "highest") if spec.is_equivalence else ("below the null", "above the null")
    for label, rate, ignored in zip(labels, rates, ("greater", "less"), strict=True):
        if spec.alternative != ignored:
            found = f"no {sought} has that power" if math.isnan(rate) else f"{sought} = {rate:.6g}"
            click.echo(f"  {label:<15} {found}")
