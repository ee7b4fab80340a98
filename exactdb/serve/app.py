"""A worker of the server. Its event loop answers from memory, and hands all other work on.

A table that is stored but not yet in memory is read in a thread. Other stored answers come from
one process, and live ones from others, so that no queue or GIL makes the first wait for the second.
"""

import asyncio
import gc
import time
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, suppress
from contextvars import copy_context
from threading import Event

import orjson
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route as Path
from starlette.types import Receive, Scope, Send

from exactdb.errors import TimeLimitError
from exactdb.runtime.pacing import overrun, stop_when
from exactdb.runtime.threads import thread_count
from exactdb.serve import page, replies, routes, schema
from exactdb.serve.answering import Context
from exactdb.serve.metrics import Metrics
from exactdb.serve.processes.pool import COMPUTING, LOOKING_UP, Pool, busy
from exactdb.serve.repeats import Repeats
from exactdb.serve.replies import GONE, Refusal, Reply
from exactdb.serve.routes import ROUTES, Job, Later, Route
from exactdb.serve.settings import (
    LARGEST_BODY,
    MOST_BYTES_IN_HAND,
    MOST_WAITING,
    Settings,
    reopen_database,
)

_CHUNK_BYTES = 1 << 18
_SECONDS_TO_SEND = 30
_HEADERS = [(b"x-content-type-options", b"nosniff"), (b"content-security-policy", page.POLICY)]


def create() -> Starlette:
    worker = _Worker(Settings.inherited())
    healthy, described = Reply(b'{"status":"ok"}'), Reply(orjson.dumps(schema.document()))
    fixed: dict[str, Callable[[], Reply]] = {
        "/healthz": lambda: healthy,
        "/metrics": worker.metrics.shown,
        "/openapi.json": lambda: described,
    }
    methods: dict[str, list[str]] = {}
    for route in ROUTES.values():
        methods.setdefault(route.path, []).append(route.method)
    paths = [Path(path, worker, methods=listed) for path, listed in methods.items()]
    paths[1:1] = [Path(path, _Fixed(reply), methods=["GET"]) for path, reply in fixed.items()]
    app = Starlette(
        routes=paths, exception_handlers={HTTPException: worker.misdirected}, lifespan=worker.life
    )
    app.router.redirect_slashes = False
    return app


class _Fixed:
    def __init__(self, reply: Callable[[], Reply]) -> None:
        self._reply = reply

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        await _send(self._reply(), send)


