"""Windows refuses to replace a file that is open, and to open one that is being replaced."""

import os
import time
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")

# Elsewhere a refusal is about permissions, and waiting would not help.
PAUSES = [0.001 * 2**step for step in range(12)] if os.name == "nt" else []


def patiently(action: Callable[[], T]) -> T:
    """Try for some seconds, since the other process holds the file only for a moment."""
    for pause in PAUSES:
        try:
            return action()
        except PermissionError:
            time.sleep(pause)
    return action()
