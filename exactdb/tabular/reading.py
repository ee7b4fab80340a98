"""Opens a file of any format, which its first bytes give away whatever its name."""

import gzip
import io
import os
import shutil
import stat
import sys
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import islice
from pathlib import Path
from typing import IO, Any, cast

import numpy as np
import pyarrow as pa

from exactdb.errors import InputError
from exactdb.tabular import header
from exactdb.tabular.answers import REFUSALS
from exactdb.tabular.rows import CHUNK_ROWS, Chunk, Hints, Layout, Rows
from exactdb.tabular.text import read_text
from exactdb.tabular.workbook import read_workbook

_PARQUET = b"PAR1"
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_GZIP = b"\x1f\x8b"
_CHUNK_BYTES = 1 << 23


@contextmanager
def open_rows(path: Path | None, layout: Layout, hints: Hints) -> Iterator[Rows]:
    """Open `path`, or standard input. An error in its rows gets the file's name."""
    name = "standard input" if path is None else str(path)
    with ExitStack() as stack:
        stream = sys.stdin.buffer if path is None else stack.enter_context(path.open("rb"))
        try:
            yield _read(stream, layout, hints, stack)
        except (InputError, *REFUSALS) as error:
            raise type(error)(f"{name}: {error}") from error
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise InputError(f"{name}: the compressed data is damaged ({error})") from error


def _read(stream: IO[bytes], layout: Layout, hints: Hints, stack: ExitStack) -> Rows:
    size = _size(stream)
    magic = stream.read(4)
    whole = cast(IO[bytes], io.BufferedReader(_Rewound(magic, stream)))
    if hints.sheet is not None and magic not in _WORKBOOKS:
        raise InputError(f"it is not a workbook, so leave out --sheet {hints.sheet}")
    if magic == _PARQUET or magic in _WORKBOOKS:
        if size is None:  # both formats keep their index at the end
            stream = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
            shutil.copyfileobj(whole, stream)
        stream.seek(0)
        if magic == _PARQUET:
            return _read_parquet(stream, layout)
        return read_workbook(stream, layout, hints.sheet)
    if magic.startswith(_GZIP):
        whole = cast(IO[bytes], gzip.GzipFile(fileobj=whole))
    return read_text(whole, layout, hints, lambda: stream.tell() / size if size else None)


def _size(stream: IO[bytes]) -> int | None:
    """None for a pipe, which can be neither measured nor read twice."""
    try:
        status = os.fstat(stream.fileno())
    except io.UnsupportedOperation:
        return None
    return status.st_size if stat.S_ISREG(status.st_mode) else None


class _Rewound(io.RawIOBase):
    """A stream with the bytes already taken from it put back."""

    def __init__(self, taken: bytes, rest: IO[bytes]) -> None:
        self._taken = io.BytesIO(taken)
        self._rest = cast(io.BufferedIOBase, rest)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        return self._taken.readinto(buffer) or self._rest.readinto(buffer)


def _read_parquet(stream: IO[bytes], layout: Layout) -> Rows:
    import pyarrow.parquet

    with _parquet_errors():
        file = pyarrow.parquet.ParquetFile(stream, buffer_size=1 << 16, pre_buffer=False)
    schema, total = file.schema_arrow, file.metadata.num_rows
    size = sum(file.metadata.row_group(i).total_byte_size for i in range(file.num_row_groups))
    # Wide rows go fewer at a time, to keep memory bounded.
    row_bytes = max(size // max(total, 1), 8 * len(schema), 1)
    batch_size = max(1, min(CHUNK_ROWS, _CHUNK_BYTES // row_bytes))

    def chunks() -> Iterator[Chunk]:
        done = 0
        with _parquet_errors():
            for batch in file.iter_batches(batch_size, use_threads=False):
                lines = np.arange(len(batch)) + done + 1
                done += len(batch)
                yield Chunk(batch, lines, done / total)

    def sample() -> Iterator[tuple[Any, ...]]:
        with _parquet_errors():
            for batch in islice(file.iter_batches(header.SEARCHED_ROWS), 1):
                yield from zip(*(column.to_pylist() for column in batch.columns), strict=True)

    return Rows(schema, header.typed_positions(schema.names, layout, sample), chunks(), unit="row")


@contextmanager
def _parquet_errors() -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"it cannot be read as Parquet ({str(error).strip()})") from None
