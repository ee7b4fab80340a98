"""The quick searches give the very p-values and limits that the first release's plain one gave.

The file holds seeded random tables, answered by that release. Never regenerate it.
"""

import json
from pathlib import Path

import pytest

import exactdb

TEXT = Path(__file__).with_name("release_1_answers.jsonl").read_text(encoding="utf-8")


@pytest.mark.parametrize("row", list(map(json.loads, TEXT.splitlines())))
def test_pvalue_and_interval(row):
    library = exactdb.paired if len(row["counts"]) == 3 else exactdb
    result = library.exact_test(*row["counts"], source="live", **row["options"])
    assert result.pvalue == pytest.approx(row["pvalue"], rel=1e-8, abs=0)
    limits = tuple(map(float, row["interval"]))
    assert tuple(result.confidence_interval(row["level"])) == pytest.approx(
        limits, rel=1e-14, abs=0
    )
