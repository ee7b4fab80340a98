"""What `exactdb serve` was told, its limits, and what each of its processes loads at the start."""

import json
import os
from typing import NamedTuple

from exactdb import lookup
from exactdb.database import Database, connect
from exactdb.errors import ExactDBError, InputError, NotStoredError
from exactdb.question.models.design import cells
from exactdb.runtime.cautions import warn
from exactdb.store import many_lookups, preloading, single_tables
from exactdb.store.cache import CACHE, MEGABYTE
from exactdb.store.files.file_layout import ANSWER_PVALUES, EDGES, PVALUES
from exactdb_builder import plans

VARIABLE = "EXACTDB_SERVE"
"""Carries the settings to the server's processes."""

METRICS_FOLDER = "PROMETHEUS_MULTIPROC_DIR"

# docs/serving.md states these.
MOST_WAITING = 64  # for each kind of work, in each worker
LARGEST_BODY = 10 * MEGABYTE
MOST_BYTES_IN_HAND = 100 * MEGABYTE  # of bodies and answers, in each worker
MOST_TABLES = 100_000
MOST_LISTED_OUTCOMES = 1_100_000
REQUEST_MEMORY = 1_000 * MEGABYTE
LARGEST_PRELOAD = 1_000 * MEGABYTE  # unless the user sets the cache's bound

_SPARE_CACHE = 64 * MEGABYTE


class Settings(NamedTuple):
    db: str | None
    workers: int
    timeout: float
    preload: str | None
    log_misses: str | None
    address: str

    def publish(self) -> None:
        os.environ[VARIABLE] = json.dumps(self)

    @classmethod
    def inherited(cls) -> "Settings":
        return cls(*json.loads(os.environ[VARIABLE]))


def open_database(settings: Settings) -> Database:
    """With all the tables of the plan in memory."""
    db = connect(settings.db)
    if settings.preload is not None:
        requests = plans.load(settings.preload)
        _make_room(sum(map(_bytes, requests)))
        try:
            for request in requests:
                _load(db, request)
        except NotStoredError as error:
            raise InputError(f"--preload {settings.preload}: {error}") from None
    return db


def reopen_database(settings: Settings) -> Database:
    """The start of the server has checked the plan. Later, damage must not keep a process down."""
    try:
        return open_database(settings)
    except ExactDBError as error:
        warn(f"{error}. Going on without preloading", RuntimeWarning)
        return connect(settings.db)


def _bytes(request: plans.Request) -> int:
    _, designs, alphas, levels, kind = request
    if kind == ANSWER_PVALUES:
        return single_tables.BYTES_A_TABLE * len(designs) * (1 + len(levels))
    if kind == EDGES:  # files are loaded whole, with the groups in both orders
        return len(alphas) * sum(1_000 + 16 * sum(design) for design in designs)
    a_cell, a_design = many_lookups.preloaded_bytes(len(levels))
    return sum(a_cell * cells(design) + a_design for design in designs)


def _make_room(size: int) -> None:
    needed = round(size / many_lookups.PACKED_SHARE)
    allowed = CACHE.limit if os.environ.get("EXACTDB_CACHE_MB") else LARGEST_PRELOAD
    if needed > allowed:
        raise InputError(
            "the plan's tables do not fit in the cache; preload a smaller plan, or set "
            f"EXACTDB_CACHE_MB to {needed // MEGABYTE + 1:d} or more"
        )
    CACHE.resize(max(CACHE.limit, min(needed + _SPARE_CACHE, allowed)))


def _load(db: Database, request: plans.Request) -> None:
    spec, designs, alphas, levels, kind = request
    if kind == PVALUES:
        preloading.preload(db, spec, designs, levels=levels)
        return
    question = lookup.Question(spec, db, "stored")
    for key in sorted(designs):
        for alpha in alphas if kind == EDGES else ():
            lookup.stored_region(question, key, alpha)
        if kind == ANSWER_PVALUES:
            lookup.pvalue(question, key[:-2], (key[-2], key[-1]))
            for level in levels:
                lookup.interval(question, key[:-2], (key[-2], key[-1]), level)
