"""Windows of outcomes and listed tables, and one outcome of a large design."""

import pickle
import shutil
from itertools import product

import numpy as np
import pytest

import exactdb
from exactdb.question.models.pairs import PAIRS
from exactdb.question.models.two_groups import TWO_GROUPS
from exactdb.store.cache import CACHE
from exactdb.store.files import reader
from store.support import build, cli, contents, rows_by_test

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

PLAN = """
[[tests]]
parameter = "ratio"
alternative = ["two-sided", "less"]
designs = [{ n1 = 300, n2 = 200 }, { n1 = 1, n2 = 9 }]
max_events = 2
confidence_levels = [0.9, 0.95]

[[tests]]
method = "fisher"
alternative = "greater"
tables = [[3, 2000000000, 9, 1500000000], [0, 0, 1, 5], [7, 15, 12, 15]]
confidence_levels = 0.9

[[tests]]
alternative = "equivalence"
null = [-0.1, 0.2]
tables = [[40, 90, 41, 80]]
confidence_levels = 0.9

[[tests]]
paired = true
n = [3, 500]
max_events = 2
"""
RATIO = {"parameter": "ratio"}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return build(PLAN, tmp_path_factory.mktemp("singles"))


def forget():
    exactdb.set_cache_limit(exactdb.set_cache_limit(0))


def test_the_view_lists_just_what_was_asked_for(folder):
    db = exactdb.connect(folder)
    rows = db.sql(
        "select n1, n2, x1, x2, confidence_level from answers"
        " where parameter = 'ratio' and alternative = 'less' order by all"
    )
    assert rows.fetchall() == [
        *product([1], [9], range(2), range(3), (0.9, 0.95)),
        *product([300], [200], range(3), range(3), (0.9, 0.95)),
    ]
    pairs = "select x12, x21, low from paired_answers where two_sided = 'square' and n = 3"
    assert set(db.sql(pairs).fetchall()) == set(product(range(3), range(3), [None])) - {
        (2, 2, None)
    }
    for view in ("pvalues", "intervals", "coverage", "rejection_regions", "critical_values"):
        assert db.sql(f"from {view}").fetchall() == db.sql(f"from paired_{view}").fetchall() == []


@pytest.mark.parametrize("model", [TWO_GROUPS, PAIRS], ids=lambda model: model.name)
def test_every_answer_is_the_live_one(folder, model):
    module = exactdb.paired if model.has_pairs else exactdb
    for spec, rows in rows_by_test(exactdb.connect(folder), f"{model.prefix}answers").items():
        for *keys, pvalue, level, low, high in rows:
            counts = model.join(keys[:-2], keys[-2:])
            found, live = (
                module.exact_test(*counts, db=folder, source=source, **spec.options())
                for source in ("stored", "live")
            )
            assert (found.source, found.pvalue, live.pvalue) == ("stored", pvalue, pvalue)
            if level:
                intervals = found.confidence_interval(level), live.confidence_interval(level)
                assert intervals == ((low, high), (low, high))
                assert [each.source for each in intervals] == ["stored", "live"]


@pytest.mark.parametrize(
    ("counts", "options"),
    [
        ((2, 200, 0, 300), {"alternative": "greater", **RATIO}),
        ((1, 200, 2, 300), RATIO),
        ((8, 15, 3, 15), {"method": "fisher", "alternative": "less"}),
        ((3, 15, 8, 15), {"method": "fisher", "alternative": "greater"}),
        ((40, 90, 41, 80), {"alternative": "equivalence", "null": (-0.1, 0.2)}),
        ((39, 80, 50, 90), {"alternative": "equivalence", "null": (-0.1, 0.2)}),
    ],
)
def test_mirror_images_and_equivalence(folder, counts, options):
    found = exactdb.exact_test(*counts, db=folder, source="stored", **options)
    live = exactdb.exact_test(*counts, source="live", **options)
    assert (found.source, found.pvalue) == ("stored", pytest.approx(live.pvalue, rel=2e-8))
    assert found.confidence_interval(0.9) == pytest.approx(live.confidence_interval(0.9), rel=1e-6)


