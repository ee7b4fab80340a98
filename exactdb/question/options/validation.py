"""Turns users' keyword options into a `Spec`, or says what is wrong with them."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from difflib import get_close_matches
from functools import lru_cache
from typing import Any

import numpy as np

from exactdb.errors import InputError
from exactdb.question.catalog import first_method, records_of
from exactdb.question.method_facts import Obstacle
from exactdb.question.models.matrix_model import MatrixModel
from exactdb.question.models.model import MODELS, Model
from exactdb.question.models.two_groups import TWO_GROUPS
from exactdb.question.options.values import choice, either, flag, fraction, letters, number
from exactdb.question.spec import HYPOTHESIS_OPTIONS, OPTION_NAMES, Spec

ALTERNATIVES = ("two-sided", "less", "greater", "equivalence")
FORMS = ("central", "square", "minlike", "blaker")
NUISANCE_SETS = ("rectangle", "pooled")
SOURCES = ("auto", "stored", "live")
DEFAULT_TUNING = 0.025
DEFAULT_CSM_GRID = 100
LARGEST_CSM_GRID = 10_000
LARGEST_RATIO = 1e50
LEAST_BERGER_BOOS = 1e-100  # the odds ratios in a confidence set reach 1/γ²
_MARGIN_ADVICE = (
    "The effect is group 1 against group 2, so put the new treatment first. To show that it is at "
    "most 0.1 worse, use null=-0.1 with alternative='greater' if events are good, or null=0.1 with "
    "alternative='less' if they are bad. To show that the two are within 0.1 of each other, use "
    "null=(-0.1, 0.1) with alternative='equivalence'"
)
_PARAMETER_ALIASES = {
    **dict.fromkeys(("rd", "riskdifference"), "difference"),
    **dict.fromkeys(("rr", "riskratio", "relativerisk"), "ratio"),
    "or": "odds-ratio",
}
# Intervals that are known by their authors, with the default method's form that gives each.
_NAMED_INTERVALS = {"chanzhang": "central", "agrestimin": "square"}
# Names from R and SciPy whose nearest spelling here means something else.
_ELSEWHERE = {
    "tsmethod": "'two_sided'",
    "parmtype": "'parameter'",
    "gamma": "'berger_boos'",
    **dict.fromkeys(("delta", "nullparm", "or"), "'null'"),
    **dict.fromkeys(
        ("alpha", "confint", "conflevel", "confidencelevel"),
        "the result's confidence_interval(0.95), or compare its pvalue with your level",
    ),
}


def margin_advice(model: Model) -> str:
    if "difference" in model.effects:
        return _MARGIN_ADVICE
    parameter, effect = next(iter(model.effects.items()))
    return (
        f"To show that the {parameter} is below 0.7, use null=0.7 with alternative='less'"
        + ". The effect is group 1 over group 2" * effect.is_ratio
    )


def make_spec(model: str, options: Mapping[str, Any]) -> Spec:
    """Validate `options` for a sampling model. An option that is None takes its default."""
    try:
        hash(tuple(options.values()))
    except TypeError:
        return _make_spec(model, **options)
    return _remembered_spec(model, **options)


def _make_spec(model: str, /, **options: Any) -> Spec:
    spec = recorded_spec(model, options)
    if 0 < spec.berger_boos < LEAST_BERGER_BOOS:
        raise InputError(
            f"berger_boos={spec.berger_boos!r} is too small; the limit is {LEAST_BERGER_BOOS!r}. "
            "Use, say, 0.001, or 0 for no adjustment"
        )
    return spec


def recorded_spec(model: str, options: Mapping[str, Any]) -> Spec:
    """A test that a database lists, which may be older than the limit on `berger_boos`."""
    for name in options:
        if name not in OPTION_NAMES:
            known = (*OPTION_NAMES, "db", "source", "workers", "timeout")
            near = either(get_close_matches(name, known, n=1) or known)
            instead = _ELSEWHERE.get(letters(name), near)
            if letters(name) in ("margin", "margins"):
                instead = f"'null', with its sign. {margin_advice(MODELS[model])}"
            raise InputError(f"there is no option {name!r}; use {instead}")
    given = {name: value for name, value in options.items() if value is not None}
    spec = Spec(
        model,
        _method(MODELS[model], given.get("method")),
        alternative="two-sided",
        two_sided=None,
        parameter="difference",
        null=0.0,
        midp=flag("midp", given.get("midp")),
        tiebreak=flag("tiebreak", given.get("tiebreak")),
        e_plus_m=flag("e_plus_m", given.get("e_plus_m")),
    )
    for step in (_with_hypothesis, _with_sides, _with_berger_boos, _with_method_settings):
        spec = step(spec, given)
    _check_margin(spec)
    _check_adjustments(spec)
    return spec


_remembered_spec = lru_cache(maxsize=1024, typed=True)(_make_spec)


def _method(model: Model, value: Any) -> str | Callable[..., Any]:
    methods = model.methods
    default = next(iter(methods))
    if value is None:
        return default
    if callable(value) and model.for_functions:
        return value
    if isinstance(value, str):
        if isinstance(model, MatrixModel) and (form := _NAMED_INTERVALS.get(letters(value))):
            raise InputError(
                f"method={value!r} names an interval; use method={default!r} with "
                f"two_sided={form!r}, and ask the result for its confidence interval"
            )
        if meanings := _meanings(model, value):
            raise InputError(f"method={value!r} names two tests; use {meanings}")
        if name := _named(model, value):
            return name
        for strata in MODELS.values():
            if strata.has_strata and (meanings := _meanings(strata, value)):
                raise InputError(
                    f"method={value!r} names two tests for {strata.how_to_ask}, with {meanings}"
                )
    other = next((m for m in MODELS.values() if m.how_to_ask and _named(m, str(value))), None)
    advice = f". It is a test for {other.how_to_ask}" if other else ""
    if other and other.has_two_groups and model.has_pairs:
        advice += ", or leave out --paired"
    elif other and isinstance(model, MatrixModel) and not isinstance(other, MatrixModel):
        advice += ". Such data have no stored tables, regions or sample sizes"
    raise InputError(
        f"method={value!r} is not known for {model.name} data; use {either(methods)}{advice}"
    )


def _meanings(model: Model, text: str) -> str:
    return ", or ".join(
        f"{name!r} for {meaning}"
        for name, record in model.methods.items()
        for spelling, meaning in record.ambiguous_names.items()
        if letters(spelling) == letters(text)
    )


def _named(model: Model, text: str) -> str | None:
    for name, record in model.methods.items():
        if letters(text) in map(letters, (name, *record.aliases)):
            return name
    return None


def _with_hypothesis(spec: Spec, given: Mapping[str, Any]) -> Spec:
    allowed, model = spec.record.parameters, spec.sampling
    if spec.record.claim and (unused := [name for name in HYPOTHESIS_OPTIONS if name in given]):
        raise InputError(
            f"{unused[0]}={given[unused[0]]!r} does not go with method={spec.method!r}, which "
            f"tests only whether {spec.claim}; leave it out"
        )
    spelt = given.get("parameter", allowed[0])
    key = letters(str(spelt))
    parameter = model.parameter_synonyms.get(key) or _PARAMETER_ALIASES.get(key)
    if parameter is None or parameter not in model.effects:
        parameter = choice("parameter", spelt, model.effects)
    if parameter not in allowed:
        others = [row for row in records_of(spec.sampling) if parameter in row.parameters]
        others.sort(key=lambda row: (row.family == "unconditional") != spec.unconditional)
        instead = others and repr(others[0].name)
        raise InputError(
            f"parameter={parameter!r} does not go with method={spec.method!r}; "
            f"use {either(allowed)}" + (f", or method={instead}" if instead else "")
        )
    spec = replace(spec, parameter=parameter)
    null = given.get("null", spec.default_null)
    is_pair = isinstance(null, tuple | list) or (isinstance(null, np.ndarray) and null.ndim == 1)
    if letters(str(given.get("alternative"))) != "equivalence":
        if is_pair:
            raise InputError(
                f"null={null!r} must be a number; two margins go with alternative='equivalence'"
            )
        return spec.at(_null(spec, null))
    margins = [_null(spec, value) for value in null] if is_pair else []
    if len(margins) != 2 or margins[0] >= margins[1]:
        example = "(0.8, 1.25)" if spec.effect.is_ratio else "(-0.1, 0.1)"
        example = example if spec.effect.compares else "(0.4, 0.6)"
        raise InputError(
            f"alternative='equivalence' needs two margins, the lower first, as in null={example}"
            + (f"; null={null!r} is not that" if "null" in given else "")
        )
    return replace(spec, null=margins[0], upper_null=margins[1])


def _null(spec: Spec, value: object) -> float:
    null, parameter, (low, high, _) = number("null", value), spec.parameter, spec.effect
    if high < math.inf and not low < null < high:
        raise InputError(
            f"null={null!r} is a {parameter}, so use a value strictly between {low:g} and {high:g}"
        )
    if not spec.effect.compares and null < 1 / LARGEST_RATIO:
        raise InputError(f"null={null!r} is too small; the limit is {1 / LARGEST_RATIO:g}")
    if high == math.inf and not 1 / LARGEST_RATIO <= null <= LARGEST_RATIO:
        other = first_method(spec.sampling, lambda record: "difference" in record.parameters)
        method = "" if "difference" in spec.record.parameters else f"method={other!r} and "
        raise InputError(
            f"null={null!r} is no value of the {parameter}; use a positive number from "
            f"{1 / LARGEST_RATIO:g} to {LARGEST_RATIO:g} (1 means no effect)"
            + f". For a difference, use {method}parameter='difference'"
            * bool(other and -1 < null < 0)
        )
    return null


def _with_sides(spec: Spec, given: Mapping[str, Any]) -> Spec:
    default = "two-sided" if "two_sided" in given else spec.record.default_alternative
    alternative = choice("alternative", given.get("alternative", default), ALTERNATIVES)
    if alternative != "two-sided":
        if "two_sided" in given:
            raise InputError(
                f"two_sided={given['two_sided']!r} does not go with alternative={alternative!r}; "
                "leave it out, or use alternative='two-sided'"
            )
        return replace(spec, alternative=alternative)

    forms, narrowing = spec.record.forms_with(spec)
    form = choice("two_sided", given.get("two_sided", forms[0]), FORMS)
    form = spec.record.form_synonyms.get(form, form)
    if form not in forms:
        narrowed_by = narrowing and f" and {narrowing}"
        raise InputError(
            f"two_sided={form!r} does not go with method={spec.method_name!r}{narrowed_by}; "
            f"use {either(forms)}"
        )
    return replace(spec, two_sided=form)


def _with_berger_boos(spec: Spec, given: Mapping[str, Any]) -> Spec:
    gamma = number("berger_boos", given.get("berger_boos", 0))
    if not 0 <= gamma < 1:
        raise InputError(f"berger_boos={gamma!r} must be from 0 to below 1; use, say, 0.001")
    region = choice("nuisance_set", given.get("nuisance_set", "rectangle"), NUISANCE_SETS)
    applies = gamma > 0 and spec.sampling.has_two_groups
    if region == "pooled" and not applies:
        raise InputError(
            "nuisance_set='pooled' needs two independent groups and a Berger-Boos γ; "
            "leave it out, or use it there with, say, berger_boos=0.001"
            if spec.sampling.has_cells
            else f"nuisance_set='pooled' does not go with {spec.model} data; leave it out"
        )
    return replace(spec, berger_boos=gamma, nuisance_set=region if applies else None)


def _with_method_settings(spec: Spec, given: Mapping[str, Any]) -> Spec:
    tuning = fraction("tuning", given.get("tuning", DEFAULT_TUNING))
    grid = number("csm_grid", given.get("csm_grid", DEFAULT_CSM_GRID))
    if not (grid.is_integer() and 2 <= grid <= LARGEST_CSM_GRID):
        raise InputError(f"csm_grid={grid:g}: use a whole number from 2 to {LARGEST_CSM_GRID:,}")
    own = spec.record.settings
    for name, value, default in (
        ("tuning", tuning, DEFAULT_TUNING),
        ("csm_grid", grid, DEFAULT_CSM_GRID),
    ):
        if value != default and name not in own:
            owners = [row.name for row in records_of(spec.sampling) if name in row.settings]
            raise InputError(
                f"{name}={value:g} does not go with method={spec.method_name!r}; leave it out"
                + (f", or use method={either(owners)}" if owners else "")
            )
    return replace(
        spec,
        tuning=tuning if "tuning" in own else None,
        csm_grid=int(grid) if "csm_grid" in own else None,
    )


def margin_obstacle(spec: Spec) -> Obstacle | None:
    """What ties a test to the default null, and the nearest test that is free of it."""
    pooled = Obstacle("nuisance_set='pooled'", "nuisance_set='rectangle'")
    return spec.record.margin_obstacle(spec) or (pooled if spec.nuisance_set == "pooled" else None)


def check_interval(spec: Spec) -> None:
    if spec.record.claim:
        raise InputError(
            f"method={spec.method!r} tests whether {spec.claim}, so it has no interval and no "
            f"curve of p-values; for those use method={next(iter(spec.sampling.methods))!r}"
        )
    if obstacle := margin_obstacle(spec):
        raise InputError(
            f"{obstacle[0]} is defined only at null={spec.default_null:g}, so it has no matching "
            f"interval; use {obstacle[1]}"
        )


def _check_margin(spec: Spec) -> None:
    if spec.has_margin and (obstacle := margin_obstacle(spec)):
        raise InputError(
            f"null={spec.options()['null']!r}: {obstacle[0]} is defined only at "
            f"null={spec.default_null:g}; use {obstacle[1]}"
        )


def _check_adjustments(spec: Spec) -> None:
    for name in ("tiebreak", "e_plus_m", "berger_boos", "midp"):
        if getattr(spec, name) and name not in spec.record.adjustments(spec):
            instead = spec.record.instead_of_adjusting(spec, name) or _taker_of(spec, name)
            raise InputError(
                f"{name}={getattr(spec, name)!r} does not go with method={spec.method_name!r} "
                f"for {spec.model} data and parameter={spec.parameter!r}; "
                f"leave it out{instead and ', or use '}{instead}"
            )


def _taker_of(spec: Spec, adjustment: str) -> str:
    """Empty if only a test of quite other data takes it."""
    if spec.record.claim:
        return ""
    own, groups = (
        first_method(model, lambda record: adjustment in record.adjustments(spec))
        for model in (spec.sampling, TWO_GROUPS)
    )
    if own:
        return f"method={own!r}"
    return f"method={groups!r} for two independent groups" if spec.sampling.has_cells else ""
