"""Every combination of options is either the test that it names or a helpful error."""

import math
from functools import partial
from itertools import product

import numpy as np
import pytest
from variants import (
    ADJUSTMENTS,
    METHODS,
    PARAMETERS,
    SIDES,
    assert_agrees,
    is_defined,
    join,
    label,
    live_matrix,
    live_test,
)

import exactdb
import plain
from exactdb import InputError

EVERY_METHOD = [(model, method) for model, methods in METHODS.items() for method in methods]
TABLES = {"independent": ((3, 4), (1, 3)), "paired": ((5,), (1, 3))}


def combinations(method):
    midp, tiebreak, e_plus_m, *berger_boos = ADJUSTMENTS
    for parameter, side, margin, *extras in product(
        PARAMETERS,
        SIDES,
        (False, True),
        ({}, midp),
        ({}, tiebreak),
        ({}, e_plus_m),
        ({}, *berger_boos),
    ):
        options = {"method": method, "parameter": parameter, **side}
        if margin:
            options["null"] = 0.15 if parameter == "difference" else 1.6
        for extra in extras:
            options |= extra
        yield options


@pytest.mark.sampled(11)
@pytest.mark.parametrize(("model", "method"), EVERY_METHOD, ids=label)
def test_each_combination_is_right_or_says_what_to_use(model, method):
    sizes, outcome = TABLES[model]
    for options in combinations(method):
        if is_defined(model, options):
            found = live_test(sizes, outcome, options).pvalue
            assert 0 <= found <= 1, options
            assert_agrees(found, partial(plain.pvalue, join(sizes, outcome)), options)
        else:
            with pytest.raises(InputError, match=r"\buse\b"):
                live_test(sizes, outcome, options)


@pytest.mark.parametrize(("model", "method"), EVERY_METHOD, ids=label)
@pytest.mark.parametrize(
    "extra", [*ADJUSTMENTS, {"null": 0.3}, {"tuning": 0.2}, {"csm_grid": 3}], ids=label
)
def test_no_option_is_silently_ignored(model, method, extra):
    sizes = (12,) if model == "paired" else (6, 9)
    options = {"method": method, "alternative": "greater"}
    try:
        changed = live_matrix(sizes, options | extra)
    except InputError as error:
        assert any(name in str(error) for name in extra)
    else:
        assert not np.allclose(changed, live_matrix(sizes, options), rtol=1e-6, equal_nan=True)


@pytest.mark.parametrize(
    ("spelling", "meaning"),
    [
        ({"method": "SCORE", "alternative": "two.sided"}, {}),
        ({"method": "FisherAdj"}, {"method": "fisher-adj", "two_sided": "central"}),
        ({"method": "Santner and Snell"}, {"method": "simple", "two_sided": "central"}),
        ({"parameter": "oddsratio"}, {"parameter": "odds-ratio", "null": 1, "two_sided": "square"}),
        ({"method": "fisher"}, {"method": "fisher", "two_sided": "minlike"}),
        (
            {"method": "fisher", "midp": True},
            {"method": "fisher", "midp": True, "two_sided": "central"},
        ),
        ({"method": "borr"}, {"method": "borr", "alternative": "greater", "parameter": "ratio"}),
    ],
    ids=label,
)
def test_spellings_and_defaults(spelling, meaning):
    first, second = (live_test((6, 9), (5, 2), options) for options in (spelling, meaning))
    assert (first.pvalue, first.options) == (second.pvalue, second.options)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "barnard"}, "z-pooled.*csm"),
        ({"method": "uam"}, "method='uam'"),
        ({"alternative": "both"}, "alternative='both'"),
        ({"alternative": "less", "two_sided": "central"}, "two_sided"),
        ({"null": 1.5}, "null=1.5"),
        ({"null": math.nan}, "null=nan"),
        ({"null": "0.1"}, "null='0.1'"),
        ({"parameter": "ratio", "null": 0}, "null=0"),
        ({"parameter": "odds-ratio", "null": -2}, "null=-2"),
        ({"berger_boos": 1}, "berger_boos=1"),
        ({"berger_boos": -0.1}, "berger_boos=-0.1"),
        ({"nuisance_set": "pooled"}, "berger_boos"),
        ({"midp": "no"}, "midp='no'"),
        ({"method": "borr", "tuning": 2}, "tuning=2"),
        ({"method": "csm", "csm_grid": 1}, "csm_grid=1"),
        ({"mid_p": True}, "midp"),
        ({"source": "cache"}, "source='cache'"),
    ],
    ids=label,
)
def test_a_bad_option_is_named(options, words):
    for function in (exactdb.exact_test, exactdb.pvalue):
        with pytest.raises(InputError, match=words):
            function(7, 15, 12, 15, **options)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "csm"},
        {"null": 0.1},
        {"two_sided": "central"},
        {"parameter": "ratio"},
        {"midp": True},
        {"e_plus_m": True},
        {"method": "santner-snell", "tiebreak": True},
    ],
    ids=label,
)
def test_the_multinomial_model_refuses_what_it_lacks(options):
    with pytest.raises(InputError, match=r"\buse\b"):
        exactdb.multinomial_test([[2, 1], [1, 3]], **options)


