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

# On any machine it has two processes that compute, and other tests do not starve them.
_STEADY = "import os; os.sched_getaffinity = lambda _: {0, 1}; os.nice = lambda _: 0\n"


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
        family = descendants(self.process.pid)
        return [each for each in family if _status(each, "cmdline").endswith("\0computing\0")]

    def at_work(self):
        return sum(state_of(child) == "R" for child in self.computing())


def _status(process, name):
    """Nothing, for one that has gone."""
    try:
        return Path(f"/proc/{process}/{name}").read_text()
    except (FileNotFoundError, ProcessLookupError):
        return ""


def state_of(process):
    return _status(process, "stat").rpartition(") ")[2][:1]


def descendants(parent):
    children = list(map(int, _status(parent, f"task/{parent}/children").split()))
    return children + [each for child in children for each in descendants(child)]


def finish(connection):
    with closing(connection):
        response = connection.getresponse()
        return Answer(response.status, response.headers, response.read())


@contextmanager
def serving(*flags, setup="", environment=(), steady=True):
    """`setup` is code that each of its processes runs first."""
    with tempfile.TemporaryDirectory() as folder, open(Path(folder, "log"), "w") as log:
        Path(folder, "sitecustomize.py").write_text(_STEADY * steady + setup)
        paths = os.pathsep.join(filter(None, (folder, os.environ.get("PYTHONPATH"))))
        process = subprocess.Popen(
            [sys.executable, "-m", "exactdb", "serve", "--port", "0", *map(str, flags)],
            stdout=log,
            stderr=log,
            env=os.environ | dict(environment) | {"PYTHONPATH": paths},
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
