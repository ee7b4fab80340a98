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
    keys = writer.keys(contents)
    names = [*keys, *file_layout.VALUE_COLUMNS[contents.kind]]
    try:
        if writer.read_label(Path(file.path)) != (contents, file.entry.version):
            return "does not hold what the manifest lists"
        columns = dict(zip(names, reader.fetch(file, names), strict=True))
    except (DatabaseError, ValueError, KeyError, TypeError, OSError):
        return "is not a file of exactdb tables"
    if not all(np.array_equal(columns[name], keys[name]) for name in keys):
        return "does not hold every row that the manifest lists, once and in order"

    spans = {level: reader.spans(contents, designs, level) for level in contents.levels or (None,)}
    model = contents.spec.matrix_model
    work = [(contents, designs)]
    if contents.kind == file_layout.SUMMARIES:  # those of regions stored alone need no matrices
        edges = contents._replace(kind=file_layout.EDGES)
        work.append((edges, [d for d in designs if any(file.folder.find(*edges[:2], d, False))]))
    for (design, level), fresh in compute.results(work)[0].items():
        rows = spans[level][design]
        for name, values in writer.values(contents, {(design, level): fresh}).items():
            if not _agree(contents, name, columns[name][rows.start : rows.stop], values):
                where = model.describe_design(design)
                if contents.kind in file_layout.ANSWERS:
                    where = model.describe(model.join(design[:-2], design[-2:]))
                return f"has a {name} for {where} that recomputation contradicts"
    return None


def _agree(contents: Contents, name: str, stored: Any, fresh: Any) -> bool:
    if fresh.dtype.kind in "iO":
        return stored.tolist() == fresh.tolist()
    if name in ("low", "high"):
        tolerance = _LIMITS[contents.spec.parameter]
        is_ratio = contents.spec.parameter != "difference"
        if contents.kind == file_layout.INTERVALS and contents.spec.berger_boos and is_ratio:
            # Before format 3, a limit this far out could be left open, which errs on the safe side.
            is_open = ((stored == 0) & (fresh < 1e-3)) | (np.isinf(stored) & (fresh > 1e3))
            stored = np.where(is_open, fresh, stored)
    else:
        certified = contents.spec.unconditional or name == "size"
        tolerance = _CERTIFIED if certified else _CONDITIONAL
    return np.allclose(stored, fresh, *tolerance, equal_nan=True)
