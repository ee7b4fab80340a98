"""Processes that take one request at a time, and the bounded queue for them."""

import asyncio
import os
import pickle
import sys
import time
from collections.abc import Coroutine
from contextlib import suppress
from typing import Any

from exactdb.runtime.pacing import overrun
from exactdb.serve.replies import LOG, Refusal, Reply
from exactdb.serve.routes import Job, Later
from exactdb.serve.settings import MOST_WAITING

HEAD_BYTES = 8  # of a message: the length of the pickle that follows
LOOKING_UP, COMPUTING = "looking-up", "computing"

_SECONDS_TO_NOTICE = 0.1  # that its own time is up
_SECONDS_TO_STOP = 0.5  # after which a process is killed
_ENVIRONMENT = {
    **dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"),
    "ARROW_DEFAULT_MEMORY_POOL": "system",  # the others reserve more than a request may use
    "PYTHONPATH": os.pathsep.join(sys.path),
}

Process = asyncio.subprocess.Process


def busy() -> Refusal:
    return Refusal(503, "the server has more work than it can take; try again in a moment")


def framed(message: object) -> tuple[bytes, bytes]:
    data = pickle.dumps(message)
    return len(data).to_bytes(HEAD_BYTES), data


class Pool:
    def __init__(self, duty: str, size: int) -> None:
        self._duty, self._size = duty, size
        self._idle: asyncio.Queue[Process] = asyncio.Queue()
        self._processes: set[Process] = set()
        self._tasks: set[asyncio.Task[Any]] = set()
        self._waiting = 0

    async def start(self) -> None:
        await asyncio.gather(*(self._add() for _ in range(self._size)))

    async def close(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
        await asyncio.gather(*map(self._end, list(self._processes)))

    @property
    def is_full(self) -> bool:
        return self._waiting >= MOST_WAITING

    async def run(self, job: Job) -> Reply | Later:
        """Its work stops if this is cancelled. It waits for half of its budget at most."""
        if self.is_full:
            raise busy()
        self._waiting += 1
        try:
            async with asyncio.timeout(job.arrived + job.seconds / 2 - time.monotonic()):
                process = await self._idle.get()
        except TimeoutError:
            raise busy() from None
        finally:
            self._waiting -= 1
        _send(process, job)
        exchange = self._keep(self._reply_of(process))
        left = job.arrived + job.seconds - time.monotonic()
        try:
            await asyncio.wait([exchange], timeout=max(left, 0) + _SECONDS_TO_NOTICE)
        finally:
            if not exchange.done():
                _send(process, None)
                self._keep(self._insist(process, exchange))
        if not exchange.done():
            raise overrun(job.seconds)
        if (reply := exchange.result()) is None:
            raise Refusal(500, "the process that had this request died; the server's log says how")
        return reply

    def _keep(self, work: Coroutine[Any, Any, Any]) -> asyncio.Task[Any]:
        self._tasks.add(task := asyncio.create_task(work))
        task.add_done_callback(self._tasks.discard)
        return task

    async def _reply_of(self, process: Process) -> Any:
        try:
            reply = await _receive(process)
        except asyncio.IncompleteReadError:
            return None  # `_watch` replaces it
        self._idle.put_nowait(process)
        return reply

    async def _insist(self, process: Process, exchange: asyncio.Task[Any]) -> None:
        await asyncio.wait([exchange], timeout=_SECONDS_TO_STOP)
        if not exchange.done():
            exchange.cancel()
            await self._end(process)

    async def _add(self) -> None:
        process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", "exactdb.serve.processes.child", self._duty),
            stdin=asyncio.subprocess.PIPE,
            stdout=asyncio.subprocess.PIPE,
            env=os.environ | _ENVIRONMENT,
            limit=1 << 20,
            start_new_session=True,  # Ctrl-C goes to the server alone
        )
        self._processes.add(process)
        try:
            await _receive(process)  # once it is ready
        except asyncio.IncompleteReadError:
            await self._end(process)
            raise
        self._idle.put_nowait(process)
        self._keep(self._watch(process))

    async def _watch(self, process: Process) -> None:
        """Replace a process that ends, whether it was at work or idle."""
        status = await process.wait()
        if process in self._processes:
            self._processes.remove(process)
            LOG.warning("Warning: a process for %s ended with status %d", self._duty, status)
        for idle in [self._idle.get_nowait() for _ in range(self._idle.qsize())]:
            if idle is not process:
                self._idle.put_nowait(idle)
        while True:
            with suppress(OSError, asyncio.IncompleteReadError):
                return await self._add()
            await asyncio.sleep(1)

    async def _end(self, process: Process) -> None:
        self._processes.discard(process)
        with suppress(ProcessLookupError):
            process.kill()
        await process.wait()


def _send(process: Process, message: Job | None) -> None:
    """None tells it to stop."""
    assert process.stdin
    with suppress(RuntimeError, OSError):  # it has died, as reading will show
        process.stdin.writelines(framed(message))


async def _receive(process: Process) -> Any:
    assert process.stdout
    size = int.from_bytes(await process.stdout.readexactly(HEAD_BYTES))
    return pickle.loads(await process.stdout.readexactly(size))
