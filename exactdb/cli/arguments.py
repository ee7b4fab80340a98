"""Counts and rates as they are typed on the command line."""

import os
import re
from decimal import Decimal, InvalidOperation
from importlib import import_module
from typing import Any

import click

from exactdb.question.models.model import Model


class NumbersCommand(click.Command):
    """A command whose arguments are numbers, so that -3 is no unknown option."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        typed = list(args)
        try:
            return super().parse_args(ctx, args)
        except click.NoSuchOption as error:
            if not re.fullmatch(r"-[\d.]", error.option_name):
                raise
            value = next(word for word in reversed(typed) if word.startswith(error.option_name))
            ctx.fail(f"{value} is negative; counts and rates are 0 or more")


class _Number(click.ParamType):
    """Any number: the library says what is wrong with one that is no count, or no time."""

    def __init__(self, name: str, wanted: str) -> None:
        self.name, self._wanted = name, wanted

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        text = str(value).strip()
        if re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+(\.\d+)?", text):
            text = text.replace(",", "")
        try:
            number = Decimal(text)
        except InvalidOperation:
            number = Decimal("nan")
        # 1.000 is one in some countries and a thousand in others.
        unreadable = not number.is_finite() or abs(number.adjusted()) > 100
        if unreadable or re.fullmatch(r"[1-9]\d{0,2}\.000", text):
            self.fail(f"{value!r} is not a {self.name}; give {self._wanted}", param, ctx)
        return number


class _Group(click.ParamType):
    def __init__(self, size: str, second: _Number) -> None:
        self.name, self._size, self._second = f"events/{size}", size, second

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        parts = value.split("/")
        if len(parts) != 2:
            advice = "; for a file, use `exactdb batch`" if os.path.isfile(value) else ""
            wanted = f"give its events and its {self._size}, as in 7/15"
            self.fail(f"{value!r} is not a group; {wanted}{advice}", param, ctx)
        return COUNT.convert(parts[0], param, ctx), self._second.convert(parts[1], param, ctx)


COUNT = _Number("count", "a whole number, such as 15")
GROUP = _Group("size", COUNT)
EXPOSURE = _Group("time", _Number("time", "a number, such as 15 or 284.3"))


def design(sizes: tuple[Any, ...], model: Model) -> tuple[Any, ...]:
    if len(sizes) != len(model.sizes):
        raise click.UsageError(
            "with --paired, give one size: the number of pairs"
            if model.has_pairs
            else "give two group sizes, N1 and N2; or the number of pairs, with --paired"
        )
    return sizes


def library(model: Model) -> Any:
    """The module of a model's public functions."""
    return import_module(f"exactdb.{model.name}")
