"""The disk cache keeps within its bound, whoever shares it and whatever befalls it."""

import errno
import os
from concurrent.futures import ThreadPoolExecutor

import duckdb
import pytest

import exactdb
from exactdb.store.files.folder import File
from exactdb.store.remote.disk_cache import DiskCache
from remote.servers import held_back
from remote.support import ask, cached, fails_as_a_damaged_file, restart
from store.support import data_file, python, wait_until


def used(cache):
    return sum(path.stat().st_size for path in cache.iterdir())


@pytest.fixture
def bound(served, monkeypatch):
    """Room for the manifest and two files of p-values."""
    largest = max(path.stat().st_size for path in served.glob("pvalues/*/*/*"))
    size = (served / "manifest.json").stat().st_size + 2 * largest
    monkeypatch.setenv("EXACTDB_DISK_CACHE_MB", str(size / 1e6))
    return size


def test_the_least_recently_used_go_first_and_only_our_own(cache):
    a, b, c = (f"{digit * 64}.parquet" for digit in "abc")
    disk = DiskCache(cache, 25)
    disk.put(a, bytes(10))
    disk.put(b, bytes(10))
    for name in ("mine.parquet", f"{a}.00000000.part"):
        (cache / name).write_bytes(bytes(100))
        os.utime(cache / name, (0, 0))
    disk.note_use(a)
    disk.put(c, bytes(10))
    assert sorted(os.listdir(cache)) == [a, c, "mine.parquet"]


def test_lookups_keep_within_the_bound(url, served, cache, bound):
    for method in ("z-pooled", "fisher"):
        for side in ("less", "two-sided"):
            test = {"method": method, "alternative": side, "source": "stored"}
            assert ask(url, **test).pvalue == ask(served, **test).pvalue
            assert used(cache) <= bound
    assert list(cache.glob("*.json"))


def test_a_query_over_more_than_the_bound_is_refused(url, served, cache, bound):
    db = exactdb.connect(url)
    narrow = "from pvalues where method = 'z-pooled' and alternative = 'less' order by all"
    relation = db.sql(narrow)
    with pytest.raises(exactdb.DatabaseError, match="raise EXACTDB_DISK_CACHE_MB to 1 or more"):
        db.sql("select count(*) from pvalues").fetchall()
    with pytest.raises(duckdb.Error, match="EXACTDB_DISK_CACHE_MB"):
        db.attach(duckdb.connect()).sql("select count(*) from pvalues").fetchall()
    assert used(cache) <= bound
    for path in cached(cache):
        path.unlink()
    assert relation.fetchall() == exactdb.connect(served).sql(narrow).fetchall()


def test_the_manifest_counts_towards_the_room_for_a_query(url, served, monkeypatch):
    query = "select count(*) from pvalues"
    needed = [served / "manifest.json", *served.glob("pvalues/*/*/*")]
    size = sum(path.stat().st_size for path in needed)
    monkeypatch.setenv("EXACTDB_DISK_CACHE_MB", str((size - 1) / 1e6))
    with pytest.raises(exactdb.DatabaseError, match="than the disk cache holds"):
        exactdb.connect(url).sql(query).fetchall()
    restart()
    monkeypatch.setenv("EXACTDB_DISK_CACHE_MB", str(size / 1e6))
    assert (
        exactdb.connect(url).sql(query).fetchall() == exactdb.connect(served).sql(query).fetchall()
    )


def test_a_file_that_goes_while_a_query_is_planned_is_never_passed_over(url, cache, monkeypatch):
    relation = exactdb.connect(url).sql("select count(*) from pvalues")
    cached(cache)[0].unlink()
    monkeypatch.setattr(File, "check", lambda file: None)
    with pytest.raises(duckdb.IOException):
        relation.fetchall()


def test_views_that_fit_only_one_at_a_time_are_refused_together(url, site, served, monkeypatch):
    tests = {"z-pooled": "square", "fisher": "minlike"}
    size = sum(data_file(served, "pvalues", *test).stat().st_size for test in tests.items())
    size += (served / "manifest.json").stat().st_size
    monkeypatch.setenv("EXACTDB_DISK_CACHE_MB", str((size - 1) / 1e6))
    db = exactdb.connect(url)
    with pytest.raises(exactdb.DatabaseError, match="than the disk cache holds"):
        db.sql("from pvalues")
    assert not site.asked(".parquet")
    parts = [f"from pvalues where method = '{m}' and two_sided = '{tests[m]}'" for m in tests]
    assert all(db.sql(part).fetchall() for part in parts)
    with pytest.raises(exactdb.DatabaseError, match="than the disk cache holds"):
        db.sql(" union all ".join(parts))


