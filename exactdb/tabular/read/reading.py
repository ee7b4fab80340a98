"""Opens a file of any format, which its first bytes give away whatever its name."""

import gzip
import io
import os
import shutil
import stat
import sys
import tempfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import IO, Any, cast

import numpy as np
import pyarrow as pa

from exactdb.errors import InputError
from exactdb.tabular.layout import header
from exactdb.tabular.layout.rows import CHUNK_ROWS, Chunk, Hints, Layout, Rows
from exactdb.tabular.read import datasets
from exactdb.tabular.read.decoding import decoded
from exactdb.tabular.read.json_rows import is_json, read_json
from exactdb.tabular.read.text import read_text
from exactdb.tabular.read.workbook_reader import read_workbook

_PARQUET = b"PAR1"
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_GZIP = b"\x1f\x8b"
_CATALOG = "formats.sas7bcat"
_CHUNK_BYTES = 1 << 23


@contextmanager
def read_rows(path: Path | None, layout: Layout, hints: Hints) -> Iterator[Rows]:
    """Open `path`, or standard input."""
    with ExitStack() as stack:
        stream = sys.stdin.buffer if path is None else stack.enter_context(path.open("rb"))
        try:
            yield _read(stream, layout, replace(hints, catalog=_catalog(path)), stack)
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise InputError(f"the compressed data is damaged ({error})") from error


def _catalog(path: Path | None) -> Path | None:
    """Where SAS keeps the value labels of a data set."""
    names = () if path is None else (path.with_suffix(".sas7bcat"), path.with_name(_CATALOG))
    return next((name for name in names if os.path.isfile(name)), None)


def _read(stream: IO[bytes], layout: Layout, hints: Hints, stack: ExitStack) -> Rows:
    size = _size(stream)
    start, whole = _peeked(stream)
    if packed := start.startswith(_GZIP):
        start, whole = _peeked(cast(IO[bytes], gzip.GzipFile(fileobj=whole)))
    if hints.sheet is not None and not start.startswith(_WORKBOOKS):
        raise InputError(f"it is not a workbook, so leave out {hints.sheet_flag} {hints.sheet}")
    dataset = datasets.format_of(start)
    if not (dataset or start.startswith((_PARQUET, *_WORKBOOKS))):
        pieces = decoded(whole, hints.encoding)
        if is_json(top := next(pieces)):
            return read_json(top, pieces, layout, stack)
        return read_text(chain([top], pieces), layout, lambda: size and stream.tell() / size)
    if size is None or packed:  # these formats are not read from start to end
        stream = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        shutil.copyfileobj(whole, stream)
    stream.seek(0)
    if dataset:
        return datasets.read_dataset(stream, dataset, layout, hints)
    if start.startswith(_PARQUET):
        return _read_parquet(stream, layout)
    return read_workbook(stream, layout, hints)


def _peeked(stream: IO[bytes]) -> tuple[bytes, IO[bytes]]:
    """The first bytes, and the whole stream again."""
    start = stream.read(32)
    return start, cast(IO[bytes], io.BufferedReader(_Rewound(start, stream)))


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
    header.check_width(len(schema))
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

    def sample() -> Iterator[Sequence[Any]]:
        with _parquet_errors():
            for batch in islice(file.iter_batches(header.SAMPLED_ROWS), 1):
                yield from header.sample_of(batch.columns)

    return Rows(schema, header.typed_positions(schema.names, layout, sample), chunks(), unit="row")


@contextmanager
def _parquet_errors() -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"it cannot be read as Parquet ({str(error).strip()})") from None
