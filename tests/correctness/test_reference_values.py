"""Every figure in tests/reference, at the tolerances of its README."""

import math
from decimal import Decimal

import numpy as np
import pytest
from variants import is_integrated, library, live_region, live_test, reference_rows, row_label

import exactdb
import plain
from plain.question import split

# Which limits of a row (0 lower, 1 upper) do not follow from the definitions; see the README there.
DISPUTED_LIMITS = {"7_262_30_496_fisher,blaker": [1], "9_11_4_12_santner-snell,ratio": [1]}


def each(field, *names):
    rows = [row for name in names for row in reference_rows(name, field)]
    return pytest.mark.parametrize("row", rows, ids=row_label)


def result_of(row):
    if row["design"] == "multinomial":
        return exactdb.multinomial_test(np.reshape(row["counts"], (2, 2)), **row["options"])
    return live_test(*split(row["counts"]), row["options"])


def as_printed(text):
    if "." not in text:  # the end of the range
        return float(text)
    return pytest.approx(float(text), rel=0, abs=10.0 ** Decimal(text).as_tuple().exponent)


@pytest.mark.sampled(3)
@each("pvalue", "tests", "hard")
def test_pvalue(row):
    loose = row["design"] == "multinomial" or is_integrated(row["options"])
    tolerance = {"rel": 1e-5, "abs": 1e-10} if loose else {"rel": 1e-7, "abs": 0}
    result = result_of(row)
    assert result.pvalue == pytest.approx(row["pvalue"], **tolerance)
    log10 = row["log10_pvalue"] if "log10_pvalue" in row else math.log10(result.pvalue)
    assert result.log10_pvalue == pytest.approx(log10, rel=0, abs=1e-7 / math.log(10))


@each("peer_estimate", "tests")
def test_conditional_estimate(row):
    assert result_of(row).estimate == pytest.approx(float(row["peer_estimate"]), rel=1e-3)


def assert_interval(row, close_to):
    """Each limit matches, or the plain implementation shows that it is right and the row wrong."""
    result = result_of(row)
    additive = result.options["parameter"] == "difference"
    limits = result.confidence_interval(row["level"])
    pairs = zip(limits, row["interval"], strict=True)
    differing = [at for at, (limit, text) in enumerate(pairs) if limit != close_to(text, additive)]
    assert differing == DISPUTED_LIMITS.get(row_label(row), []), limits

    def accepted(null):
        return plain.pvalue(row["counts"], **row["options"] | {"null": null}) > 1 - row["level"]

    for at in differing:
        outward = 1 if at else -1
        assert accepted(limits[at] * (1 - outward * 1e-6))
        beyond = limits[at] * (1 + np.geomspace(1e-6, 1e6, 25)) ** outward
        assert not any(map(accepted, beyond))


@pytest.mark.sampled(2)
@each("interval", "tests", "hard")
def test_interval(row):
    def close_to(expected, additive):
        tolerance = {"rel": 0, "abs": 1e-5} if additive else {"rel": 1e-5, "abs": 0}
        return pytest.approx(float(expected), **tolerance)

    assert_interval(row, close_to)


@each("pvalue", "published")
def test_published_pvalue(row):
    assert result_of(row).pvalue == as_printed(row["pvalue"])


@pytest.mark.sampled(2)
@each("interval", "published")
def test_published_interval(row):
    assert_interval(row, lambda text, additive: as_printed(text))


@each("region", "regions")
def test_region_and_its_power(row):
    sizes, options = row["sizes"], row["options"]
    region = live_region(sizes, row["alpha"], options)
    assert region.mask.tolist() == [[cell == "1" for cell in line] for line in row["region"]]
    assert region.power(*row["rates"]) == pytest.approx(row["power"], rel=0, abs=1e-9)
    assert power_of(row) == pytest.approx(row["power"], rel=0, abs=1e-9)


def power_of(row):
    power = library(row["sizes"]).power
    return power(*row["rates"], *row["sizes"], alpha=row["alpha"], source="live", **row["options"])


@each("sizes", "planning")
def test_power(row):
    assert power_of(row) == pytest.approx(row["power"], rel=0, abs=1e-6)


@each("target", "planning")
def test_sample_size(row):
    goal = {"power": row["target"], "alpha": row["alpha"], "ratio": row["ratio"]}
    plan = exactdb.sample_size(*row["rates"], source="live", **goal, **row["options"])
    assert (plan.n1, plan.n2) == (row["n1"], row["n2"])
    assert plan.power == pytest.approx(row["power"], rel=0, abs=1e-6)
