"""The OpenAPI document is valid, and requests that are generated from it get what it promises."""

import pytest
import schemathesis
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from openapi_spec_validator import validate
from schemathesis import checks

from exactdb.question.models.matrix_model import MatrixModel
from exactdb.serve.routes import ROUTES
from serve.support import serving

checks.load_all_checks()
PROMISES = [
    checks.status_code_conformance,
    checks.content_type_conformance,
    checks.response_headers_conformance,
    checks.response_schema_conformance,
]
DESCRIBED = [route for route in ROUTES.values() if route.gives]
PLAUSIBLE = {"p1": 0.2, "p2": 0.7, "p12": 0.1, "p21": 0.6, "n1": 15, "n2": 50, "n": 60}


@pytest.fixture(scope="module")
def hasty():
    with serving("--timeout", 0.5) as server:
        yield server


def test_the_document_is_valid_and_has_every_route(server):
    document = server.get("/openapi.json").json
    validate(document)
    listed = {(verb.upper(), path) for path, item in document["paths"].items() for verb in item}
    assert listed == {(each.method, each.path) for each in DESCRIBED} | {
        ("GET", "/healthz"),
        ("GET", "/metrics"),
    }


def operation_of(server, route):
    schema = schemathesis.openapi.from_dict(server.get("/openapi.json").json)
    return schema[route.path][route.method]


@pytest.mark.parametrize("route", DESCRIBED, ids=lambda route: route.name)
def test_an_answer_has_just_the_fields_that_are_described(server, route, monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    counts = {name: PLAUSIBLE.get(name, 3) for name in route.required}
    asked = {
        "confidence_level": 0.9,
        "details": True,
        "adjust": "discrete-bh" if isinstance(route.model, MatrixModel) else "bh",
        "on_error": "keep",
    }
    asked = {name: value for name, value in asked.items() if name in route.known}
    if route.model and route.model.has_strata:
        lists = {name: [count, count] for name, count in counts.items()}
        request = {"body": lists | asked, "media_type": "application/json"}
    elif route.method == "POST":
        table = {name: PLAUSIBLE.get(name, 3) for name in route.model.counts}
        request = {"body": asked | {"tables": [table]}, "media_type": "application/json"}
    else:
        request = {"query": counts | asked}
    case = operation_of(server, route).Case(**request)
    response = case.call_and_validate(base_url=server.url, checks=PROMISES)
    described = server.get("/openapi.json").json["components"]["schemas"][route.answer_name]
    assert response.status_code == 200
    assert set(response.json()) == set(described["properties"]) - {"critical_values"}


def test_a_test_of_homogeneity_is_described_too(server, monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    body = {"x1": [3, 1], "n1": [5, 5], "x2": [1, 4], "n2": [5, 5], "method": "zelen"}
    operation = operation_of(server, ROUTES["POST /v1/stratified/test"])
    case = operation.Case(body=body, media_type="application/json")
    assert case.call_and_validate(base_url=server.url, checks=PROMISES).status_code == 200


@pytest.mark.slow
@pytest.mark.parametrize("mode", schemathesis.GenerationMode, ids=lambda mode: mode.value)
@pytest.mark.parametrize("route", [each for each in DESCRIBED if each.known], ids=lambda r: r.name)
def test_generated_requests(hasty, route, mode, monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    cases = operation_of(hasty, route).as_strategy(generation_mode=mode)

    @settings(max_examples=40, suppress_health_check=list(HealthCheck))
    @given(cases, st.booleans())
    def check(case, tamed):
        if tamed and mode.value == "positive" and route.method == "GET":  # or few would be answered
            required = {name: PLAUSIBLE.get(name, 3) for name in route.required}
            case.query = dict(list(case.query.items())[-2:]) | required
        response = case.call_and_validate(base_url=hasty.url, checks=PROMISES)
        assert response.status_code != 500, hasty.log

    check()
