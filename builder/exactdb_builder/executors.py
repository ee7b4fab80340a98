"""Three ways to run jobs. Each yields every job with its files, in the order they finish."""

import logging
import os
import pickle
import subprocess
import sys
from collections.abc import Generator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, as_completed
from contextlib import suppress
from itertools import islice
from queue import SimpleQueue
from threading import Lock
from typing import Any

from exactdb._version import __version__
from exactdb.errors import ExactDBError
from exactdb_builder import compute
from exactdb_builder.compute import Built
from exactdb_builder.jobs import Job
from exactdb_builder.progress import Say

Finished = Generator[tuple[Job, Built], None, None]

_ATTEMPTS = 3
_CONNECT_SECONDS = 10
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}


def in_this_process(jobs: Sequence[Job]) -> Finished:
    for job in jobs:
        yield job, compute.run(job)


def in_processes(jobs: Sequence[Job], count: int) -> Finished:
    compute.warm_up(jobs)
    workers = [_Worker() for _ in range(count)]
    idle: SimpleQueue[_Worker] = SimpleQueue()
    for worker in workers:
        idle.put(worker)

    def run(job: Job) -> tuple[Job, Built]:
        worker = idle.get()
        try:
            return job, worker.run(job)
        finally:
            idle.put(worker)

    threads = ThreadPoolExecutor(count)
    try:
        # No list keeps the futures, so each result is freed once it is written.
        for future in as_completed({threads.submit(run, job) for job in jobs}):
            yield future.result()
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        for worker in workers:
            worker.stop()


def on_cluster(jobs: Sequence[Job], address: str, say: Say) -> Finished:
    """Files come back as bytes, so the workers need no file system in common."""
    try:
        import distributed
    except ImportError:
        raise ExactDBError("--scheduler needs Dask: pip install 'exactdb[dask]'") from None
    # Dask logs a traceback for each lost connection; what matters is raised below.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ExactDBError(
            f"no Dask scheduler answers at {address!r} ({error}); "
            "use the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786"
        ) from None
    with client:
        if not client.nthreads():
            say(f"Waiting for a worker to join {address}")
        waiting = iter(jobs)
        running: dict[Any, Job] = {}
        finished = distributed.as_completed(loop=client.loop)
        while True:
            # Only a few jobs ahead of the workers, so that results never pile up on them.
            room = 4 * sum(client.nthreads().values()) + 16 - len(running)
            for job in islice(waiting, max(room, 0)):
                future = client.submit(compute.run, job, __version__, pure=False)
                running[future] = job
                finished.add(future)
            if not running:
                return
            future = next(finished)
            try:
                built = future.result()
            except (distributed.KilledWorker, CancelledError) as error:
                raise ExactDBError(
                    f"the cluster could not finish a job; finished ones are kept. {error}"
                ) from None
            yield running.pop(future), built


class _Worker:
    """A process that is started on first use, and again if it dies."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._stopped = False
        self._lock = Lock()

    def run(self, job: Job) -> Built:
        for _ in range(_ATTEMPTS):
            process = self._started()
            assert process.stdin and process.stdout
            try:
                pickle.dump(job, process.stdin)
                process.stdin.flush()
                result = pickle.load(process.stdout)
            except (OSError, EOFError, ValueError, pickle.UnpicklingError):
                self._end()
                continue
            if isinstance(result, Exception):
                raise result
            return result
        raise ExactDBError(
            f"{_ATTEMPTS} workers in turn died on one job, the last with status "
            f"{process.returncode}. If memory is short, run the command again with fewer --jobs"
        )

    def stop(self) -> None:
        self._stopped = True
        self._end()

    def _started(self) -> subprocess.Popen[bytes]:
        with self._lock:
            if self._stopped:
                raise ExactDBError("the build has stopped")
            if self._process is None:
                self._process = subprocess.Popen(
                    [sys.executable, "-P", "-m", "exactdb_builder.worker"],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(sys.path)},
                    start_new_session=True,  # Ctrl-C goes to the builder alone, which stops these
                )
            return self._process

    def _end(self) -> None:
        with self._lock:
            process, self._process = self._process, None
        if process is not None:
            with suppress(OSError), process:  # closes the pipes, and waits
                process.kill()
