"""Confidence limits that are multiples of 5e-7 are stored as short binary numbers.

The double nearest to such a limit has 52 random bits, and takes twice the room. Rounded outward to
a multiple of 2^-22 it is still a valid limit, and is less than half a step from where it was.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from exactdb.question.spec import Spec
from exactdb.store.files.file_layout import INTERVALS

_POINTS = 2_000_000
_BINARY_POINTS = 2**22


def applies(kind: str, spec: Spec) -> bool:
    return kind == INTERVALS and spec.unconditional and spec.parameter == "difference"


def shortened(low: NDArray[Any], high: NDArray[Any]) -> dict[str, NDArray[Any]]:
    return {
        "low": np.floor(low * _BINARY_POINTS) / _BINARY_POINTS,
        "high": np.ceil(high * _BINARY_POINTS) / _BINARY_POINTS,
    }


def restore(limits: NDArray[Any]) -> NDArray[Any]:
    return np.round(limits * _POINTS) / _POINTS + 0.0


def restored(column: str) -> str:
    """`restore`, in SQL."""
    return f"(round({column}::DOUBLE * {_POINTS}) / {_POINTS} + 0)"
