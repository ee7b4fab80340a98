"""Helpers for the tests of databases at a URL."""

import traceback
from pathlib import Path

import pytest

import exactdb
from exactdb.store import search_path
from exactdb.store.remote import following

FIXTURES = Path(__file__).parents[1] / "store"
ONE_MORE_INTERVAL = "[[tests]]\nalternative = 'less'\nn1 = 1\nn2 = 20\nconfidence_levels = 0.5"
TABLE = (1, 3, 4, 4)


def restart():
    """Forget all that a new process would not know."""
    following._followers.cache_clear()
    search_path._search_of.cache_clear()
    search_path._default_search.cache_clear()


def ask(db, **options):
    return exactdb.exact_test(*TABLE, db=db, **options)


def cached(cache):
    return sorted(cache.glob("*.parquet"))


def fails_as_a_damaged_file(db, match):
    """One warning and a live answer, or an error. Returns all that was said."""
    with pytest.warns(RuntimeWarning, match=match) as warned:
        answers = [ask(db), ask(db)]
    assert len(warned) == 1
    assert {(each.source, each.pvalue) for each in answers} == {
        ("live", ask(None, source="live").pvalue)
    }
    said = [str(warned[0].message)]
    query = "from pvalues where method = 'z-pooled' and two_sided = 'square'"
    for strict in (lambda: ask(db, source="stored"), lambda: exactdb.connect(db).sql(query)):
        with pytest.raises(exactdb.DatabaseError, match=match) as raised:
            strict()
        error = raised.value
        while error:  # even those that a traceback would hide
            said += [repr(vars(error)), *traceback.format_exception_only(error)]
            error = error.__cause__ or error.__context__
    return "\n".join(said)
