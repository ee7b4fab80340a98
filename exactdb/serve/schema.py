"""The OpenAPI document, made from the routes."""

from typing import Any

from exactdb._version import __version__
from exactdb.question.models.matrix_model import MatrixModel
from exactdb.question.models.model import Model
from exactdb.serve.parameters import Schema
from exactdb.serve.replies import JSON, PROBLEM
from exactdb.serve.routes import ROUTES, Route

_REFUSALS = {
    400: "Bad input.",
    404: "`source=stored`, and no table holds the answer.",
    408: "The body came too slowly.",
    413: "The body is too large.",
    422: "The design is too large, or the request needs too much memory.",
    500: "A stored table is damaged, or the server failed.",
    503: "The queue is full. `Retry-After` says when to try again.",
    504: "The time budget ran out.",
}


def _of(*types: str) -> Schema:
    return {"type": list(types) if types[1:] else types[0]}


def _list(items: Schema) -> Schema:
    return {"type": "array", "items": items}


def _object(always: dict[str, Schema], sometimes: dict[str, Schema] | None = None) -> Schema:
    return {"type": "object", "properties": always | (sometimes or {}), "required": list(always)}


def _named(name: str) -> Schema:
    return {"$ref": f"#/components/schemas/{name}"}


_INTEGER, _NUMBER, _TEXT, _FLAG = map(_of, ("integer", "number", "string", "boolean"))
_MAYBE_INTEGER, _MAYBE_NUMBER, _MAYBE_TEXT = (
    _of(kind, "null") for kind in ("integer", "number", "string")
)
_EXTENDED = {
    "description": "JSON has no NaN or infinity: the first is null, and the second is text.",
    "anyOf": [_NUMBER, {"type": "string", "enum": ["Infinity", "-Infinity"]}, _of("null")],
}
_SOURCE = _named("Source")  # or a generated client would confuse it with the parameter
_OPTIONS = {
    **dict.fromkeys(("model", "method", "alternative", "parameter"), _TEXT),
    **dict.fromkeys(("two_sided", "nuisance_set"), _MAYBE_TEXT),
    "null": {"anyOf": [_NUMBER, _list(_NUMBER)]},
    **dict.fromkeys(("midp", "tiebreak", "e_plus_m"), _FLAG),
    "berger_boos": _NUMBER,
    "tuning": _MAYBE_NUMBER,
    "csm_grid": _MAYBE_INTEGER,
}
_NOTES = {"notes": _list(_TEXT) | {"description": "Cautions, to show with the answer."}}
_PROBLEM = _object({"type": _TEXT, "title": _TEXT, "status": _INTEGER, "detail": _TEXT})
_STORED_TEST = _object(
    _OPTIONS
    | dict.fromkeys(("designs", "region_designs", "answers"), _INTEGER)
    | dict.fromkeys(("min_n", "max_n", "interval_max_n", "region_max_n"), _MAYBE_INTEGER)
    | dict.fromkeys(
        ("alphas", "region_alphas", "confidence_levels", "answer_levels"), _list(_NUMBER)
    )
)


def document() -> dict[str, Any]:
    paths: dict[str, dict[str, Any]] = {}
    schemas = {
        "Problem": _PROBLEM,
        "Source": {"type": "string", "enum": ["stored", "live"]},
        "Coverage": _object({"version": _TEXT, "tests": _list(_STORED_TEST)}),
    }
    for route in ROUTES.values():
        if route.gives:
            paths.setdefault(route.path, {})[route.method.lower()] = _operation(route)
        if route.model:
            schemas[route.answer_name] = _answer(route, route.model)
    for path, summary, media_type, shape in (
        ("/healthz", "Passes once the server is ready", JSON, _object({"status": _TEXT})),
        ("/metrics", "Counts and latencies, for Prometheus", "text/plain", _TEXT),
    ):
        success = {"description": summary, "content": {media_type: {"schema": shape}}}
        operation = {"operationId": path[1:], "summary": summary, "responses": {"200": success}}
        paths[path] = {"get": operation}
    info = {"title": "exactdb", "version": __version__, "description": "Exact tests on 2×2 tables."}
    return {"openapi": "3.1.0", "info": info, "paths": paths, "components": {"schemas": schemas}}


