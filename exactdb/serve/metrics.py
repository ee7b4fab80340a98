"""The counts that `/metrics` shows. Several workers keep theirs in files that all can read."""

import os
from functools import cache
from typing import Any

from prometheus_client import CollectorRegistry, Counter, Histogram, generate_latest, multiprocess

from exactdb.serve.replies import Reply
from exactdb.serve.settings import METRICS_FOLDER

_MEDIA_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_BUCKETS = 0.0001, 0.0003, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30


class Metrics:
    def __init__(self) -> None:
        self._registry = CollectorRegistry()
        own: Any = {"namespace": "exactdb", "registry": self._registry}
        self._answers = cache(Counter("answers", "Tables and plans.", ["source"], **own).labels)
        self._refusals = cache(Counter("refusals", "Failed requests.", ["status"], **own).labels)
        labels = ["route", "outcome"]
        seconds = Histogram("request_seconds", "Until the reply.", labels, buckets=_BUCKETS, **own)
        self._seconds = cache(seconds.labels)
        for source in ("stored", "live"):  # so that they start from 0
            self._answers(source)
        for status in (400, 404, 413, 422, 503, 504):
            self._refusals(status)

    def note(self, route: str, reply: Reply, seconds: float) -> None:
        source = "live" if reply.live else "stored" if reply.stored else "other"
        self._seconds(route, source if reply.status == 200 else "refused").observe(seconds)
        if reply.status != 200:
            self._refusals(reply.status).inc()
        if reply.stored:
            self._answers("stored").inc(reply.stored)
        if reply.live:
            self._answers("live").inc(reply.live)

    def shown(self) -> Reply:
        registry = self._registry
        if METRICS_FOLDER in os.environ:
            multiprocess.MultiProcessCollector(registry := CollectorRegistry())
        return Reply(generate_latest(registry), _MEDIA_TYPE)
