"""A build from start to finish: find what is lacking, run the jobs, publish."""

import os
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from exactdb.errors import InputError
from exactdb.store.files import file_layout, manifest
from exactdb.store.files.manifest import Contents
from exactdb.store.search_path import absolute
from exactdb_builder import costs, decimals, jobs, single_tables
from exactdb_builder.destination import Destination, data_files, locked
from exactdb_builder.jobs import BuildJob
from exactdb_builder.plans import Request
from exactdb_builder.progress import Say, progress, silent


class Work(NamedTuple):
    """What a build did or, as an estimate, would do."""

    jobs: int
    outcomes: int
    regions: int  # that are stored by their edges
    size: float  # in bytes, of the new files
    seconds: float  # estimated, on one core
    repairs: int  # damaged files
    total_size: float
    updates: int  # outdated files

    def seconds_on(self, workers: int) -> float:
        return costs.START_SECONDS + self.seconds / workers if self.jobs else 0.0


def cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def folder_named(out: object) -> Path:
    if not isinstance(out, str | os.PathLike) or not os.fspath(out) or "\0" in str(out):
        raise InputError(f"out={out!r} must be the path of a folder")
    return absolute(out)


def is_database(path: Path) -> bool:
    return (path / manifest.NAME).exists() or bool(data_files(path))


def estimate(requests: Sequence[Request], path: Path) -> Work:
    destination = Destination(path)
    pending = _pending(requests, destination)
    size = sum(costs.size(contents) for job in pending for contents in job.files)
    return _work(pending, destination, size, size + _size(destination))


def build(
    requests: Sequence[Request],
    path: Path,
    workers: int = 1,
    scheduler: str | None = None,
    say: Say = silent,
) -> Work:
    """Add the requested tables to the database at `path`, and renew what is damaged or outdated."""
    with locked(path):
        destination = Destination(path)
        before = _size(destination)
        pending = _pending(requests, destination)
        if pending:
            _run(pending, destination, workers, scheduler, say)
        decimals.unify(destination)
        destination.publish()
    return _work(pending, destination, _size(destination) - before, _size(destination))


def _pending(requests: Sequence[Request], destination: Destination) -> list[BuildJob]:
    return jobs.split(
        requests, destination.stock, jobs.stock_of(destination.lost + destination.outdated)
    )


def _run(
    pending: list[BuildJob],
    destination: Destination,
    workers: int,
    scheduler: str | None,
    say: Say,
) -> None:
    from exactdb_builder import cluster, executors  # a dry run can do without these

    if scheduler:
        finished = cluster.on_cluster(pending, scheduler, say)
    elif min(workers, len(pending)) > 1:
        finished = executors.in_processes(pending, min(workers, len(pending)))
    else:
        finished = executors.in_this_process(pending)
    total = sum(job.seconds for job in pending)
    with closing(finished), progress("jobs", len(pending), total, say) as advance:
        for job, files in finished:
            for entry, data in files:
                destination.add(entry, data)
            _report_left_out(job, [entry.contents for entry, _ in files])
            advance(job.seconds)


def _report_left_out(job: BuildJob, built: list[Contents]) -> None:
    """A few tables show that they are too large only once their work has begun."""
    if built == list(job.files):
        return
    held = jobs.stock_of(built)
    for item, tables in jobs.stock_of(job.files).items():
        what = "its p-value" if item[2] is None else "its interval"
        reasons = dict.fromkeys(sorted(tables - held[item]), f"{what} proved too large to compute")
        single_tables.report_left_out(item[1], reasons)


def _work(
    pending: list[BuildJob], destination: Destination, size: float, total_size: float
) -> Work:
    files = [contents for job in pending for contents in job.files]
    edges = jobs.stock_of(contents for contents in files if contents.kind == file_layout.EDGES)
    seconds = sum(job.seconds for job in pending)
    return Work(
        len(pending),
        sum(map(_outcomes, files)),
        sum(map(len, edges.values())),
        size,
        seconds,
        len(destination.lost),
        total_size,
        len(destination.outdated),
    )


def _outcomes(contents: Contents) -> int:
    return 0 if contents.kind in (file_layout.SUMMARIES, file_layout.EDGES) else contents.rows()


def _size(destination: Destination) -> int:
    return sum(entry.size for entry in destination.entries)
