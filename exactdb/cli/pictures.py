"""`--plot` and the flags that go with it."""

import shlex
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from exactdb.cli import options
from exactdb.cli.options import Command
from exactdb.plots._drawing import require_matplotlib

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SUFFIXES = (".png", ".svg", ".pdf", ".eps", ".jpg", ".jpeg", ".tif", ".tiff", ".webp")
_SHARED_WITH_RIVALS = ("alternative", "parameter", "null", "db", "source")


def _check(ctx: click.Context, param: click.Parameter, path: Path | None) -> Path | None:
    """Fail before a long computation, not after it."""
    if path is not None:
        if path.suffix.lower() not in _SUFFIXES:
            raise click.BadParameter(f"{path} must end in one of {', '.join(_SUFFIXES)}")
        if not path.parent.is_dir():
            raise click.BadParameter(f"there is no folder {path.parent}")
        require_matplotlib()
    return path


plot_option = click.option(
    "--plot",
    type=click.Path(dir_okay=False, readable=False, path_type=Path),
    callback=_check,
    help="Draw a picture in this file: .png, .svg, .pdf and so on.",
)


def picture_options(pictures: tuple[str, ...], which: str) -> Callable[[Command], Command]:
    picture = click.option("--picture", type=click.Choice(pictures, False), help=which)
    compare = click.option(
        "--compare",
        metavar="TEST",
        multiple=True,
        help="Draw this test too: a method, and any options of its own, as in 'fisher --midp'.",
    )
    return lambda command: plot_option(picture(compare(command)))


def check_flags(
    plot: Path | None, picture: str | None, compare: tuple[str, ...], *comparable: str
) -> None:
    if plot is None and (picture or compare):
        raise click.UsageError(f"{'--picture' if picture else '--compare'} needs --plot FILE")
    if compare and picture not in (None, *comparable):
        which = " or ".join(comparable)
        raise click.UsageError(f"--compare goes with --picture {which}, not {picture}")


@click.command(add_help_option=False)
@options.test_options
def _rival(**test: Any) -> None:
    """Only parses the value of --compare."""


def rival_options(text: str, first: Mapping[str, Any]) -> dict[str, Any]:
    """A compared test has the first one's hypothesis, unless it says otherwise."""
    try:
        words = shlex.split(text)
        if words and not words[0].startswith("-"):
            words.insert(0, "--method")
        own = _rival.make_context("--compare", words).params
    except (ValueError, click.UsageError) as error:
        raise click.UsageError(f"--compare {text!r}: {error}") from None
    return {name: first.get(name) for name in _SHARED_WITH_RIVALS} | options.given(own)


@contextmanager
def canvas(path: Path) -> Iterator["Axes"]:
    """Axes that are saved to `path`. Without pyplot, no display is ever looked for."""
    from matplotlib.figure import Figure

    from exactdb.runtime.aside import written_aside

    figure = Figure(layout="constrained")
    yield figure.subplots()
    with written_aside(path) as stream:
        figure.savefig(stream, format=path.suffix[1:].lower(), dpi=150)
