"""Fisher's and McNemar's minlike mid-p, and Baptista and Pike's interval."""

import json
import math
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import exactdb
from exactdb.engine.numerics.geometry import possible
from methods.direct.conditional_forms import MINLIKE_MIDP
from methods.direct.direct_calls import interval, pvalue
from plain.conditional import given_total, weights

TRIALS = (Path(__file__).parents[2] / "reference" / "trials.jsonl").read_text(encoding="utf-8")
ROWS = [row for row in map(json.loads, TRIALS.splitlines()) if row["options"].get("midp")]


@pytest.mark.parametrize("row", ROWS, ids=lambda row: str(row["counts"]))
def test_reference_values(row):
    found = exactdb.exact_test(*row["counts"], **row["options"]).pvalue
    assert found == pytest.approx(row["pvalue"], rel=1e-11)


@pytest.mark.parametrize("size", [10, 2000, 20_000, 10**7, 10**12])
@pytest.mark.parametrize("deviations", [0, 1, 6, 30])
def test_a_mirrored_table_counts_half(size, deviations):
    """Equal groups make the law symmetric, so the minlike mid-p is the central one."""
    x1 = size // 3
    counts = (x1, size, min(size, x1 + 1 + round(deviations * math.sqrt(size) / 1.5)), size)
    central = pvalue(counts, two_sided="central", midp=True)
    assert pvalue(counts, **MINLIKE_MIDP) == pytest.approx(
        central, rel=1e-11 if size <= 20_000 else 1e-8
    )


def scanned(sizes, outcome):
    """Log odds ratios on a grid and on both sides of every jump, and the mid-p at each."""
    ways = np.array(weights(sizes, sum(outcome), 1), dtype=float)
    xs, x = np.flatnonzero(ways), outcome[0]
    logs, others = np.log(ways[xs]), xs != x
    jumps = (math.log(ways[x]) - logs[others]) / (xs[others] - x)
    nulls = np.concatenate([np.arange(-14.0003, 14, 0.002), jumps - 1e-10, jumps + 1e-10])
    law = np.exp(logs + nulls[:, None] * (xs - x))
    mine = law[:, ~others]
    return nulls, ((law * (law < mine)).sum(1) + mine[:, 0] / 2) / law.sum(1)


@pytest.mark.parametrize("sizes", [(1, 1), (6, 6), (4, 11), (9,)], ids=str)
def test_limits_are_the_outermost_accepted_nulls_at_any_level(sizes):
    for outcome in np.ndindex(sizes[0] + 1, sizes[-1] + 1):
        paired = len(sizes) == 1
        if sum(outcome) == 0 or sum(outcome) >= sum(sizes) + paired:
            continue
        counts = (*outcome, *sizes) if paired else (outcome[0], sizes[0], outcome[1], sizes[1])
        nulls, pvalues = scanned(sizes, outcome)
        for level in (0.99, 0.95, 0.6, 0.47, 0.29, 0.19, 0.02):
            found, accepted = interval(counts, level, **MINLIKE_MIDP), nulls[pvalues > 1 - level]
            if not accepted.size:
                assert found[0] == found[1], (counts, level)
                continue
            low, high = np.log(np.clip(found, math.exp(-14), math.exp(14)))
            assert -4e-4 < accepted.min() - low < 0.0021, (counts, level)
            assert 0 <= high - accepted.max() < 0.0021, (counts, level)
            assert found[0] <= math.exp(accepted.min()), (counts, level)


def test_a_set_that_runs_up_to_no_effect_leaves_it_out():
    counts = (1, 10, 6, 10)
    at, below = (pvalue(counts, null=null, **MINLIKE_MIDP) for null in (1, 1 - 1e-9))
    assert at < 0.04 < below
    result = exactdb.exact_test(*counts, method="fisher", **MINLIKE_MIDP)
    assert result.confidence_interval(0.96).high == 1
    assert not any("hole" in note for note in result.notes)


def test_the_only_table_with_its_margins_counts_half():
    assert pvalue((0, 5, 0, 7), **MINLIKE_MIDP) == pvalue((0, 0, 9), **MINLIKE_MIDP) == 0.5
    assert interval((0, 5, 0, 7), 0.3, **MINLIKE_MIDP) == (0, math.inf)
    assert exactdb.pvalue(0, 0, 3, 7, method="fisher", **MINLIKE_MIDP) == 1


@pytest.mark.parametrize(("method", "form"), [("fisher", "blaker"), ("boschloo", "minlike")])
def test_other_forms_by_likelihood_refuse_it(method, form):
    with pytest.raises(exactdb.InputError, match="midp=True; use 'central'"):
        exactdb.pvalue(1, 5, 3, 5, method=method, two_sided=form, midp=True)


@pytest.mark.parametrize("sizes", [(8, 8), (5, 12), (14,)], ids=str)
def test_regions_and_power_follow_the_pvalues(sizes):
    library, method = (exactdb.paired, "mcnemar") if len(sizes) == 1 else (exactdb, "fisher")
    options = {"method": method, **MINLIKE_MIDP}
    for alpha in (0.05, 0.5, 0.7):
        region = library.rejection_region(*sizes, alpha=alpha, **options)
        for outcome in np.argwhere(possible(sizes)).tolist():
            exact = given_total(sizes, outcome, 1, "minlike", midp=True)
            assert region.mask[tuple(outcome)] == (exact <= Fraction(str(alpha)))
        power = library.power(0.2, 0.6, *sizes, alpha=alpha, **options)
        assert power == pytest.approx(region.power(0.2, 0.6), abs=1e-11)


def test_the_sample_size_is_the_first_that_reaches_the_power():
    options = {"method": "fisher", **MINLIKE_MIDP}
    plan = exactdb.sample_size(0.1, 0.5, ratio=2, **options)
    powers = [exactdb.power(0.1, 0.5, n, 2 * n, **options) for n in range(1, plan.n1 + 1)]
    assert max(powers[:-1]) < 0.8 <= powers[-1]


def test_stored_tables_give_the_live_answers(tmp_path):
    plan, folder = tmp_path / "plan.toml", tmp_path / "tables"
    test = "two_sided = 'minlike'\nmidp = true\nmax_n = 5\nconfidence_levels = 0.95\n"
    plan.write_text(
        f"[[tests]]\nmethod = 'fisher'\n{test}[[tests]]\nmethod = 'mcnemar'\npaired = true\n{test}"
    )
    for command in (["build", plan, "--out", folder], ["verify", folder]):
        subprocess.run([sys.executable, "-m", "exactdb", *map(str, command)], check=True)
    for library, method, sizes, counts in (
        (exactdb, "fisher", (5, 3), (4, 5, 0, 3)),
        (exactdb, "fisher", (4, 4), (0, 4, 3, 4)),
        (exactdb.paired, "mcnemar", (5,), (1, 4, 5)),
    ):
        live = {"method": method, **MINLIKE_MIDP, "source": "live"}
        both = (live | {"source": "stored", "db": folder}, live)
        np.testing.assert_array_equal(*(library.pvalue_matrix(*sizes, **way) for way in both))
        stored, found = (library.exact_test(*counts, **way).confidence_interval() for way in both)
        assert stored == pytest.approx(found, rel=1e-6)
