"""Runs jobs on a Dask cluster, and names the cause when it cannot."""

import asyncio
import logging
import pickle
import pkgutil
import platform
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from contextlib import contextmanager, suppress
from itertools import islice
from typing import Any

from exactdb._version import __version__
from exactdb.errors import ExactDBError, missing_extra
from exactdb_builder import compute
from exactdb_builder.compute import Built
from exactdb_builder.executors import Finished
from exactdb_builder.jobs import BuildJob
from exactdb_builder.progress import Say, duration

_CONNECT_SECONDS = 10
_REPLY_SECONDS = 120
_NO_WORKER_SECONDS = 600
_POLL_SECONDS = 1
_KEPT = "Finished jobs are kept, and the same command goes on from them"


def on_cluster(jobs: Sequence[BuildJob], address: str, say: Say) -> Finished:
    """Files come back as bytes, so the workers need no file system in common."""
    with _connected(address) as client:
        workers = _Workers(client, address, say)
        waiting = iter(jobs)
        running: dict[Future[Built], BuildJob] = {}
        try:
            while True:
                # Only a few jobs ahead of the workers, so that results never pile up.
                room = 4 * workers.threads() + 16 - len(running)
                running |= {_submit(client, job): job for job in islice(waiting, max(room, 0))}
                if not running:
                    return
                for future in wait(running, _POLL_SECONDS, FIRST_COMPLETED).done:
                    yield running.pop(future), future.result()
        except ExactDBError as error:
            raise ExactDBError(f"{_unfit_workers(client) or error}. {_KEPT}") from None
        except Exception as error:  # Dask passes on whatever went wrong on another machine
            raise ExactDBError(f"{_cause(client, address, error)}. {_KEPT}") from error


@contextmanager
def _connected(address: str) -> Iterator[Any]:
    try:
        import distributed
    except ImportError:
        raise missing_extra("--scheduler needs Dask", "dask") from None
    # Dask logs a traceback for each lost connection; what matters is raised here.
    logging.getLogger("distributed").setLevel(logging.CRITICAL)

    class Client(distributed.Client):
        def start(self, **settings: Any) -> None:
            try:
                super().start(**settings)
            except Exception:
                _close(self)  # left half open, it would hold up the exit and print a traceback
                raise

    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ExactDBError(
            f"no Dask scheduler answers at {address!r} ({error}); "
            "use the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786"
        ) from None
    except Exception as error:
        raise ExactDBError(
            f"what answers at {address!r} is not a Dask scheduler that this machine can use "
            f"({_brief(error)}). {_same_versions()}"
        ) from error
    try:
        yield client
    finally:
        _close(client)


def _close(client: Any) -> None:
    with suppress(Exception):  # a lost scheduler cannot say goodbye
        client.close(timeout=_CONNECT_SECONDS)


class _Workers:
    """Counts the workers' threads, and says when there are none."""

    def __init__(self, client: Any, address: str, say: Say) -> None:
        self._client, self._address, self._say = client, address, say
        self._threads: int | None = None
        self._give_up_at = float("inf")  # the first worker may be in a long queue

    def threads(self) -> int:
        before = self._threads
        self._threads = threads = _threads(self._client)
        if threads:
            return threads
        patience = duration(_NO_WORKER_SECONDS)
        if before is None:
            self._say(f"Waiting for a worker to join {self._address}")
        elif before:
            self._say(f"The last worker has left {self._address}; waiting {patience} for another")
            self._give_up_at = time.monotonic() + _NO_WORKER_SECONDS
        elif time.monotonic() > self._give_up_at:
            raise ExactDBError(f"the last worker left {self._address}, and none came in {patience}")
        return 0


def _threads(client: Any) -> int:
    return sum(client.nthreads(callback_timeout=_REPLY_SECONDS).values())


class _RunWhenUnpickled:
    """Lets a job travel as plain bytes, which Dask can carry without exactdb.

    A worker that cannot unpickle one of Dask's own messages drops out and tells no client why.
    """

    def __init__(self, job: BuildJob) -> None:
        self._job = job

    def __reduce__(self) -> tuple[Any, ...]:
        return compute.run, (self._job, __version__)


def _submit(client: Any, job: BuildJob) -> Future[Built]:
    remote = client.submit(pickle.loads, pickle.dumps(_RunWhenUnpickled(job)), pure=False)

    # Fetched in the background: if its worker dies first, a result waits for another worker.
    async def fetch() -> Built:
        return await remote

    return asyncio.run_coroutine_threadsafe(fetch(), client.loop.asyncio_loop)


def _cause(client: Any, address: str, error: Exception) -> str:
    if isinstance(error, CancelledError | TimeoutError) or not _answers(client):
        return f"the Dask scheduler at {address} was lost: it stopped, restarted or is out of reach"
    return _unfit_workers(client) or (
        f"the cluster could not finish a job ({_brief(error)}). {_same_versions()}"
    )


def _answers(client: Any) -> bool:
    with suppress(Exception):
        if client.status == "running":
            _threads(client)
            return True
    return False


def _unfit_workers(client: Any) -> str | None:
    """Names a worker without this version of exactdb, if there is one."""

    async def ask() -> dict[str, object]:
        return await client.run(pkgutil.resolve_name, "exactdb:__version__", on_error="return")

    try:
        found = client.sync(ask, callback_timeout=_REPLY_SECONDS)
    except Exception:
        return None
    unfit = [(worker, version) for worker, version in found.items() if version != __version__]
    if not unfit:
        return None
    worker, version = unfit[0]
    fault = (
        f"cannot import exactdb ({_brief(version)})"
        if isinstance(version, Exception)
        else f"has exactdb {version}"
    )
    return (
        f"the worker at {worker} {fault}; install exactdb {__version__}, which this machine has, "
        f"on every worker ({len(unfit)} of {len(found)} lack it)"
    )


def _same_versions() -> str:
    import distributed

    return (
        "Check that the scheduler and every worker have what this machine has: "
        f"Python {platform.python_version()} and distributed {distributed.__version__}"
    )


def _brief(error: Exception) -> str:
    return f"{type(error).__name__}: {' '.join(str(error).split())}".removesuffix(": ")
