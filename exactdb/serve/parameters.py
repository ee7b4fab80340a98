"""What a request may name, and how its text becomes arguments, which the library then checks."""

import re
from collections import Counter
from collections.abc import Callable, Mapping
from difflib import get_close_matches
from typing import Any, NamedTuple
from urllib.parse import unquote_plus

import orjson

from exactdb.errors import InputError
from exactdb.question.catalog import records_of
from exactdb.question.models.model import Model
from exactdb.question.options import manual
from exactdb.question.options.validation import ALTERNATIVES, NUISANCE_SETS, SOURCES
from exactdb.serve.settings import MOST_TABLES

Schema = dict[str, Any]

_NUMBER = re.compile(r"[-+]?(\d++(\.\d*+)?|\.\d++)(e[-+]?\d+)?", re.ASCII | re.IGNORECASE)
_TRUTHS = {"true": True, "false": False, "1": True, "0": False}
_COUNTS = {
    "x1": "The events in group 1.",
    "n1": "The size of group 1.",
    "x2": "The events in group 2.",
    "n2": "The size of group 2.",
    "x12": "The pairs with the event under the first condition only.",
    "x21": "The pairs with the event under the second condition only.",
    "x": "The number of events.",
    "n": "The number of pairs, or the size of the only group.",
    "t1": "The time for which group 1 was followed, in all.",
    "t2": "The time for which group 2 was followed, in the same unit.",
}


class Parameter(NamedTuple):
    read: Callable[[str], Any]  # its text in a query; what it cannot read is left for the library
    schema: Schema
    required: bool = False


def _number(text: str) -> Any:
    if text.isdigit() and text.isascii() and len(text) < 100:
        return int(text)
    return float(text) if _NUMBER.fullmatch(text := text.strip()) else text


def _numbers(text: str) -> Any:
    numbers = tuple(map(_number, text.strip("()[] ").split(",", 2)))
    return numbers if numbers[1:] else numbers[0]


def count(meaning: str) -> Parameter:
    return Parameter(_number, {"type": "integer", "minimum": 0, "description": meaning}, True)


def number(meaning: str, required: bool = False, **bounds: float) -> Parameter:
    return Parameter(_number, {"type": "number", **bounds, "description": meaning}, required)


def share(meaning: str) -> Parameter:
    return number(meaning, exclusiveMinimum=0, exclusiveMaximum=1)


def flag(meaning: str) -> Parameter:
    def read(text: str) -> Any:
        return _TRUTHS.get(text.lower(), text)

    return Parameter(read, {"type": "boolean", "description": meaning})


def word(meaning: str, choices: Any) -> Parameter:
    return Parameter(str, {"type": "string", "enum": list(choices), "description": meaning})


def counts_of(model: Model) -> dict[str, Parameter]:
    counts = {name: count(_COUNTS[name]) for name in model.counts}
    counts |= {name: number(_COUNTS[name], True, minimum=0) for name in model.times}
    if not model.has_strata:
        return counts
    listed = {"type": "array", "minItems": 1, "maxItems": MOST_TABLES}
    return {
        name: each._replace(schema=listed | {"items": each.schema}) for name, each in counts.items()
    }


LEVEL = {"confidence_level": share("Adds the matching interval at this level, such as 0.95.")}
RATIO = Parameter(
    _number,
    {"type": "string", "description": "The allocation: n1:n2, as in 2:1, or the number n2 / n1."},
)


def options_of(model: Model) -> dict[str, Parameter]:
    """Python's options, but for `db` and `workers`, which are the server's to choose."""
    records, says = records_of(model), manual.meanings(model)
    pair = {"type": "array", "items": {"type": "number"}, "minItems": 1, "maxItems": 2}
    options = {
        "method": word("The test. The first is the default.", model.methods),
        "alternative": word(says["alternative"], ALTERNATIVES),
        "two_sided": word(
            "How a two-sided p-value is formed. The default depends on the method.",
            sorted({f for each in records for f in each.forms}),
        ),
        "parameter": word(
            "The effect that is tested. The default depends on the method.", model.effects
        ),
        "null": Parameter(_numbers, pair | {"description": says["null"]}),
        **{name: flag(says[name]) for name in ("midp", "tiebreak", "e_plus_m")},
        "berger_boos": number(says["berger_boos"], minimum=0, exclusiveMaximum=1),
        "nuisance_set": word(says["nuisance_set"], NUISANCE_SETS),
        "tuning": share(says["tuning"]),
        "csm_grid": count(says["csm_grid"])._replace(required=False),
        "source": word(says["source"], SOURCES),
        "timeout": number("Seconds. It can only lower the server's budget.", exclusiveMinimum=0),
    }
    return {name: each for name, each in options.items() if name not in model.unused_options}


def fields(query: bytes) -> list[tuple[str, str]]:
    text = query.decode(errors="replace")
    pairs = [field.partition("=")[::2] for field in text.split("&") if field]
    if "%" in text or "+" in text:
        return [(unquote_plus(name), unquote_plus(value)) for name, value in pairs]
    return pairs


def from_fields(given: list[tuple[str, str]], known: Mapping[str, Parameter]) -> dict[str, Any]:
    try:
        arguments = {name: known[name].read(text) for name, text in given}
    except KeyError as error:
        raise _unknown(error.args[0], known) from None
    if len(arguments) < len(given):
        counted = Counter(name for name, _ in given)
        if counted.pop("null", 0) > 1:  # as generated clients send two margins
            arguments["null"] = _numbers(",".join(text for name, text in given if name == "null"))
        for name, times in counted.items():
            if times > 1:
                raise InputError(f"{name} is given more than once")
    return arguments


def from_body(query: bytes, body: bytes, known: Mapping[str, Parameter]) -> dict[str, Any]:
    """An argument that is null takes its default."""
    if query:
        raise InputError("a POST takes its options in the body, so leave out the query")
    try:
        document = orjson.loads(body)
    except orjson.JSONDecodeError as error:
        raise InputError(f"the body is not valid JSON: {error}") from None
    if not isinstance(document, dict):
        raise InputError(f'the body must be an object, such as {{"{next(iter(known))}": [...]}}')
    for name in document.keys() - known.keys():
        raise _unknown(name, known)
    if isinstance(null := document.get("null"), list) and len(null) == 1:
        document["null"] = null[0]
    return {name: value for name, value in document.items() if value is not None}


def _unknown(name: str, known: Mapping[str, Parameter]) -> InputError:
    near = get_close_matches(name[:100], known, n=1, cutoff=0.7) or known
    instead = f"use {', '.join(near)}" if near else "this route takes none"
    return InputError(f"there is no parameter {name[:100]!r} here; {instead}")
