"""Opens the files of a batch, and gives an error in them the file's name and any advice."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from exactdb.errors import InputError, NotStoredError, TimeLimitError, TooLargeError
from exactdb.tabular.batch.suggestions import advised
from exactdb.tabular.layout.header import ColumnsMissing
from exactdb.tabular.layout.rows import Hints, Layout, Rows
from exactdb.tabular.read.reading import read_rows


@contextmanager
def open_rows(path: Path | None, layout: Layout, hints: Hints) -> Iterator[Rows]:
    """Open `path`, or standard input."""
    name = "standard input" if path is None else str(path)
    try:
        with read_rows(path, layout, hints) as rows:
            yield rows
    except ColumnsMissing as error:
        raise InputError(f"{name}: {advised(error, layout)}") from None
    except (InputError, TooLargeError, NotStoredError, TimeLimitError) as error:
        raise type(error)(f"{name}: {error}") from error
