"""One-sided tests hold their level at every pair of rates in the null, not only on its boundary."""

import random
from functools import partial

import numpy as np
import pytest
from variants import (
    assert_agrees,
    cases,
    holds_level,
    is_defined,
    label,
    live_matrix,
    live_region,
    live_test,
    outcomes,
    reference_rows,
    row_label,
)

import exactdb
import plain
from plain.question import Question, split
from plain.regions import highest_inside, searches_whole_null

EXTREME = {"difference": (-0.95, -0.7, 0.5, 0.98), "ratio": (0.02, 0.05, 10, 50)}


@pytest.mark.parametrize("row", reference_rows("whole-null", "pvalue"), ids=row_label)
def test_reference_values(row):
    sizes, outcome = split(row["counts"])
    found = live_test(sizes, outcome, row["options"]).pvalue
    assert found == pytest.approx(row["pvalue"], rel=2e-6)
    assert found == live_matrix(sizes, row["options"])[outcome]


def extreme_cases(seed, keep, share):
    """Tiny or lopsided groups, and margins near the end of the range."""
    rng, found = random.Random(seed), []
    for sizes, options in cases(seed, 5, lambda o: "two_sided" not in o and keep(o), share):
        if "null" in options:
            options["null"] = rng.choice(EXTREME.get(options["parameter"], EXTREME["ratio"]))
        if len(sizes) == 2 and rng.random() < 0.4:
            sizes = (rng.randint(1, 2), rng.randint(9, 14))[:: rng.choice((1, -1))]
        assert is_defined("paired" if len(sizes) == 1 else "independent", options)
        found.append((sizes, options))
    return found


@pytest.mark.sampled(5)
@pytest.mark.parametrize(("sizes", "options"), extreme_cases(31, holds_level, 0.7), ids=label)
def test_size_is_at_most_alpha_over_the_whole_null(sizes, options):
    matrix, question = live_matrix(sizes, options), Question.ask(sizes, options)
    # A tail that borders on an uninformative outcome keeps the boundary, but only where p is large.
    largest = 1 if searches_whole_null(question) else 0.36
    levels = np.unique(matrix[matrix < largest])
    for alpha in levels[:: -(len(levels) // 4 + 1)]:
        region = {outcome: 1 for outcome in outcomes(sizes) if matrix[outcome] <= alpha}
        assert highest_inside(question, region) <= alpha * (1 + 1e-11)


def is_bent(options):
    sizes = (2,) if options["method"] in ("uam", "uamcc", "ucm") else (2, 2)
    return searches_whole_null(Question.ask(sizes, options))


@pytest.mark.sampled(60)
@pytest.mark.parametrize(
    ("sizes", "options"),
    [
        *extreme_cases(32, is_bent, 0.5),
        *(
            (sizes, options | {"berger_boos": 0.05})
            for sizes, options in extreme_cases(33, lambda o: "e_plus_m" in o and is_bent(o), 0.3)
            if options["method"] != "csm"
        ),
        *(
            (sizes, options | {"midp": True})
            for sizes, options in extreme_cases(34, lambda o: "e_plus_m" in o and is_bent(o), 0.2)
        ),
    ],
    ids=label,
)
def test_pvalues_match_the_plain_search(sizes, options):
    matrix = live_matrix(sizes, options)
    assert_agrees(matrix, partial(plain.pvalues, sizes), options)
    for outcome in outcomes(sizes):
        assert live_test(sizes, outcome, options).pvalue == matrix[outcome]


def zigzag(x1, n1, x2, n2, null):
    """As far from convex as an ordering gets, with plateaus of every height."""
    return (2 * x1 + x2) % 3 + (x2 == 1)


@pytest.mark.sampled(3)
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"null": 0.3},
        {"parameter": "odds-ratio", "null": 4},
        {"berger_boos": 0.2},
        {"berger_boos": 0.2, "nuisance_set": "pooled"},
    ],
    ids=label,
)
@pytest.mark.parametrize("alternative", ["less", "greater"])
def test_a_users_function_needs_no_shape(alternative, options):
    options = {"method": zigzag, "alternative": alternative, **options}
    assert_agrees(live_matrix((5, 3), options), partial(plain.pvalues, (5, 3)), options)


def test_a_regions_size_is_taken_over_the_whole_null():
    options = {"alternative": "greater", "parameter": "ratio", "null": 50, "e_plus_m": True}
    region = live_region((5, 5), 0.41, options)
    assert region.mask[0, 1]
    assert region.power(0, 0.2) <= region.size == pytest.approx(0.4096, rel=1e-6)
    assert not live_region((5, 5), 0.4, options).mask[0, 1]


def test_a_ratio_near_one_keeps_the_digits_of_its_complement():
    options = {"parameter": "ratio", "null": 1.0000016, "alternative": "less"}
    found = exactdb.pvalue(299992, 300000, 9999969, 10**7, **options)
    assert 7.282290044331e-7 <= found <= 7.282290044331e-7 * (1 + 1e-8)


@pytest.mark.parametrize(
    ("sizes", "options"),
    [
        ((60,), {"method": "ucm", "alternative": "less", "null": 0.999, "berger_boos": 0.001}),
        ((30, 12), {"method": "fisher-adj", "null": -0.9, "berger_boos": 0.01}),
    ],
    ids=label,
)
def test_berger_boos_gives_one_pvalue_alone_or_in_a_matrix(sizes, options):
    matrix = live_matrix(sizes, options)
    for outcome in outcomes(sizes):
        assert live_test(sizes, outcome, options).pvalue == matrix[outcome]


@pytest.mark.parametrize(
    ("sizes", "alpha", "options"),
    [
        ((1, 1), 0.5, {"method": "fisher-adj", "parameter": "odds-ratio"}),
        ((1, 1), 0.51, {"parameter": "odds-ratio", "berger_boos": 0.01}),
        ((1, 1), 0.34, {"method": "santner-snell", "parameter": "odds-ratio", "midp": True}),
        ((3, 4), 0.7, {"method": "boschloo", "parameter": "odds-ratio"}),
        ((4, 2), 0.7, {"parameter": "ratio", "null": 2}),
    ],
)
@pytest.mark.parametrize("side", ["less", "greater"])
def test_a_regions_size_covers_the_whole_null(sizes, alpha, options, side):
    options = options | {"alternative": side}
    mask = exactdb.rejection_region(*sizes, alpha, **options).mask
    question = Question.ask(sizes, options)
    inside = highest_inside(question, {tuple(cell): 1 for cell in np.argwhere(mask).tolist()})
    expected = max(inside, plain.size(sizes, mask, **options))
    assert exactdb.rejection_region(*sizes, alpha, **options).size == pytest.approx(expected, 2e-6)


@pytest.mark.parametrize(("midp", "least"), [(False, 0.36), (True, 0.18)])
def test_how_small_a_pvalue_can_be_next_to_an_outcome_without_information(midp, least):
    options = {"parameter": "ratio", "null": 1e4, "alternative": "less", "midp": midp}
    assert least < plain.pvalue((1, 30, 0, 2), **options) < 1.05 * least
    assert least < exactdb.pvalue(1, 3000, 0, 2, **options | {"null": 1e9}) < 1.03 * least
