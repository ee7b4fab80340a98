"""`exactdb stratified`: a few strata, typed out."""

from typing import Any

import click

from exactdb import stratified
from exactdb.cli.arguments import GROUP, NumbersCommand
from exactdb.cli.reports import answer_one_table, one_table_options
from exactdb.question.options.validation import make_spec
from exactdb.result import Result


@click.command("stratified", cls=NumbersCommand)
@click.argument("groups", type=GROUP, nargs=-1, required=True, metavar="X1/N1 X2/N2 ...")
@one_table_options
def command(groups: tuple[tuple[Any, Any], ...], **settings: Any) -> None:
    """Test an effect that strata share.

    Give group 1 and group 2 of the first stratum, then of the second, and so on. For a file, use
    `exactdb batch --strata`. --method zelen or breslow-day asks instead whether the strata do share
    an odds ratio.

    \b
    Examples:
      exactdb stratified 3/6 0/6  6/6 2/6  5/6 6/6 --ci
      exactdb stratified 3/6 0/6  6/6 2/6  5/6 6/6 --method zelen
    """
    if len(groups) % 2:
        raise click.UsageError(f"each stratum has two groups, but there are {len(groups)} in all")
    counts = (*zip(*groups[::2], strict=True), *zip(*groups[1::2], strict=True))
    answer_one_table(_test, counts, **settings)


def _test(*counts: Any, **options: Any) -> Result:
    of_homogeneity = make_spec("stratified", {"method": options.get("method")}).record.claim
    test = stratified.homogeneity_test if of_homogeneity else stratified.exact_test
    return test(*counts, **options)
