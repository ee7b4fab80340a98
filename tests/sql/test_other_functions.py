"""Strata, one group and person-time in SQL."""

import duckdb
import pytest

import exactdb
from exactdb import InputError, TimeLimitError, incidence, single, stratified
from exactdb.sql.session import translated_errors

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
SITES = "(select i % 3 as gene, i % 7 as x, 5 + i % 4 as y from range(9000) t(i) where i % 500 < 9)"


@pytest.fixture(scope="module")
def db():
    with exactdb.connect() as db:
        yield db


@pytest.mark.parametrize("attached", [False, True])
def test_they_give_pythons_answers(db, attached):
    query = (db.attach(duckdb.connect()) if attached else db).sql
    level = "confidence_level := 0.95"
    call = f"stratified_exact_test(list(x), list(9), list(y), list(12), {level})"
    rows = query(f"select list(x), list(y), {call} from {SITES} group by gene").fetchall()
    pairs = [(found, stratified.exact_test(x, 9, y, 12)) for x, y, found in rows]
    calls = f"single_exact_test(36, 154, {level}), incidence_exact_test(7, 0.625, 18, 0.6, {level})"
    expected = single.exact_test(36, 154), incidence.exact_test(7, 0.625, 18, 0.6)
    pairs += zip(query(f"select {calls}").fetchall()[0], expected, strict=True)
    assert len(pairs) == 5
    for found, result in pairs:
        assert (found["pvalue"], found["estimate"]) == (result.pvalue, result.estimate)
        assert (found["ci_low"], found["ci_high"]) == result.confidence_interval()


def test_options_and_nulls_row_by_row(db):
    rows = db.sql(
        "select stratified_exact_pvalue(x, [6, 6], [0, 5], [6, 6], method := m) from (values "
        "([3, 1], 'zelen'), (null, 'fisher'), ([3, null], 'fisher'), ([3, 1], 'fisher')) t(x, m)"
    ).fetchall()
    counts = [3, 1], 6, [0, 5], 6
    zelen, common = stratified.homogeneity_test(*counts), stratified.exact_test(*counts)
    assert rows == [(zelen.pvalue,), (None,), (None,), (common.pvalue,)]


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        ("stratified_exact_test([1, 2], [3], [1], [3])", InputError, "lists differ in length"),
        ("stratified_exact_test([1, 7], [3, 3], [1, 1], [3, 3])", InputError, r": x1\[2\]=7"),
        ("stratified_exact_test([], [], [], [])", InputError, "at least one stratum"),
        ("stratified_exact_pvalue([1.5], [3], [1], [3])", InputError, "not a whole number"),
        ("incidence_exact_test(1, 0, 1, 2.5)", InputError, "no events in no time"),
        (
            "stratified_exact_test([i + 9e5, 9e5], [2e6, 2e6], [9e5, 9e5], [2e6, 2e6], "
            "timeout := 0.01)",
            TimeLimitError,
            "timeout=0.01",
        ),
    ],
)
def test_errors(db, call, error, message):
    with pytest.raises(error, match=message), translated_errors():
        db.sql(f"select {call} from range(2) t(i)").fetchall()


@pytest.mark.parametrize("model", ["single", "incidence", "stratified"])
def test_a_users_own_macro_wins(model):
    own, ask = f"create macro {model}_exact_test(a) as a + 1", f"select {model}_exact_test(1)"
    with exactdb.connect() as db:
        db.sql(own)
        assert db.sql(ask).fetchall() == [(2,)]
        connection = duckdb.connect().execute(own)
        with pytest.warns(RuntimeWarning, match=f"its own {model}_exact_test"):
            db.attach(connection)
        assert connection.sql(ask).fetchall() == [(2,)]
