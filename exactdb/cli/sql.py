"""`exactdb sql`: query the stored tables."""

import io
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from exactdb.cli import options
from exactdb.cli.tables import aligned

_BATCH_ROWS = 65_536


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
def command(query: str, db: Path | None, form: str) -> None:
    """Query the stored tables in DuckDB's SQL.

    The views are pvalues, rejection_regions, region_summaries, intervals and coverage, and the
    same with paired_ in front. A QUERY of - is read from standard input.

    \b
    Examples:
      exactdb sql "describe pvalues"
      exactdb sql "select method, max(n1) from coverage group by method"
      exactdb sql "select *, exact_pvalue(x1, n1, x2, n2) from 'trials.csv'" --format csv
    """
    from exactdb.store.database import connect
    from exactdb.store.session import translated_errors

    with connect(db) as database, translated_errors():
        relation = database.sql(sys.stdin.read() if query == "-" else query)
        if relation is None:
            return
        if form == "table":
            sys.stdout.writelines(
                f"{line}\n" for line in aligned(relation.columns, _rows(relation))
            )
        else:
            _write(relation, form)


def _rows(relation: Any) -> Iterator[tuple[object, ...]]:
    # Python would need a package for time zones, so whatever is not a plain number becomes text.
    numeric = ("int", "float", "double", "decimal")
    relation = relation.project(
        ", ".join(
            f"#{position}" + ("" if any(w in kind.id for w in numeric) else "::VARCHAR")
            for position, kind in enumerate(relation.types, 1)
        )
    )
    while rows := relation.fetchmany(_BATCH_ROWS):
        yield from rows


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