def _operation(route: Route) -> dict[str, Any]:
    success = {JSON: {"schema": _named(route.answer_name)}}
    responses: dict[str, Any] = {"200": {"description": route.summary, "content": success}}
    for status, meaning in _REFUSALS.items():
        content = {PROBLEM: {"schema": _named("Problem")}}
        responses[str(status)] = {"description": meaning, "content": content}
    responses["503"]["headers"] = {"Retry-After": {"required": True, "schema": _INTEGER}}
    name = route.path.removeprefix("/v1/").replace("/", "_").replace("-", "_")
    operation = {
        "operationId": name + "_many" * (route.gives == "Results"),
        "summary": route.summary,
        "responses": responses,
    }
    if route.method == "GET":
        return operation | {"parameters": [_in_query(route, name) for name in route.known]}
    properties = {name: each.schema for name, each in route.known.items()}
    properties["null"] = _OPTIONS["null"] | {"description": properties["null"]["description"]}
    body = _object({name: properties[name] for name in route.required}, properties)
    content = {JSON: {"schema": body | {"additionalProperties": False}}}
    return operation | {"requestBody": {"required": True, "content": content}}


def _in_query(route: Route, name: str) -> dict[str, Any]:
    shape = dict(route.known[name].schema)
    found = {"name": name, "in": "query", "required": name in route.required, "schema": shape}
    return found | {"description": shape.pop("description")}


def _answer(route: Route, model: Model) -> Schema:
    echoed = {name: _of(route.known[name].schema["type"]) for name in route.required}
    if model.has_strata:
        echoed = dict.fromkeys(echoed, _list(_INTEGER))
        echoed |= dict.fromkeys(("strata", "uninformative_strata"), _INTEGER)
    numbers = dict.fromkeys(("log10_pvalue", "estimate"), _EXTENDED)
    if route.gives == "Result":
        always = echoed | {"pvalue": _NUMBER, **numbers, "source": _SOURCE} | _OPTIONS | _NOTES
        if model.has_strata:  # a test of homogeneity has no hypothesis to choose
            always |= dict.fromkeys(("alternative", "parameter"), _MAYBE_TEXT)
            always["null"] = {"anyOf": [_NUMBER, _list(_NUMBER), _of("null")]}
        asked = dict.fromkeys(("statistic", "nuisance", "low", "high"), _EXTENDED)
        return _object(always, asked | {"confidence_level": _NUMBER, "interval_source": _SOURCE})
    if route.gives == "Results":
        asked = dict.fromkeys(("ci_low", "ci_high"), _EXTENDED) | {"error": _MAYBE_TEXT}
        asked |= dict.fromkeys(("adjusted_pvalue", "min_pvalue"), _MAYBE_NUMBER)
        given = {name: {"description": "As it was sent."} for name in model.counts}
        row = _object({"pvalue": _MAYBE_NUMBER, **numbers, "source": _MAYBE_TEXT} | given, asked)
        return _object({"results": _list(row)} | _OPTIONS | _NOTES)
    assert isinstance(model, MatrixModel)
    always = echoed | {"alpha": _NUMBER} | _OPTIONS
    if route.gives == "Power":
        return _object(always | {"power": _NUMBER, "approximate": _FLAG})
    if route.gives == "SampleSize":
        always |= dict.fromkeys((*model.sizes, "n", "stable_n1", "searched_to"), _INTEGER)
        always |= dict.fromkeys(("power", "target", *["ratio"] * model.has_allocation), _NUMBER)
        return _object(always | {"approximate": _FLAG} | _NOTES)
    values = _list(_object(dict.fromkeys(model.critical_names, _MAYBE_INTEGER)))
    listed = {"rejected": _list(_list(_INTEGER)), "critical_values": values}
    return _object(always | {"size": _MAYBE_NUMBER, "source": _SOURCE} | _NOTES, listed)
