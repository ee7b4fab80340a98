"""`exactdb info`: what is stored, and where."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from exactdb._version import __version__
from exactdb.cli import options
from exactdb.cli.storage.listing import aligned, counted, megabytes

if TYPE_CHECKING:
    from exactdb.store.files.folder import Folder

_HEADER = ("model", "method", "alternative", "options", "designs", "sizes", "regions", "intervals")


@click.command("info")
@click.argument("folder", metavar="[DIR]", type=click.Path(path_type=Path), required=False)
@click.option(
    "--views-sql", is_flag=True, help="Print the SQL that makes the views in any DuckDB client."
)
@options.json_option
def command(folder: Path | None, views_sql: bool, as_json: bool) -> None:
    """Show what is stored.

    Without DIR, every database on the search path is shown.

    \b
    Examples:
      exactdb info
      exactdb info tables --json
      exactdb info tables --views-sql > views.sql
    """
    if views_sql and as_json:
        raise click.UsageError("use --json or --views-sql, not both")
    from exactdb.sql import views
    from exactdb.store import search_path

    snapshot = search_path.search_for(folder).snapshot(strict=views_sql)
    if views_sql:
        for database in snapshot.folders:  # another client will not check them
            for file in database.files:
                file.check()
        click.echo(views.script(snapshot))
        return
    databases, own = list(map(_record, snapshot.folders)), search_path.user_folder()
    if as_json:
        document = {"version": __version__, "user_folder": own and str(own), "databases": databases}
        click.echo(json.dumps(document, indent=2, allow_nan=False))
        return
    for record in databases:
        files = counted(record["files"], "file")
        if record["outdated_files"]:
            files += f" ({record['outdated_files']:,} outdated, and not shown)"
        size = megabytes(record["bytes"])
        click.echo(f"{record['path']}: format {record['format_version']}, {files}, {size}")
        click.echo("\n".join(aligned(_HEADER, map(_row, record["tests"]))) + "\n")
    if folder is None and own:
        click.echo(f"Without --out, `exactdb build` writes to {own}")


def _record(database: "Folder") -> dict[str, Any]:
    from exactdb.store import coverage, search_path
    from exactdb.store.files import manifest

    return {
        "path": str(database.path),
        "format_version": manifest.version_of(file.entry for file in database.files),
        "files": len(database.files),
        "outdated_files": sum(map(len, database.outdated.values())),
        "bytes": sum(file.entry.size for file in database.files),
        "tests": coverage.summary(search_path.Snapshot([database])),
    }


def unusual_options(test: dict[str, Any]) -> str:
    """The options, beyond the alternative and its form, that are not the method's defaults."""
    from exactdb.question.options.validation import make_spec

    usual = make_spec(test["model"], {"method": test["method"]}).options()
    usual |= {name: test[name] for name in ("alternative", "two_sided")}
    usual["null"] = 0.0 if test["parameter"] == "difference" else 1.0
    return " ".join(f"{name}={test[name]}" for name in usual if test[name] != usual[name])


def _row(test: dict[str, Any]) -> tuple[object, ...]:
    intervals = _levels(test["confidence_levels"])
    return (
        test["model"],
        test["method"],
        test["alternative"] + (f" ({test['two_sided']})" if test["two_sided"] else ""),
        unusual_options(test),
        test["designs"],
        f"{test['min_n']} to {test['max_n']}",
        _levels(test["alphas"]),
        intervals and f"{intervals} to n = {test['interval_max_n']}",
    )


def _levels(levels: list[float]) -> str:
    return " ".join(map(str, levels))
