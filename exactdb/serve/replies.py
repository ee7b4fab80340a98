"""What the server sends back. An error is a problem document, as in RFC 9457."""

import logging
from functools import lru_cache
from http import HTTPStatus
from typing import Any, NamedTuple

import orjson

from exactdb.errors import DatabaseError, InputError, NotStoredError, TimeLimitError, TooLargeError
from exactdb.serve.settings import REQUEST_MEMORY
from exactdb.store.cache import MEGABYTE

JSON, PROBLEM = "application/json", "application/problem+json"
GONE = 499  # as nginx logs a client that left
LOG = logging.getLogger("exactdb.serve")

_STATUSES = {InputError: 400, NotStoredError: 404, TooLargeError: 422, TimeLimitError: 504}
_LONGEST_DETAIL = 1_000  # it may quote what was sent


class Reply(NamedTuple):
    body: bytes
    media_type: str = JSON
    status: int = 200
    stored: int = 0  # how many answers in it were looked up
    live: int = 0


class Refusal(Exception):
    """One that is the server's own, and not the library's."""

    def __init__(self, status: int, detail: str) -> None:
        super().__init__(status, detail)


def answer(record: Any, live: bool) -> Reply:
    return Reply(orjson.dumps(record), JSON, 200, int(not live), int(live))


def problem(status: int, detail: str) -> Reply:
    title = "Client Closed Request" if status == GONE else HTTPStatus(status).phrase
    document = {"type": "about:blank", "title": title, "status": status, "detail": detail}
    return Reply(orjson.dumps(document), PROBLEM, status)


def explain(error: BaseException) -> tuple[int, str]:
    """A status and its cause. What may name a path goes only to the log."""
    if isinstance(error, Refusal):
        return error.args
    for kind, status in _STATUSES.items():
        if isinstance(error, kind):
            return status, str(error)[:_LONGEST_DETAIL].encode(errors="replace").decode()
    if isinstance(error, MemoryError):
        limit = f"{REQUEST_MEMORY // MEGABYTE:,} MB"
        return 422, f"this needs more than the {limit} that a request may use; ask for less"
    if isinstance(error, DatabaseError):
        log_once(str(error))
        return 500, "a stored table cannot be read; the server's log says why"
    LOG.error("A request failed", exc_info=error)
    return 500, "the server failed; its log says why"


@lru_cache(maxsize=256)
def log_once(text: str) -> None:
    LOG.warning("Warning: %s", text)
