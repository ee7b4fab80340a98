"""The flags that say how a file of tables is laid out, and how to read it."""

import csv
from typing import Any

import click

from exactdb.cli.options import Command
from exactdb.question.models.model import Model

_FLAGS = {
    "columns": (
        "X1,N1,X2,N2",
        "The columns of events and group sizes; a number may stand for one. Or two columns with "
        "cells such as 7/15. Default: x1,n1,x2,n2; paired: x12,x21,n.",
    ),
    "cells": (
        "A,B,C,D",
        "Or the columns of the four cells, row by row. Or two columns with cells such as 30/70, "
        "of events and non-events.",
    ),
    "group": ("COLUMN", "If a row is a group or a subject: the column that names its group."),
    "groups": ("ONE,TWO", "The labels of group 1 and group 2. Other groups are left out."),
    "events": ("COLUMN", "If a row is a group: its number of events."),
    "size": ("COLUMN", "If a row is a group: its size."),
    "outcome": ("COLUMN", "If a row is a subject: the outcome. Paired: FIRST,SECOND."),
    "event": ("LABEL", "The outcome that is the event, or a list. Default: 1 or true."),
    "missing": ("RULE", "What a missing outcome counts as: drop (default), event or non-event."),
    "by": ("COLUMNS", "Make a table for each value of these."),
    "weight": ("COLUMN", "How many subjects, or pairs, each row stands for."),
    "subject": (
        "COLUMN",
        "Count each subject once in a table, with the event if any of their rows has it. Paired, "
        "with --group and --groups: match each subject's rows under the two conditions.",
    ),
    "population": (
        "FILE",
        "If a row is an event: a file with a row for each subject, and the columns of --subject "
        "and --group. It gives the groups and their sizes.",
    ),
}
# Only a batch takes these.
_OTHER_DATA = {
    "strata": (
        "COLUMN",
        "Test the strata that this column names together, for each value of --by. If a row is a "
        "table, each row is a stratum.",
    ),
    "single": ("X,N", "If a row is one group: the columns of its events and its size."),
    "times": (
        "X1,T1,X2,T2",
        "If a row compares rates in person-time: the columns of each group's events and time.",
    ),
}
_LISTS: tuple[str, ...] = ("columns", "cells", "groups", "single", "times")
_REPEATED = ("by", "event", "strata")
_READING = (
    click.option(
        "--encoding", metavar="NAME", help="The input's code page, such as cp1251 or gbk."
    ),
    click.option(
        "--decimal", type=click.Choice((".", ",")), help="The decimal mark, for counts like 1.200."
    ),
    click.option("--sheet", metavar="NAME", help="Default: the first sheet that has the columns."),
    click.option("--population-sheet", metavar="NAME", help="The same for --population."),
    click.option(
        "--on-error",
        type=click.Choice(("stop", "keep"), case_sensitive=False),
        default="stop",
        help="At a bad row: stop (the default), or keep going and give the reason.",
    ),
)
NAMES = (*_FLAGS, "nested", "encoding", "decimal", "sheet", "population_sheet", "on_error")


def add(command: Command) -> Command:
    """For tables that are to be stored."""
    for name in _OTHER_DATA:
        option = click.option(f"--{name}", hidden=True, expose_value=False, callback=_refuse)
        command = option(command)
    return _add(command, _FLAGS)


def add_all(command: Command) -> Command:
    return _add(command, _FLAGS | _OTHER_DATA)


def _refuse(ctx: click.Context, param: click.Parameter, value: str | None) -> None:
    if value is not None:
        ctx.fail(
            f"--{param.name} has no stored tables: strata, one group and person-time are always "
            f"computed on the spot. Use `exactdb batch --{param.name}`"
        )


def _add(command: Command, flags: dict[str, tuple[str, str]]) -> Command:
    for option in reversed(_READING):
        command = option(command)
    command = click.option(
        "--nested", is_flag=True, help="Group 2 includes group 1, so subtract that from it."
    )(command)
    for name, (metavar, text) in reversed(flags.items()):
        # Given twice, these would otherwise lose the first without a word.
        multiple = name in _REPEATED
        command = click.option(f"--{name}", metavar=metavar, help=text, multiple=multiple)(command)
    return command


def check_sheet(population_sheet: str | None, arguments: dict[str, Any]) -> None:
    if population_sheet is not None and arguments.get("population") is None:
        raise click.UsageError("--population-sheet needs --population FILE")


def parsed(given: dict[str, Any], model: Model) -> dict[str, Any]:
    """The options as Python takes them, with each list parted at its commas."""
    if "columns" in given and "cells" in given:
        raise click.UsageError("use --columns or --cells, not both")
    lists = [name for name in _LISTS if name in given]
    lists += ["outcome"] if model.has_pairs and "outcome" in given and "group" not in given else []
    found = given | {name: _fields(given[name]) for name in lists}
    by, event, strata = ([x for text in given.get(n, ()) for x in _fields(text)] for n in _REPEATED)
    found["by"], found["strata"] = tuple(by) or None, tuple(strata) or None
    # A comma at the end makes a list of one.
    found["event"] = list(filter(None, event)) if len(event) > 1 else next(iter(event), None)
    return found


def _fields(text: str) -> tuple[str, ...]:
    fields = next(csv.reader([" ".join(text.splitlines())], skipinitialspace=True))
    return tuple(field.strip() for field in fields)
