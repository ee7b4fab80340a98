"""Each route gives Python's answers, and refuses what it should."""

import json
import os
import re
import socket
import subprocess
from pathlib import Path

import pytest

import exactdb
from exactdb.runtime.strict_json import json_ready
from serve.support import ENDLESS, TABLE, finish

PAIRS = {"x12": 6, "x21": 16, "n": 161}
STRATA = {"x1": [3, 6, 5, 0], "n1": [6] * 4, "x2": [0, 2, 6, 0], "n2": [6] * 4}


def as_query(options):
    return {
        name: ",".join(map(str, value)) if type(value) is tuple else value
        for name, value in options.items()
    }


@pytest.mark.parametrize("details", [False, True])
@pytest.mark.parametrize(
    ("counts", "options", "level"),
    [
        (TABLE, {}, 0.95),
        (TABLE, {"method": "Boschloo", "source": "live"}, None),
        (TABLE, {"alternative": "equivalence", "null": (-0.7, 0.1)}, 0.9),
        (TABLE | {"x1": 15, "x2": 0}, {"method": "fisher", "midp": True}, 0.95),
        (TABLE | {"x1": 0, "n1": 0}, {"parameter": "ratio"}, 0.95),
        (TABLE | {"n2": 900}, {"null": -1e-05, "berger_boos": 0.001}, None),
        ({"x1": 9000, "n1": 10**4, "x2": 9, "n2": 10**4}, {"method": "fisher"}, None),
        (PAIRS, {"method": "mcnemar"}, 0.95),
    ],
)
def test_one_table(server, counts, options, level, details):
    module, path = (exactdb.paired, "/v1/paired/test") if "n" in counts else (exactdb, "/v1/test")
    expected = json.loads(module.exact_test(**counts, **options).to_json(level))
    if not details:
        del expected["statistic"], expected["nuisance"]
    query = counts | as_query(options) | ({"confidence_level": level} if level else {})
    for _ in range(2):  # from the disk, and then from memory
        answer = server.get(path, details=details, **query)
        assert (answer.status, answer.headers["content-type"]) == (200, "application/json")
        assert list(answer.json.items()) == list(expected.items())


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"confidence_level": 0.95, "adjust": "bh", "source": None},
        {"method": "fisher", "confidence_level": 0.9, "adjust": "discrete-holm"},
        {"alternative": "equivalence", "null": [-0.5, 0.5]},
    ],
)
@pytest.mark.parametrize("largest", [30, 70])
def test_many_tables(server, options, largest):
    columns = {"x1": [7, 9, 0, 2], "n1": [15, 9, 0, largest], "x2": [12, 0, 1, 1], "n2": [15] * 4}
    found = exactdb.batch(columns, **options)
    rows = [
        dict(zip(found, row, strict=True)) for row in zip(*map(list, found.values()), strict=True)
    ]
    labels = [{"term": label} for label in ("é<b>", None, [1], 4)]
    tables = [
        {name: row[name] for name in columns} | label
        for row, label in zip(rows, labels, strict=True)
    ]
    results = server.post({"tables": tables, **options}).json["results"]
    assert results == [json_ready(row) | label for row, label in zip(rows, labels, strict=True)]


@pytest.mark.parametrize(
    ("model", "counts", "options"),
    [
        ("single", {"x": 36, "n": 154}, {"null": 0.2, "two_sided": "blaker"}),
        ("incidence", {"x1": 77, "t1": 6247.5, "x2": 850, "t2": 6003}, {"midp": True}),
    ],
)
def test_one_group_and_person_time(server, model, counts, options):
    module, path = getattr(exactdb, model), f"/v1/{model}/test"
    expected = json.loads(module.exact_test(**counts, **options).to_json(0.9))
    assert server.get(path, **counts, **options, confidence_level=0.9, details=1).json == expected
    impossible = counts | {list(counts)[1]: 0}
    request = {"tables": [counts, impossible], "confidence_level": 0.9, "on_error": "keep"}
    good, bad = server.post(request | options, path).json["results"]
    assert [good[name] for name in ("pvalue", "ci_low", "ci_high", "source")] == [
        expected[name] for name in ("pvalue", "low", "high", "source")
    ]
    assert bad["pvalue"] is None and bad["error"]
    assert "stored" in server.get(path, **counts, source="stored").problem(404)
    assert server.get(f"/v1/{model}/power").problem(404)


