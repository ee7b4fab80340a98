"""A plain model is one module and a registration. This one tests a single rate."""

import duckdb
import numpy as np
import pytest
from scipy import stats

import exactdb
from exactdb import InputError, NotStoredError, _calls
from exactdb.engine.records.plain import Plain
from exactdb.question.catalog import register, register_model
from exactdb.question.models.model import MODELS, Bound, Effect, Model
from exactdb.runtime import cautions
from exactdb.tabular.public import run


class Coins(Model):
    name, title, prefix = "coins", "Coins", "coins_"
    counts, sizes, bounds = ("heads", "tosses"), ("tosses",), (Bound((0,), 1),)
    effects = {"rate": Effect(0.0, 1.0, 0.5)}  # noqa: RUF012

    def describe(self, counts):
        return "{} heads in {} tosses".format(*counts)


class Binomial(Plain):
    name, title, family = "binomial", "Binomial test", "conditional"

    def pvalues(self, spec, counts):
        law = stats.binom(counts[1], spec.null)
        less, greater = law.cdf(counts[0]), law.sf(counts[0] - 1)
        central = np.minimum(2 * np.minimum(less, greater), 1)
        return {"less": less, "greater": greater, "two-sided": central}[spec.alternative]

    def estimates(self, spec, counts):
        with np.errstate(invalid="ignore"):
            return counts[0] / counts[1]

    def statistic(self, spec, design, outcome):
        return float(outcome[0])

    def interval(self, spec, counts, level):
        return tuple(stats.binomtest(*counts, alternative=spec.alternative).proportion_ci(level))


COINS, BINOMIAL = Coins(), Binomial()
P = pytest.approx(2 * stats.binom.cdf(12, 40, 0.5))
LIMITS = pytest.approx((stats.beta.ppf(0.025, 12, 29), stats.beta.ppf(0.975, 13, 28)))


@pytest.fixture(autouse=True)
def registered():
    register_model(COINS, BINOMIAL)
    yield
    del MODELS["coins"]


def exact_test(*counts, **options):
    return _calls.exact_test(COINS, counts, None, None, None, options)


def batch(data, **options):
    return run(COINS, {"data": data, "options": options})


def test_from_python():
    result = exact_test(12, 40)
    assert (result.pvalue, result.estimate, result.confidence_interval()) == (P, 0.3, LIMITS)
    assert "12 heads in 40 tosses" in result.report() and "rate != 0.5" in result.report()
    assert {"heads": 12, "tosses": 40, "model": "coins"}.items() <= result.to_dict().items()
    found = _calls.pvalue(COINS, ([12, None, 0], [40, 40, 0]), {"workers": 2})
    assert found[0] == P and np.isnan(found[1]) and found[2] == 1
    within = exact_test(12, 40, alternative="equivalence", null=(0.1, 0.5))
    assert within.pvalue == pytest.approx(stats.binom.cdf(12, 40, 0.5))
    assert exact_test(0, 0).confidence_interval() == (0, 1)


def test_a_record_cannot_take_anothers_place():
    impostor = Binomial()
    impostor.name = "fisher"
    with pytest.raises(ValueError, match="'fisher' already"):
        register(impostor)
    assert exactdb.exact_test(3, 3, 0, 3, method="fisher", source="live").pvalue == 0.1


def test_from_a_batch():
    data = {"heads": [12, 41, None], "n": [40] * 3}
    with cautions.collected() as given:
        found = batch(
            data, columns=("heads", "n"), confidence_level=0.95, adjust="holm", on_error="keep"
        )
    assert (found["pvalue"][0], found["adjusted_pvalue"][0]) == (P, P)
    assert (found["ci_low"][0], found["ci_high"][0]) == LIMITS
    assert found["error"][1] == "column 'heads' is 41, more than the 40 in column 'n'"
    assert [caution.text[:8] for caution in given] == ["Rows wit", "Bad rows"]


@pytest.mark.parametrize("attached", [False, True])
def test_from_sql(attached):
    with exactdb.connect() as db:
        query = (db.attach(duckdb.connect()) if attached else db).sql
        assert query("select coins_exact_pvalue(12, 40)").fetchall() == [(P,)]
        [(test,)] = query("select coins_exact_test(12, 40, confidence_level := 0.95)").fetchall()
        assert (test["ci_low"], test["ci_high"]) == LIMITS and test["source"] == "live"
        with pytest.raises((InputError, duckdb.Error), match="does not exist"):
            query("from coins_rejection_region(40)").fetchall()


@pytest.mark.parametrize(
    ("ask", "error", "message"),
    [
        (lambda: exact_test(41, 40), InputError, "heads=41 is more than tosses=40"),
        (
            lambda: exact_test([[1, 2], [3, 4]], None),
            InputError,
            "heads, tosses as single numbers,",
        ),
        (lambda: exact_test(1, 2, null=1), InputError, "is a rate, so use a value strictly"),
        (lambda: exact_test(1, 2, method="fisher"), InputError, "not known for coins data"),
        (lambda: exact_test(1, 2, source="stored"), NotStoredError, "never stored"),
        (lambda: batch({"a": [1]}), InputError, r"columns=\('heads', 'tosses'\)$"),
        (lambda: batch({"a": [1]}, outcome="a"), InputError, "which takes columns=$"),
        (lambda: batch({"a": [1]}, adjust="discrete-bh"), InputError, "not offered for coins"),
    ],
)
def test_it_is_never_taken_for_two_groups_or_for_pairs(ask, error, message):
    with pytest.raises(error, match=message):
        ask()
