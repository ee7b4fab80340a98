"""The keyword options that every public function takes, for type checkers."""

import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypedDict

import numpy as np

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
