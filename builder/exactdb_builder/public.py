"""`exactdb build`, for Python."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from exactdb.errors import InputError
from exactdb.question.data.counts import count


@dataclass(frozen=True)
class BuildSummary:
    """What a build did.

    `path` is the database's folder. `jobs` is the number that ran, which is 0 if all was there
    already. `bytes` is the size of the whole database.
    """

    path: Path
    jobs: int
    bytes: int


def build(
    plan: str | os.PathLike[str] | Mapping[str, Any],
    out: str | os.PathLike[str],
    jobs: int | None = None,
    scheduler: str | None = None,
) -> BuildSummary:
    """Store a plan's tables in a database, keep what is there, and repair what is damaged.

    It prints nothing. A listed table that is too large is left out, with a warning.

    Parameters
    ----------
    plan
        The name of a shipped plan, the path of a TOML file, or a dict with the same keys.
    out
        The folder of the database to make or add to.
    jobs
        The number of processes. Default: one for each core.
    scheduler
        The address of a Dask scheduler, whose workers then run the jobs.

    Returns
    -------
    BuildSummary
        The database's path and size, and the number of jobs that ran.

    Examples
    --------
    >>> import exactdb, exactdb_builder
    >>> plan = {"tests": [{"method": "csm", "n1": 50, "n2": 9}]}
    >>> built = exactdb_builder.build(plan, "tables", jobs=1)
    >>> exactdb.exact_test(40, 50, 3, 9, method="csm", db=built.path).source
    'stored'
    """
    from exactdb_builder import building, plans  # a worker needs only a part of this

    if jobs is not None and count("jobs", jobs) < 1:
        raise InputError("jobs=0 must be 1 or more, or None for one process a core")
    if scheduler is not None and (jobs is not None or not isinstance(scheduler, str)):
        raise InputError("scheduler is an address such as 'tcp://head:8786', and takes no jobs")
    folder = building.folder_named(out)
    work = building.build(plans.load(plan), folder, int(jobs or building.cores()), scheduler)
    return BuildSummary(folder, work.jobs, int(work.total_size))
