"""The discrete adjustments against references, their definitions, and their error rates."""

import itertools
import json
import math
import time
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import exactdb
from exactdb.engine.regions import witness
from exactdb.engine.regions.attainable import Attainable
from exactdb.engine.supremum.unconditional import Side
from exactdb.errors import InputError, TimeLimitError, TooLargeError
from exactdb.kernels.conditional import LESS, fill_supports, scaled_factorials
from exactdb.kernels.discrete import Sums
from exactdb.multiplicity import DISCRETE, margins, whole_designs
from exactdb.question.options.validation import make_spec
from plain.conditional import given_total

REFERENCE = Path(__file__).parents[1] / "reference" / "families.jsonl"
FAMILIES = [json.loads(line) for line in REFERENCE.read_text().splitlines()]

pytestmark = pytest.mark.filterwarnings("ignore:.*lopsided")


def run(tables, adjust, **options):
    columns = np.transpose(tables)
    if len(columns) == 3:
        data = dict(zip(("x12", "x21", "n"), columns, strict=True))
        return exactdb.paired.batch(data, adjust=adjust, **options)
    return exactdb.batch(
        dict(zip(("x1", "n1", "x2", "n2"), columns, strict=True)), adjust=adjust, **options
    )


def support(table, conditional, **options):
    if len(table) == 3:
        first = np.arange(table[0] + table[1] + 1)
        if conditional:
            return exactdb.paired.pvalue(first, first[::-1], table[2], **options)
        matrix = exactdb.paired.pvalue_matrix(table[2], **options)
        return matrix[~np.isnan(matrix)]
    x1, n1, x2, n2 = table
    first = np.arange(max(0, x1 + x2 - n2), min(n1, x1 + x2) + 1)
    if conditional:
        return exactdb.pvalue(first, n1, x1 + x2 - first, n2, **options)
    return exactdb.pvalue_matrix(n1, n2, **options).ravel()


def by_definition(method, pvalues, supports):
    order, m = np.argsort(pvalues), len(pvalues)
    levels = pvalues[order] * (1 + 1e-10)
    f = np.array([[supports[i][supports[i] <= t].max(initial=0) for t in levels] for i in order])
    j = np.arange(1, m + 1)
    with np.errstate(divide="ignore"):
        found = {
            "bonferroni": f.sum(0),
            "holm": np.maximum.accumulate(np.tril(f).sum(0)),
            "bh": np.maximum.accumulate((f / (1 - f)).sum(0) / j),
            "by": np.minimum.accumulate(((1 / j).sum() / j * f.sum(0))[::-1])[::-1],
        }[method.removeprefix("discrete-")]
    return np.minimum(found, 1)[np.argsort(order)]


def check(tables, conditional, **options):
    supports = [support(table, conditional, **options) for table in tables]
    for method in DISCRETE:
        found = run(tables, method, **options)
        expected = by_definition(method, found["pvalue"], supports)
        assert (expected < 1).sum() > 1
        assert found["adjusted_pvalue"] == pytest.approx(expected, rel=1e-8, abs=1e-305)
        assert found["min_pvalue"] == pytest.approx(list(map(min, supports)), rel=1e-8, abs=1e-305)


def family(largest, size=40, paired=False):
    random = np.random.default_rng(largest)
    n1, n2 = random.integers(0, largest + 1, (2, size))
    n2[::3] = n1[::3]  # equal groups make ties
    rates = random.uniform(0, 1, (2, size))
    rates[1, ::2] = rates[0, ::2]
    x1 = random.binomial(n1, rates[0])
    if paired:
        tables = np.column_stack([x1, random.binomial(n1 - x1, rates[1]), n1]).tolist()
    else:
        tables = np.column_stack([x1, n1, random.binomial(n2, rates[1]), n2]).tolist()
    n = largest
    clear = [[n, 0, n], [n, 0, n], [n - 1, 1, n], [0, n - 3, n], [2, n - 2, n], [n - 4, 0, n]]
    if not paired:
        clear = [[x1, n, x2, n - 1] for x1, x2, _ in clear]
    return tables + tables[:5] + clear


@pytest.mark.parametrize("source", ["auto", "live"])
@pytest.mark.parametrize("method", DISCRETE)
@pytest.mark.parametrize("reference", FAMILIES, ids=lambda f: "-".join(f["options"].values()))
def test_reference_families(reference, method, source):
    found = run(reference["counts"], method, source=source, **reference["options"])
    for ours, theirs in (("pvalue",) * 2, ("min_pvalue",) * 2, ("adjusted_pvalue", method)):
        assert found[ours] == pytest.approx(reference[theirs], rel=1e-6, abs=0)


