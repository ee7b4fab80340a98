"""`event=`, `groups=`, and what is said of a table that is read without them."""

import pickle

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import exactdb
from exactdb import InputError, paired

pytestmark = pytest.mark.filterwarnings("error")

ARM = pd.Series(["drug"] * 10 + ["placebo"] * 12, name="arm")
HEALED = pd.Series(["Yes"] * 7 + ["No"] * 3 + ["Yes"] * 11 + ["No"], name="healed")
TRIAL = pd.crosstab(ARM, HEALED)
PAIRS = pd.DataFrame(
    [[5, 1], [4, 2]],
    index=pd.Index(["No", "Yes"], name="before"),
    columns=pd.Index(["No", "Yes"], name="after"),
)


def headed(*columns):
    return pd.DataFrame([[3, 7], [1, 11]], columns=list(columns))


def test_a_drug_that_heals_fewer_is_not_declared_non_inferior():
    table = pd.DataFrame({"No": [30, 12], "Yes": [70, 88]}, index=["drug", "placebo"])
    options = {"null": -0.1, "alternative": "greater"}
    result = exactdb.exact_test(table, event="Yes", **options)
    assert result.pvalue == exactdb.pvalue(70, 100, 88, 100, **options) > 0.9


@pytest.mark.parametrize(
    "table",
    [
        TRIAL,
        pd.crosstab(ARM, HEALED, margins=True),
        TRIAL.reset_index(),
        pd.concat({"count": TRIAL}, axis=1),
        pd.DataFrame({"Yes ": [7, 2, 11], "no": [3, 2, 1]}, index=["Drug", "other", "placebo"]),
        pl.DataFrame({"arm": ["drug", "placebo"], "No": [3, 1], "Yes": [7, 11]}),
        pa.table({"arm": ["drug", "placebo"], "No": [3, 1], "Yes": [7, 11]}),
    ],
)
def test_labels_pick_the_event_and_the_groups(table):
    names = {"event": " YES", "groups": ("Placebo", "drug ")}
    result = exactdb.exact_test(table, **names)
    assert (result.counts, result.event, result.notes) == ((11, 12, 7, 10), "Yes", ())
    assert result.groups[0] == "placebo"
    assert exactdb.multinomial_test(table, **names).counts == (11, 1, 7, 3)


@pytest.mark.parametrize("event", [True, 1, 1.0, "1", "true"])
@pytest.mark.parametrize("columns", [(False, True), (0, 1), (0.0, 1.0), ("FALSE", "TRUE")])
def test_numbers_booleans_and_their_text_match(columns, event):
    assert exactdb.exact_test(headed(*columns), event=event).counts == (7, 10, 11, 12)


def test_a_list_of_events_pools_outcomes():
    table = pd.DataFrame({"CR": [1, 2], "PD": [3, 4], "PR": [5, 6], "SD": [7, 8]})
    result = exactdb.exact_test(table, event=["cr", "pr"])
    assert result.counts == (6, 16, 8, 20)
    assert "CR or PR (against PD or SD)" in str(result)
    with pytest.raises(InputError, match="'CR', 'PD', 'PR', 'SD'"):
        exactdb.exact_test(table, event="CR")


def test_the_report_shows_a_reading_by_position():
    result = pickle.loads(pickle.dumps(exactdb.exact_test(TRIAL[["Yes", "No"]])))
    assert "event         Yes (against No)\n  group 1       drug\n" in str(result)
    assert result.to_dict().items() >= {"event": "Yes", "groups": ["drug", "placebo"]}.items()
    assert result == exactdb.exact_test(7, 10, 11, 12)
    assert exactdb.exact_test(pd.DataFrame([[1, 1], [2, 0]])).event is None


@pytest.mark.parametrize("test", [exactdb.exact_test, paired.exact_test, exactdb.multinomial_test])
@pytest.mark.parametrize(
    "columns",
    [
        *[("No", "Yes"), ("N", "Y"), (False, True), (0, 1), ("0", "1"), (" false", "true")],
        *[("Failure", "Success"), ("Non-responder", "Responder"), ("not_cured", "cured")],
        *[("Negative", "Positive"), ("F", "T"), ("unhealed", "healed"), ("No event", "Event")],
        *[("events", "n"), ("deaths", "Total"), ("sum", "count"), ("x", "N"), ("d", "n_total")],
    ],
)
def test_doubtful_labels_get_a_warning_and_a_note(test, columns):
    with pytest.warns(UserWarning, match="labelled|reads as a total") as caught:
        result = test(headed(*columns))
    assert [(w.filename, str(w.message)) for w in caught] == [(__file__, *result.notes)]
    assert result.counts == test([[3, 7], [1, 11]]).counts


@pytest.mark.parametrize(
    "columns",
    [("Y", "N"), ("Yes", "No"), (1, 0), ("Failure", "No failure"), ("No. healed", "rest"), "FM"],
)
def test_sound_labels_get_neither(columns):
    assert exactdb.exact_test(headed(*columns)).notes == ()


def test_naming_the_event_settles_a_negative_but_not_a_total():
    assert exactdb.exact_test(headed("N", "Y"), event="N").notes == ()
    with pytest.warns(UserWarning, match="reads as a total"):
        exactdb.exact_test(headed("events", "n"), event="events")


def test_pairs_find_the_event_on_each_axis():
    for table in (PAIRS, PAIRS.iloc[::-1], PAIRS.iloc[:, ::-1], PAIRS.reset_index(drop=True)):
        assert paired.exact_test(table, event="yes").counts == (4, 1, 12)
    assert "condition 1   before" in str(paired.exact_test(PAIRS, event="yes"))
    with pytest.warns(UserWarning, match="opposite orders"):
        paired.exact_test(PAIRS.iloc[:, ::-1])


@pytest.mark.parametrize(
    ("table", "names", "message"),
    [
        (TRIAL, {"event": "cured"}, "'cured'.*columns.*'No', 'Yes'"),
        (TRIAL, {"groups": ("drug", "control")}, "'control'.*rows.*'drug', 'placebo'"),
        (TRIAL, {"groups": ("drug", "Drug")}, "two different labels"),
        (TRIAL, {"groups": {"drug", "placebo"}}, "in order"),
        (TRIAL, {"event": ["Yes", "No"]}, "leaves no outcome"),
        (TRIAL[["Yes"]], {"event": "Yes"}, "one for the rest"),
        (pd.crosstab(ARM, HEALED, margins=True), {}, "not 2×2"),
        ([[1, 2], [3, 4]], {"event": "Yes"}, "no labels"),
    ],
)
def test_labels_that_do_not_fit_are_refused(table, names, message):
    with pytest.raises(InputError, match=message):
        exactdb.exact_test(table, **names)


def test_a_row_for_each_subject_is_sent_to_crosstab_or_batch():
    subjects = pd.DataFrame({"arm": ["new", "control", "new"], "bled": ["Yes", "No", "No"]})
    with pytest.raises(exactdb.InputError, match=r"crosstab.*batch"):
        exactdb.exact_test(subjects, event="Yes", groups=("new", "control"))
