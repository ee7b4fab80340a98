"""The keyword options that every public function takes."""

import os
from collections.abc import Callable, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any, Literal, Protocol, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from exactdb.errors import InputError
from exactdb.question.options.values import number

Number = float | Decimal | np.integer[Any] | np.floating[Any]
Numbers = Number | ArrayLike | Sequence[Any]

# These spellings are for type checkers and editors. At run time R's work too.
IndependentMethod = Literal[
    "z-pooled",
    "z-unpooled",
    "wald-pooled",
    "wald-unpooled",
    "santner-snell",
    "boschloo",
    "fisher-adj",
    "csm",
    "borr",
    "wang",
    "fisher",
    "melded",
    "pearson",
    "yates",
    "miettinen-nurminen",
]
PairedMethod = Literal["uam", "uamcc", "ucm", "csm", "wang", "mcnemar", "am", "amcc"]
MultinomialMethod = Literal["z-pooled", "z-unpooled", "santner-snell", "boschloo"]
StratifiedMethod = Literal["fisher", "miettinen-nurminen"]
HomogeneityMethod = Literal["zelen", "breslow-day"]
Alternative = Literal["two-sided", "less", "greater", "equivalence"]
Form = Literal["central", "square", "minlike", "blaker"]
Parameter = Literal["difference", "ratio", "odds-ratio"]
NuisanceSet = Literal["rectangle", "pooled"]
Source = Literal["auto", "stored", "live"]


class _Database(Protocol):
    """`exactdb.Database`, which is in a layer above."""

    @property
    def paths(self) -> tuple[Path | str, ...]: ...


class _Resources(TypedDict, total=False):
    """`manual.py` says what each option means. None stands for the default."""

    db: _Database | str | os.PathLike[str] | None
    source: Source | None
    workers: int | None
    timeout: float | None


class _DirectOptions(_Resources, total=False):
    alternative: Alternative | None
    two_sided: Form | None
    null: float | tuple[float, float] | None
    midp: bool | None


class _SharedOptions(_DirectOptions, total=False):
    parameter: Parameter | None
    tiebreak: bool | None
    e_plus_m: bool | None
    berger_boos: float | None
    nuisance_set: NuisanceSet | None
    tuning: float | None
    csm_grid: int | None


class Options(_SharedOptions, total=False):
    method: IndependentMethod | Callable[..., Any] | None


class PairedOptions(_SharedOptions, total=False):
    method: PairedMethod | None


class MultinomialOptions(_SharedOptions, total=False):
    method: MultinomialMethod | None


class StratifiedOptions(_DirectOptions, total=False):
    method: StratifiedMethod | None
    parameter: Parameter | None


class HomogeneityOptions(_Resources, total=False):
    method: HomogeneityMethod | None


class SingleOptions(_DirectOptions, total=False):
    method: Literal["binomial"] | None
    parameter: Literal["rate"] | None


class IncidenceOptions(_DirectOptions, total=False):
    method: Literal["poisson"] | None
    parameter: Literal["rate-ratio"] | None


class BatchOptions(_SharedOptions, total=False):
    method: IndependentMethod | HomogeneityMethod | Callable[..., Any] | None


def checked_workers(value: object) -> int:
    if value is None:
        return 1
    if (
        isinstance(value, bool)
        or not isinstance(value, int | np.integer)
        or value < -1
        or not value
    ):
        raise InputError(
            f"workers={value!r} is a number of threads; use 1 or more, or -1 for every core"
        )
    return int(value)


def checked_timeout(value: object) -> float | None:
    if value is None or (isinstance(value, float) and value > 0):  # infinity too
        return value
    if (seconds := number("timeout", value)) <= 0:
        raise InputError(f"timeout={value!r} is in seconds; use a positive number, or leave it out")
    return seconds