FORMS = [{"two_sided": form} for form in ("minlike", "central", "blaker")]
FORMS += [{"alternative": side} for side in ("less", "greater")]


@pytest.mark.sampled(6)
@pytest.mark.parametrize("null", [1, 0.4, 7])
@pytest.mark.parametrize("form", FORMS, ids=str)
def test_conditional_tests_follow_the_definition(form, null):
    for largest in (14, 1500):
        check(family(largest), True, method="fisher", null=null, **form)
    check(family(40, paired=True), True, method="mcnemar", null=null, **form)


def test_a_near_tie_keeps_both_of_its_pvalues():
    own = given_total((22, 30), (5, 8), Fraction(repr(1 / 3)), "minlike")
    found = run([(5, 22, 8, 30)] * 5, "discrete-bonferroni", method="fisher", null=1 / 3)
    assert found["adjusted_pvalue"] == pytest.approx(float(5 * own), rel=1e-12)


NEAR_TIES = [1 / 3, 2 / 3, 1 / 7, 3.0, 1 + 1e-12, 1 - 1e-15, 1.0]


@pytest.mark.sampled(14)
@pytest.mark.parametrize("form", ["minlike", "blaker"])
@pytest.mark.parametrize("null", NEAR_TIES)
def test_near_ties_in_other_tables_follow_exact_fractions(null, form):
    random, odds = np.random.default_rng(7), Fraction(repr(null))
    for paired in [False, False, True] * 30:
        n1, n2 = random.integers(3, 13, (2, 3))
        n2[0] = n1[0]
        x1, x2 = random.integers(0, n1 + 1), random.integers(0, n2 + 1)
        tables = np.column_stack([x1, x2, n1 + n2] if paired else [x1, n1, x2, n2]).tolist()
        pvalues, supports = [], []
        for a, m, b, n in np.column_stack([x1, n1, x2, n2]).tolist():
            sizes = (m + n,) if paired else (m, n)
            firsts = range(a + b + 1) if paired else range(max(0, a + b - n), min(m, a + b) + 1)
            exact = {x: float(given_total(sizes, (x, a + b - x), odds, form)) for x in firsts}
            pvalues.append(exact[a])
            supports.append(np.array(list(exact.values())))
        test = {"method": "mcnemar" if paired else "fisher", "null": null, "two_sided": form}
        for method in DISCRETE:
            found = run(tables, method, **test)
            expected = by_definition(method, np.array(pvalues), supports)
            assert found["adjusted_pvalue"] == pytest.approx(expected, rel=1e-9, abs=0), tables
            assert found["min_pvalue"] == pytest.approx(list(map(min, supports)), rel=1e-9, abs=0)


@pytest.mark.sampled(4)
@pytest.mark.parametrize(
    "options",
    [{"method": "fisher", "null": null, **form} for null in NEAR_TIES[:5] for form in FORMS]
    + [{"method": "santner-snell", "two_sided": "square", "null": 7e-12}]
    + [{"null": 3e-11}, {"method": "boschloo", "parameter": "odds-ratio", "null": 1 / 3}],
    ids=str,
)
def test_a_tables_own_pvalue_is_in_its_support(options):
    """Then each of two copies of the table is charged that p-value."""
    random = np.random.default_rng(21)
    for n1, n2 in random.integers(2, 25, (40, 2)).tolist():
        table = random.integers(n1 + 1), n1, random.integers(n2 + 1), n2
        found = run([table] * 2, "discrete-bonferroni", **options)
        expected = np.minimum(2 * found["pvalue"], 1)
        assert found["adjusted_pvalue"] == pytest.approx(expected, rel=1e-8, abs=0), table


def test_a_support_that_misses_a_tables_own_pvalue_is_given_it(monkeypatch):
    monkeypatch.setattr(whole_designs._Support, "near", lambda *_: np.array([1e-9]))
    found = run([(7, 15, 12, 15), (7, 15, 12, 15), (1, 9, 8, 9)], "discrete-bonferroni")
    large, _, small = found["pvalue"]
    expected = [2 * large + small, 2 * large + small, 2e-9 + small]
    assert found["adjusted_pvalue"] == pytest.approx(expected, rel=1e-12)


def test_supports_longer_than_the_buffer(monkeypatch):
    monkeypatch.setattr(margins, "_VALUES_AT_ONCE", 2)
    check(family(60), True, method="fisher")


