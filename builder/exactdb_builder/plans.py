"""Reads a plan: which tests to store, for which designs, at which levels."""

import codecs
import os
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from difflib import get_close_matches
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import exactdb_data
from exactdb.errors import InputError, TooLargeError
from exactdb.question.catalog import chosen_by
from exactdb.question.models.design import Design
from exactdb.question.models.matrix_model import MatrixModel
from exactdb.question.options.validation import ALTERNATIVES, check_interval, make_spec
from exactdb.question.options.values import choice, flag, fraction
from exactdb.question.shapes import follows_ranks
from exactdb.question.spec import OPTION_NAMES, Spec
from exactdb.store.files.file_layout import ANSWER_PVALUES, EDGES, PVALUES, central_form
from exactdb_builder import ranges, single_tables
from exactdb_builder.ranges import as_list, listed

DEFAULT_ALPHAS = [0.001, 0.005, 0.01, 0.025, 0.05, 0.1]
SHIPPED = Path(exactdb_data.__file__).parent / "plans"

_TEST_KEYS = (
    *OPTION_NAMES,
    "paired",
    "alphas",
    "confidence_levels",
    "designs",
    "max_events",
    "tables",
    "store",
)
_STORES = {"pvalues": PVALUES, "regions": EDGES}
_MOST_DESIGNS = 1_000_000
_TOO_DEEP = "its lists or tables are nested too deeply; no key takes more than three levels"
# The parser's time and memory grow as the square of a key's parts.
_LONG_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|'[^'\n]*+'|"(?:[^"\\\n]|\\.)*+")[ \t]*+){100}""")


class Request(NamedTuple):
    spec: Spec
    designs: frozenset[Design]  # or single tables, each as its design and then its outcome
    alphas: tuple[float, ...]
    confidence_levels: tuple[float, ...]
    kind: str = PVALUES  # or EDGES, or ANSWER_PVALUES for single tables


def load(plan: object) -> list[Request]:
    """A shipped plan by its name, a TOML file, or what such a file would hold."""
    if isinstance(plan, Mapping):
        return parse(plan)
    if not isinstance(plan, str | os.PathLike) or "\0" in str(plan):
        raise InputError(f"plan={plan!r} must be a plan's name, its path or a dict")
    shipped, name = {path.stem: path for path in sorted(SHIPPED.glob("*.toml"))}, os.fspath(plan)
    path = shipped[plan] if plan in shipped else Path(name)
    if not path.exists() or path.is_dir():
        raise InputError(
            f"there is no plan {name!r}; name a TOML file, or one of {', '.join(shipped)}"
        )
    try:
        return parse(_read_toml(path.read_bytes()))
    except (InputError, TooLargeError) as error:
        raise type(error)(f"{name}: {error}") from None
    except RecursionError:
        raise InputError(f"{name}: {_TOO_DEEP}") from None


def _read_toml(data: bytes) -> dict[str, Any]:
    # Keys and values are ASCII, so the code page of a comment does not matter.
    utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    lines = re.split(r"\r\n?|\n", data.decode("utf-16" if utf16 else "utf-8-sig", "replace"))
    if any(map(_LONG_KEY.search, lines)):
        raise InputError(_TOO_DEEP)
    try:
        return tomllib.loads("\n".join(lines))
    except ValueError as error:  # also for a number of thousands of digits
        where = re.search(r"at line (\d+)", str(error))
        quoted = f": {lines[int(where[1]) - 1][:100]!r}" if where else ""
        raise InputError(f"this is not valid TOML. {error}{quoted}") from None


def parse(plan: Mapping[str, Any]) -> list[Request]:
    _check_keys(plan, ("tests", "alphas"))
    tests = plan.get("tests")
    if not tests or not isinstance(tests, list | tuple):
        raise InputError("a plan needs at least one [[tests]] table")
    found = []
    for position, test in enumerate(tests, 1):
        try:
            found += requests(_table("tests", test), plan.get("alphas", DEFAULT_ALPHAS))
        except (InputError, TooLargeError) as error:
            raise type(error)(f"[[tests]] number {position}: {error}") from None
    return found


def requests(test: Mapping[str, Any], alphas: Any = DEFAULT_ALPHAS) -> list[Request]:
    """What one [[tests]] table asks for."""
    model = chosen_by(flag("paired", test.get("paired")))
    _check_keys(test, (*_TEST_KEYS, *ranges.keys_of(model)))
    alphas = _levels("alphas", test.get("alphas", alphas))
    levels = _levels("confidence_levels", test.get("confidence_levels", []))
    specs = list(dict.fromkeys(_specs(model, test)))
    for spec in specs if levels else ():
        check_interval(spec)
    kind = _kind(model, test, bool(levels))
    if kind == EDGES and not alphas:
        raise InputError("store='regions' needs a level; give one in alphas")
    if "tables" in test:
        tables = single_tables.checked(model, listed("tables", test["tables"]))
        return [each for spec in specs for each in for_tables(spec, tables, levels)]
    tasks = [(spec, _task(kind, spec)) for spec in specs]
    designs = _checked_designs(
        model, test, tasks + [(spec, "interval") for spec in specs if levels]
    )
    if kind == ANSWER_PVALUES:
        designs = single_tables.window(model, designs, test["max_events"])
    return [each for spec in specs for each in _parts(Request(spec, designs, alphas, levels, kind))]


