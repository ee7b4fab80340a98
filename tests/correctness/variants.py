"""The tests on offer, listed from their definitions, and live calls for either sampling model."""

import json
import random
from itertools import product
from pathlib import Path

import numpy as np

import exactdb

PARAMETERS = ("difference", "ratio", "odds-ratio")
WITHOUT_MARGIN = ("pearson", "yates", "am", "amcc")
ASYMPTOTIC = (*WITHOUT_MARGIN, "miettinen-nurminen")
NOT_UNCONDITIONAL = ("fisher", "melded", "mcnemar", *ASYMPTOTIC)
CERTIFICATE = 1e-8


def arcsine(x1, n1, x2, n2, null):
    """A user's own statistic, which takes the null into account."""
    return np.arcsin(np.sqrt(x1 / n1)) - np.arcsin(np.sqrt(x2 / n2)) - null / 7


_BOTH, _CENTRAL, _DIFFERENCE = ("central", "square"), ("central",), ("difference",)
METHODS = {
    "independent": {
        "z-pooled": (PARAMETERS, _BOTH),
        "z-unpooled": (_DIFFERENCE, _BOTH),
        "wald-pooled": (_DIFFERENCE, _BOTH),
        "wald-unpooled": (_DIFFERENCE, _BOTH),
        "santner-snell": (PARAMETERS, _BOTH),
        "boschloo": (PARAMETERS, ("central", "minlike", "square")),
        "fisher-adj": (PARAMETERS, _CENTRAL),
        "csm": (_DIFFERENCE, _BOTH),
        "borr": (PARAMETERS, _CENTRAL),
        "wang": (_DIFFERENCE, _CENTRAL),
        arcsine: (PARAMETERS, _BOTH),
        "fisher": (("odds-ratio",), ("central", "minlike", "blaker")),
        "melded": (PARAMETERS, _CENTRAL),
        "pearson": (PARAMETERS, _BOTH),
        "yates": (PARAMETERS, _BOTH),
        "miettinen-nurminen": (PARAMETERS, _BOTH),
    },
    "paired": {
        "uam": (_DIFFERENCE, _BOTH),
        "uamcc": (_DIFFERENCE, _BOTH),
        "ucm": (_DIFFERENCE, _BOTH),
        "csm": (_DIFFERENCE, _BOTH),
        "wang": (_DIFFERENCE, _CENTRAL),
        "mcnemar": (("odds-ratio", "difference"), ("central", "minlike", "blaker")),
        "am": (_DIFFERENCE, _BOTH),
        "amcc": (_DIFFERENCE, _BOTH),
    },
}
SIDES = (
    {"alternative": "less"},
    {"alternative": "greater"},
    *(
        {"alternative": "two-sided", "two_sided": form}
        for form in ("central", "square", "minlike", "blaker")
    ),
)
ADJUSTMENTS = (
    {"midp": True},
    {"tiebreak": True},
    {"e_plus_m": True},
    {"berger_boos": 0.02},
    {"berger_boos": 0.02, "nuisance_set": "pooled"},
)
DIFFERENCES = (-0.75, -0.4, -0.25, -0.1, -0.03, 0.05, 0.2, 0.35, 0.5, 0.9)
RATIOS = (0.04, 0.25, 0.5, 0.8, 1.25, 2, 4, 10)


def is_defined(model, options):
    """Whether a combination of options, with `parameter` and `alternative` given, is a test."""
    method, parameter, form = options["method"], options["parameter"], options.get("two_sided")
    parameters, forms = METHODS[model][method]
    margin = options.get("null", default_null(options)) != default_null(options)
    by_likelihood = form in ("minlike", "blaker") or (method, form) == ("boschloo", "square")
    melded_pairs = (method, parameter) == ("mcnemar", "difference")
    refused = (
        parameter not in parameters,
        form not in (None, *forms),
        melded_pairs and by_likelihood,
        margin and method in WITHOUT_MARGIN,
        margin and method in ("z-unpooled", "ucm") and form == "square",
        margin and method == "boschloo" and by_likelihood and parameter != "odds-ratio",
        "midp" in options and (melded_pairs or method in ASYMPTOTIC),
        "midp" in options and by_likelihood and (form == "blaker" or method == "boschloo"),
        "tiebreak" in options and (method != "santner-snell" or form == "square"),
        "e_plus_m" in options and method in NOT_UNCONDITIONAL,
        "berger_boos" in options and method in ("csm", *NOT_UNCONDITIONAL),
        "nuisance_set" in options and (margin or model == "paired"),
    )
    return not any(refused)


def default_null(options):
    return 0 if options["parameter"] == "difference" else 1


def mirrored(options, effect):
    """The effect of group 2 against group 1."""
    if options["parameter"] == "difference":
        return -effect
    return 1 / effect if effect else np.inf


