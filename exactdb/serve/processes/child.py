"""A process of a `Pool`: requests come in on standard input, and replies go back out."""

import os
import pickle
import re
import signal
import sys
from contextlib import suppress
from pathlib import Path
from queue import SimpleQueue
from threading import Event, Thread
from typing import IO

from exactdb.errors import ExactDBError
from exactdb.runtime.pacing import stop_when
from exactdb.runtime.pipes import private_pipes
from exactdb.serve import routes
from exactdb.serve.answering import Context
from exactdb.serve.misses import MissLog
from exactdb.serve.processes import pool
from exactdb.serve.replies import log_once
from exactdb.serve.routes import Job
from exactdb.serve.settings import REQUEST_MEMORY, Settings, reopen_database
from exactdb.store.cache import CACHE

_NICENESS = 10  # so that stored answers get a core at once


def main() -> None:
    for stop in (
        signal.SIGINT,
        signal.SIGTERM,
    ):  # they are for the server, which needs us to finish
        signal.signal(stop, signal.SIG_IGN)
    requests, replies = private_pipes()
    settings, computes = Settings.inherited(), sys.argv[1] == pool.COMPUTING
    db = reopen_database(settings._replace(preload=None) if computes else settings)
    routes.rehearse(Context(db), computes)
    misses = MissLog(settings.log_misses) if computes and settings.log_misses else None
    jobs: SimpleQueue[tuple[Job, Event]] = SimpleQueue()
    Thread(target=_listen, args=(requests, jobs), daemon=True).start()
    _limit_memory()
    if computes and hasattr(os, "nice"):
        os.nice(_NICENESS)
    reply: object = None
    while True:
        replies.writelines(pool.framed(reply))
        replies.flush()
        reply = None  # which may be large
        job, unwanted = jobs.get()
        with stop_when(unwanted.is_set):
            reply = routes.respond(job, Context(db, misses), computes)


def _listen(pipe: IO[bytes], jobs: SimpleQueue[tuple[Job, Event]]) -> None:
    unwanted = Event()
    try:
        while True:
            job = pickle.loads(pipe.read(int.from_bytes(pipe.read(pool.HEAD_BYTES))))
            if job is None:
                unwanted.set()
            else:
                jobs.put((job, unwanted := Event()))
    finally:
        os._exit(0)  # the server is gone, however it went


def _limit_memory() -> None:
    """Only Linux both reports and enforces the size of a process's data."""
    if sys.platform == "linux":
        import resource

        used = int(re.findall(r"VmData:\s*(\d+)", Path("/proc/self/status").read_text())[0])
        limit = 1024 * used + CACHE.limit - CACHE.used + REQUEST_MEMORY
        with suppress(ValueError):  # there is a lower one already
            resource.setrlimit(resource.RLIMIT_DATA, (limit, limit))


if __name__ == "__main__":
    try:
        main()
    except ExactDBError as error:
        log_once(str(error))
    except BrokenPipeError:
        pass
    os._exit(0)
