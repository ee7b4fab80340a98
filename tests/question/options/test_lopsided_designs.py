"""The note on the default test in very unequal groups."""

import pytest

import exactdb


def noted(answer):
    return "times the size" in str(answer) and any("times the size" in n for n in answer.notes)


@pytest.mark.parametrize(
    ("n1", "n2", "expected"), [(4, 20, True), (20, 4, True), (4, 19, False), (0, 20, False)]
)
def test_the_note_goes_by_the_design(n1, n2, expected):
    for x1, x2 in ((0, 0), (0, n2), (n1, 1)):
        assert noted(exactdb.exact_test(x1, n1, x2, n2)) == expected
    assert noted(exactdb.rejection_region(n1, n2)) == expected


def test_a_plan_has_it_and_other_tests_do_not():
    assert noted(exactdb.sample_size(0.1, 0.9, ratio=5))
    assert not noted(exactdb.exact_test(1, 4, 3, 20, berger_boos=0.001))
    assert not noted(exactdb.exact_test(1, 4, 3, 20, method="boschloo"))
    assert not noted(exactdb.paired.exact_test(1, 10, 50))


@pytest.mark.parametrize(
    ("question", "rates", "advice"),
    [
        ({}, (0.02, 0.15), {"method": "boschloo"}),
        ({"null": -0.1, "alternative": "greater"}, (0.95, 0.9), {"berger_boos": 0.001}),
    ],
)
def test_the_choice_named_has_more_power(question, rates, advice):
    (note,) = exactdb.exact_test(1, 50, 1, 250, **question).notes
    ((name, value),) = advice.items()
    assert f"power. {name}={value!r}" in note
    default = exactdb.power(*rates, 50, 250, **question)
    assert exactdb.power(*rates, 50, 250, **question, **advice) > default
