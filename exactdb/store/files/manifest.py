"""The manifest: the list of a database's files, with what each holds and its checksum."""

import hashlib
import json
import operator
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from exactdb._version import __version__
from exactdb.errors import DatabaseError
from exactdb.question.catalog import MATRIX_MODELS
from exactdb.question.models.design import Design
from exactdb.question.options.validation import recorded_spec
from exactdb.question.spec import Spec
from exactdb.store.files import versions
from exactdb.store.files.file_layout import ANSWERS, EDGES, KINDS, LEVEL_COLUMN, MATRICES, is_halved

NAME = "manifest.json"
FORMAT = "exactdb"

_UNSIGNED = "0" * 64
# No part starts with a dot or holds a colon or a backslash, so no path leaves the folder.
_INSIDE = re.compile(r"(?:[A-Za-z0-9][\w=.-]*/)*[A-Za-z0-9][\w=.-]*", re.ASCII)

SizeRun = tuple[int, ...]
"""Designs that differ in the last size alone: (n1, first n2, last n2), or (first n, last n).

Single tables differ in the last count alone: (n1, n2, x1, first x2, last x2).
"""


class NewerFormatError(DatabaseError):
    """Unlike a damaged manifest, one in a newer format must never be rebuilt."""


class Contents(NamedTuple):
    """What a file holds: one kind of result, for one test, at each of its designs and levels."""

    kind: str
    spec: Spec
    runs: tuple[SizeRun, ...]
    levels: tuple[float, ...] = ()

    def designs(self) -> Iterator[Design]:
        for *others, first, last in self.runs:
            for size in range(first, last + 1):
                yield (*others, size)

    def row_counts(self) -> Iterable[int]:
        """The rows of each design, for one level."""
        if self.kind in MATRICES:
            count, halved = self.spec.matrix_model.row_count, is_halved(self.kind, self.spec)
            return (count(design, halved) for design in self.designs())
        return (design[-1] + 1 if self.kind == EDGES else 1 for design in self.designs())

    def rows(self) -> int:
        return sum(self.row_counts()) * (len(self.levels) or 1)


class Entry(NamedTuple):
    """A file in the manifest. Its path is relative to the database's folder."""

    contents: Contents
    path: str
    size: int
    sha256: str
    version: int  # of the format that it was written in

    @property
    def outdated(self) -> bool:
        kind, spec, _, levels = self.contents
        return self.version < versions.earliest(kind, spec, levels)


def version_of(entries: Iterable[Entry]) -> int:
    """A database's version is that of its newest file."""
    return max((entry.version for entry in entries), default=1)


def runs_of(designs: Iterable[Design]) -> tuple[SizeRun, ...]:
    runs: list[SizeRun] = []
    for design in sorted(designs):
        if runs and runs[-1][:-2] == design[:-1] and runs[-1][-1] == design[-1] - 1:
            runs[-1] = (*runs[-1][:-1], design[-1])
        else:
            runs.append((*design, design[-1]))
    return tuple(runs)


def parse(text: bytes, path: Path) -> list[Entry]:
    """The entries of the manifest read from `path`."""
    try:
        document = json.loads(text)
        if document["format"] != FORMAT:
            raise ValueError(f"its format is {document['format']!r}")
        _check_version(document, path)
        checksum = document["checksum"]
        if _digest(text.replace(checksum.encode(), _UNSIGNED.encode(), 1)) != checksum:
            raise ValueError("it does not match its checksum")
        return [entry for test in document["tests"] for entry in _entries(test, path)]
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        reason = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise DatabaseError(
            f"{path} is damaged, or is not an exactdb manifest: {reason}. If the folder is a "
            "database, building into it again repairs it"
        ) from error


