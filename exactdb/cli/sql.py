"""`exactdb sql`: query the stored tables."""

import io
import re
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from threading import current_thread, main_thread
from typing import Any

import click

from exactdb.cli import options
from exactdb.cli.tables import aligned

_NUMERIC = re.compile(r"\w*int|u?integer|float|double|decimal")


@click.command("sql")
@click.argument("query")
@options.db_option
@click.option(
    "--format",
    "form",
    type=click.Choice(("table", "csv", "json"), case_sensitive=False),
    default="table",
    help="table (the default), csv or json.",
)
@click.option("--encoding", metavar="NAME", help="The code page of a piped query, such as cp1251.")
def command(query: str, db: Path | None, form: str, encoding: str | None) -> None:
    """Query the stored tables in DuckDB's SQL.

    The views are pvalues, rejection_regions, region_summaries, intervals and coverage, and the
    same with paired_ in front. A QUERY of - is read from standard input.

    \b
    Examples:
      exactdb sql "describe pvalues"
      exactdb sql "select method, max(n1) from coverage group by method"
      exactdb sql "select *, exact_pvalue(x1, n1, x2, n2) from 'trials.csv'" --format csv
    """
    from exactdb.database import connect
    from exactdb.sql.session import translated_errors

    with _stopped_by_ctrl_c(), connect(db) as database, translated_errors():
        relation = database.sql(_read_query(encoding) if query == "-" else query)
        if form == "table" and relation.columns == ["explain_key", "explain_value"]:
            click.echo("\n".join(plan for _, plan in relation.fetchall()))
        elif form == "table":
            lines = aligned(relation.columns, _rows(relation))
            sys.stdout.writelines(f"{line}\n" for line in lines)
        else:
            _write(relation, form)


def _read_query(encoding: str | None) -> str:
    from exactdb.tabular.decoding import text_blocks

    if sys.stdin.isatty():
        return sys.stdin.read()
    return "".join(text_blocks(sys.stdin.buffer, encoding)).replace("\r\n", "\n")


@contextmanager
def _stopped_by_ctrl_c() -> Iterator[None]:
    """DuckDB does not look for signals while it waits for its threads, so let the system act."""
    before = signal.getsignal(signal.SIGINT)
    if before is not signal.default_int_handler or current_thread() is not main_thread():
        yield
        return
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)


def _rows(relation: Any) -> Iterator[tuple[object, ...]]:
    # Python would need a package for time zones, so whatever is not a plain number becomes text.
    columns = (
        f"#{position}" + ("" if _NUMERIC.fullmatch(kind.id) else "::VARCHAR")
        for position, kind in enumerate(relation.types, 1)
    )
    return relation.project(", ".join(columns)).iter_rows()


def _write(relation: Any, form: str) -> None:
    import pyarrow as pa

    from exactdb.tabular.writing import write

    reader = pa.RecordBatchReader.from_stream(relation)
    out = sys.stdout.buffer
    if form == "csv":
        write(out, form, reader.schema, iter(reader), allow_formulas=False)
        return
    separator = b"[\n"
    for batch in reader:
        lines = io.BytesIO()
        write(lines, "jsonl", reader.schema, iter([batch]), allow_formulas=False)
        if batch.num_rows:
            out.write(separator + lines.getvalue()[:-1].replace(b"\n", b",\n"))
            separator = b",\n"
    out.write(b"\n]\n" if separator == b",\n" else b"[]\n")