@pytest.mark.parametrize(
    ("test", "options", "level"),
    [
        ("exact_test", {}, 0.95),
        ("exact_test", {"method": "miettinen-nurminen", "null": -0.1}, 0.9),
        ("homogeneity_test", {"method": "zelen"}, None),
        ("homogeneity_test", {"method": "breslow-day"}, None),
    ],
)
def test_strata(server, test, options, level):
    expected = json.loads(getattr(exactdb.stratified, test)(**STRATA, **options).to_json(level))
    request = STRATA | options | {"confidence_level": level, "details": True}
    assert server.post(request, "/v1/stratified/test").json == expected


@pytest.mark.parametrize(
    ("change", "status", "cause"),
    [
        ({"x1": 3}, 400, "x1 must be a list"),
        ({"x1": [True, 1, 1, 0]}, 400, "x1 must be a list of counts"),
        ({"x1": [1, None, 1, 0]}, 400, "x1[1] is missing"),
        ({"x1": [1]}, 400, "an element for every stratum"),
        ({"x1": [1, 7, 1, 0]}, 400, "x1[1]=7"),
        ({"tables": []}, 400, "use x1, n1, x2, n2"),
        ({"n2": None}, 400, "n2 is missing"),
        ({"method": "zelen", "confidence_level": 0.95}, 400, "interval"),
        (dict.fromkeys(TABLE, [1] * 100_001), 422, "100,000 strata"),
    ],
)
def test_bad_strata(server, change, status, cause):
    assert cause in server.post(STRATA | change, "/v1/stratified/test").problem(status)


def test_many_pairs_with_bad_rows_and_notes(server):
    tables = [PAIRS, PAIRS | {"n": 3}, PAIRS | {"n": None}]
    request = {"tables": tables, "midp": True}
    assert "position 1" in server.post(request, "/v1/paired/test").problem(400)
    answer = server.post(request | {"on_error": "keep"}, "/v1/paired/test").json
    pvalue = exactdb.paired.pvalue(**PAIRS, midp=True)
    assert [row["pvalue"] for row in answer["results"]] == [pvalue, None, None]
    assert "more than the 3" in answer["results"][1]["error"]
    assert "A mid-p test is not guaranteed to hold its level." in answer["notes"]
    assert server.post({"tables": []}).json["results"] == []


@pytest.mark.parametrize(
    ("path", "query", "command"),
    [
        ("power", {"p1": 0.2, "p2": 0.6, "n1": 15, "n2": 30}, "power 0.2 0.6 15 30"),
        (
            "power",
            {"p1": 0.2, "p2": 0.6, "n1": 15, "n2": 30, "method": "fisher", "approximate": "true"},
            "power 0.2 0.6 15 30 --method fisher --approximate",
        ),
        ("paired/power", {"p12": 0.1, "p21": 0.3, "n": 90}, "power 0.1 0.3 90 --paired"),
        ("sample-size", {"p1": 0.2, "p2": 0.7, "ratio": "2:1"}, "sample-size 0.2 0.7 --ratio 2:1"),
        ("sample-size", {"p1": 0.2, "p2": 0.7, "ratio": 0.5}, "sample-size 0.2 0.7 --ratio 0.5"),
        ("paired/sample-size", {"p12": 0.15, "p21": 0.45}, "sample-size 0.15 0.45 --paired"),
        ("region", {"n1": 5, "n2": 6}, "region 5 6"),
        ("region", {"n1": 5, "n2": 6, "alpha": 0.07}, "region 5 6 --alpha 0.07"),
        (
            "region",
            {"n1": 5, "n2": 6, "alpha": 0.07, "source": "stored"},
            "region 5 6 --alpha 0.07 --source stored",
        ),
        ("paired/region", {"n": 2}, "region 2 --paired"),
    ],
)
def test_planning(server, run, path, query, command):
    assert server.get(f"/v1/{path}", **query).json == json.loads(
        run(*command.split(), "--json").stdout
    )


