"""Cautions reach whoever collects them, and are otherwise warnings."""

import pytest

import exactdb
from exactdb.runtime import cautions


def test_every_collector_hears_of_a_damaged_file_but_python_warns_once(small_database, recwarn):
    for path in small_database.glob("pvalues/*/*/*.parquet"):
        path.write_bytes(b"damaged")

    def ask():
        for _ in range(2):
            exactdb.exact_test(1, 3, 2, 3, db=small_database)

    for _ in range(2):
        with cautions.collected() as found:
            ask()
        assert [caution.category for caution in found] == [RuntimeWarning]
    assert not recwarn
    with pytest.warns(RuntimeWarning) as caught:
        ask()
    assert [str(warning.message) for warning in caught] == [found[0].text]
