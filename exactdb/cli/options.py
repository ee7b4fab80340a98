"""The options that commands share, defined once."""

from collections.abc import Callable, Mapping
from functools import wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import click

from exactdb.question.catalog import MODELS
from exactdb.question.keywords import checked_timeout
from exactdb.runtime.pacing import time_limit

Command = TypeVar("Command", bound=Callable[..., Any])

_METHODS = "\n\n".join(
    f"{title}: {', '.join(MODELS[model])}."
    for title, model in (
        ("Two groups", "independent"),
        ("Pairs", "paired"),
        ("Multinomial", "multinomial"),
    )
)

# Words stay plain text here: the library checks them, so both accept the same spellings.
# Nothing has a default either, because the library's defaults depend on the method.
_TEST_OPTIONS = (
    click.option(
        "--method", metavar="NAME", help=f"The test; the first named is the default.\n\n{_METHODS}"
    ),
    click.option(
        "--alternative",
        metavar="SIDE",
        help="two-sided (the default), less or greater: group 1 against group 2.",
    ),
    click.option(
        "--two-sided",
        metavar="FORM",
        help="central, square, minlike or blaker. The default depends on the method.",
    ),
    click.option("--parameter", metavar="NAME", help="difference, ratio or odds-ratio."),
    click.option("--null", type=float, help="The effect under the null. Default: no effect."),
    click.option("--midp", is_flag=True, default=None, help="Count ties with the outcome half."),
    click.option("--tiebreak", is_flag=True, default=None, help="Break the ties of santner-snell."),
    click.option("--e-plus-m", is_flag=True, default=None, help="Use Lloyd's E+M ordering."),
    click.option(
        "--berger-boos", type=float, metavar="GAMMA", help="Berger-Boos adjustment, say 0.001."
    ),
    click.option(
        "--nuisance-set", metavar="SET", help="For --berger-boos: rectangle (default) or pooled."
    ),
    click.option("--tuning", type=float, help="For borr. Default: 0.025."),
    click.option("--csm-grid", type=int, help="For csm. Default: 100."),
)


def test_options(command: Command) -> Command:
    """Add the options that define a test. Each arrives as a keyword, None when not given."""
    for option in reversed(_TEST_OPTIONS):
        command = option(command)
    return command


def given(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that the user set."""
    return {name: value for name, value in options.items() if value is not None}


db_option = click.option(
    "--db",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="The database to read. Default: the search path.",
)
source_option = click.option(
    "--source",
    metavar="WHERE",
    default="auto",
    help="auto (the default), stored (never compute) or live (never read a table).",
)
timeout_option = click.option(
    "--timeout",
    type=float,
    metavar="SECONDS",
    help="Give up, with an error, if the answer takes longer than this.",
)
paired_option = click.option("--paired", is_flag=True, help="Pairs, not independent groups.")
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
approximate_option = click.option(
    "--approximate", is_flag=True, help="For fisher: the normal approximation to its power."
)
alpha_option = click.option(
    "--alpha", type=float, default=0.05, show_default=True, help="The level of the test."
)


def interval_options(command: Command) -> Command:
    command = click.option(
        "--confidence-level", type=float, metavar="LEVEL", help="Implies --ci. Default: 0.95."
    )(command)
    return click.option("--ci", is_flag=True, help="Add the matching confidence interval.")(command)


def interval_level(ci: bool, confidence_level: float | None) -> float | None:
    """The level that `interval_options` ask for, or None for no interval."""
    return 0.95 if ci and confidence_level is None else confidence_level


def time_limited(command: Command) -> Command:
    """Add `--timeout`, as one budget for all that the command computes."""

    @wraps(command)
    def limited(*args: Any, timeout: float | None, **settings: Any) -> Any:
        with time_limit(checked_timeout(timeout)):
            return command(*args, **settings)

    return timeout_option(cast(Command, limited))


def library_options(command: Command) -> Command:
    """The options that every function of the library takes, under the same names."""
    return test_options(db_option(source_option(command)))