def test_a_large_region_comes_as_critical_values(server):
    assert "use critical_values=true" in server.get("/v1/region", n1=2000, n2=1000).problem(422)
    values = server.get("/v1/region", n1=2000, n2=1000, critical_values=True).json[
        "critical_values"
    ]
    assert values == [
        row._asdict() for row in exactdb.rejection_region(2000, 1000).critical_values()
    ]


def test_coverage(server):
    assert server.get("/v1/coverage").json["tests"] == exactdb.connect().coverage()


@pytest.mark.parametrize(
    ("query", "status", "detail"),
    [
        ({"x1": 16}, 400, "x1=16 is more than n1=15"),
        ({"x1": "1_0"}, 400, "is not a count"),
        ({"x1": "٧"}, 400, "is not a count"),
        ({"x1": ""}, 400, "is not a count"),
        ({"x1": "9" * 5000}, 400, "not a whole number"),
        ({"x1": "1" * 60_000 + "x"}, 400, "is not a count"),
        ({"null": "nan"}, 400, "must be a number"),
        ({"midp": "maybe"}, 400, "True or False"),
        ({"details": "maybe"}, 400, "True or False"),
        ({"method": "boshloo"}, 400, "boschloo"),
        ({"confidence_level": 95}, 400, "write 0.95"),
        ({"metod": "fisher"}, 400, "use method"),
        ({"timeout": 0}, 400, "use a positive number"),
        *(({name: "/etc"}, 400, "no parameter") for name in ("db", "workers", "population")),
        ({"n1": 99, "source": "stored"}, 404, "no database has this test for 99 v 15"),
        ({"n1": 10**5, "n2": 10**5, "method": "csm"}, 422, "too large"),
        (ENDLESS | {"n1": 900, "n2": 901, "timeout": 0.05}, 422, "too large for an interval"),
        (ENDLESS | {"timeout": 0.05}, 504, "timeout=0.05"),
    ],
)
def test_refusals(server, query, status, detail):
    assert detail in server.get(**TABLE | query).problem(status)


@pytest.mark.parametrize(
    ("body", "status", "detail"),
    [
        (b"", 400, "not valid JSON"),
        (b"[" * 100_000, 400, "not valid JSON"),
        (b'{"tables": [], "method": "\\ud800"}', 400, "not valid JSON"),
        ([TABLE], 400, "must be an object"),
        ({"method": "fisher"}, 400, "tables is missing"),
        ({"tables": [[7, 15, 12, 15]]}, 400, "a list of objects"),
        ({"tables": [TABLE, {"x1": 1}]}, 400, "tables[1] has no n1"),
        ({"tables": [TABLE | {"method": "csm"}]}, 400, "give it beside them"),
        ({"tables": [TABLE | {"pvalue": 0.5}]}, 400, "rename it"),
        ({"tables": [TABLE | {"x1": [1]}]}, 400, "x1 of tables[0] must be a number"),
        ({"tables": [TABLE | {"x1": "7"}], "on_error": "keep"}, 400, "must be a number"),
        ({"tables": [TABLE | {"x1": 1.5}]}, 400, "position 0"),
        ({"tables": [TABLE | {"x1": True}]}, 400, "x1"),
        ({"tables": [TABLE], "db": "/etc"}, 400, "no parameter 'db'"),
        ({"tables": [TABLE], "method": {"a": 1}}, 400, "method="),
        ({"tables": [TABLE | {"n1": 99}], "source": "stored"}, 404, "no database has"),
        ({"tables": [TABLE] * 100_001}, 422, "100,000 tables"),
        (b" " * 10_000_001, 413, "10,000,000 bytes"),
        (
            {"tables": [TABLE | {"n1": 500, "n2": 499}], "method": "csm", "timeout": 0.05},
            504,
            "0.05",
        ),
    ],
    ids=lambda value: str(value)[:30],
)
def test_refusals_of_a_body(server, body, status, detail):
    assert detail in server.post(body).problem(status)


