"""Prints answers, as text or as JSON."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from exactdb.cli import options, pictures
from exactdb.cli.options import Command
from exactdb.cli.progress import progress_line
from exactdb.cli.slow_interval import advice_if_slow
from exactdb.errors import InputError
from exactdb.runtime.strict_json import json_text

if TYPE_CHECKING:
    from exactdb.result import Result


def print_json(record: dict[str, Any]) -> None:
    click.echo(json_text(record))


def print_result(result: "Result", as_json: bool, level: float | None = None) -> None:
    click.echo(result.to_json(level) if as_json else result.report(level))


def one_table_options(command: Command) -> Command:
    """The options that `answer_one_table` takes."""
    which = (
        "tail: the tail probability against the nuisance rate (the default, for an unconditional "
        "test). pvalue: the p-value against the null value."
    )
    for option in (
        options.time_limited,
        options.library_options,
        pictures.picture_options(("tail", "pvalue"), which),
        options.json_option,
        options.interval_options,
    ):
        command = option(command)
    return command


def answer_one_table(
    exact_test: Callable[..., "Result"],
    counts: tuple[Any, ...],
    ci: bool,
    confidence_level: float | None,
    as_json: bool,
    plot: Path | None,
    picture: str | None,
    compare: tuple[str, ...],
    **settings: Any,
) -> None:
    pictures.check_flags(plot, picture, compare, "pvalue")
    level = options.interval_level(ci, confidence_level)
    with progress_line("Finding the p-value"):
        result = exact_test(*counts, **settings)
    shared = settings | result.options
    try:
        rivals = [exact_test(*counts, **pictures.rival_options(text, shared)) for text in compare]
    except InputError as error:
        raise InputError(
            f"--compare: {error}. Compared tests share the first one's alternative, parameter and "
            "null, so set those there, as in --parameter odds-ratio"
        ) from error
    if level is not None:
        with progress_line("Finding the interval"), advice_if_slow(result._question.spec):
            result.confidence_interval(level)
    print_result(result, as_json, level)
    if plot is None:
        return
    from exactdb import plots

    usual = "tail" if result._question.spec.unconditional and not rivals else "pvalue"
    with progress_line("Drawing"), pictures.canvas(plot) as ax:
        if (picture or usual) == "tail":
            plots.tail_probability(result, ax=ax)
        else:
            sides = len(result._question.spec.margins)  # equivalence at α has a 1 − 2α interval
            alpha = round((1 - level) / sides, 15) if level else 0.05
            plots.pvalue_function([result, *rivals], alpha, ax=ax)
