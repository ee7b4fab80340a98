"""The keyword options that every public function takes."""

import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypedDict

import numpy as np

from exactdb.errors import InputError
from exactdb.question.options import number

if TYPE_CHECKING:
    from exactdb.database import Database

WHOLE_TYPES = frozenset({int, np.int64, np.int32})
"""The counts that `pvalue` looks up with no further checks."""


class Options(TypedDict, total=False):
    """docs/python.md says what each one means. None stands for the default."""

    method: str | Callable[..., Any] | None
    alternative: str | None
    two_sided: str | None
    parameter: str | None
    null: float | None
    midp: bool | None
    tiebreak: bool | None
    e_plus_m: bool | None
    berger_boos: float | None
    nuisance_set: str | None
    tuning: float | None
    csm_grid: int | None
    db: "Database | str | os.PathLike[str] | None"
    source: str | None
    workers: int | None
    timeout: float | None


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
