"""Files that are easy to misread give their right tables, and a wrong reading is pointed out."""

import csv
import io
import re
import shlex
import shutil
from pathlib import Path

import pytest

INPUTS = Path(__file__).parents[2] / "inputs"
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
        ("x_t,no_t,x_c,no_c\n3,7,1,9\n", "--columns x_t,no_t,x_c,no_c", None),
        ("no_rx_ill,no_rx_ok,c,d\n3,7,1,9\n", "--cells no_rx_ill,no_rx_ok,c,d", None),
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


def lines(header, rows):
    return "".join(f"{line}\n" for line in (header, *(",".join(map(str, row)) for row in rows)))


CELLS = [(arm, y) for arm in ("drug", "placebo") for y in (1, 0)]
SCORES = [(model, task, i) for model in ("new", "old") for task in "ab" for i in range(40)]
TASKS = lines("model,task,doc_id,correct", [(*row, len(str(row)) % 2) for row in SCORES])


@pytest.mark.parametrize(
    "text",
    [
        lines("arm,y,n", [(*cell, f'"1,{i}00"') for i, cell in enumerate(CELLS)]),
        lines("arm,y,wt", [(*cell, 9 - i * i) for i, cell in enumerate(CELLS)]),
        lines("arm,y,count", [(*cell, 1 + i * i) for i, cell in enumerate(CELLS * 3)]),
        lines("arm,y,Freq", [(*cell, 1 + i * i) for i, cell in enumerate((CELLS * 3)[1:])]),
        lines(
            "y,site,arm,n",
            [(y, f"s{i}", arm, i % 7) for y in (0, 1) for i in range(600) for arm, _ in CELLS[::2]],
        ),
    ],
    ids=["thousands", "unnamed", "no strata", "Freq", "sorted by outcome"],
)
def test_more_tables_of_counts_are_noticed(batch, text):
    assert "--weight" in suggested(batch("", 1, text)[1])[0]
    assert "--weight" in batch(classic(f"{GROUPS} --outcome y"), stdin=text)[1]


@pytest.mark.parametrize(
    ("text", "tables"),
    [
        ("trial,tpos,tneg,cpos,cneg\nA,4,119,11,128\nB,6,300,29,274\n", ["4/123 v 11/139"]),
        ("arm,dead,alive\nA,10,30\nB,15,35\n", ["10/30 v 15/35", "10/40 v 15/50"]),
        ("arm,No,Yes\nA,10,30\nB,15,35\n", ["30/40 v 35/50"]),
        ("n_dead_a,n_alive_a,n_dead_b,n_alive_b\n1,9,2,8\n", ["1/10 v 2/10", "1/9 v 2/8"]),
        ("n_resp_a,n_nonresp_a,n_resp_b,n_nonresp_b\n1,9,2,8\n", ["1/10 v 2/10"]),
    ],
)
def test_a_count_is_taken_for_a_size_only_if_its_name_says_so(batch, text, tables):
    assert re.findall(r"would be ([\d/ v]+):", batch("", 1, text)[1]) == tables


def test_non_events_given_as_the_size(batch):
    text = "arm,ill,not_ill\ndrug,1,9\nplacebo,2,8\n"
    assert "their sum" in batch(f"{GROUPS} --events ill --size not_ill", stdin=text)[1]


def test_items_that_are_numbered_afresh_in_each_task(batch):
    (flags,) = suggested(batch("", 1, TASKS)[1])
    assert flags == f"--paired {MODELS} --subject doc_id --by task"
    assert batch(flags, stdin=TASKS)[1] == ""
    assert "--paired --subject doc_id" in batch(MODELS, stdin=TASKS)[1]
    assert "with --by" in batch(f"--paired {MODELS} --subject doc_id", stdin=TASKS)[1]


def test_a_listing_that_does_not_name_the_arms(batch):
    reports = [(f"P{i % 5}", ("Rash", "Itch")[i % 2], "YN"[i % 3 > 0]) for i in range(7)]
    (flags,) = suggested(batch("", 1, lines("USUBJID,AEDECOD,AESER", reports))[1])
    assert (
        flags == "--population FILE --subject USUBJID --group COLUMN --groups ONE,TWO --by AEDECOD"
    )


def test_blank_outcomes_in_a_listing_are_counted_unless_it_is_a_flag(batch):
    flags = f"{GROUPS} --subject subject --population blank-flag.csv --outcome serious --event Y"
    assert batch(flags, stdin="subject,serious\nD0,Y\nD1,\n")[1] == ""
    assert "no event: 1 of 3" in batch(flags, stdin="subject,serious\nD0,Y\nD1,\nD2,N\n")[1]


def test_sites_within_an_arm_are_no_subjects(batch):
    rows = [(f"S{i % 30:02}", CELLS[2 * (i % 2)][0], int(i % 7 < 2)) for i in range(200)]
    assert batch(classic(f"{GROUPS} --outcome y"), stdin=lines("site,arm,y", rows))[1] == ""
