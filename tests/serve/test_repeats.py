"""The short cut for stored p-values gives the very bytes of the long way, or nothing."""

import math
import time
from itertools import product

import pytest

import exactdb
from exactdb.serve.answering import Context
from exactdb.serve.repeats import Repeats
from exactdb.serve.routes import Job, respond
from store.support import build

PLAN = """
[[tests]]
parameter = ["difference", "ratio", "odds-ratio"]
berger_boos = [0, 0.3]
n1 = 2
n2 = 11
[[tests]]
method = "fisher"
designs = [{ n1 = 3, n2 = 4 }, { n1 = 600, n2 = 600 }]
alternative = "less"
alphas = []
[[tests]]
paired = true
method = ["uam", "mcnemar"]
n = 4
"""


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    return exactdb.connect(build(PLAN, tmp_path_factory.mktemp("repeats")))


@pytest.mark.parametrize(
    ("path", "query", "counts", "taken"),
    [
        ("test", "x1={}&n1=2&x2={}&n2=11", range(13), 36),
        ("test", "parameter=ratio&x2={}&x1={}&n1=2&n2=11&two_sided=central", range(13), 36),
        ("test", "x1={}&x2={}&n1=11&n2=2&parameter=or&alternative=less&timeout=9", range(13), 36),
        ("test", "x1={}&n1=2&x2={}&n2=11&berger_boos=0.3", range(13), 0),
        ("test", "x1={}&n1=2&x2={}&n2=11&confidence_level=0.9", range(3), 0),
        ("test", "x1={}&n1=3&x2={}&n2=4&method=fisher&alternative=less", range(6), 20),
        ("test", "x1={}&n1=600&x2={}&n2=600&method=fisher&alternative=less", (0, 300, 600), 8),
        ("test", "x1={}&n1=2&x2={}&n2=11&x1=1", range(3), 0),
        ("paired/test", "x21={}&x12={}&n=4", range(6), 15),
        ("paired/test", "x12={}&x21={}&n=4&method=mcnemar", range(6), 15),
    ],
)
def test_every_outcome(db, path, query, counts, taken):
    route, repeats, short = f"GET /v1/{path}", Repeats(), []
    queries = [query.format(*outcome).encode() for outcome in product(counts, repeat=2)]

    def long_way(query):
        job = Job(route, query, b"", time.monotonic(), math.inf)
        return respond(job, Context(db, repeats=repeats), computes=False)

    for each in queries:
        long_way(each)
    for each in queries:
        if reply := repeats.answer(route, each):
            short.append(reply)
            assert reply == long_way(each)
    assert len(short) == taken
    assert repeats.answer("GET /", queries[0]) is None
    exactdb.set_cache_limit(exactdb.set_cache_limit(0))
    assert repeats.answer(route, queries[0]) is None
