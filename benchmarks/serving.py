"""The benchmark's rows for `exactdb serve`, in the form of rows.py. They need Linux and wrk."""

import json
import random
import re
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from statistics import median
from threading import Event, Thread
from urllib.parse import urlencode

from timing import Line, every_core, once, repeated, within

import exactdb

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from serve.support import ENDLESS, Server, descendants, serving

PRELOADED = "[[tests]]\nalternative = 'two-sided'\nmax_n = 40"
SCRIPT = """
local paths, place, seen = {}, 0, {}
init = function()
  for path in io.lines("PATHS") do paths[#paths + 1] = wrk.format("GET", path) end
end
request = function() place = place % #paths + 1; return paths[place] end
done = function(summary, latency)
  local faults = summary.errors
  local lost = faults.connect + faults.read + faults.write + faults.timeout
  print(string.format("[%f, %f, %d, %d]", summary.requests / summary.duration * 1e6,
    latency:percentile(99) / 1e6, faults.status, lost))
end
"""
# Each answer is noted. A client pauses after each, so that the rate that is offered is known.
CHECKED = """
local out = io.open("PATHS.answers", "a")
response = function(status, _, body) out:write(status, " ", body, "\\n"); out:flush() end
delay = function() return math.random(0, 2 * PAUSE) end
"""


@contextmanager
def _server() -> Iterator[Server]:
    with every_core(), tempfile.TemporaryDirectory() as folder:
        Path(folder, "plan.toml").write_text(PRELOADED)
        with serving("--preload", Path(folder, "plan.toml"), steady=False) as server:
            yield server


def _tables(count: int, smallest: int = 1, largest: int = 40) -> list[dict[str, int]]:
    rng = random.Random(0)
    sizes = ((rng.randint(smallest, largest), rng.randint(smallest, largest)) for _ in range(count))
    return [
        {"x1": rng.randint(0, n1), "n1": n1, "x2": rng.randint(0, n2), "n2": n2} for n1, n2 in sizes
    ]


def _paths(tables: list[dict[str, int]], **options: object) -> list[str]:
    return [f"/v1/test?{urlencode(table | options)}" for table in tables]


def _load(
    server: Server, paths: Sequence[str], seconds: int, clients: int, pause: float | None = None
) -> tuple[float, float, list[tuple[int, dict]]]:
    """Requests a second, the 99th percentile and, if the clients pause, every answer."""
    with tempfile.TemporaryDirectory() as folder:
        listed, script = Path(folder, "paths"), Path(folder, "script.lua")
        listed.write_text("\n".join(paths))
        checked = "" if pause is None else CHECKED.replace("PAUSE", str(round(1000 * pause)))
        script.write_text((SCRIPT + checked).replace("PATHS", str(listed)))
        flags = f"-t1 -c{clients} -d{seconds}s --timeout 10s".split()
        printed = subprocess.check_output(["wrk", *flags, "-s", script, server.url], text=True)
        rate, latency, refused, lost = json.loads(printed.splitlines()[-1])
        if lost or (refused and pause is None):
            raise SystemExit(f"wrk had {lost} requests lost, and {refused} refused")
        lines = [] if pause is None else Path(f"{listed}.answers").read_text().splitlines()
    return rate, latency, [(int(line[:3]), json.loads(line[4:])) for line in lines]


def served_lookups() -> Iterator[Line]:
    """The tables are drawn at random from the 1,600 designs to 40 a group."""
    stored = _paths(_tables(100_000))
    with _server() as server:
        rates = [
            [_load(server, each, 3, 32)[0] for each in (["/healthz"], stored)] for _ in range(5)
        ]
        empty, ours = map(median, zip(*rates, strict=True))
        work, share = f"stored p-values, one worker: {ours:,.0f} a second", ours / empty
        peer = f"`/healthz`: {empty:,.0f} a second"
        yield Line(work, 1 / ours, peer, f"{share:.0%}", "60%", share >= 0.6)

        enough = Event()

        def keep_busy() -> None:
            while not enough.is_set():
                server.get(**ENDLESS, timeout=1)

        (slow := Thread(target=keep_busy)).start()
        latency = _load(server, stored, 10, 8)[1]
        enough.set()
        slow.join()
        yield within(
            "their 99th percentile, 8 clients, with a core busy on live ones", latency, 0.01
        )

        body = json.dumps({"tables": _tables(100_000)}).encode()
        assert {row["source"] for row in server.post(body).json["results"]} == {"stored"}
        yield within("100,000 stored tables in one POST", repeated(lambda: server.post(body)), 1)


def _megabytes(server: Server) -> float:
    family = (server.process.pid, *descendants(server.process.pid))
    statuses = (Path(f"/proc/{member}/status").read_text() for member in family)
    return sum(int(re.findall(r"VmRSS:\s*(\d+)", status)[0]) for status in statuses) / 1000


def overload() -> Iterator[Line]:
    tables = _tables(200, 300, 500)
    paths, right = _paths(tables, confidence_level=0.95), {}
    for table in tables:
        result = exactdb.exact_test(**table)
        right[tuple(table.values())] = result.pvalue, *result.confidence_interval()
    with _server() as server:

        def latency() -> float:
            return median(once(lambda path=path: server.get(path)) for path in paths[:50])

        capacity, before = _load(server, paths, 10, 8)[0], latency()
        memory, done = [], Event()

        def watch() -> None:
            while not done.wait(1):
                memory.append(_megabytes(server))

        (watcher := Thread(target=watch)).start()
        clients = 800  # beside those that wait in the queue
        offered, _, answers = _load(server, paths, 60, clients + 66, clients / (14 * capacity))
        done.set()
        watcher.join()
        time.sleep(1)
        after = latency()
    statuses = Counter(status for status, _ in answers)
    wrong = sum(
        right[tuple(map(each.get, tables[0]))] != (each["pvalue"], each["low"], each["high"])
        for status, each in answers
        if status == 200
    )
    early, late = max(memory[5:15]), max(memory[-10:])
    work = (
        f"a live interval after a minute at {offered / capacity:.1f} times the {capacity:,.0f} a "
        f"second that it serves: statuses {dict(statuses)}, {wrong} wrong, {early:.0f} MB and then "
        f"{late:.0f} MB"
    )
    sound = not wrong and set(statuses) == {200, 503} and late < 1.05 * early
    met = sound and offered >= 10 * capacity and after < 2 * before
    yield Line(work, after, "before", f"{after / before:.2f}×", "10×; right or 503; flat", met)


ROWS = [served_lookups, overload]