def test_a_body_of_no_stated_length_is_bounded_too(server):
    connection = server.connect()
    connection.request("POST", "/v1/test", iter([b" " * 1_000_000] * 11))
    assert finish(connection).problem(413)


def test_other_mistakes(server):
    assert "x1 is missing" in server.get().problem(400)
    assert "more than once" in server.get("/v1/test?x1=1&x1=2").problem(400)
    margins = "/v1/test?x1=7&n1=15&x2=12&n2=15&alternative=equivalence&null=-0.5&null=0.4"
    assert server.get(margins).json["null"] == [-0.5, 0.4]
    assert "leave out the query" in server.post({"tables": []}, "/v1/test?midp=1").problem(400)
    for path in ("/v1/test/", "/../../etc/passwd", "/v2"):
        assert "no such route" in server.get(path).problem(404)
    refused = server.post({}, "/v1/power")
    assert refused.problem(405) and "GET" in refused.headers["allow"]


def test_it_listens_on_the_loopback_address_alone(server):
    with open("/proc/net/tcp") as table:
        rows = [line.split() for line in table]
    listening = {
        row[1] for row in rows if row[3] == "0A" and row[1].endswith(f":{server.port:04X}")
    }
    assert listening == {f"0100007F:{server.port:04X}"}


def test_metrics_count_tables_refusals_and_latency(server):
    def counts():
        return [
            server.metric("answers_total", source="stored"),
            server.metric("answers_total", source="live"),
            server.metric("refusals_total", status="400"),
            server.metric("request_seconds_count", route="GET /v1/test", outcome="stored"),
        ]

    before = counts()
    server.get(**TABLE)
    server.get(**TABLE, confidence_level=0.9)  # its interval is live
    server.get(x1=1)
    server.post({"tables": [TABLE, TABLE, TABLE | {"n1": 99}]})
    assert [now - then for now, then in zip(counts(), before, strict=True)] == [3, 2, 1, 1]


def test_mistakes_at_the_start(run, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        error = run("serve", "--port", taken.getsockname()[1], status=1).stderr
    assert "Address already in use" in error
    for flags, message in {
        ("--db", "absent"): "is not an exactdb database",
        ("--preload", "trials"): "--preload trials: source='stored', but no database has",
        ("--preload", "standard"): "set EXACTDB_CACHE_MB to",
        ("--log-misses", "absent/log"): "No such file",
        ("--timeout", "nan"): "timeout",
    }.items():
        assert message in run("serve", "--port", 0, *flags, status=None).stderr
    monkeypatch.setattr("exactdb.cli.serve.find_spec", lambda name: None)
    assert 'pip install ".[serve]"' in run("serve", status=1).stderr


@pytest.mark.slow
def test_the_manuals_examples(server):
    text = (Path(__file__).parents[2] / "docs" / "serving.md").read_text("utf-8")
    text = text.replace("http://127.0.0.1:8000", server.url)
    [script] = re.findall(r"```js\n(.*?)```", text, re.DOTALL)
    one, many = (
        ["sh", "-c", each] for each in re.findall(r"^    (curl (?:.*\\\n)?.*)", text, re.M)
    )
    printed = [
        json.loads(subprocess.check_output(command, env=os.environ | {"no_proxy": "*"}))
        for command in (one, many, ["node", "--input-type=module", "-e", script])
    ]
    assert printed[0]["pvalue"] == exactdb.pvalue(**TABLE, method="boschloo")
    assert printed[1]["results"][0]["adjusted_pvalue"] == exactdb.pvalue(9, 30, 1, 28)
    assert printed[2] == exactdb.pvalue(**TABLE)
