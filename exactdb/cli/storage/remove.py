"""`exactdb remove`: take a test out of a database."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from exactdb.cli import options
from exactdb.cli.storage.info import unusual_options
from exactdb.cli.storage.listing import aligned, counted, megabytes
from exactdb.errors import InputError
from exactdb.question.models.matrix_model import MatrixModel

if TYPE_CHECKING:
    from exactdb.store.files.manifest import Entry

_HEADER = ("model", "method", "alternative", "options", "tables")
_OTHERWISE = "`exactdb info DIR` lists what it holds; tests of pairs need --paired"


@click.command("remove")
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@options.paired_option
@click.option(
    "--any-options", is_flag=True, help="Remove the method with every margin and adjustment."
)
@click.option("--dry-run", is_flag=True, help="Show what would go, and change nothing.")
@click.option("--yes", "-y", is_flag=True, help="Do not ask first.")
@options.test_options
def command(
    folder: Path, model: MatrixModel, any_options: bool, dry_run: bool, yes: bool, **test: Any
) -> None:
    """Take a test out of a database.

    --method and the test's options name it as they do for `exactdb build`: an option that is
    left out has its default, and every alternative goes unless one is named. Tests that are
    answered from the same files go with it. The command shows them all, and asks first.

    \b
    Examples:
      exactdb remove tables --method csm --dry-run
      exactdb remove tables --method z-pooled --null -0.1
      exactdb remove tables --paired --method uam --any-options --yes
    """
    test = named_test(test, any_options)

    from exactdb.store.search_path import absolute
    from exactdb_builder import removal

    path = absolute(folder)
    chosen = removal.choose(model.name, test, any_options)
    plan = removal.plan(path, chosen)
    same_method = removal.choose(model.name, {"method": test["method"]}, any_options=True)
    kept = _listing([entry for entry in plan.staying if same_method(entry.contents.spec)])
    files = plan.going + plan.strays
    if not files:
        if not dry_run and removal.finish_stopped(path):
            click.echo("Cleared away what a stopped removal had left.")
        held = f"It has the method with these options:\n{kept}" if kept else _OTHERWISE
        raise InputError(f"{path} does not hold this test, so there is nothing to remove. {held}")
    amount = amount_of(files)
    click.echo(f"These go from {path}:\n{_listing(files)}\n")
    if kept:
        click.echo(f"These stay:\n{kept}\n")
    if dry_run:
        click.echo(f"Would remove {amount}.")
    elif yes or _confirmed(f"Remove {amount}?"):
        removal.remove(path, chosen, plan)
        click.echo(f"Removed {amount}.")
    else:
        raise click.ClickException("nothing was removed; --yes removes without asking")


def named_test(test: dict[str, Any], any_options: bool) -> dict[str, Any]:
    test = options.given(test)
    if "method" not in test:
        raise click.UsageError("name the test with --method; `exactdb info DIR` lists them")
    if any_options and len(test) > 1:
        raise click.UsageError("with --any-options, give --method and no other option of the test")
    return test


def amount_of(files: "list[Entry]") -> str:
    return f"{counted(len(files), 'file')}, {megabytes(sum(entry.size for entry in files))}"


def _confirmed(question: str) -> bool:
    try:
        return click.confirm(question)
    except click.Abort:  # no answer came, as in a script
        click.echo()
        return False


def _listing(entries: "list[Entry]") -> str:
    """A line for each test that the files answer, or help to answer."""
    from exactdb.store.files import file_layout

    kinds: dict[tuple[str, ...], set[str]] = {}
    for entry in entries:
        kind, stored = entry.contents[:2]
        for image in file_layout.restatements(stored):
            spec = image.spec
            side = spec.alternative + (f" ({spec.two_sided})" if spec.two_sided else "")
            unusual = unusual_options({"model": spec.model, **spec.options()})
            kinds.setdefault((spec.model, spec.method_name, side, unusual), set()).add(kind)
    rows = [(*test, " ".join(sorted(kinds[test]))) for test in sorted(kinds)]
    return "\n".join(aligned(_HEADER, rows)) if rows else ""
