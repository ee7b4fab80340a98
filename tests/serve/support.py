"""Starts `exactdb serve` on the loopback address, and asks it things."""

import http.client
import json
import os
import re
import subprocess
import sys
import tempfile
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlencode

from prometheus_client.parser import text_string_to_metric_families

from store.support import hear_ctrl_c, wait_until

TABLE = {"x1": 7, "n1": 15, "x2": 12, "n2": 15}
ENDLESS = {"x1": 120, "n1": 300, "x2": 140, "n2": 299, "method": "csm", "confidence_level": 0.95}


class Answer(NamedTuple):
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    @property
    def json(self):
        return json.loads(self.body)

    def problem(self, status):
        """The detail of an error, which must have this status."""
        assert (self.status, self.headers["content-type"]) == (status, "application/problem+json")
        assert self.json["status"] == status
        return self.json["detail"]


class Server:
    def __init__(self, process, log):
        self.process, self._log, self.port = process, log, None

    @property
    def log(self):
        return self._log.read_text()

    @property
    def url(self):
        return f"http://127.0.0.1:{self.port}"

    def connect(self):
        return http.client.HTTPConnection("127.0.0.1", self.port, timeout=120)

    def begin(self, path="/v1/test", **query):
        """A connection whose request has been sent."""
        connection = self.connect()
        connection.request("GET", path + ("?" + urlencode(query) if query else ""))
        return connection

    def get(self, path="/v1/test", **query):
        return finish(self.begin(path, **query))

    def post(self, document, path="/v1/test"):
        connection = self.connect()
        connection.request(
            "POST", path, document if type(document) is bytes else json.dumps(document)
        )
        return finish(connection)

    def metric(self, name, **labels):
        families = text_string_to_metric_families(self.get("/metrics").body.decode())
        return sum(
            sample.value
            for family in families
            for sample in family.samples
            if sample.name == f"exactdb_{name}" and labels.items() <= sample.labels.items()
        )

    def computing(self):
        """The ids of the processes that compute."""
        return [
            child
            for child in descendants(self.process.pid)
            if Path(f"/proc/{child}/cmdline").read_bytes().endswith(b"\0computing\0")
        ]

    def at_work(self):
        states = (Path(f"/proc/{child}/stat").read_text().split()[2] for child in self.computing())
        return sum(state == "R" for state in states)


def descendants(parent):
    listed = " ".join(path.read_text() for path in Path(f"/proc/{parent}/task").glob("*/children"))
    children = list(map(int, listed.split()))
    return children + [each for child in children for each in descendants(child)]


def finish(connection):
    with closing(connection):
        response = connection.getresponse()
        return Answer(response.status, response.headers, response.read())


@contextmanager
def serving(*flags, setup="", **environment):
    """`setup` is code that each of its processes runs first. They are told of two cores."""
    with tempfile.TemporaryDirectory() as folder, open(Path(folder, "log"), "w") as log:
        counted = "import os; os.sched_getaffinity = lambda _: {0, 1}\n"
        Path(folder, "sitecustomize.py").write_text(counted + setup)
        paths = os.pathsep.join(filter(None, (folder, os.environ.get("PYTHONPATH"))))
        process = subprocess.Popen(
            [sys.executable, "-m", "exactdb", "serve", "--port", "0", *map(str, flags)],
            stdout=log,
            stderr=log,
            env=os.environ | environment | {"PYTHONPATH": paths},
            preexec_fn=hear_ctrl_c,
        )
        server = Server(process, Path(log.name))
        try:
            wait_until(lambda: process.poll() is not None or _is_ready(server))
            assert process.poll() is None, server.log
            yield server
        finally:
            process.terminate()
            process.wait(60)


def _is_ready(server):
    if found := re.search(r"Ready at http://127.0.0.1:(\d+)\n", server.log):
        server.port = int(found[1])
        try:
            return server.get("/healthz").status == 200
        except ConnectionError:
            pass
    return False
