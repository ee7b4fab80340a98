"""The log of tables that were slow to compute, in the form that `build --tables` reads."""

import os
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import orjson

from exactdb.errors import ExactDBError, TimeLimitError
from exactdb.question.models.matrix_model import MatrixModel
from exactdb.question.spec import Spec
from exactdb.serve.replies import log_once
from exactdb.store.cache import MEGABYTE

SLOW_SECONDS = 0.002  # about what the first lookup of a table costs
LARGEST_LOG = 10 * MEGABYTE

_SECONDS_A_ROW = 3e-6  # that a batch spends on its `rows`, stored or not


class MissLog:
    """Each process appends whole lines, and opens the file each time, so it can be moved away."""

    def __init__(self, path: str) -> None:
        self._path = path
        self._lines: set[bytes] = set()
        self._seen: tuple[int, int] = 0, 0  # the file's inode, and how much of it has been read

    @contextmanager
    def timing(
        self, spec: Spec, level: float | None, tables: Sequence[Sequence[int]], rows: int = 0
    ) -> Iterator[None]:
        """Note the tables if they are slow on average, also if their work is cut short."""
        started, refused = time.process_time() + _SECONDS_A_ROW * rows, False
        try:
            yield
        except (ExactDBError, MemoryError) as error:
            refused = not isinstance(error, TimeLimitError)
            raise
        finally:
            slow = time.process_time() - started >= SLOW_SECONDS * len(tables) > 0
            if slow and not refused and isinstance(spec.sampling, MatrixModel):
                try:
                    self._add([_line(spec, level, counts) for counts in tables])
                except OSError as error:
                    log_once(f"the log of misses cannot be written: {error}")

    def _add(self, lines: list[bytes]) -> None:
        with open(self._path, "a+b", buffering=0) as file:
            status, (inode, read) = os.fstat(file.fileno()), self._seen
            if status.st_ino != inode or status.st_size < read:
                self._lines, read = set(), 0
            file.seek(read)
            added = file.read(max(LARGEST_LOG - read, 0))
            self._lines.update(added.splitlines())
            self._seen = status.st_ino, read + len(added)
            text = b"".join(
                line + b"\n" for line in dict.fromkeys(lines) if line not in self._lines
            )
            room = max(LARGEST_LOG - status.st_size, 0)
            if len(text) > room:
                log_once(f"{self._path} is full; build its tables, and then move or delete it")
            file.write(text[: text.rfind(b"\n", 0, room) + 1])


def _line(spec: Spec, level: float | None, counts: Sequence[int]) -> bytes:
    options = spec.options() | {"confidence_level": level}
    given = {name: value for name, value in options.items() if value or name == "null"}
    return orjson.dumps(dict(zip(spec.sampling.counts, counts, strict=True)) | {"options": given})
