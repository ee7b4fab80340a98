"""Opens the files of a batch, and gives an error in them the file's name and any advice."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from exactdb.errors import InputError, NotStoredError, TimeLimitError, TooLargeError
from exactdb.tabular.batch.gathering.population import Population, population_layout
from exactdb.tabular.batch.job import Job
from exactdb.tabular.batch.suggestions import advised
from exactdb.tabular.layout.header import ColumnsMissing
from exactdb.tabular.layout.rows import Hints, Layout, Rows
from exactdb.tabular.read.reading import read_rows


@contextmanager
def open_rows(path: Path | None, layout: Layout, hints: Hints, name: str = "") -> Iterator[Rows]:
    """Open `path`, or standard input. Errors call it `name`, if it is only a copy."""
    name = name or ("standard input" if path is None else str(path))
    try:
        with read_rows(path, layout, hints) as rows:
            yield rows
    except ColumnsMissing as error:
        raise InputError(f"{name}: {advised(error, layout)}") from None
    except (InputError, TooLargeError, NotStoredError, TimeLimitError) as error:
        raise type(error)(f"{name}: {error}") from error


def read_population(job: Job, arguments: Mapping[str, Any], hints: Hints) -> Population | None:
    """The file that the argument `population` names, if the job has one."""
    if job.gathering is None or not job.gathering.listing:
        return None
    layout = population_layout(job.layout, job.gathering)
    hints = replace(hints, sheet_flag="--population-sheet")
    with open_rows(Path(arguments["population"]), layout, hints) as rows:
        return Population(rows, layout, job.gathering)