def for_tables(spec: Spec, tables: Iterable[Design], levels: tuple[float, ...]) -> list[Request]:
    """A table that is too large is left out, with a caution."""
    fitting = single_tables.fitting(spec, tables, bool(levels))
    return _parts(Request(spec, fitting, (), levels, ANSWER_PVALUES))


def _kind(model: MatrixModel, test: Mapping[str, Any], has_levels: bool) -> str:
    kind = _STORES[choice("store", test.get("store", "pvalues"), _STORES)]
    if kind == EDGES and has_levels:
        raise InputError("store='regions' keeps no intervals; leave out store or confidence_levels")
    if "tables" in test and (extra := {"designs", "max_events", *ranges.keys_of(model)} & {*test}):
        raise InputError(f"tables says what to store, so leave out {', '.join(sorted(extra))}")
    for key in {"tables", "max_events"} & {*test}:
        if kind == EDGES or "alphas" in test:
            raise InputError(
                f"{key} stores only some outcomes, which make no region; leave out "
                + ("store" if kind == EDGES else "alphas")
            )
        return ANSWER_PVALUES
    return kind


def _task(kind: str, spec: Spec) -> str:
    if kind == ANSWER_PVALUES:
        return "pvalue"
    return "region" if kind == EDGES and all(map(follows_ranks, spec.sides())) else "table"


def _checked_designs(
    model: MatrixModel, test: Mapping[str, Any], tasks: list[tuple[Spec, str]]
) -> frozenset[Design]:
    chosen: set[Design] = set()
    largest: Design = (0, 0)
    for design in _designs(model, test):
        chosen.add(design)
        if len(chosen) > _MOST_DESIGNS:
            raise TooLargeError(
                f"it has over {_MOST_DESIGNS:,} designs; split it into several plans"
            )
        if design[0] > largest[0] or design[-1] > largest[-1]:
            for spec, task in tasks:
                single_tables.check_storable(spec, design, task)
            largest = design
    if not chosen:
        raise InputError("no design meets all of its keys; widen one of them")
    return frozenset(chosen)


def _parts(request: Request) -> list[Request]:
    """An equivalence test has no tables of its own."""
    spec, levels = request.spec, request.confidence_levels
    if not spec.is_equivalence:
        return [request]
    sides = [request._replace(spec=side, confidence_levels=()) for side in spec.sides()]
    return sides + [request._replace(spec=spec.at(spec.default_null))] * bool(levels)


def _specs(model: MatrixModel, test: Mapping[str, Any]) -> Iterator[Spec]:
    """Every combination of the listed options; all alternatives, unless some are named."""
    names = [name for name in OPTION_NAMES if name in test]
    nulls = as_list(test.get("null"))
    if len(nulls) > 1 and isinstance(alternative := test.get("alternative"), str):
        is_flat = not any(isinstance(null, list | tuple) for null in nulls)
        if is_flat and choice("alternative", alternative, ALTERNATIVES) == "equivalence":
            test = {**test, "null": [nulls]}  # one pair of margins, not a choice of two
    for values in product(*(listed(name, test[name]) for name in names)):
        options = dict(zip(names, values, strict=True))
        if "alternative" in options:
            side = choice("alternative", options["alternative"], ALTERNATIVES)
            # In a list of alternatives, `two_sided` is meant for the two-sided one.
            mixed = side != "two-sided" and not isinstance(test["alternative"], str)
            yield make_spec(model.name, options | {"two_sided": None} if mixed else options)
            continue
        both = make_spec(model.name, options | {"alternative": "two-sided"})
        yield from (both, both.side("less"), both.side("greater"))
        if "two_sided" not in options:
            yield central_form(both)


def _designs(model: MatrixModel, test: Mapping[str, Any]) -> Iterator[Design]:
    own = {key: test[key] for key in ranges.keys_of(model) if key in test}
    if "designs" in test and own:
        raise InputError(f"move {', '.join(own)} into an item of designs, or leave designs out")
    for keys in listed("designs", test.get("designs", own)):
        _check_keys(_table("designs", keys), ranges.keys_of(model))
        yield from ranges.select(model, keys)


def _levels(name: str, value: Any) -> tuple[float, ...]:
    return tuple(sorted({fraction(name, level) for level in as_list(value)}))


def _table(name: str, value: Any) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"{name} holds {value!r}; it takes tables, such as {{n1 = 15, n2 = 20}}")
    return value


def _check_keys(table: Mapping[str, Any], known: Iterable[str]) -> None:
    known = list(known)
    for key in table:
        if key not in known:
            near = get_close_matches(str(key), known, n=3) or known
            raise InputError(f"there is no key {key!r} here; use {' or '.join(near)}")
