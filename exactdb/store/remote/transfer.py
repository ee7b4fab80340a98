"""One exchange with a server. It has its own thread, so that whoever waits for it can give up."""

import math
import os
import threading
import time
from collections.abc import Callable
from typing import Generic, TypeVar

from exactdb.errors import DatabaseError
from exactdb.runtime.pacing import checkpoint

T = TypeVar("T")

SILENT_SECONDS = 10.0
SLOWEST_BYTES_A_SECOND = 20_000
_SECONDS_BETWEEN_CHECKS = 0.01

MISSING = "is missing"
REPUBLISH = "whoever publishes the database can delete that file there and push again"
_TRY_LATER = "check the URL and the network, or try again later"


class Failure(Exception):
    """What is wrong with a file, in our own words: a library's or a server's may quote a key.

    A `passing` one is worth another try at once. One `of_server` would befall any other file too.
    """

    def __init__(
        self, fault: str, cure: str = REPUBLISH, passing: bool = False, of_server: bool = False
    ) -> None:
        super().__init__(fault, cure, passing, of_server)
        self.fault, self.cure, self.passing, self.of_server = fault, cure, passing, of_server

    def error(self, name: str) -> DatabaseError:
        return DatabaseError(f"{name} {self.fault}; {self.cure}")


def of_status(status: int) -> Failure:
    if status in (404, 410):
        return Failure(MISSING)
    fault = f"is not available (the server answered {status})"
    if status in (400, 401, 403):
        return Failure(fault, "check the key, password or signature, and that it has not expired")
    if status < 400:
        return Failure(fault, "name the URL, or the bucket's region, that it has moved to")
    return Failure(fault, _TRY_LATER, passing=status >= 500 or status == 429)


def unreachable(reason: str) -> Failure:
    return Failure(f"is not available ({reason})", _TRY_LATER, passing=True, of_server=True)


def cut_short() -> Failure:
    return Failure("was cut short on its way", _TRY_LATER, passing=True)


def too_slow() -> Failure:
    return Failure("is not available (the server is too slow)", _TRY_LATER, of_server=True)


class Clock:
    """Runs out when the server has been silent for too long, or has only trickled."""

    def __init__(self, bytes_to_send: int = 0) -> None:
        self.deadline = time.monotonic() + SILENT_SECONDS + bytes_to_send / SLOWEST_BYTES_A_SECOND

    def received(self, size: int) -> None:
        if (now := time.monotonic()) > self.deadline:
            raise too_slow()
        self.deadline = min(now + SILENT_SECONDS, self.deadline + size / SLOWEST_BYTES_A_SECOND)

    def stop(self) -> None:
        """What remains is local work."""
        self.deadline = math.inf


class Transfer(Generic[T]):
    """Starts at once. It goes on if its caller's time runs out, for the sake of the next one."""

    _value: T

    def __init__(self, work: Callable[[Clock], T], bytes_to_send: int = 0) -> None:
        self._clock, self._process = Clock(bytes_to_send), os.getpid()
        self._finished = threading.Event()
        self._finished_at = math.inf
        self._failure: Failure | None = None
        threading.Thread(target=self._run, args=[work], name="exactdb", daemon=True).start()

    @property
    def ended(self) -> bool:
        return self._finished.is_set() or time.monotonic() > self._clock.deadline

    @property
    def end(self) -> float:
        """When it ended, which may be long before anyone looks. Until then, its deadline."""
        return min(self._finished_at, self._clock.deadline)

    @property
    def orphaned(self) -> bool:
        """Whether a fork has left it without its thread."""
        return self._process != os.getpid() and not self._finished.is_set()

    @property
    def failure(self) -> Failure | None:
        """For one that has ended."""
        return self._failure if self._finished.is_set() else too_slow()

    def wait(self, patience: float = math.inf) -> None:
        """`patience` is the seconds of silence, or of lag, after which to stop waiting early."""
        spare = SILENT_SECONDS - patience
        while not self.ended and self._clock.deadline - time.monotonic() > spare:
            checkpoint()
            self._finished.wait(_SECONDS_BETWEEN_CHECKS)

    def result(self) -> T:
        self.wait()
        if failure := self.failure:
            raise Failure(*failure.args)
        return self._value

    def _run(self, work: Callable[[Clock], T]) -> None:
        try:
            self._value = work(self._clock)
        except Failure as failure:
            self._failure = Failure(*failure.args)  # without the exception that led to it
        except BaseException as error:  # a panic in obstore is no Exception
            self._failure = unreachable(type(error).__name__)
        self._finished_at = time.monotonic()
        self._finished.set()
