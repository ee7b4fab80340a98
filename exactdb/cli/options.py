"""The options that commands share, defined once."""

import re
from collections.abc import Callable, Mapping
from functools import wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import click

from exactdb.question.catalog import chosen_by
from exactdb.question.models.model import MODELS
from exactdb.question.options.keywords import checked_timeout
from exactdb.question.options.validation import margin_advice
from exactdb.runtime.pacing import time_limit
from exactdb.store.remote import address

Command = TypeVar("Command", bound=Callable[..., Any])

_METHODS = "\n\n".join(f"{model.title}: {', '.join(model.methods)}." for model in MODELS.values())


class _Null(click.ParamType):
    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            numbers = tuple(map(float, str(value).split(",")))
        except ValueError:
            self.fail(f"{value!r} is not a number, or two with a comma between them", param, ctx)
        return numbers[0] if len(numbers) == 1 else numbers


class _Place(click.Path):
    """A folder, or a URL, whose // a `Path` would collapse."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return address.parse(value) if address.is_url(value) else super().convert(value, param, ctx)


PLACE = _Place(path_type=Path)


def _refuse_margin(ctx: click.Context, param: click.Parameter, value: str | None) -> None:
    if value is not None:
        model = MODELS.get(str(ctx.command.name), chosen_by(paired=False))
        advice = re.sub(r"(null|alternative)=", r"--\1 ", margin_advice(model)).replace("'", "")
        ctx.fail(
            f"give a margin as --null, with its sign. {advice.replace('(-0.1, 0.1)', '-0.1,0.1')}"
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
        help="two-sided (the default), less, greater or equivalence: the effect against --null.",
    ),
    click.option(
        "--two-sided",
        metavar="FORM",
        help="central, square, minlike or blaker. The default depends on the method.",
    ),
    click.option(
        "--parameter",
        metavar="NAME",
        help="The effect of group 1 against group 2: difference, ratio or odds-ratio. "
        "One group has only its rate, and person-time its rate-ratio.",
    ),
    click.option(
        "--null",
        type=_Null(),
        help="The effect under the null, such as a margin with its sign; for equivalence, "
        "LOW,HIGH. Default: no effect, or 0.5 for one group.",
    ),
    click.option("--margin", hidden=True, expose_value=False, callback=_refuse_margin),
    click.option("--midp", is_flag=True, default=None, help="Count ties with the outcome half."),
    click.option("--tiebreak", is_flag=True, default=None, help="Break the ties of santner-snell."),
    click.option("--e-plus-m", is_flag=True, default=None, help="Use Lloyd's E+M ordering."),
    click.option(
        "--berger-boos", type=float, metavar="GAMMA", help="Berger-Boos adjustment, say 0.001."
    ),
    click.option(
        "--nuisance-set", metavar="SET", help="For --berger-boos: rectangle (default) or pooled."
    ),
    click.option("--tuning", type=float, help="For borr and wang. Default: 0.025."),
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
    type=PLACE,
    metavar="DIR",
    help="The database to read, in a folder or at a URL. Default: the search path.",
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
paired_option = click.option(
    "--paired",
    "model",
    is_flag=True,
    callback=lambda ctx, param, paired: chosen_by(paired),
    help="Pairs, not independent groups.",
)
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
