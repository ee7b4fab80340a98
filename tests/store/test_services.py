"""What a long-running service needs: threads, forks, no writable disk, and bounded memory."""

import os
import pickle
import shutil
import subprocess
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import exactdb
from exactdb.store.cache import CACHE, HOT
from exactdb.store.files import reader
from exactdb.store.search_path import STARTER
from store.support import python


@pytest.fixture
def limit():
    """Empties the cache, and gives the function that bounds it."""
    before = exactdb.set_cache_limit(0)
    exactdb.set_cache_limit(before)
    yield exactdb.set_cache_limit
    exactdb.set_cache_limit(before)


def random_tables(seed, rows, largest):
    rng = np.random.default_rng(seed)
    n1, n2 = rng.integers(1, largest + 1, (2, rows))
    return rng.integers(0, n1 + 1), n1, rng.integers(0, n2 + 1), n2


def test_many_threads_share_a_cache_that_keeps_evicting(small_database, limit):
    db = exactdb.connect(small_database)
    tables = random_tables(0, 40, largest=6)  # stored to 4, live beyond
    expected = exactdb.pvalue(*tables, source="live")
    limit(0.01)

    def work(seed):
        for row in np.random.default_rng(seed).permutation(40)[:15]:
            counts = [int(column[row]) for column in tables]
            assert exactdb.pvalue(*counts, db=db) == pytest.approx(expected[row], rel=2e-8)
        np.testing.assert_allclose(exactdb.pvalue(*tables, db=db), expected, rtol=2e-8)
        n1 = seed % 4 + 1
        query = "select count(*), max(exact_pvalue(x1, n1, x2, n2)) from pvalues where n1 = ?"
        query += " and n2 = 2 and two_sided = 'square'"
        assert db.sql(query, [n1]).fetchall() == [(3 * (n1 + 1), 1.0)]

    with ThreadPoolExecutor(8) as threads:
        list(threads.map(work, range(12)))
    assert 0 < CACHE.used <= 10_000


def test_children_forked_from_a_busy_process_answer_and_exit(small_database):
    code = """
import os, signal, sys, threading
import exactdb
db = exactdb.connect(sys.argv[1])
def answers():
    return (
        [exactdb.pvalue(1, n, 0, 4, db=db) for n in (2, 3, 9)],
        db.sql("select sum(rank) from pvalues where method = 'fisher' and n1 = 2").fetchall(),
    )
expected = answers()
exactdb.set_cache_limit(0)
done = threading.Event()
def keep_reading():
    while not done.is_set():
        exactdb.pvalue(1, 4, 0, 4, db=db)
        db.sql("select count(*) from coverage where method = 'fisher'").fetchall()
thread = threading.Thread(target=keep_reading, daemon=True)
thread.start()
for _ in range(3):
    if (child := os.fork()) == 0:
        signal.alarm(60)
        sys.exit(0 if answers() == expected else 1)
    print(os.waitpid(child, 0)[1], end=" ", flush=True)
done.set()
thread.join()
print(answers() == expected)
"""
    assert python(code, small_database) == "0 0 0 True\n"


def test_a_database_can_be_sent_to_another_process(small_database):
    db = exactdb.connect(small_database)
    db.sql("from coverage")
    assert pickle.loads(pickle.dumps(db)).paths == (small_database,)
    db.close()
    assert db.sql("select max(n1) from coverage").fetchall() == [(4,)]


def read_only(folders):
    """A command prefix under which nothing can be written to `folders`."""
    mount = 'mount --bind "$1" "$1" && mount -o remount,bind,ro "$1" || exit; shift'
    script = f'while [ "$1" != -- ]; do {mount}; done; shift; cd "$PWD" && exec "$@"'
    prefix = ["unshare", "--map-root-user", "--mount", "sh", "-c", script, "sh", *folders, "--"]
    if shutil.which("unshare") and subprocess.run([*prefix, "true"]).returncode == 0:
        return prefix
    for folder in folders:  # without private mounts, permissions must do
        for path in (folder, *folder.rglob("*")):
            path.chmod(0o555)
    return []


