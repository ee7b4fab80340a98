"""The second release pickled these answers, and what each showed. Never regenerate the file."""

import pickle
from pathlib import Path

import pytest

import exactdb


@pytest.mark.filterwarnings("error")
def test_they_show_what_they_showed():
    answers, shown, functions = pickle.loads(
        Path(__file__).with_name("release_2.pickle").read_bytes()
    )
    assert {name: (str(answer), answer.to_json()) for name, answer in answers.items()} == shown
    assert len(shown) == 5
    assert functions == [
        exactdb.batch,
        exactdb.paired.batch,
        exactdb.pvalue,
        exactdb.set_cache_limit,
    ]