@pytest.mark.parametrize(
    ("conditional", "options"),
    [(True, {"method": "fisher", "null": (0.2, 6)}), (False, {"null": (-0.4, 0.3)})],
)
def test_equivalence(conditional, options):
    tables = [*family(40, 12), [20, 40, 19, 39], [18, 40, 20, 40]]
    check(tables, conditional, alternative="equivalence", **options)


def test_huge_groups_count_their_own_pvalues():
    tables = [(5000 + 90 * k, 10**9, 5000, 10**9 + k) for k in range(6)]
    check(tables, True, method="fisher")


def test_the_least_pvalue_has_the_digits_of_a_pvalue():
    found = run([(1, 3, 2, 3)], "discrete-bh", method="fisher", alternative="greater")
    assert found["min_pvalue"].tolist() == [0.05]


UNCONDITIONAL = [
    {},
    {"method": "boschloo"},
    {"method": "csm", "alternative": "less"},
    {"method": "santner-snell", "null": 0.1},
    {"method": "z-unpooled", "two_sided": "central"},
    {"parameter": "ratio", "null": 1.5, "alternative": "greater"},
    {"e_plus_m": True},
]


@pytest.mark.parametrize("searching", [True, False])
@pytest.mark.parametrize("options", UNCONDITIONAL, ids=str)
def test_unconditional_tests_follow_the_definition(monkeypatch, options, searching):
    monkeypatch.setattr(whole_designs, "_CELLS_FOR_ONE_SEARCH", 0 if searching else 60)
    check(family(16, 10), False, source="live", **options)


def test_threads_do_not_change_the_adjustment():
    one, three = (run(family(70), "discrete-bh", workers=count) for count in (1, 3))
    assert one["adjusted_pvalue"].tolist() == three["adjusted_pvalue"].tolist()


def test_other_tests_of_a_whole_design(monkeypatch):
    monkeypatch.setattr(whole_designs, "_CELLS_FOR_ONE_SEARCH", 0)
    check(family(16, 10), False, method="melded")
    check(family(16, 10), False, berger_boos=0.001)
    check(family(30, 10, paired=True), False, source="live")
    check(family(20, 10, paired=True), False, method="mcnemar", parameter="difference", null=0.1)
    check(family(30, 10, paired=True), True, method="mcnemar", parameter="difference")


@pytest.mark.parametrize("options", [{}, {"method": "boschloo"}], ids=str)
def test_the_search_finds_what_the_matrix_holds(options):
    values = np.unique(exactdb.pvalue_matrix(130, 210, **options))
    levels = np.sort([*np.geomspace(1e-120, 0.99, 60), *values[5:-5:400] * (1 + 1e-8)])
    search = Attainable(make_spec("independent", options), (130, 210))
    expected = [values[values <= level].max(initial=0) for level in levels]
    assert search.at_most(levels) == pytest.approx(expected, rel=1e-8, abs=0)
    assert search.smallest() == pytest.approx(values[0], rel=1e-8, abs=0)


@pytest.mark.parametrize(
    ("design", "options"),
    [
        ((900, 900), {}),
        ((3000, 400), {"alternative": "less"}),
        ((700, 1100), {"null": -0.02, "two_sided": "central"}),
        ((500, 800), {"parameter": "ratio", "null": 0.7, "alternative": "greater"}),
        ((300, 200), {"method": "boschloo", "parameter": "odds-ratio", "null": 1e6}),
        ((700,), {"null": 0.05}),
    ],
    ids=str,
)
def test_a_witness_finds_the_pvalues_that_certifying_every_probe_does(design, options, monkeypatch):
    spec = make_spec("paired" if len(design) == 1 else "independent", options)

    def at_most(levels, climbs):
        monkeypatch.setattr(witness, "_CLIMBS", climbs)
        return Attainable(spec, design).at_most(levels)

    levels = np.array([1e-290, 1e-40, 1e-9, 0.003, 0.05, 0.5, 0.97])
    attained = at_most(levels, 0)
    attained = attained[attained > 0]
    close = np.sort([*attained, *attained * (1 - 5e-9), *attained * (1 + 1e-8), *levels])
    expected = at_most(close, 0).tolist()
    assert at_most(close, 30).tolist() == at_most(close, 1).tolist() == expected


def test_a_witness_spares_most_searches_at_any_level(monkeypatch):
    searches, height = [], Side.height
    monkeypatch.setattr(Side, "height", lambda *given: searches.append(1) or height(*given))
    levels = np.array([1e-60, 1e-25, 1e-8, 0.001, 0.05, 0.9])
    Attainable(make_spec("independent", {}), (9000, 7000)).at_most(levels)
    assert len(levels) < len(searches) < 3 * len(levels)


