"""Tells the user of stored values that have since been corrected, and so are not used."""

import os
import shlex
from collections.abc import Iterable

from exactdb.errors import DatabaseError
from exactdb.question.models.design import Design
from exactdb.question.spec import Spec
from exactdb.runtime.cautions import warn
from exactdb.store.files import file_layout
from exactdb.store.files.folder import File
from exactdb.store.remote.address import is_url
from exactdb.store.search_path import Search


def cure(folder: str) -> str:
    if is_url(folder):
        return "whoever publishes it can recompute them with `exactdb build`, and push again"
    quoted = f'"{folder}"' if os.name == "nt" else shlex.quote(folder)
    return f"`exactdb build --out {quoted}` recomputes them"


def describe(files: Iterable[File]) -> str:
    """One sentence for each database, or nothing if there are no files."""
    methods: dict[str, set[str]] = {}
    for file in files:
        methods.setdefault(file.folder.name, set()).add(file.entry.contents.spec.method_name)
    return ". ".join(
        f"{folder} holds outdated tables for {', '.join(sorted(names))}, whose values exactdb has "
        f"since corrected; {cure(folder)}"
        for folder, names in methods.items()
    )


def warn_left_out(files: Iterable[File]) -> None:
    if text := describe(files):
        warn(f"{text}. Until then they are left out", RuntimeWarning)


def of_test(files: Iterable[File], kind: str, spec: Spec) -> list[File]:
    """Those of the files that would answer a test, in any orientation."""
    tests = spec.sides() if kind == file_layout.PVALUES else (spec,)
    held = {(kind, image.spec) for test in tests for image in file_layout.restatements(test)}
    return [file for file in files if file.entry.contents[:2] in held]


def report(
    search: Search,
    kind: str,
    spec: Spec,
    unanswered: Iterable[Design],
    level: float | None,
    strict: bool,
) -> None:
    """Raise, or warn once, if one of these designs is stored in an outdated file."""
    snapshot = search.snapshot(strict)
    if not snapshot.outdated or not of_test(snapshot.outdated, kind, spec):
        return
    for design in unanswered:
        for test in spec.sides() if kind == file_layout.PVALUES else (spec,):
            if file := snapshot.find(
                kind, *file_layout.orient(test, design)[:2], level, outdated=True
            ):
                search.report(DatabaseError(describe([file])), strict)
                return
