"""Equivalence, detectable rates, and the traps of planning with a margin."""

import json
import math

import numpy as np
import pytest
from click.testing import CliRunner
from variants import label, library, live_matrix

import exactdb
import plain
from exactdb.cli import main


def equivalence(low, high, **options):
    return {"alternative": "equivalence", "null": (low, high), **options}


def run(line):
    return CliRunner().invoke(main, line.split())


@pytest.mark.parametrize("source", ["live", "auto"])
@pytest.mark.parametrize(
    ("rate", "sizes", "options", "expected"),
    [
        (0.9, (24, 23), equivalence(-0.3, 0.3), 0.800266),
        (0.775, (100, 100), equivalence(0.8, 1.25, parameter="ratio"), 0.751415),
        (0.95, (19, 18), equivalence(0.7, 1 / 0.7, parameter="ratio"), 0.827160),
    ],
)
def test_equivalence_power_is_that_of_lrstat(rate, sizes, options, expected, source):
    found = exactdb.power(rate, rate, *sizes, source=source, **options)
    assert found == pytest.approx(expected, abs=5e-7)


def test_equivalence_needs_more_than_a_two_sided_test_of_one_margin():
    assert exactdb.sample_size(0.85, 0.85, **equivalence(-0.1, 0.1)).n1 == 227
    mistaken = exactdb.sample_size(0.85, 0.85, null=0.1)
    assert mistaken.n1 == 206
    assert "difference < 0.1, use alternative='less'" in repr(mistaken)
    assert "alternative='equivalence'" in mistaken.notes[0]
    assert not exactdb.sample_size(0.85, 0.85, alpha=0.025, null=0.1, alternative="less").notes


@pytest.mark.sampled(2)
@pytest.mark.parametrize(
    ("groups", "rates", "options"),
    [
        (2, (0.5, 0.55), equivalence(-0.45, 0.4)),
        (2, (0.9, 0.9), equivalence(0.6, 1.5, parameter="ratio", midp=True)),
        (2, (0.5, 0.5), equivalence(0.1, 9, parameter="odds-ratio")),
        (2, (0.5, 0.5), equivalence(0.1, 9, method="fisher")),
        (2, (0.5, 0.5), equivalence(-0.5, 0.5, berger_boos=0.001)),
        (2, (0.5, 0.5), equivalence(-0.5, 0.5, method="csm")),
        (1, (0.1, 0.12), equivalence(-0.3, 0.3)),
        (1, (0.4, 0.4), equivalence(0.15, 6, method="mcnemar")),
    ],
    ids=str,
)
def test_an_equivalence_size_is_the_first_at_which_both_sides_reject_enough(groups, rates, options):
    model, (low, high) = exactdb if groups == 2 else exactdb.paired, options["null"]
    plan = model.sample_size(*rates, power=0.6, source="live", **options)
    sides = {"alternative": "greater", "null": low}, {"alternative": "less", "null": high}
    powers = []
    for sizes in ((n,) * groups for n in range(1, plan.n1 + 1)):
        pvalues = np.maximum(*(live_matrix(sizes, options | side) for side in sides))
        powers.append(plain.chances(sizes, rates)[pvalues <= 0.05].sum())
    assert max(powers[:-1]) < 0.6 <= powers[-1]
    assert plan.power == pytest.approx(powers[-1], abs=1e-10)


@pytest.mark.parametrize("rates", [(0.5, 0.3), (0.3, 0.4), (0.2, 0.7)])
def test_rates_outside_the_margins_cannot_show_equivalence(rates):
    for model in (exactdb, exactdb.paired):
        with pytest.raises(exactdb.InputError, match="not strictly between the margins"):
            model.sample_size(*rates, **equivalence(-0.1, 0.1))


@pytest.mark.sampled(3)
@pytest.mark.parametrize("source", ["live", "auto"])
@pytest.mark.parametrize(
    ("second", "sizes", "null_rate", "options"),
    [
        (0.4, (30, 40), 0.4, {}),
        (0.05, (20, 20), 0.05, {"method": "fisher"}),
        (0.5, (110, 120), 0.5, {"method": "fisher"}),
        (0.85, (50, 50), 0.65, {"alternative": "greater", "null": -0.2}),
        (0.1, (50, 50), -0.1, {"null": -0.2}),
        (0.5, (40, 30), 0.25, {"parameter": "ratio", "null": 0.5}),
        (0.5, (25, 25), 2 / 3, {"parameter": "odds-ratio", "null": 2}),
        (0, (25, 25), 0, {}),
        (1, (25, 25), 1, {"method": "boschloo"}),
        (0.3, (40,), 0.3, {}),
        (0.1, (40,), 0.2, {"method": "mcnemar", "null": 2}),
    ],
    ids=label,
)
def test_detectable_rates_are_the_nearest_with_the_power(second, sizes, null_rate, options, source):
    found = library(sizes).detectable_rates(second, *sizes, 0.7, source=source, **options)
    rejected = live_matrix(sizes, options) <= 0.05
    top = 1 if len(sizes) == 2 else 1 - second

    def power(first):
        return plain.chances(sizes, (first, second))[rejected].sum()

    for rate, end, heading in zip(found, (0, top), (-1, 1), strict=True):
        last = end if math.isnan(rate) else rate - heading * 1e-6
        nearer = np.linspace(max(null_rate, 0), last, 25)
        assert (end - null_rate) * heading <= 0 or max(map(power, nearer)) < 0.7
        assert math.isnan(rate) or power(rate) >= 0.7 - 1e-11
    assert not np.isnan(found).all()


