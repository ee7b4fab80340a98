"""A server under strain, and over its life."""

import json
import os
import shutil
import signal
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest

import exactdb
from exactdb.question.options.validation import make_spec
from exactdb.serve import misses
from exactdb.serve.settings import MOST_WAITING
from serve.support import ENDLESS, TABLE, descendants, finish, serving, state_of
from store.support import build, data_file, wait_until

LIVE = TABLE | {"n1": 99}
SMALL = {"x1": 1, "n1": 4, "x2": 3, "n2": 4}


def occupy(server):
    connections = [server.begin(**ENDLESS) for _ in server.computing()]
    wait_until(lambda: server.at_work() == len(connections))
    return connections


def test_stored_answers_pass_a_full_queue_and_work_stops_when_clients_leave(server):
    processes, before = server.computing(), server.metric("refusals_total", status="503")
    slow = occupy(server)
    queued = [server.begin(**LIVE) for _ in range(MOST_WAITING + 1)]
    wait_until(lambda: server.metric("refusals_total", status="503") > before)
    refused = server.get(**LIVE)
    assert refused.problem(503) and refused.headers["retry-after"] == "1"
    assert server.get(x1=3, n1=37, x2=9, n2=38, method="csm").json["source"] == "stored"
    kept = {"tables": [TABLE, TABLE | {"x1": 0, "n1": 0}, TABLE | {"x1": 99}], "on_error": "keep"}
    assert server.post(kept).json["results"][0]["source"] == "stored"
    assert server.get("/v1/power", p1=0.2, p2=0.6, n1=15, n2=30).status == 200
    for connection in slow:
        connection.close()
    answers = list(map(finish, queued))
    assert sorted(answer.status for answer in answers) == [200] * MOST_WAITING + [503]
    assert {each.json.get("pvalue") for each in answers} == {exactdb.pvalue(**LIVE), None}
    wait_until(lambda: not server.at_work())
    assert len(server.computing()) == len(processes)
    assert server.metric("refusals_total", status="499") >= len(slow)


def test_a_request_that_cannot_start_in_time_is_refused_as_busy(server):
    slow = occupy(server)
    assert server.get(**LIVE, timeout=0.1).problem(503)
    for connection in slow:
        connection.close()


DEAF = """
import time
from exactdb.engine import live
def pvalue(spec, design, outcome, right=live.pvalue):
    if design == (98, 15):
        time.sleep(600)
    if design == (97, 15):
        bytearray(2_000_000_000)
    if design == (96, 15):
        raise RuntimeError("/a/secret/path")
    if design == (95, 15):
        os.abort()
    return right(spec, design, outcome)
live.pvalue = pvalue
"""


@pytest.mark.slow
def test_requests_that_misbehave_harm_no_other():
    with serving("--timeout", 2, setup=DEAF) as server:
        assert "timeout=2 " in server.get(**ENDLESS, timeout=1000).problem(504)
        assert "1,000 MB" in server.get(**TABLE | {"n1": 97}).problem(422)
        assert "secret" not in server.get(**TABLE | {"n1": 96}).problem(500)
        assert "/a/secret/path" in server.log
        for status, n1 in ((504, 98), (500, 95)):
            before = set(server.computing())
            assert server.get(**TABLE | {"n1": n1}).problem(status)
            wait_until(lambda: server.get(**LIVE).status == 200)
            wait_until(lambda before=before: len(set(server.computing()) - before) == 1)
        for idle in server.computing():
            os.kill(idle, signal.SIGKILL)
        wait_until(lambda: server.get(**LIVE).status == 200)
        with socket.create_connection(("127.0.0.1", server.port)) as slow:
            slow.sendall(b"POST /v1/test HTTP/1.1\r\nHost: a\r\nContent-Length: 9\r\n\r\n{")
            assert slow.recv(12) == b"HTTP/1.1 408"


