"""Values that an earlier format got wrong are never used, and a build replaces them.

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
from exactdb.engine.intervals import lattice
from exactdb.question.catalog import MATRIX_MODELS
from exactdb.question.options import validation as option_checks
from exactdb.question.options.validation import make_spec
from exactdb.store.files import versions
from store.support import build, cli, contents

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

KINDS = ("pvalues", "region_summaries", "intervals")  # all that format 1 has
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
    assert set(versions.METHODS) >= {name for m in MATRIX_MODELS.values() for name in m.methods}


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


@pytest.mark.sampled(2)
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


ODDS = {"parameter": "odds-ratio", "alternative": "less"}


@pytest.mark.parametrize(
    ("options", "kind", "outdated", "sound"),
    [
        ({"method": "fisher", "midp": True, "alternative": "less"}, "intervals", [0.5], [0.8]),
        ({"method": "melded", "midp": True, **ODDS}, "intervals", [0.25, 0.75], [0.95]),
        ({"parameter": "ratio", "midp": True}, "intervals", [0.001], [0.68]),
        ({"method": "melded", "midp": True}, "intervals", [], [0.5]),
        ({"method": "fisher", "alternative": "less"}, "intervals", [], [0.5]),
        ({"parameter": "ratio", "berger_boos": 1e-6}, "intervals", [], [0.8]),
        (ODDS, "region_summaries", [0.37, 0.5], [0.3]),
        ({"midp": True, **ODDS}, "region_summaries", [0.19], [0.1]),
        ({"e_plus_m": True, **ODDS}, "region_summaries", [], [0.5]),
        ({"method": "fisher", **ODDS}, "region_summaries", [], [0.5]),
        ({"parameter": "ratio"}, "region_summaries", [], [0.5]),
        ({"alternative": "less"}, "region_summaries", [], [0.5]),
    ],
)
def test_which_files_of_format_2_are_outdated(options, kind, outdated, sound):
    spec = make_spec("independent", options)
    assert versions.earliest(kind, spec, tuple(sound)) < 3
    for level in outdated:
        assert versions.earliest(kind, spec, (level, *sound)) == 3


def test_files_of_format_2_are_renewed_in_format_3(tmp_path, monkeypatch):
    plan = "[[tests]]\nmethod = 'fisher-adj'\nparameter = 'odds-ratio'\nalternative = 'less'\n"
    with monkeypatch.context() as before:
        before.setattr(versions, "to_write", lambda *_: 2)
        build(plan + "max_n = 1\nalphas = [0.05, 0.5]", tmp_path)
    test = {"method": "fisher-adj", **ODDS, "db": exactdb.connect(tmp_path), "source": "stored"}
    region = exactdb.rejection_region(1, 1, 0.5, **test)
    with pytest.raises(exactdb.DatabaseError, match=CURE):
        region.to_dict()
    assert "1 outdated file" in cli("build", "--out", tmp_path, "--jobs", 1).stdout
    assert '"version":3,' in (tmp_path / "manifest.json").read_text()
    assert exactdb.rejection_region(1, 1, 0.5, **test).size == 1


@pytest.mark.slow
def test_a_berger_boos_limit_that_was_left_open_may_stay(tmp_path, monkeypatch):
    test = {"method": "santner-snell", "two_sided": "square", "parameter": "ratio"}
    plan = "".join(f"{name} = {value!r}\n" for name, value in test.items())
    with monkeypatch.context() as before:
        before.setattr(lattice, "_reach", lambda spec, alpha, _: 1e3 / alpha)
        build(f"[[tests]]\n{plan}berger_boos = 1e-6\nmax_n = 2\nconfidence_levels = 0.8", tmp_path)
    result = exactdb.exact_test(1, 1, 1, 2, **test, berger_boos=1e-6, db=tmp_path)
    assert result.confidence_interval(0.8) == (0, np.inf)
    assert cli("verify", tmp_path, "--all").exit_code == 0


def test_a_database_opens_with_a_test_that_is_past_todays_limits(tmp_path, monkeypatch):
    with monkeypatch.context() as before:
        before.setattr(option_checks, "LEAST_BERGER_BOOS", 0)
        build("[[tests]]\nberger_boos = 1e-200\nalternative = 'less'\nmax_n = 1", tmp_path)
    option_checks._remembered_spec.cache_clear()
    rows = exactdb.connect(tmp_path).sql("select distinct berger_boos from pvalues").fetchall()
    assert rows == [(1e-200,)]