def test_a_file_that_goes_between_its_check_and_its_read(url, site, monkeypatch):
    check = File.check

    def check_and_evict(file):
        check(file)
        if site.asked(".parquet") == 1:
            os.remove(file.path)

    monkeypatch.setattr(File, "check", check_and_evict)
    assert ask(url, source="stored")


def test_a_file_over_the_bound_is_not_fetched(url, site, monkeypatch):
    monkeypatch.setenv("EXACTDB_DISK_CACHE_MB", "0")
    fails_as_a_damaged_file(url, "raise EXACTDB_DISK_CACHE_MB")
    assert not site.asked(".parquet")


@pytest.mark.parametrize("damage", [lambda data: data[:50], lambda data: data[::-1]])
def test_a_damaged_copy_is_fetched_again(url, served, cache, damage):
    ask(url)
    for path in cache.iterdir():
        path.write_bytes(damage(path.read_bytes()))
    assert exactdb.pvalue(0, 2, 2, 2, db=url, source="stored") == pytest.approx(0.125)
    assert cached(cache)[0].read_bytes() == data_file(served).read_bytes()
    restart()
    assert ask(url).source == "stored"
    assert next(cache.glob("*.json")).read_bytes() == (served / "manifest.json").read_bytes()


@pytest.mark.parametrize("number", [errno.ENOSPC, errno.EROFS])
def test_a_disk_that_cannot_be_written(url, cache, monkeypatch, number):
    def refuse(*_, **__):
        raise OSError(number, os.strerror(number))

    ask(url, method="fisher")
    restart()
    monkeypatch.setattr(os, "fsync", refuse)
    monkeypatch.setattr(os, "utime", refuse)
    fails_as_a_damaged_file(url, f"{os.strerror(number)}.*EXACTDB_DISK_CACHE")
    assert ask(url, method="fisher").source == "stored"
    assert len(os.listdir(cache)) == 2


def test_threads_share_one_download(url, site):
    site.faults[".parquet"] = held_back
    with ThreadPoolExecutor(6) as pool:
        answers = [pool.submit(ask, url, source="stored") for _ in range(6)]
        wait_until(lambda: site.asked(".parquet"))
        site.released.set()
    assert len({answer.result().pvalue for answer in answers}) == 1
    assert len(site.requests) == 2


CROWD = """
import itertools, sys, exactdb
exactdb.set_cache_limit(0)
tests = itertools.product(["z-pooled", "fisher"], ["less", "two-sided"])
for method, side in list(tests) * 20:
    test = dict(method=method, alternative=side, source="stored")
    try:
        found = exactdb.pvalue(1, 3, 4, 4, db=sys.argv[1], **test)
    except exactdb.DatabaseError as error:
        assert "EXACTDB_DISK_CACHE_MB" in str(error), error
    else:
        assert found == exactdb.pvalue(1, 3, 4, 4, db=sys.argv[2], **test)
"""


@pytest.mark.slow
def test_processes_that_push_out_each_others_files(url, served, cache, bound):
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda _: python(CROWD, url, served), range(3)))
    assert used(cache) <= bound


FORKS = """
import os, signal, sys, time, exactdb
db = exactdb.connect(sys.argv[1])
try:
    exactdb.pvalue(1, 3, 4, 4, db=db, timeout=0.2)
except exactdb.TimeLimitError:  # so the fork comes in the middle of a download
    if not os.fork():
        signal.alarm(100)
        print(exactdb.exact_test(1, 3, 4, 4, db=db).source, flush=True)
        try:
            exactdb.pvalue(1, 3, 4, 4, db=db, method="fisher", source="stored")
        except exactdb.DatabaseError as error:
            print(error, flush=True)
        os._exit(0)
    os.wait()
"""


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.parametrize("place", ["{}", "s3://tables"])
def test_a_forked_child_fetches_for_itself(url, site, served, place):
    def once(request):
        site.faults.clear()
        held_back(request)

    site.faults[data_file(served).name] = once
    data_file(served, method="fisher", test="minlike").unlink()
    source, error = python(FORKS, place.format(url)).splitlines()
    assert source == "stored"
    assert "is missing" in error
