"""Warns from deep inside a batch."""

import inspect
import warnings


def warn(message: str) -> None:
    """The warning points at the caller's line, so that Python shows it for each call."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("exactdb."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)
