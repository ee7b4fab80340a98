"""`exactdb info`: what is stored, and where."""

import json
from collections.abc import Iterator
from itertools import chain
from typing import TYPE_CHECKING, Any

import click

from exactdb._version import __version__
from exactdb.cli import options
from exactdb.cli.storage.listing import aligned, counted, megabytes

if TYPE_CHECKING:
    from exactdb.store.files.folder import Folder
    from exactdb.store.search_path import Place, Snapshot

_HEADER = ("model", "method", "alternative", "options", "designs", "sizes", "regions", "intervals")


@click.command("info")
@click.argument("folder", metavar="[DIR|URL]", type=options.PLACE, required=False)
@click.option(
    "--views-sql", is_flag=True, help="Print the SQL that makes the views in any DuckDB client."
)
@options.json_option
def command(folder: "Place | None", views_sql: bool, as_json: bool) -> None:
    """Show what is stored.

    Without DIR or URL, every database on the search path is shown.

    \b
    Examples:
      exactdb info
      exactdb info tables --json
      exactdb info s3://bucket/tables
      exactdb info tables --views-sql > views.sql
    """
    if views_sql and as_json:
        raise click.UsageError("use --json or --views-sql, not both")
    from exactdb.store import search_path

    snapshot = search_path.search_for(folder).snapshot(strict=views_sql or folder is not None)
    if views_sql:
        click.echo(_script(snapshot))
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
        click.echo(
            "\n".join(
                aligned(_HEADER, chain.from_iterable(map(_rows, record["tests"])), missing="")
            )
            + "\n"
        )
    if folder is None and own:
        click.echo(f"Without --out, `exactdb build` writes to {own}")


def _script(snapshot: "Snapshot") -> str:
    from exactdb.runtime.cautions import warn
    from exactdb.sql import views
    from exactdb.store.remote.fetched import LinkedFolder, RemoteFolder
    from exactdb.store.search_path import Snapshot

    folders = list(snapshot.folders)
    for position, database in enumerate(folders):
        if isinstance(database, RemoteFolder):
            folders[position] = LinkedFolder(database)
            if database.origin.address.has_secrets:
                warn(
                    f"the script names {database.name} without its password or query, so the other "
                    "client needs its own access. Or `exactdb pull` it, and print the copy's script"
                )
        else:
            for file in database.files:  # another client will not check them
                file.check()
    return views.script(Snapshot(folders))


def _record(database: "Folder") -> dict[str, Any]:
    from exactdb.store import coverage, search_path
    from exactdb.store.files import manifest

    return {
        "path": database.name,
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


def _rows(test: dict[str, Any]) -> Iterator[tuple[object, ...]]:
    """One for each way in which the test is stored."""
    side = test["alternative"] + (f" ({test['two_sided']})" if test["two_sided"] else "")
    name = test["model"], test["method"], side, unusual_options(test)
    alphas, intervals = _levels(test["alphas"]), _levels(test["confidence_levels"])
    if test["designs"]:
        intervals = intervals and f"{intervals} to n = {test['interval_max_n']}"
        yield *name, test["designs"], f"{test['min_n']} to {test['max_n']}", alphas, intervals
    if test["region_designs"]:
        sizes = f"regions alone, to {test['region_max_n']}"
        yield *name, test["region_designs"], sizes, _levels(test["region_alphas"]), ""
    if test["answers"]:
        tables = counted(test["answers"], "single table")
        yield *name, None, tables, "", _levels(test["answer_levels"])


def _levels(levels: list[float]) -> str:
    return " ".join(map(str, levels))
