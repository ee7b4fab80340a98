"""Shares work among threads, which stop at a deadline, an error or Ctrl-C."""

import os
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from contextvars import copy_context
from queue import Empty, SimpleQueue
from threading import Event, Thread
from typing import TypeVar

from exactdb.runtime.pacing import checkpoint, stop_when

Task = TypeVar("Task")

_SECONDS_BETWEEN_REPORTS = 0.05


def thread_count(workers: int) -> int:
    """−1 stands for every core that this process may use."""
    if workers != -1:
        return workers
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def share(
    work: Callable[[Task], object],
    tasks: Sequence[Task],
    workers: int,
    finished: Callable[[Task], object] = lambda task: None,
) -> None:
    """Do `work` on every task, and call `finished` with each, in this thread.

    The first error stops the other threads, and is raised here. None outlives the call.
    """
    count = min(thread_count(workers), len(tasks))
    if count <= 1:
        for task in tasks:
            checkpoint()
            work(task)
            finished(task)
        return

    waiting, stop = deque(tasks), Event()
    done: deque[Task] = deque()
    endings: SimpleQueue[BaseException | None] = SimpleQueue()

    def serve() -> None:
        try:
            with stop_when(stop.is_set):
                while True:
                    try:
                        task = waiting.popleft()
                    except IndexError:
                        break
                    checkpoint()
                    work(task)
                    done.append(task)
        except BaseException as error:
            endings.put(error)
        else:
            endings.put(None)

    threads = [
        Thread(target=copy_context().run, args=[serve], name="exactdb") for _ in range(count)
    ]
    try:
        for thread in threads:
            thread.start()
        while count:
            error = None
            with suppress(Empty):
                error = endings.get(timeout=_SECONDS_BETWEEN_REPORTS)
                count -= 1
            while done:
                finished(done.popleft())
            if error is not None:
                raise error
    finally:
        stop.set()
        for thread in threads:
            if thread.is_alive():
                thread.join()
        # An error's traceback holds these frames and the workers' arrays, so leave no cycle.
        error = None
        while not endings.empty():
            endings.get()