def test_a_narrow_peak_of_power_is_not_stepped_over():
    def near_thirty(x1, n1, x2, n2, null):
        return -np.abs(x1 - 0.3 * n1) - 50.0 * x2

    options = {"method": near_thirty, "two_sided": "central", "alpha": 0.9}
    rates = np.linspace(0.02, 1, 4000)
    powers = exactdb.power(rates, 0.02, 60, 4, **options)
    peak = next(i for i in range(1, 3999) if powers[i - 1] < powers[i] > powers[i + 1])
    target = powers[peak] - 1e-4
    assert powers[peak:].min() < target and powers[:peak].min() < target
    _, above = exactdb.detectable_rates(0.02, 60, 4, target, **options | {"alpha": 0.9})
    assert above == pytest.approx(rates[powers >= target][0], abs=3e-4)


def test_detectable_rates_of_equivalence_bound_the_rates_with_the_power():
    options = equivalence(-0.1, 0.1)
    low, high = exactdb.detectable_rates(0.85, 300, 300, **options)
    powers = exactdb.power([low - 1e-6, low, 0.85, high, high + 1e-6], 0.85, 300, 300, **options)
    assert list(powers >= 0.8) == [False, True, True, True, False]
    assert np.isnan(exactdb.detectable_rates(0.85, 100, 100, **options)).all()


def test_detectable_rates_of_bad_input():
    assert np.isnan(exactdb.detectable_rates(0.4, 0, 9)).all()
    for arguments, cause in [
        ((1.4, 9, 9), "p2=1.4 is not a rate"),
        (([0.1, 0.2], 9, 9), "not arrays"),
        ((0.4, 9.5, 9), "n1"),
        ((0.4, 9, 9, 0.05), "no more than alpha"),
    ]:
        with pytest.raises(exactdb.InputError, match=cause):
            exactdb.detectable_rates(*arguments)


def test_the_detectable_command_gives_what_python_does():
    below, above = exactdb.detectable_rates(0.4, 60, 90)
    assert f"below the null  p1 = {below:.6g}\n" in run("detectable 0.4 60 90").output
    record = json.loads(run("detectable 0.4 60 90 --json").output)
    assert (record["below"], record["above"]) == (below, above)
    assert json.loads(run("detectable 0.05 49 --paired --json").output)["below"] is None


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"alternative": "greater", "null": 0.1}, "has a sign.* null=-0.1 if events are good"),
        ({"alternative": "less", "null": -0.1}, "has a sign.* null=0.1 if events are bad"),
        ({"alternative": "greater", "null": 1.25, "parameter": "ratio"}, "null=0.8 if events are"),
    ],
)
def test_the_wrong_sign_of_a_margin_is_explained(options, advice):
    for rates in [(0.85, 0.85), (0.85, 0.84)]:
        with pytest.raises(exactdb.InputError, match=advice) as refusal:
            exactdb.sample_size(*rates, **options)
        assert "swap" not in str(refusal.value)


def test_swapping_the_rates_is_advised_only_where_it_helps():
    with pytest.raises(exactdb.InputError, match="use alternative='less', or swap the rates"):
        exactdb.sample_size(0.2, 0.6, alternative="greater")
    with pytest.raises(exactdb.InputError, match=r"use alternative='less'$"):
        exactdb.sample_size(0.2, 0.6, alternative="greater", null=0.5)


def test_an_allocation_with_a_colon_is_n1_to_n2():
    assert "14 v 28 (42 in all)" in run("sample-size 0.15 0.6 --ratio 2").output
    assert "14 v 28 (42 in all)" in run("sample-size 0.15 0.6 --ratio 1:2").output
    for text, ratio in [("2:1", 0.5), ("3:1", 1 / 3), ("1.5:1", 2 / 3)]:
        record = json.loads(run(f"sample-size 0.15 0.6 --ratio {text} --json").output)
        assert (record["n1"], record["n2"]) == exactdb.sample_size(0.15, 0.6, ratio=ratio).design
    for text in ("2:", "0:1", "1:0", "-2:-1", "1:2:3", "a:b", "nan:1", "two"):
        refused = run(f"sample-size 0.15 0.6 --ratio={text}")
        assert refused.exit_code and "n1:n2" in refused.output.lower()


def test_a_paired_plan_calls_its_shares_discordant():
    report = repr(exactdb.paired.sample_size(0.15, 0.45))
    assert "discordant    p12 = 0.15 and p21 = 0.45 of all pairs" in report
    assert "true rates" not in report


def test_a_one_sided_plan_with_a_margin_names_the_usual_level():
    def notes(**options):
        return " ".join(exactdb.sample_size(0.85, 0.85, power=0.5, **options).notes)

    assert "use alpha=0.025" in notes(null=-0.3, alternative="greater")
    assert "use alpha=0.025" in str(
        exactdb.paired.sample_size(0.1, 0.1, null=0.3, alternative="less")
    )
    assert notes(null=-0.3, alternative="greater", alpha=0.025) == ""
    assert notes(**equivalence(-0.3, 0.3)) == ""
    assert exactdb.sample_size(0.9, 0.2, alternative="greater").notes == ()


@pytest.mark.slow
def test_boschloo_has_fishers_power_only_in_the_same_form():
    def power(**options):
        summed = plain.chances((8, 40), (0.5, 0.1))[plain.pvalues((8, 40), **options) <= 0.05].sum()
        assert exactdb.power(0.5, 0.1, 8, 40, **options) == pytest.approx(summed, abs=1e-10)
        return round(summed, 3)

    assert (power(method="boschloo"), power(method="fisher")) == (0.659, 0.703)
    assert power(method="boschloo", two_sided="minlike") >= 0.703
