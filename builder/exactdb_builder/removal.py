"""Takes tests out of a database."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from exactdb.errors import DatabaseError, InputError
from exactdb.question.options.validation import make_spec
from exactdb.question.spec import Spec
from exactdb.store.files import file_layout, manifest
from exactdb.store.files.folder import Folder
from exactdb.store.files.manifest import Entry
from exactdb.store.search_path import STARTER
from exactdb_builder.destination import (
    REMOVED,
    delete_removed,
    locked,
    noted,
    unlisted,
    write_whole,
)

Choice = Callable[[Spec], bool]
"""Whether a stored test is among those named."""


class Removal(NamedTuple):
    going: list[Entry]
    staying: list[Entry]
    strays: list[Entry]  # of the same tests, left by a build or a removal that was stopped


def choose(model: str, options: Mapping[str, Any], any_options: bool = False) -> Choice:
    """Every alternative and form of a test, unless one is named, and what cannot stand without."""
    named = make_spec(model, options)
    if "alternative" in options or "two_sided" in options:
        tests = _restated(named, *named.sides())
        tests |= {file_layout.central_form(test) for test in tests if _is_a_side(test)}
        return tests.__contains__
    if any_options:
        return lambda spec: (spec.model, spec.method) == (model, named.method)
    families = {test.side("less") for test in _restated(named)}
    return lambda spec: spec.side("less") in families


def plan(path: Path, chosen: Choice) -> Removal:
    """Only reads."""
    refuse_starter(path)
    entries = [file.entry for file in Folder.open(path).files]
    return Removal(
        [entry for entry in entries if chosen(entry.contents.spec)],
        [entry for entry in entries if not chosen(entry.contents.spec)],
        [entry for entry in unlisted(path, entries) if chosen(entry.contents.spec)],
    )


def remove(path: Path, chosen: Choice, agreed: Removal) -> None:
    """Replacing the manifest is the one step that changes what the database holds."""
    with locked(path):
        going, staying, strays = plan(path, chosen)
        if not set(going) <= set(agreed.going):
            raise DatabaseError(
                f"a build has added to these tests in {path} meanwhile, so nothing was removed; "
                "run the command again"
            )
        # A build takes in any sound file that it finds, so it is told first which ones are to go.
        names = {*noted(path / REMOVED), *(entry.path for entry in going + strays)}
        write_whole(path, REMOVED, "".join(f"{name}\n" for name in sorted(names)).encode())
        write_whole(path, manifest.NAME, manifest.dump(staying))
        delete_removed(path, staying)


def finish_stopped(path: Path) -> bool:
    """Clear away what a stopped removal has left. False if there was none."""
    if not (path / REMOVED).exists():
        return False
    with locked(path):
        delete_removed(path, [file.entry for file in Folder.open(path).files])
    return True


def refuse_starter(path: Path) -> None:
    if _is_starter(path):
        raise InputError(
            f"{path} is the starter database, which is part of the installed package and is "
            "never changed; to do without it, name another database with --db or db="
        )


def _restated(*tests: Spec) -> set[Spec]:
    return {image.spec for test in tests for image in file_layout.restatements(test)}


def _is_a_side(test: Spec) -> bool:
    return test in file_layout.central_form(test).sides()


def _is_starter(path: Path) -> bool:
    """That of any installation, by whatever links it is reached."""
    return path.resolve() == STARTER.resolve() or path.resolve().parts[-2:] == STARTER.parts[-2:]
