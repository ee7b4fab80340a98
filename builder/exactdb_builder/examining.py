"""Checks the rows of one file: that they are all there, and agree with a fresh computation."""

from pathlib import Path
from typing import Any

import numpy as np

from exactdb.errors import DatabaseError
from exactdb.question.models.design import Design
from exactdb.store.files import file_layout, reader, writer
from exactdb.store.files.folder import File
from exactdb.store.files.manifest import Contents
from exactdb_builder import compute

# (relative, absolute). Two certified bounds differ by 2e-8 at most, two limits by 1e-6 each.
_CERTIFIED = 2e-8, 0.0
_CONDITIONAL = 1e-10, 1e-300
_LIMITS = {"difference": (0.0, 2e-6), "ratio": (2e-6, 0.0), "odds-ratio": (2e-6, 0.0)}


def examine(file: File, designs: list[Design]) -> str | None:
    """What is wrong with the rows of a file whose checksum is right."""
    contents = file.entry.contents
    levels = contents.levels or (None,)
    parts = [(design, level) for design in contents.designs() for level in levels]
    keys = [writer.keys(contents, *part) for part in parts]
    names = [*keys[0], *file_layout.VALUE_COLUMNS[contents.kind]]
    try:
        if writer.read_label(Path(file.path)) != (contents, file.entry.version):
            return "does not hold what the manifest lists"
        columns = dict(zip(names, reader.fetch(file, names), strict=True))
    except (DatabaseError, ValueError, KeyError, TypeError, OSError):
        return "is not a file of exactdb tables"
    for name in keys[0]:
        if not np.array_equal(columns[name], np.concatenate([each[name] for each in keys])):
            return "does not hold every row that the manifest lists, once and in order"

    ends = np.cumsum([len(each[names[0]]) for each in keys]).tolist()
    spans = dict(zip(parts, map(slice, [0, *ends], ends), strict=False))
    calculate = compute.calculator()
    for design in designs:
        for level in levels:
            fresh = writer.values(contents, design, calculate(contents, design, level))
            for name, values in fresh.items():
                if not _agree(contents, name, columns[name][spans[design, level]], values):
                    sizes = contents.spec.matrix_model.describe_design(design)
                    return f"has a {name} for {sizes} that recomputation contradicts"
    return None


def _agree(contents: Contents, name: str, stored: Any, fresh: Any) -> bool:
    if fresh.dtype.kind == "i":
        return np.array_equal(stored, fresh)
    if contents.kind == file_layout.INTERVALS:
        tolerance = _LIMITS[contents.spec.parameter]
        if contents.spec.berger_boos and contents.spec.parameter != "difference":
            # Before format 3, a limit this far out could be left open, which errs on the safe side.
            is_open = ((stored == 0) & (fresh < 1e-3)) | (np.isinf(stored) & (fresh > 1e3))
            stored = np.where(is_open, fresh, stored)
    else:
        certified = contents.spec.unconditional or name == "size"
        tolerance = _CERTIFIED if certified else _CONDITIONAL
    return np.allclose(stored, fresh, *tolerance, equal_nan=True)
