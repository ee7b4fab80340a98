"""Plain text for the commands that work on databases."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, islice

import click

_ROWS_THAT_SET_WIDTHS = 1_000


def aligned(
    header: Sequence[str], rows: Iterable[Sequence[object]], missing: str = "NULL"
) -> Iterator[str]:
    """Lines of a table, with text to the left and numbers to the right. No row is left out."""
    rows, shown = iter(rows), partial(_shown, missing)
    first = list(islice(rows, _ROWS_THAT_SET_WIDTHS))
    columns = list(zip(header, *first, strict=True))
    widths = [max(len(shown(cell)) for cell in column) for column in columns]
    sides = [
        str.ljust if any(isinstance(cell, str) for cell in column[1:]) else str.rjust
        for column in columns
    ]
    for row in chain([header, ["-" * width for width in widths]], first, rows):
        cells = zip(sides, map(shown, row), widths, strict=True)
        yield "  ".join(side(cell, width) for side, cell, width in cells).rstrip()


def _shown(missing: str, cell: object) -> str:
    text = missing if cell is None else str(cell)
    return text if text.isprintable() else repr(text)[1:-1]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def megabytes(size: float) -> str:
    return f"{size / 1e6:,.1f} MB" if size >= 1e5 else f"{size / 1e3:.0f} kB"


def say(message: str) -> None:
    click.echo(message, err=True)
