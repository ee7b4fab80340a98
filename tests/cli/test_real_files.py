"""Files that are easy to misread give their right tables, and a wrong reading is pointed out."""

import csv
import io
import re
import shlex
import shutil
from pathlib import Path

import pytest

INPUTS = Path(__file__).parents[1] / "inputs"
GROUPS = "--group arm --groups drug,placebo"
FLAG = f"{GROUPS} --outcome stopped --event Y"
HEALED = f"{GROUPS} --outcome healed --event Yes"
MODELS = "--group model --groups new,old --outcome correct"
EVENTS = f"{GROUPS} --by term --subject subject"
RIGHT = [
    ("weighted.csv", f"{HEALED} --weight Freq", "31/40 v 17/42", 0.00081363),
    ("weighted-pairs.csv", "--paired --outcome before,after --weight n", "19 v 4 of 75", 0.0025995),
    ("blank-flag.csv", f"{FLAG} --missing non-event", "12/30 v 2/30", 0.0047692),
    ("blank-flag.dta", f"{FLAG} --missing non-event", "12/30 v 2/30", 0.0047692),
    ("long-pairs.csv", f"--paired {MODELS} --subject item", "9 v 1 of 40", 0.021484),
    ("allele-cells.txt", "--cells AFF,UNAFF", "30/100 v 16/100", 0.028265),
    ("sizes-first.csv", "--columns out.xti,out.nti,out.xci,out.nci", "6/40 v 15/45", 0.076896),
    (
        "labelled.sas7bdat",
        f"{GROUPS} --outcome healed --event Y --weight count",
        "31/40 v 17/42",
        0.00081363,
    ),
]


@pytest.fixture
def batch(run):
    shutil.copytree(INPUTS, ".", dirs_exist_ok=True)

    def invoke(flags, status=0, stdin=None):
        result = run("batch", *shlex.split(flags), status=status, stdin=stdin)
        return list(csv.DictReader(io.StringIO(result.stdout))), result.stderr

    return invoke


def classic(flags):
    return f"{flags} --method {'mcnemar' if '--paired' in flags else 'fisher'}"


def suggested(message):
    return re.findall(r"try: (.*)", message)


@pytest.mark.parametrize(("name", "flags", "table", "pvalue"), RIGHT, ids=[r[0] for r in RIGHT])
def test_the_right_table_is_suggested_and_read_without_a_warning(batch, name, flags, table, pvalue):
    message = batch(name, 1)[1]
    assert f"would be {table}" in message
    assert sorted(flags.split()) in [sorted(found.split()) for found in suggested(message)]
    rows, warnings = batch(classic(f"{name} {flags}"))
    assert (float(rows[0]["pvalue"]), warnings) == (pytest.approx(pvalue, rel=5e-5), "")


def test_a_listing_of_events(batch):
    assert "--population FILE" in suggested(batch("events.csv", 1)[1])[0]
    for flags in ("", "--outcome emergent --event Y"):
        (row,), warnings = batch(
            classic(f"events.csv {EVENTS} --population blank-flag.dta {flags}")
        )
        found = [row[name] for name in ("term", "x1", "n1", "x2", "n2")]
        assert (found, warnings) == (["itch", "12", "30", "2", "30"], "")
        assert float(row["pvalue"]) == pytest.approx(0.0047692, rel=5e-5)


def test_an_error_in_the_population_names_its_file(batch):
    message = batch(f"events.csv {EVENTS} --population weighted.csv", 1)[1]
    assert "weighted.csv: there is no column 'subject'" in message
    assert "needs --population" in batch("events.csv --population-sheet a", 2)[1]


def test_json_lines(batch):
    assert float(batch("tables.jsonl")[0][0]["pvalue"]) == pytest.approx(0.0682183, rel=1e-6)