def test_a_design_too_large_for_a_matrix_is_searched_or_refused():
    tables = [(8, 18198, 40, 18325), (30, 18198, 50, 18325), (5, 18198, 5, 18325)]
    # One design has every p-value of the family in its support, so nothing is saved.
    for method in ("bonferroni", "holm", "by"):
        expected = run(tables, method)["adjusted_pvalue"]
        found = run(tables, f"discrete-{method}")["adjusted_pvalue"]
        assert found == pytest.approx(expected, rel=1e-8, abs=0)
    with pytest.raises(TooLargeError, match=r"18,198 v 18,325 is too large for a discrete"):
        run(tables, "discrete-bh", berger_boos=0.001)


def test_the_adjustment_keeps_to_the_time_limit(monkeypatch):
    monkeypatch.setattr(whole_designs._Support, "near", lambda *_: time.sleep(0.05) or np.ones(1))
    with pytest.raises(TimeLimitError):
        run([(7, 15, 12, 15), (7, 15, 13, 16)], "discrete-bh", timeout=0.01)


@pytest.mark.parametrize("options", [{"method": "fisher", "midp": True}, {"method": "pearson"}])
def test_a_test_that_does_not_hold_its_level_is_refused(options):
    with pytest.raises(InputError, match="needs a test that holds its level"):
        run([(7, 15, 12, 15)], "discrete-holm", **options)


def test_rows_without_a_pvalue_are_no_part_of_the_family():
    tables = FAMILIES[0]["counts"]
    with pytest.warns(UserWarning, match="missing count"):
        found = run([[math.nan, 5, 1, 5], *tables], "discrete-bh", method="fisher")
    assert np.isnan([found["adjusted_pvalue"][0], found["min_pvalue"][0]]).all()
    assert found["adjusted_pvalue"][1:] == pytest.approx(FAMILIES[0]["discrete-bh"], rel=1e-6)


def error_rates(adjust, tables, chances, **options):
    """The chance of any rejection at each α, which with only true nulls is the FDR too."""
    alphas = np.array([0.02, 0.05, 0.1, 0.2, 0.4])
    families = itertools.product(*tables)
    least = np.array([run(f, adjust, **options)["adjusted_pvalue"].min() for f in families])
    for weights in chances:
        joint = np.array([math.prod(each) for each in itertools.product(*weights)])
        yield joint @ (least[:, None] <= alphas) / alphas


@pytest.mark.parametrize("method", [*DISCRETE, "by"])
def test_error_rates_of_a_conditional_test(method):
    fixed = [(4, 6, 5), (3, 9, 4), (5, 7, 7)]  # events, n1, n2
    tables = [[(x, n1, k - x, n2) for x in range(k + 1)] for k, n1, n2 in fixed]
    chances = [stats.hypergeom.pmf(range(k + 1), n1 + n2, n1, k) for k, n1, n2 in fixed]
    (rates,) = error_rates(method, tables, [chances], method="fisher")
    assert 0.25 < rates.max() <= 1


@pytest.mark.sampled(5)
@pytest.mark.parametrize("method", [*DISCRETE, "by"])
def test_error_rates_of_an_unconditional_test(method):
    sizes = [(3, 4), (2, 5)]
    tables = [[(a, n1, b, n2) for a in range(n1 + 1) for b in range(n2 + 1)] for n1, n2 in sizes]

    def null(n1, n2, rate):
        return np.outer(*(stats.binom.pmf(range(n + 1), n, rate) for n in (n1, n2))).ravel()

    grid = itertools.product(np.linspace(0.05, 0.95, 7), repeat=2)
    chances = [[null(*n, rate) for n, rate in zip(sizes, rates, strict=True)] for rates in grid]
    assert 0.3 < np.max(list(error_rates(method, tables, chances))) <= 1


def test_the_kernels_check_what_they_are_given():
    one, ends = np.ones(1), np.ones(1, dtype=np.int64)
    with pytest.raises(ValueError, match="levels must rise"):
        Sums(np.array([0.5, 0.1]), False)
    with pytest.raises(IndexError):
        Sums(one, False).add(one, ends + 1, ends - 1, ends, one, ends)
    test = False, (0.0, 0.0), LESS, 0, 1, scaled_factorials()
    with pytest.raises(ValueError, match="no test has"):
        fill_supports(np.ones((3, 1)), *test, 0, one, ends, one, print)