def test_outside_the_window_is_live_or_refused(folder):
    assert exactdb.exact_test(3, 300, 0, 200, db=folder, **RATIO).source == "live"
    inside = exactdb.exact_test(2, 300, 0, 200, db=folder, **RATIO)
    assert "(live)\n  p-value" in inside.report(0.8)
    assert inside.to_dict(0.9)["interval_source"] == "stored"
    assert pickle.loads(pickle.dumps(inside)).confidence_interval(0.9).source == "stored"
    strict = {"db": folder, "source": "stored", **RATIO}
    with pytest.raises(exactdb.NotStoredError, match=r"for 3/300 v 0/200: .* only 15 of the outc"):
        exactdb.pvalue([1, 3], 300, 0, 200, **strict)
    for whole in (exactdb.pvalue_matrix, exactdb.rejection_region):
        with pytest.raises(exactdb.NotStoredError):
            whole(300, 200, **strict)


@pytest.mark.parametrize("megabytes", [0, 0.004, 256])
def test_many_rows_under_any_bound(folder, megabytes):
    frame = {"x1": [0, 2, 3, 2, 0, 1], "n1": [300] * 4 + [0, 200], "x2": [1, 2, 0, 2, 0, 0]}
    frame = pytest.importorskip("pandas").DataFrame(frame | {"n2": [200] * 5 + [300]})
    forget()
    before = exactdb.set_cache_limit(megabytes)
    try:
        found = exactdb.batch(frame, db=folder, confidence_level=0.95, **RATIO)
        assert CACHE.used <= megabytes * 1e6
    finally:
        exactdb.set_cache_limit(before)
    live = exactdb.batch(frame, source="live", confidence_level=0.95, **RATIO)
    assert list(found.source) == ["stored", "stored", "live", "stored", "live", "stored"]
    names = ["pvalue", "ci_low", "ci_high"]
    np.testing.assert_allclose(found[names], live[names], rtol=1e-6)
    with pytest.raises(exactdb.InputError, match=r"x1\[1\]=-1"):
        exactdb.pvalue([1, -1], 300, 0, 200, db=folder, **RATIO)


def test_a_later_build_adds_only_what_is_new(folder, tmp_path, monkeypatch):
    test = "[[tests]]\nmethod = 'fisher'\nalternative = 'less'\nn1 = 90\nn2 = 90\nmax_events = {}\n"
    options = {"method": "fisher", "alternative": "less", "db": tmp_path}
    build(test.format(1), tmp_path)
    assert [exactdb.exact_test(x, 90, 1, 90, **options).source for x in (1, 2)] == [
        "stored",
        "live",
    ]
    before = set(contents(tmp_path))
    build(test.format(2) + "confidence_levels = 0.9", tmp_path)
    assert before < set(contents(tmp_path))
    assert exactdb.exact_test(2, 90, 1, 90, **options).source == "stored"
    other = build(test.format(3), tmp_path / "other")
    monkeypatch.setenv("EXACTDB_PATH", f"{tmp_path}:{other}")
    query = "select count(*), count(low), count(distinct (x1, x2)) from answers"
    assert exactdb.connect().sql(query).fetchall() == [(16, 9, 16)]


def test_verify_repair_and_removal(folder, tmp_path):
    copy = shutil.copytree(folder, tmp_path / "copy")
    assert "is sound" in cli("verify", copy, "--sample", 2).stdout
    for path in copy.glob("answer_*/method=fisher/*/*"):
        path.unlink()
    options = {"method": "fisher", "alternative": "greater", "db": copy}
    with pytest.raises(exactdb.DatabaseError, match=r"answer_pvalues.* is missing"):
        exactdb.pvalue(7, 15, 12, 15, source="stored", **options)
    with pytest.warns(RuntimeWarning, match="is missing") as caught:
        result = exactdb.exact_test(7, 15, 12, 15, **options)
        assert result.source == result.confidence_interval(0.9).source == "live"
    assert {each.filename for each in caught} == {__file__}
    assert "2 damaged files" in cli("build", "--out", copy, "--jobs", 1).stdout
    assert contents(copy) == contents(folder)
    (copy / "manifest.json").unlink()
    assert "Nothing to build" in cli("build", "--out", copy).stdout
    assert contents(copy) == contents(folder)
    cli("remove", copy, "--method", "fisher", "--yes")
    assert exactdb.connect(copy).sql("from answers where method = 'fisher'").fetchall() == []


