"""`exactdb info`: what is stored, and where."""

from pathlib import Path
from typing import Any

import click

from exactdb.cli.tables import aligned, counted, megabytes

_HEADER = ("model", "method", "alternative", "options", "designs", "sizes", "regions", "intervals")


@click.command("info")
@click.argument("folder", metavar="[DIR]", type=click.Path(path_type=Path), required=False)
@click.option(
    "--views-sql", is_flag=True, help="Print the SQL that makes the views in any DuckDB client."
)
def command(folder: Path | None, views_sql: bool) -> None:
    """Show what is stored.

    Without DIR, every database on the search path is shown.

    \b
    Examples:
      exactdb info
      exactdb info tables --views-sql > views.sql
    """
    from exactdb.sql import views
    from exactdb.store import coverage, manifest, search

    snapshot = search.search_for(folder).snapshot(strict=views_sql)
    if views_sql:
        for database in snapshot.folders:  # another client will not check them
            for file in database.files:
                file.check()
        click.echo(views.script(snapshot))
        return
    for database in snapshot.folders:
        size = megabytes(sum(file.entry.size for file in database.files))
        files = counted(len(database.files), "file")
        if outdated := sum(map(len, database.outdated.values())):
            files += f" ({outdated:,} outdated, and not shown)"
        version = manifest.version_of(file.entry for file in database.files)
        click.echo(f"{database.path}: format {version}, {files}, {size}")
        rows = map(_row, coverage.summary(search.Snapshot([database])))
        click.echo("\n".join(aligned(_HEADER, rows)) + "\n")
    if folder is None and (own := search.user_folder()):
        click.echo(f"Without --out, `exactdb build` writes to {own}")


def _row(test: dict[str, Any]) -> tuple[object, ...]:
    from exactdb.question.options import make_spec

    usual = make_spec(test["model"], {"method": test["method"]}).options()
    usual |= {name: test[name] for name in ("alternative", "two_sided")}
    usual["null"] = 0.0 if test["parameter"] == "difference" else 1.0
    intervals = _levels(test["confidence_levels"])
    return (
        test["model"],
        test["method"],
        test["alternative"] + (f" ({test['two_sided']})" if test["two_sided"] else ""),
        " ".join(f"{name}={test[name]}" for name in usual if test[name] != usual[name]),
        test["designs"],
        f"{test['min_n']} to {test['max_n']}",
        _levels(test["alphas"]),
        intervals and f"{intervals} to n = {test['interval_max_n']}",
    )


def _levels(levels: list[float]) -> str:
    return " ".join(map(str, levels))
