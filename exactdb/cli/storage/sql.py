"""`exactdb sql`: run a query."""

import io
import re
import signal
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from threading import current_thread, main_thread
from typing import Any

import click

from exactdb.cli import options
from exactdb.cli.storage.listing import aligned, say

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
@options.timeout_option
def command(query: str, db: Any, form: str, encoding: str | None, timeout: float | None) -> None:
    """Run exact tests, and query the stored tables, in DuckDB's SQL.

    The functions exact_pvalue, exact_test, exact_power, rejection_region, critical_value_table
    and pvalue_table answer for one test, stored or not. The views pvalues, rejection_regions,
    region_summaries, critical_values, intervals, answers and coverage show all that is stored. For
    pairs, put paired_ before any of these names. A QUERY of - is read from standard input.

    \b
    Examples:
      exactdb sql "select *, exact_pvalue(x1, n1, x2, n2) from 'trials.csv'" --format csv
      exactdb sql "from rejection_region(15, 30, alpha := 0.02, method := 'boschloo')"
      exactdb sql "select method, max(n1) from coverage group by method"
    """
    from exactdb.database import connect
    from exactdb.question.options.keywords import checked_timeout
    from exactdb.runtime.pacing import time_limit
    from exactdb.sql.session import translated_errors

    timeout = checked_timeout(timeout)
    with _stopped_by_ctrl_c(), ExitStack() as stack:
        with time_limit(timeout):  # DuckDB's interrupt does not reach a wait for a server
            database = stack.enter_context(connect(db))
        query = _read_query(encoding) if query == "-" else query
        session = database._open_session()
        with session.time_limit(timeout), translated_errors():
            rows = _show(database.sql(query), form)
        # A count or a sum of nothing is one row.
        for hint in session.not_stored(query) if rows <= 1 else ():
            say(f"Note: {hint}")


def _show(relation: Any, form: str) -> int:
    """Print a result, and return how many rows it had."""
    if form != "table":
        return _write(relation, form)
    if relation.columns == ["explain_key", "explain_value"]:
        lines: Iterable[str] = (plan for _, plan in relation.fetchall())
    else:
        lines = aligned(relation.columns, _rows(relation))
    rows = -2  # the heading
    for line in lines:
        sys.stdout.write(f"{line}\n")
        rows += 1
    return rows


def _read_query(encoding: str | None) -> str:
    from exactdb.tabular.read.decoding import decoded, whole_lines

    if sys.stdin.isatty():
        return sys.stdin.read()
    return "".join(whole_lines(decoded(sys.stdin.buffer, encoding))).replace("\r\n", "\n")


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


def _write(relation: Any, form: str) -> int:
    import duckdb
    import pyarrow as pa

    from exactdb.tabular.write.writing import write

    reader = pa.RecordBatchReader.from_stream(relation)
    out, rows = sys.stdout.buffer, 0

    def batches() -> Iterator[Any]:
        nonlocal rows
        try:
            for batch in reader:
                rows += batch.num_rows
                yield batch
        except (OSError, pa.ArrowException) as error:  # how Arrow passes on a query's failure
            raise duckdb.Error(str(error)) from error

    if form == "csv":
        write(out, form, reader.schema, batches(), allow_formulas=False)
        return rows
    separator = b"[\n"
    for batch in batches():
        lines = io.BytesIO()
        write(lines, "jsonl", reader.schema, iter([batch]), allow_formulas=False)
        if batch.num_rows:
            out.write(separator + lines.getvalue()[:-1].replace(b"\n", b",\n"))
            separator = b",\n"
    out.write(b"\n]\n" if rows else b"[]\n")
    return rows