def opposite(options):
    """The same hypothesis after the groups are swapped."""
    side = {"less": "greater", "greater": "less"}.get(options["alternative"], "two-sided")
    null = mirrored(options, options.get("null", default_null(options)))
    return options | {"alternative": side, "null": null}


def has_two_orderings(options):
    return options.get("two_sided") == "central" and options["method"] not in NOT_UNCONDITIONAL


def holds_level(options):
    return "midp" not in options and options["method"] not in ASYMPTOTIC


def cases(seed, largest, keep=lambda options: True, share=1.0):
    """(sizes, options) for each test, with and without a margin, alone and with each adjustment.

    Designs and margins are random. `share` thins out the list.
    """
    rng, found = random.Random(seed), []
    listed = [(model, method) for model, methods in METHODS.items() for method in methods]
    # A newer method draws last, so that the others keep their cases.
    listed.sort(key=lambda entry: (entry[1] == "miettinen-nurminen", entry[1] == "wang"))
    for (model, method), parameter, side, extra, margin in product(
        listed, PARAMETERS, SIDES, ({}, *ADJUSTMENTS), (False, True)
    ):
        options = {"method": method, "parameter": parameter, **side, **extra}
        if margin:
            options["null"] = rng.choice(DIFFERENCES if parameter == "difference" else RATIOS)
        if is_defined(model, options) and keep(options) and rng.random() < share:
            # Tails near 1 that are not convex take seconds each to certify for more pairs.
            slow = (model, method) == ("paired", "wang") and "e_plus_m" in extra
            found.append((_random_sizes(rng, model, 4 if slow else largest), options))
    return found


def _random_sizes(rng, model, largest):
    n1, n2 = rng.randint(1, largest), rng.randint(2, largest)
    if model == "paired":
        return (n2 + 2,)
    return (n2, n2) if rng.random() < 0.3 else (n1, n2)  # equal groups are rich in ties


def outcomes(sizes):
    every = product(range(sizes[0] + 1), range(sizes[-1] + 1))
    return [outcome for outcome in every if len(sizes) == 2 or sum(outcome) <= sizes[0]]


def some_outcome(sizes, options):
    return random.Random(label(sizes) + label(options)).choice(outcomes(sizes))


def join(sizes, outcome):
    return (*outcome, *sizes) if len(sizes) == 1 else (outcome[0], sizes[0], outcome[1], sizes[1])


def library(sizes):
    return exactdb.paired if len(sizes) == 1 else exactdb


def live_test(sizes, outcome, options):
    return library(sizes).exact_test(*join(sizes, outcome), source="live", **options)


def live_matrix(sizes, options):
    return library(sizes).pvalue_matrix(*sizes, source="live", **options)


def live_ranks(sizes, options):
    return library(sizes).ordering(*sizes, source="live", **options)


def live_region(sizes, alpha, options):
    return library(sizes).rejection_region(*sizes, alpha=alpha, source="live", **options)


def assert_certified(found, supremum, on_boundary=None):
    """Never below the supremum, rounding aside, and at most a relative 1e-8 above it.

    It may be 1e-6 above where it exceeds the supremum `on_boundary`.
    """
    found, supremum = np.asarray(found), np.asarray(supremum)
    elsewhere = supremum > (supremum if on_boundary is None else on_boundary) * (1 + 1e-11)
    for part, error in ((elsewhere, 1e-6), (~elsewhere, CERTIFICATE + 1e-11)):
        np.testing.assert_allclose(found[part], supremum[part], rtol=error, atol=0)
    assert not np.any(found < supremum * (1 - 2e-12))


def assert_agrees(found, plainly, options):
    """`found` is `plainly(**options)`, to the accuracy that is promised for the method."""
    expected = plainly(**options)
    if options["method"] not in NOT_UNCONDITIONAL:
        close = np.allclose(found, expected, rtol=CERTIFICATE, atol=0, equal_nan=True)
        on_boundary = None if close else plainly(boundary_only=True, **options)
        assert_certified(found, expected, on_boundary)
    elif is_integrated(options):
        np.testing.assert_allclose(found, expected, rtol=1e-7, atol=1e-13)
    else:
        np.testing.assert_allclose(found, expected, rtol=1e-11, atol=0)


def is_integrated(options):
    method = options["method"]
    return method == "melded" or (method, options.get("parameter")) == ("mcnemar", "difference")


def label(value):
    """A short name for a test's parameter."""
    if isinstance(value, dict):
        flags = (name if part is True else label(part) for name, part in value.items())
        return ",".join(flags)
    if isinstance(value, tuple | list):
        return "_".join(map(label, value))
    return getattr(value, "__name__", str(value))


def reference_rows(name, field):
    """The rows of a file of reference values that have the field."""
    text = (Path(__file__).parents[1] / "reference" / f"{name}.jsonl").read_text(encoding="utf-8")
    return [row for row in map(json.loads, text.splitlines()) if field in row]


def row_label(row):
    return label([row.get("counts") or row.get("sizes") or row["rates"], row["options"]])
