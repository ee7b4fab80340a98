"""The methods on offer. `exactdb.methods` registers them."""

from collections.abc import Callable

from exactdb.question.effects import PARAMETERS
from exactdb.question.method_record import MethodRecord

__all__ = ["FOR_FUNCTIONS", "MODELS", "PARAMETERS", "default_method", "first_method", "register"]

MODELS: dict[str, dict[str, MethodRecord]] = {"independent": {}, "paired": {}, "multinomial": {}}
"""The methods of each sampling model, by name. The first is its default."""

FOR_FUNCTIONS: dict[str, MethodRecord] = {}
"""The record that stands for a user's function, in the models that take one."""


def register(*records: MethodRecord) -> None:
    for record in records:
        MODELS[record.model][record.name] = record


def default_method(model: str) -> str:
    return next(iter(MODELS[model]))


def first_method(model: str, suits: Callable[[MethodRecord], object]) -> str | None:
    """The name of a method to recommend."""
    return next((name for name, record in MODELS[model].items() if suits(record)), None)