def dump(entries: Iterable[Entry]) -> bytes:
    """A manifest, one file a line. The same entries give the same bytes, in any order."""
    files: dict[str, list[str]] = {}
    entries = sorted(entries, key=lambda entry: (entry.contents.runs, entry.path))
    for entry in entries:
        record = {"path": entry.path, "bytes": entry.size, "sha256": entry.sha256}
        if entry.version > 1:
            record["version"] = entry.version
        test = _json(_test_fields(entry.contents.spec))
        files.setdefault(test, []).append(_json(_file_record(entry.contents) | record))
    tests = ",\n".join(
        test[:-1] + ',"files":[\n' + ",\n".join(files[test]) + "]}" for test in sorted(files)
    )
    head = _json({"format": FORMAT, "version": version_of(entries), "checksum": _UNSIGNED})
    text = f'{head[:-1]},"tests":[\n{tests}]}}\n'.encode()
    return text.replace(_UNSIGNED.encode(), _digest(text).encode(), 1)


def label(contents: Contents, version: int) -> str:
    """The description that a file carries, from which a lost manifest is made again."""
    return _json({"version": version} | _test_fields(contents.spec) | _file_record(contents))


def parse_label(text: bytes, path: Path) -> tuple[Contents, int]:
    try:
        record = json.loads(text)
        _check_version(record, path)
        return _contents(_spec(record), record), record["version"]
    except RecursionError:
        raise ValueError("its label is nested too deeply") from None


def _check_version(record: Mapping[str, Any], path: Path) -> None:
    if record["version"] > versions.NEWEST:
        raise NewerFormatError(
            f"{path} is in format version {record['version']}, which is newer than exactdb "
            f"{__version__} can read (up to version {versions.NEWEST}); upgrade exactdb"
        )
    if record["version"] not in range(1, versions.NEWEST + 1):
        raise ValueError(f"there is no format version {record['version']}")


def _json(value: object) -> str:
    return json.dumps(value, separators=(",", ":"))


def _digest(text: bytes) -> str:
    return hashlib.sha256(text).hexdigest()


def _test_fields(spec: Spec) -> dict[str, Any]:
    return {"model": spec.model, "options": spec.options()}


def _file_record(contents: Contents) -> dict[str, Any]:
    return {"kind": contents.kind, "designs": contents.runs, "levels": contents.levels}


def _spec(record: Mapping[str, Any]) -> Spec:
    if record["model"] not in MATRIX_MODELS:
        raise ValueError(f"there is no model {record['model']!r}")
    return recorded_spec(record["model"], record["options"])


def _entries(test: Mapping[str, Any], path: Path) -> Iterator[Entry]:
    spec = _spec(test)
    for record in test["files"]:
        if not _INSIDE.fullmatch(record["path"]):
            raise ValueError(f"{record['path']!r} is not a plain path inside its folder")
        record = {"version": 1, **record}
        _check_version(record, path)
        listed = (record[key] for key in ("path", "bytes", "sha256", "version"))
        yield Entry(_contents(spec, record), *listed)


def _contents(spec: Spec, record: Mapping[str, Any]) -> Contents:
    kind, levels = record["kind"], tuple(map(float, record["levels"]))
    if kind not in KINDS or bool(levels) != (kind in LEVEL_COLUMN):
        raise ValueError(f"there is no kind of file {kind!r} with levels {list(levels)}")
    runs = tuple(map(tuple, record["designs"]))
    width = len(spec.sampling.counts if kind in ANSWERS else spec.sampling.sizes) + 1
    least = 0 if kind in ANSWERS else 1

    def are_runs(some: Sequence[SizeRun]) -> bool:  # all at once, since there can be a million
        numbers = list(chain.from_iterable(some))
        return (
            set(map(len, some)) <= {width}
            and set(map(type, numbers)) <= {int}
            and min(numbers, default=least) >= least
            and all(map(operator.le, numbers[width - 2 :: width], numbers[width - 1 :: width]))
        )

    if not are_runs(runs):
        bad = next(run for run in runs if not are_runs([run]))
        raise ValueError(f"{list(bad)} is not a run of designs")
    return Contents(kind, spec, runs, levels)