def test_a_central_unconditional_test_has_no_single_ordering():
    with pytest.raises(InputError, match="less"):
        exactdb.ordering(4, 5, method="boschloo")


@pytest.mark.parametrize("bad", [-1, 16, 7.5, math.nan, math.inf, None, "7"], ids=repr)
def test_an_impossible_count_is_refused(bad):
    for function in (exactdb.exact_test, exactdb.pvalue):
        with pytest.raises(InputError, match="x2"):
            function(7, 15, bad, 15)
    for function in (exactdb.paired.exact_test, exactdb.paired.pvalue):
        with pytest.raises(InputError, match="x21"):
            function(0, bad, 15)


@pytest.mark.parametrize("bad", [-1, 16, 7.5, math.inf])
def test_an_impossible_count_in_an_array_is_located(bad):
    with pytest.raises(InputError, match=r"\b3\b"):
        exactdb.pvalue([7, 7, 7, bad], 15, 12, 15)


def test_a_count_past_64_bits_is_refused():
    with pytest.raises(exactdb.TooLargeError, match="n2"):
        exactdb.pvalue(7, 15, 12, 10**30, method="fisher")


def test_discordant_pairs_cannot_outnumber_the_pairs():
    with pytest.raises(InputError, match="n=10"):
        exactdb.paired.exact_test(6, 5, 10)


@pytest.mark.parametrize(
    "table", [[[1, 2, 3], [4, 5, 6]], [[1, 2], [3]], [[1, -2], [3, 4]], [[1, 2.5], [3, 4]]], ids=str
)
def test_a_bad_table_is_refused(table):
    for function in (exactdb.exact_test, exactdb.paired.exact_test, exactdb.multinomial_test):
        with pytest.raises(InputError):
            function(table)


@pytest.mark.parametrize("bad", [-1, 2.5, None])
def test_a_bad_size_is_refused(bad):
    for function in (exactdb.pvalue_matrix, exactdb.ordering, exactdb.rejection_region):
        with pytest.raises(InputError, match="n2"):
            function(5, bad)


@pytest.mark.parametrize("bad", [0, 1, 5, -0.05, math.nan])
def test_a_bad_level_is_refused(bad):
    with pytest.raises(InputError, match="alpha"):
        exactdb.rejection_region(5, 5, alpha=bad)
    with pytest.raises(InputError, match="confidence_level"):
        exactdb.exact_test(1, 5, 4, 5).confidence_interval(bad)


@pytest.mark.parametrize("kind", [float, np.int8, np.uint8, np.uint64, np.float32])
def test_whole_numbers_of_any_type_are_counts(kind):
    counts = (70, 120, 92, 125)  # their sums overflow eight bits
    expected = exactdb.pvalue(*counts)
    assert exactdb.exact_test(*map(kind, counts)).pvalue == expected
    assert exactdb.pvalue(*(np.array([count], kind) for count in counts)).tolist() == [expected]


def test_a_missing_count_in_an_array_gives_nan():
    found = exactdb.pvalue([7, math.nan, None], 15, 12, 15)
    np.testing.assert_array_equal(found, [exactdb.pvalue(7, 15, 12, 15), math.nan, math.nan])


def test_a_table_has_groups_as_rows_and_events_first():
    assert exactdb.exact_test([[7, 8], [12, 4]]).counts == exactdb.exact_test(7, 15, 12, 16).counts
    pairs = exactdb.paired.exact_test
    assert pairs([[3, 6], [1, 2]]).counts == pairs(6, 1, 12).counts
