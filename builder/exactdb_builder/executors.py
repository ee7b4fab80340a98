"""Runs jobs on this machine, yielding every job with its files in the order they finish."""

import os
import pickle
import subprocess
import sys
from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from queue import SimpleQueue
from threading import Lock

from exactdb.errors import ExactDBError
from exactdb_builder import compute
from exactdb_builder.compute import Built
from exactdb_builder.jobs import BuildJob

Finished = Generator[tuple[BuildJob, Built], None, None]

_ATTEMPTS = 3
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}


def in_this_process(jobs: Sequence[BuildJob]) -> Finished:
    for job in jobs:
        yield job, compute.run(job)


def in_processes(jobs: Sequence[BuildJob], count: int) -> Finished:
    workers = [_Worker() for _ in range(count)]
    idle: SimpleQueue[_Worker] = SimpleQueue()
    for worker in workers:
        idle.put(worker)

    def run(job: BuildJob) -> tuple[BuildJob, Built]:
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


class _Worker:
    """A process that is started on first use, and again if it dies."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._stopped = False
        self._lock = Lock()

    def run(self, job: BuildJob) -> Built:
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