@pytest.mark.parametrize(
    ("flags", "column", "argument"),
    [
        (f"weighted.csv {HEALED}", "Freq", "--weight Freq"),
        (f"weighted.csv {HEALED} --by site", "Freq", "--weight Freq"),
        ("weighted-pairs.csv --paired --outcome before,after", "n", "--weight n"),
        (f"events.csv {GROUPS} --outcome emergent --event Y", "subject", "--subject subject"),
        (f"events.csv {EVENTS} --outcome emergent --event Y", "emergent", "--population"),
        (f"blank-flag.csv {FLAG}", "stopped", "--missing non-event"),
        (f"long-pairs.csv {MODELS}", "item", "--paired --subject item"),
        (f"long-pairs.csv {MODELS} --subject item", "item", "--paired --subject item"),
        ("allele-cells.txt --columns AFF,UNAFF", "AFF", "--cells AFF,UNAFF"),
        (
            "sizes-first.csv --cells out.nti,out.nci,out.xti,out.xci",
            "out.nti",
            "--columns out.xti,out.nti,out.xci,out.nci",
        ),
    ],
)
def test_a_wrong_reading_is_warned_of(batch, flags, column, argument):
    warnings = batch(flags)[1].splitlines()
    assert [line for line in warnings if repr(column) in line and argument in line]


@pytest.mark.parametrize(
    ("text", "flags", "argument"),
    [
        ("a,b\n30/70,16/84\n9/91,4/96\n", "--columns a,b", "--cells a,b"),
        ("a,b\n30/70,16/84\n9/70,4/84\n", "--cells a,b", "--columns a,b"),
        ("a,b,c,d\n3,7,1,9\n4,6,5,5\n", "--columns a,b,c,d", "--cells a,b,c,d"),
        ("tpos,tneg,cpos,cneg\n3,7,1,9\n", "--columns tpos,tneg,cpos,cneg", "--cells tpos"),
        ("GeneRatio,BgRatio\n7/15,19/30\n", "--columns GeneRatio,BgRatio", "--nested"),
        ("a,b\n30/70,16/84\n9/70,4/84\n", "--columns a,b", None),
        ("a,b\n7/15,12/15\n3/20,9/20\n", "--columns a,b", None),
        ("n11,n12,n21,n22\n3,7,1,9\n", "--cells n11,n12,n21,n22", None),
        ("a_y,a_n,b_y,b_n\n3,7,1,9\n", "--cells a_y,a_n,b_y,b_n", None),
    ],
)
def test_sizes_and_non_events_are_told_apart(batch, text, flags, argument):
    warnings = batch(classic(flags), stdin=text)[1]
    assert argument in warnings if argument else warnings == ""


def test_two_readings_that_fit_are_both_shown(batch):
    assert suggested(batch("allele-cells.txt", 1)[1]) == [
        "--columns AFF,UNAFF",
        "--cells AFF,UNAFF",
    ]
    message = batch("", 1, "a,b,c,d\n3,7,1,9\n")[1]
    assert "3/10 v 1/10" in message and "3/7 v 1/9" in message
    text = "Admit,Gender,Freq\nIn,Male,5\nOut,Male,3\nIn,Female,8\nOut,Female,1\n"
    assert [flags.split()[1] for flags in suggested(batch("", 1, text)[1])] == ["Admit", "Gender"]


def test_a_reading_that_the_data_rule_out_is_not_shown(batch):
    assert suggested(batch("", 1, "a,b\n70/30,16/84\n")[1]) == ["--cells a,b"]
    assert suggested(batch("", 1, "a,b\n7/15 (46.7%),3/15 (20%)\n")[1]) == ["--columns a,b"]


def test_a_row_for_each_subject_and_term_is_suggested_by_term(batch):
    rows = [(i, term) for term in ("itch", "rash", "cough") for i in range(12)]
    text = "subject,arm,term,had\n" + "".join(
        f"S{i},{'drug' if i < 6 else 'placebo'},{term},{int(i % 4 == 0)}\n" for i, term in rows
    )
    (flags,) = suggested(message := batch("", 1, text)[1])
    assert "--by term" in flags and "would be 2/6 v 1/6" in message


def test_the_advice_for_lopsided_tables_allows_for_the_adjustment(batch):
    screen = "lopsided-screen.csv --adjust bh"
    assert float(batch(classic(screen))[0][0]["adjusted_pvalue"]) == pytest.approx(1.185e-7, 1e-3)
    (advised,) = re.findall(r"--berger-boos [-\d.e]*\d", batch(screen)[1])
    rows, warnings = batch(f"{screen} {advised}")
    assert float(rows[0]["adjusted_pvalue"]) < 0.01 and warnings == ""
    rows, warnings = batch(f"{screen} --berger-boos 0.001")
    assert float(rows[0]["adjusted_pvalue"]) == pytest.approx(0.1, 1e-3)
    assert "in 1 of 100 rows the result is decided by a floor" in warnings and advised in warnings
