"""JSON that every parser accepts."""

import json
import math
from typing import Any


def json_text(value: Any) -> str:
    return json.dumps(json_ready(value), allow_nan=False)


def json_ready(value: Any) -> Any:
    """JSON has no NaN and no infinity: the first becomes null, the second text."""
    if isinstance(value, dict):
        return {name: json_ready(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [json_ready(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else "Infinity" if value > 0 else "-Infinity"
    return value