def test_verify_finds_a_wrong_answer(tmp_path, monkeypatch):
    from exactdb.engine import columns

    with monkeypatch.context() as patch:
        patch.setattr(columns, "intervals", lambda *a, right=columns.intervals: right(*a) * 1.001)
        build("[[tests]]\ntables = [[7, 15, 1, 12]]\nconfidence_levels = 0.9", tmp_path)
    assert "for 7/15 v 1/12 that recomputation contradicts" in cli("verify", tmp_path).stdout


@pytest.mark.parametrize("halved", [False, True])
@pytest.mark.parametrize(
    ("model", "design"), [(TWO_GROUPS, (3, 4)), (TWO_GROUPS, (2, 2)), (PAIRS, (4,)), (PAIRS, (5,))]
)
def test_each_outcome_knows_its_row(model, design, halved):
    rows = model.unpack(np.arange(model.row_count(design, halved)), design, halved)
    for outcome in map(tuple, np.argwhere(model.possible(design)).tolist()):
        assert model.row_of(design, outcome, halved) == rows[outcome]


def test_a_large_design_is_loaded_only_once_that_pays(tmp_path, monkeypatch):
    build("[[tests]]\nalphas = []\nn1 = 400\nn2 = 300", tmp_path)
    rng, reads = np.random.default_rng(0), []
    monkeypatch.setattr(reader, "read", lambda *a, read=reader.read: reads.append(1) or read(*a))
    forms = {}, {"two_sided": "central"}, {"alternative": "less"}, {"alternative": "greater"}
    for options, design in product(forms, [(400, 300), (300, 400)]):
        options = options | {"db": tmp_path, "source": "stored"}
        matrix = exactdb.pvalue_matrix(*design, **options)
        forget()
        reads.clear()
        for asked, share in enumerate(rng.random(6)):
            x1, x2 = int(share * design[0]), int(share * design[1] + asked) % design[1]
            assert exactdb.pvalue(x1, design[0], x2, design[1], **options) == matrix[x1, x2]
            assert bool(reads) == (asked >= 3)


def test_preload_takes_named_designs_and_intervals(folder, monkeypatch):
    forget()
    db, starter = exactdb.connect(folder), exactdb.connect()
    equivalence = {"alternative": "equivalence", "null": (-0.1, 0.2)}
    assert db.preload(designs=[(300, 200)], confidence_levels=[0.9, 0.95], **RATIO) == 1
    assert db.preload(designs=[(200, 300)], alternative="greater", **RATIO) == 1
    assert db.preload(confidence_levels=0.9, **equivalence) == 2  # with its mirror image
    assert db.preload(paired=True, designs=[500]) == db.preload(paired=True, max_n=9) == 1
    assert starter.preload(designs=np.array([[15, 20]]), confidence_levels=0.95) == 1
    monkeypatch.setattr(reader, "fetch", lambda *_: pytest.fail("it read the disk"))
    for result, level in (
        (exactdb.exact_test(2, 300, 1, 200, db=db, **RATIO), 0.95),
        (exactdb.exact_test(40, 90, 41, 80, db=db, **equivalence), 0.9),
        (exactdb.exact_test(3, 15, 9, 20), 0.95),
    ):
        assert result.source == result.confidence_interval(level).source == "stored"
    assert exactdb.paired.exact_test(1, 2, 500, db=db).source == "stored"


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"designs": [(15, 20), (41, 3)]}, exactdb.NotStoredError, "this test for 41 v 3"),
        ({"confidence_levels": 0.9}, exactdb.NotStoredError, "confidence_level=0.9: "),
        ({"designs": (15, 20)}, exactdb.InputError, "a list of designs"),
        ({"designs": [(15, -2)]}, exactdb.InputError, "n2=-2"),
        ({"confidence_level": 0.95}, exactdb.InputError, "takes confidence_levels"),
        ({"confidence_levels": [95]}, exactdb.InputError, "write 0.95"),
    ],
)
def test_preload_refuses_what_it_cannot_load(arguments, error, message):
    with pytest.raises(error, match=message):
        exactdb.connect().preload(**arguments)


def test_info_shows_each_way_of_storing(varied_database):
    lines = [" ".join(line.split()) for line in cli("info", varied_database).stdout.splitlines()]
    assert "paired uam two-sided (square) 1 regions alone, to 7 0.05 0.3" in lines
    assert "independent z-pooled two-sided (square) 4 single tables 0.9" in lines