def test_a_read_only_installation_without_a_home_answers_stored_live_and_sql(tmp_path, monkeypatch):
    caches = shutil.ignore_patterns("__pycache__")
    for package in (Path(exactdb.__file__).parent, STARTER.parent):
        shutil.copytree(package, tmp_path / package.name, ignore=caches)
    monkeypatch.chdir(tmp_path)
    code = """
import os, pwd, tempfile
def unknown(uid):
    raise KeyError(uid)
pwd.getpwuid = unknown
import exactdb
print(exactdb.__file__.startswith(os.getcwd()), os.access(".", os.W_OK))
for n in (15, 41):
    result = exactdb.exact_test(7, n, 12, n, method="fisher")
    print(result.source, round(result.pvalue, 4))
print(exactdb.connect().sql("select max(n1) from pvalues where two_sided = 'minlike'").fetchall())
"""
    unset = ["HOME", "EXACTDB_HOME", *(v for v in os.environ if "XDG_" in v)]
    printed = python(
        code, prefix=read_only([tmp_path]), TMPDIR=str(tmp_path), **dict.fromkeys(unset)
    )
    assert printed.splitlines() == ["True False", "stored 0.1281", "live 0.2951", "[(40,)]"]


def test_after_preload_no_lookup_reads_the_disk(limit, monkeypatch):
    assert exactdb.connect().preload(method="boschloo", max_n=12) == 144
    assert exactdb.connect().preload(paired=True, live=True) == 50
    monkeypatch.delattr(reader, "read")
    tables = random_tables(1, 500, largest=12)
    column = exactdb.pvalue(*tables, method="boschloo", source="stored")
    rows = zip(*tables, strict=True)
    assert column.tolist() == [exactdb.pvalue(*row, method="boschloo") for row in rows]
    assert exactdb.paired.exact_test(3, 9, 50).source == "stored"


def test_preload_stops_at_the_bound_and_checks_its_arguments(limit, monkeypatch):
    limit(1)
    assert 100 < exactdb.connect().preload() < 1600
    monkeypatch.delattr(reader, "read")
    assert exactdb.exact_test(0, 1, 1, 1).source == "stored"
    for wrong in ({"max_n": 0}, {"max_n": "9"}, {"metod": "csm"}):
        with pytest.raises(exactdb.InputError):
            exactdb.connect().preload(**wrong)


@pytest.mark.slow
def test_the_bound_holds_in_measured_memory(limit):
    tables = random_tables(2, 150, largest=40)
    expected = exactdb.pvalue(*tables, source="stored")
    limit(0)
    assert (CACHE.used, HOT) == (0, {})
    limit(0.3)  # these tables take three times as much
    tracemalloc.start()
    try:
        for row, value in zip(np.transpose(tables).tolist(), expected, strict=True):
            assert exactdb.pvalue(*row) == value
        np.testing.assert_array_equal(exactdb.pvalue(*tables), expected)
        full = tracemalloc.get_traced_memory()[0]
        limit(0)
        freed = full - tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    assert 150_000 < freed <= 300_000


@pytest.mark.parametrize("megabytes", [0, 0.02, 1])
def test_columns_are_answered_under_any_bound_and_stay_cached_if_they_fit(
    limit, megabytes, monkeypatch
):
    tables = random_tables(3, 2000, largest=15)
    expected = exactdb.pvalue(*tables, source="stored")
    limit(0)
    limit(megabytes)
    for rows in (3, 1999, 2000):
        found = exactdb.pvalue(*(column[:rows] for column in tables), source="stored")
        np.testing.assert_array_equal(found, expected[:rows])
        assert CACHE.used <= megabytes * 1e6
    reads = []
    monkeypatch.setattr(
        reader, "read", lambda *ask, read=reader.read: reads.append(1) or read(*ask)
    )
    exactdb.pvalue(*tables)
    assert bool(reads) == (megabytes < 1)


def test_the_bound_can_be_set_in_the_environment(monkeypatch):
    monkeypatch.setenv("EXACTDB_CACHE_MB", "1.5")
    assert type(CACHE)().limit == 1_500_000
    monkeypatch.setenv("EXACTDB_CACHE_MB", "lots")
    with pytest.raises(exactdb.InputError, match="EXACTDB_CACHE_MB='lots'"):
        type(CACHE)().limit  # noqa: B018
    with pytest.raises(exactdb.InputError, match="megabytes=-1"):
        exactdb.set_cache_limit(-1)


def test_a_stored_answer_imports_nothing_heavy_and_opens_one_file():
    code = """
import sys
opened = set()
sys.addaudithook(lambda event, args: event == "open" and opened.add(str(args[0])))
import exactdb
exactdb.pvalue(7, 15, 12, 15), exactdb.pvalue([7], 15, 12, 15)
print(sum(path.endswith(".parquet") for path in opened))
print(*{"scipy", "duckdb", "matplotlib", "pandas", "rich"} & set(sys.modules))
"""
    assert python(code) == "1\n\n"
