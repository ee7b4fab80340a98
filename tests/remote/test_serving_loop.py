"""The manual's loop: serve, log, build, push, and see the same requests become lookups."""

import re
from pathlib import Path

import pytest

from serve.support import serving
from store.support import wait_until

MANUAL = Path(__file__).parents[2] / "docs" / "serving.md"
RARE = {"x1": 3, "n1": 2000, "x2": 9, "n2": 2000, "parameter": "ratio", "confidence_level": 0.95}
PAIRS = {"tables": [{"x12": x, "x21": 9, "n": 300} for x in (2, 5)], "confidence_level": 0.9}
EQUIVALENCE = {"alternative": "equivalence", "null": "-0.1,0.1", "confidence_level": 0.9}


@pytest.mark.slow
def test_slow_requests_become_lookups(run, bucket):
    text = MANUAL.read_text("utf-8").replace("s3://bucket/tables", bucket)
    start, later = (
        [line.split()[1:] for line in block.splitlines()]
        for block in re.findall(r"```sh\n(.*?)```", text, re.DOTALL)
    )
    for command in start[:-1]:
        run(*command)
    with serving(
        *start[-1][1:], "--timeout", 60, environment={"EXACTDB_REFRESH_SECONDS": "0.2"}
    ) as server:

        def ask(source="auto"):
            return [
                server.get(**RARE, source=source),
                server.get(x1=400, n1=900, x2=410, n2=900, **EQUIVALENCE, source=source),
                server.post(PAIRS | {"source": source}, "/v1/paired/test"),
            ]

        before = [answer.body for answer in ask()]
        assert all(b'"live"' in body and b'"stored"' not in body for body in before)
        for command in later:
            run(*command)
        wait_until(lambda: {answer.status for answer in ask("stored")} == {200})
        live = server.metric("answers_total", source="live")
        assert [answer.body.replace(b'"stored"', b'"live"') for answer in ask()] == before
        assert server.metric("answers_total", source="live") == live == 4
    assert len(Path("misses.jsonl").read_text().splitlines()) == 4