@pytest.mark.slow
def test_bodies_in_hand_are_bounded(server):
    head = b"POST /v1/test HTTP/1.1\r\nHost: a\r\nContent-Length: 10000000\r\n\r\n"
    before = server.metric("refusals_total", status="503")
    senders = [socket.create_connection(("127.0.0.1", server.port)) for _ in range(14)]
    for sender in senders:
        sender.sendall(head + b" " * 9_000_000)
    wait_until(lambda: server.metric("refusals_total", status="503") >= before + 2)
    assert server.get(**TABLE).status == 200
    for sender in senders:
        sender.close()
    wait_until(
        lambda: server.post(json.dumps({"tables": []}).encode() + b" " * 9_000_000).status == 200
    )


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 2])
def test_sigterm_finishes_the_requests_in_hand(workers):
    slow = {"x1": 18, "n1": 50, "x2": 28, "n2": 50, "method": "csm", "confidence_level": 0.95}
    with serving("--timeout", 100, "--workers", workers) as server:
        wait_until(lambda: server.log.count("Ready") == workers)
        family, connection = descendants(server.process.pid), server.begin(**slow)
        wait_until(server.at_work)
        for member in (server.process.pid, *server.computing()):  # as systemd does
            os.kill(member, signal.SIGTERM)
        interval = exactdb.exact_test(18, 50, 28, 50, method="csm").confidence_interval()
        assert finish(connection).json["low"] == interval.low
        assert server.process.wait(60) == 0
        assert "Traceback" not in server.log
    wait_until(lambda: set(map(state_of, family)) <= {"", "Z"})


@pytest.mark.slow
def test_metrics_are_over_all_workers():
    with serving("--workers", 2, "--timeout", 60) as server:
        wait_until(lambda: server.log.count("Ready") == 2)
        with ThreadPoolExecutor(8) as threads:
            assert set(threads.map(lambda _: server.get(**TABLE).status, range(200))) == {200}
        assert {server.metric("answers_total", source="stored") for _ in range(10)} == {200}


@pytest.mark.slow
def test_preloaded_tables_need_no_disk_and_a_damaged_one_shows_no_path(small_database, tmp_path):
    plan = """
    [[tests]]\nmethod = 'csm'\nalternative = 'less'\nn1 = 3\nn2 = 4\nconfidence_levels = 0.9
    [[tests]]\nalternative = 'two-sided'\ntables = [[7, 99, 12, 15]]
    [[tests]]\nalternative = 'two-sided'\nn1 = 60\nn2 = 60\nalphas = 0.05\nstore = 'regions'
    """
    (tmp_path / "plan.toml").write_text(plan)
    name = data_file(small_database).name
    build(plan, small_database)
    with serving(
        "--db", small_database, "--preload", tmp_path / "plan.toml", "--timeout", 60
    ) as server:
        for path in small_database.rglob("*.parquet"):
            path.unlink()
        csm = {"method": "csm", "alternative": "less", "confidence_level": 0.9, "source": "stored"}
        assert server.get(**SMALL | {"n1": 3}, **csm).status == 200
        assert server.post({"tables": [SMALL | {"n1": 3}], **csm}).status == 200
        assert server.get(**LIVE).json["source"] == "stored"
        assert server.get("/v1/power", p1=0.2, p2=0.5, n1=60, n2=60, source="stored").status == 200
        answers = server.get(**SMALL), server.post({"tables": [SMALL]}), server.get("/", **SMALL)
        assert [answer.status for answer in answers] == [200] * 3
        assert answers[0].json["source"] == "live"
        refused = server.get(**SMALL, source="stored")
        assert "log says why" in refused.problem(500)
        assert name in server.log
        [looking_up] = set(descendants(server.process.pid)) - set(server.computing())
        os.kill(looking_up, signal.SIGKILL)  # its successor cannot preload
        wait_until(lambda: server.post({"tables": [SMALL]}).status == 200)
        shutil.rmtree(small_database)
        for answer in (*answers, refused, server.get(**SMALL), server.get("/v1/coverage")):
            assert tmp_path.name.encode() not in answer.body


def test_the_log_of_misses_is_bounded_and_holds_each_table_once(tmp_path, monkeypatch):
    monkeypatch.setattr(misses, "LARGEST_LOG", 1000)
    monkeypatch.setattr(misses, "SLOW_SECONDS", 1e-12)
    path, spec = tmp_path / "log", make_spec("independent", {})

    def note(*counts, error=None):
        with misses.MissLog(path).timing(spec, 0.9, [(x, 99, 1, 99) for x in counts]):
            sum(range(10_000))
            if error:
                raise error

    def logged():
        return [json.loads(line)["x1"] for line in path.read_text().splitlines()]

    note(1, 2, 1)
    with pytest.raises(exactdb.TooLargeError):
        note(3, error=exactdb.TooLargeError())
    with pytest.raises(exactdb.TimeLimitError):
        note(2, 4, error=exactdb.TimeLimitError())
    assert logged() == [1, 2, 4]
    note(*range(10, 30))
    assert logged() == [1, 2, 4, 10, 11] and path.stat().st_size <= 1000
    path.unlink()
    monkeypatch.setattr(misses, "SLOW_SECONDS", 60)
    note(1)
    assert not path.exists()
