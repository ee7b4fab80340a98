"""Values that format 1 got wrong are never used, and a build replaces them.

`version_1_outdated/` was built by the first release. Never regenerate it. It holds 5 v 5 for
`WRONG` and for Fisher's test, and 2 v 3 for `WALD`, with 90% intervals.
"""

import hashlib
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import exactdb
from exactdb.question.catalog import MODELS
from exactdb.question.options import make_spec
from exactdb.store import versions
from exactdb.store.layout import KINDS
from store.support import build, cli, contents

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

FIXTURE = Path(__file__).with_name("version_1_outdated")
WRONG = {"alternative": "greater", "parameter": "ratio", "null": 50, "e_plus_m": True}
WALD = {"method": "wald-pooled", "alternative": "less"}
CURE = "outdated.*exactdb build --out"


@pytest.fixture
def old(tmp_path):
    return shutil.copytree(FIXTURE, tmp_path / "old")


def test_the_fixture_has_not_been_regenerated():
    digest = hashlib.sha256((FIXTURE / "manifest.json").read_bytes()).hexdigest()
    assert digest == "4fa79949b3cb09eb23c6b5659ca843e25b1017d0609c9db96bd24dcbdc1a7027"


@pytest.mark.parametrize(
    ("options", "kinds"),
    [
        ({"e_plus_m": True, "alternative": "less"}, KINDS),
        ({"e_plus_m": True, "two_sided": "central"}, KINDS),
        ({"e_plus_m": True, "two_sided": "square"}, ()),
        ({"method": "wald-unpooled", "null": 0.1}, KINDS),
        ({"method": "wald-unpooled"}, ("intervals",)),
        ({"parameter": "odds-ratio", "null": 2, "alternative": "greater"}, KINDS),
        ({"parameter": "odds-ratio", "alternative": "greater"}, ("intervals",)),
        ({"parameter": "odds-ratio", "null": 2}, ()),
        ({"parameter": "ratio", "null": 2, "alternative": "less"}, ()),
        ({"berger_boos": 0.001}, KINDS),
        ({"midp": True}, ("intervals",)),
        ({"method": "fisher", "midp": True}, ()),
    ],
)
def test_which_files_of_format_1_are_outdated(options, kinds):
    spec = make_spec("independent", options)
    assert tuple(kind for kind in KINDS if versions.earliest(kind, spec) > 1) == kinds


def test_every_method_has_a_format_version():
    assert set(versions.METHODS) >= {name for methods in MODELS.values() for name in methods}


@pytest.mark.parametrize(
    "ask",
    [
        lambda **where: exactdb.pvalue(0, 5, 1, 5, **WRONG, **where),
        lambda **where: exactdb.pvalue([0, 1], 5, 1, 5, **WRONG, **where),
        lambda **where: exactdb.pvalue_matrix(5, 5, **WRONG, **where),
        lambda **where: exactdb.rejection_region(5, 5, **WRONG, **where).size,
        lambda **where: exactdb.exact_test(1, 2, 2, 3, **WALD, **where).confidence_interval(0.9),
    ],
)
def test_a_lookup_computes_with_a_warning_or_refuses(old, ask):
    with pytest.warns(RuntimeWarning, match=CURE) as caught:
        found = ask(db=old)
    assert len(caught) == 1
    np.testing.assert_array_equal(found, ask(source="live"))
    with pytest.raises(exactdb.DatabaseError, match=CURE):
        ask(db=old, source="stored")


def test_the_rest_answers_without_a_word(old):
    db = exactdb.connect(old)
    assert exactdb.exact_test(1, 2, 2, 3, **WALD, db=db).source == "stored"
    assert db.preload(**WALD) == 2
    for where, rows in {"method = 'fisher'": 72, "n1 = 2": 36, "alternative = 'less'": 60}.items():
        assert db.sql(f"select count(*) from pvalues where {where}").fetchall() == [(rows,)]
    with pytest.raises(exactdb.NotStoredError):
        exactdb.pvalue(0, 6, 1, 5, **WRONG, db=db, source="stored")


@pytest.mark.parametrize("view", ["pvalues", "rejection_regions", "region_summaries", "coverage"])
def test_a_view_says_what_it_leaves_out(old, view):
    db = exactdb.connect(old)
    for where in ("e_plus_m", "e_plus_m", "method = 'z-pooled' and n1 = 5"):
        with pytest.warns(RuntimeWarning, match=CURE):
            assert db.sql(f"from {view} where {where}").fetchall() == []


def test_so_does_everything_else(old):
    db = exactdb.connect(old)
    with pytest.warns(RuntimeWarning, match=CURE):
        assert db.sql("from intervals where alternative = 'greater' and n1 = 3").fetchall() == []
    with pytest.warns(RuntimeWarning, match=CURE):
        assert db.preload(**WRONG) == 0
    with pytest.warns(RuntimeWarning, match=CURE):
        assert {test["method"] for test in db.coverage()} == {"fisher", "wald-pooled"}
    found = cli("verify", old, "--sample", 0)
    assert (found.exit_code, found.stdout.count("outdated values")) == (1, 3)


@pytest.mark.parametrize(
    ("arguments", "shown"),
    [
        (["info"], "(3 outdated, and not shown)"),
        (["info", "--views-sql"], "-- Outdated tables are left out"),
        (["sql", "select count(*) from pvalues", "--db"], "count"),
    ],
)
def test_the_commands_name_the_cure(old, arguments, shown):
    command = [sys.executable, "-m", "exactdb", *arguments, old]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert shown in result.stdout
    assert re.search(CURE, result.stderr)


@pytest.mark.parametrize("manifest_is_lost", [False, True])
def test_a_bare_build_recomputes_only_what_is_outdated(old, manifest_is_lost):
    db, before = exactdb.connect(old), contents(old)
    if manifest_is_lost:
        (old / "manifest.json").unlink()
    assert "3 outdated files" in cli("build", "--out", old, "--dry-run").stdout
    assert "3 outdated files" in cli("build", "--out", old, "--jobs", 1).stdout
    after = contents(old)
    assert len(after) == len(before)
    gone = {name.split("/test=")[0] for name in set(before) - set(after)}
    assert gone == {
        "pvalues/method=z-pooled",
        "region_summaries/method=z-pooled",
        "intervals/method=wald-pooled",
    }
    stored = exactdb.pvalue(0, 5, 1, 5, **WRONG, db=db, source="stored")
    assert stored > 0.4
    assert stored == pytest.approx(exactdb.pvalue(0, 5, 1, 5, **WRONG, source="live"), rel=2e-6)
    query = "select pvalue from pvalues where e_plus_m and x1 = 0 and x2 = 1"
    assert db.sql(query).fetchall() == [(stored,)]
    assert cli("verify", old, "--all").exit_code == 0
    assert "Nothing to build" in cli("build", "--out", old).stdout


def test_a_bare_build_needs_a_database(tmp_path):
    assert "no database" in cli("build", "--out", tmp_path / "typo").stderr
    assert not (tmp_path / "typo").exists()


def test_a_database_that_format_1_can_hold_is_written_in_it(tmp_path):
    build("[[tests]]\nmethod = 'fisher'\nmax_n = 2", tmp_path)
    assert '"version":1,' in (tmp_path / "manifest.json").read_text()