class _Worker:
    def __init__(self, settings: Settings) -> None:
        self._settings, self.metrics = settings, Metrics()
        self._context = Context(reopen_database(settings))
        routes.rehearse(self._context, computes=False, only_quick=True)
        self._repeats = Repeats()
        self._in_loop = self._context._replace(repeats=self._repeats)
        with stop_when(lambda: True):  # whatever would read a file, or compute, stops at once
            self._from_memory = copy_context().run
        self._threads = ThreadPoolExecutor(MOST_WAITING)
        self._looking_up = Pool(LOOKING_UP, 1)
        self._computing = Pool(COMPUTING, max(2, thread_count(-1) // settings.workers))
        self._reads = self._bytes = 0  # in hand

    @asynccontextmanager
    async def life(self, app: Starlette) -> AsyncIterator[None]:
        """A worker takes no connection before this has yielded."""
        try:
            await asyncio.gather(self._looking_up.start(), self._computing.start())
            gc.freeze()  # or each full collection would walk all the libraries' objects
            replies.LOG.warning("Ready at %s", self._settings.address)
            yield
        finally:
            await asyncio.gather(self._looking_up.close(), self._computing.close())
            self._threads.shutdown(wait=False, cancel_futures=True)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        method = "POST" if scope["method"] == "POST" else "GET"  # or HEAD
        name, query, arrived = f"{method} {scope['path']}", scope["query_string"], time.monotonic()
        reply = self._repeats.answer(name, query) or await self._answer(
            Job(name, query, b"", arrived, self._settings.timeout), scope, receive
        )
        self.metrics.note(name, reply, time.monotonic() - arrived)
        self._bytes += len(reply.body)
        try:
            await _send(reply, send)
        finally:
            self._bytes -= len(reply.body)

    async def _answer(self, job: Job, scope: Scope, receive: Receive) -> Reply:
        route, reply = ROUTES[job.route], Later(job.seconds, needs_computing=False)
        if route.method == "GET":
            found = self._from_memory(routes.respond, job, self._in_loop, False)
            if isinstance(found, Reply):
                return found
            if found.needs_computing and self._computing.is_full:  # or refusals would be its work
                return route.refuse(job, busy())
            reply = found
        try:
            return await self._while_wanted(route, job, reply, Request(scope, receive))
        except (Refusal, TimeLimitError) as error:
            return route.refuse(job, error)

    async def misdirected(self, request: Request, error: Exception) -> Response:
        assert isinstance(error, HTTPException)
        what = (
            "there is no such route" if error.status_code == 404 else "this method is not offered"
        )
        reply = replies.problem(error.status_code, f"{what}; /openapi.json lists the routes")
        self.metrics.note("other", reply, 0.0)
        return Response(reply.body, reply.status, error.headers, reply.media_type)

    async def _while_wanted(self, route: Route, job: Job, later: Later, request: Request) -> Reply:
        chunks: list[bytes] = []
        try:
            await self._read_body(route, job, request, chunks)
            chunks[:] = [b"".join(chunks)]
            work = asyncio.create_task(self._work(route, job._replace(body=chunks[0]), later))
            leaving = asyncio.ensure_future(request.receive())
            try:
                await asyncio.wait([work, leaving], return_when=asyncio.FIRST_COMPLETED)
            finally:
                leaving.cancel()
                if work.cancel():
                    raise Refusal(GONE, "the client has left")
            return work.result()
        finally:
            self._bytes -= sum(map(len, chunks))

    async def _read_body(
        self, route: Route, job: Job, request: Request, chunks: list[bytes]
    ) -> None:
        """Into `chunks`, each of which is counted among the bytes in hand."""
        size, promised, more = 0, int(request.headers.get("content-length", 0)), True
        try:
            async with asyncio.timeout(job.seconds):
                while True:
                    if max(size, promised) > LARGEST_BODY:
                        raise Refusal(413, f"a body can have {LARGEST_BODY:,} bytes; send less")
                    if self._bytes > MOST_BYTES_IN_HAND and not (route.is_quick and size == 0):
                        raise busy()
                    if not more:
                        return
                    message = await request.receive()
                    if message["type"] == "http.disconnect":
                        raise Refusal(GONE, "the client has left")
                    chunks.append(message["body"])
                    size, more = size + len(chunks[-1]), message["more_body"]
                    self._bytes += len(chunks[-1])
        except TimeoutError:
            raise Refusal(408, f"the body did not arrive within {job.seconds:g} seconds") from None

    async def _work(self, route: Route, job: Job, later: Later) -> Reply:
        reply: Reply | Later = later
        if not later.needs_computing:
            look_up = self._read if route.is_quick else self._looking_up.run
            reply = await look_up(job._replace(seconds=later.seconds))
        if isinstance(reply, Later):
            reply = await self._computing.run(job._replace(seconds=reply.seconds))
        assert isinstance(reply, Reply)
        return reply

    async def _read(self, job: Job) -> Reply | Later:
        """Each has a thread, so that none waits for a file that a server is slow to send."""
        if self._reads >= MOST_WAITING:
            raise busy()
        unwanted = Event()

        def read() -> Reply | Later:
            with stop_when(unwanted.is_set):
                return routes.respond(job, self._context, computes=False)

        self._reads += 1
        try:
            async with asyncio.timeout(job.seconds):
                return await asyncio.wrap_future(self._threads.submit(read))
        except TimeoutError:
            raise overrun(job.seconds) from None
        finally:
            self._reads -= 1
            unwanted.set()


async def _send(reply: Reply, send: Send) -> None:
    body = reply.body
    headers = [
        (b"content-type", reply.media_type.encode()),
        (b"content-length", b"%d" % len(body)),
        *_HEADERS[: 1 + (not reply.media_type.endswith("json"))],
    ]
    if reply.status == 503:
        headers.append((b"retry-after", b"1"))
    await send({"type": "http.response.start", "status": reply.status, "headers": headers})
    if len(body) <= _CHUNK_BYTES:
        await send({"type": "http.response.body", "body": body})
        return
    with suppress(TimeoutError):  # in pieces, so that a slow reader's answer stays counted
        async with asyncio.timeout(_SECONDS_TO_SEND):
            for start in range(0, len(body), _CHUNK_BYTES):
                piece, more = body[start : start + _CHUNK_BYTES], start + _CHUNK_BYTES < len(body)
                await send({"type": "http.response.body", "body": piece, "more_body": more})
