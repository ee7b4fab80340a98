"""Whatever a server does, the answer is right or the error is clear."""

import _thread
import threading
import time
from pathlib import Path

import pytest

import exactdb
from exactdb.store.remote import fetched, origin, transfer
from remote.servers import held_back, send_file, status
from remote.support import ask, cached, fails_as_a_damaged_file
from store.support import data_file, rewrite_manifest, wait_until


def cut_short(request):
    request.answer(request.content()[:100], Content_Length=len(request.content()))


def endless(request):
    request.answer()
    while not request.server.released.is_set():
        request.wfile.write(bytes(10_000))


def trickling(request):
    request.answer()
    while not request.server.released.wait(0.05):
        request.wfile.write(b" ")


FAULTS = {
    "is missing": status(404),
    "answered 503": status(503),
    "answered 403.*check the key": status(403),
    "was cut short": cut_short,
    "has 100 bytes in place of": lambda request: request.answer(request.content()[:100]),
    "does not match its checksum": lambda request: request.answer(request.content()[::-1]),
    "has more than": endless,
    "is not available": lambda request: request.wfile.write(request.requestline.encode()),
}


@pytest.mark.parametrize("words", FAULTS)
def test_a_bad_file(url, site, served, cache, words):
    name = data_file(served).relative_to(served).as_posix()
    site.faults[name] = FAULTS[words]
    signed = url.replace("//", "//me:S3CRET@") + "?sig=S3CRET"
    assert "S3CRET" not in fails_as_a_damaged_file(signed, f"{url}/{name} .*{words}")
    assert site.asked(name) in (1, 3)  # for the first lookup, and none for the others
    assert not cached(cache)


@pytest.mark.slow
@pytest.mark.parametrize("fault", [held_back, trickling])
@pytest.mark.parametrize("place", ["{}", "s3://tables"])
def test_a_slow_file(url, site, monkeypatch, fault, place):
    exactdb.connect(db := place.format(url))
    monkeypatch.setattr(transfer, "SILENT_SECONDS", 0.5)
    site.faults[".parquet"] = fault
    fails_as_a_damaged_file(db, "parquet is not available")
    asked = site.asked(".parquet")
    with pytest.raises(exactdb.DatabaseError, match="is not available"):
        ask(db, method="fisher", source="stored")
    assert site.asked(".parquet") == asked


def test_a_passing_fault_is_not_noticed_and_a_lasting_one_is_tried_again(url, site, monkeypatch):
    site.faults[".parquet"] = lambda r: (send_file if site.asked(".parquet") > 1 else status(503))(
        r
    )
    assert ask(url, source="stored")
    site.faults[".parquet"] = status(404)
    with pytest.raises(exactdb.DatabaseError):
        ask(url, method="fisher", source="stored")
    site.faults.clear()
    clock = time.monotonic
    monkeypatch.setattr(time, "monotonic", lambda: clock() + fetched.PAUSE_SECONDS)
    assert ask(url, method="fisher", source="stored")


@pytest.mark.parametrize("name", ["manifest.json", ".parquet"])
def test_a_timeout_ends_the_wait_but_not_the_download(url, site, run, name):
    site.faults[name] = held_back
    with pytest.raises(exactdb.TimeLimitError):
        ask(url, timeout=0.05)
    query = "from pvalues where method = 'z-pooled'"
    assert "timeout=0.05" in run("sql", query, "--db", url, "--timeout", 0.05, status=1).output
    site.released.set()
    assert ask(url).source == "stored"
    assert len({request.path for request in site.requests}) == len(site.requests)


@pytest.mark.parametrize("name", ["manifest.json", ".parquet"])
def test_a_failure_that_nobody_waited_for_does_not_outlast_its_pause(url, site, monkeypatch, name):
    earlier = set(threading.enumerate())
    site.faults[name] = lambda request: (site.released.wait(120), status(403)(request))
    while not site.asked(name):
        with pytest.raises(exactdb.TimeLimitError):
            ask(url, timeout=0.05)
    site.released.set()
    wait_until(lambda: all(each.name != "exactdb" for each in {*threading.enumerate()} - earlier))
    site.faults.clear()
    clock = time.monotonic
    monkeypatch.setattr(time, "monotonic", lambda: clock() + fetched.PAUSE_SECONDS)
    assert ask(exactdb.connect(url), source="stored")


def test_ctrl_c_ends_the_wait(url, site, ctrl_c_raises):
    site.faults[".parquet"] = lambda request: (_thread.interrupt_main(), held_back(request))
    with pytest.raises(KeyboardInterrupt):
        ask(url)


@pytest.mark.parametrize("fault", [None, status(503), status(401)])
@pytest.mark.parametrize("place", ["{}?sig=S3CRET", "s3://tables"])
def test_a_server_that_gives_no_manifest(url, site, run, monkeypatch, fault, place):
    monkeypatch.setenv("AWS_SESSION_TOKEN", "S3CRET")
    site.faults.update({"": fault}) if fault else site.stop()
    said = fails_as_a_damaged_file(db := place.format(url), "manifest.json is not available")
    assert "S3CRET" not in said + run("info", db, status=1).output


def test_a_url_that_is_no_database_until_later(url, served):
    (served / "manifest.json").rename(served / "aside")
    with pytest.raises(exactdb.DatabaseError, match=f"{url} is not an exactdb database"):
        ask(url)
    (served / "aside").rename(served / "manifest.json")

    def opens():
        try:
            return ask(url).source == "stored"
        except exactdb.DatabaseError:
            return False

    wait_until(opens)


@pytest.mark.parametrize(
    "change",
    [
        {"path": "../outside.parquet"},
        {"path": "//127.0.0.1/outside.parquet"},
        {"path": "http://127.0.0.1/outside.parquet"},
        {"path": "a/%2e%2e/b?c"},
        {"sha256": "../outside"},
        {"sha256": None},
        {"bytes": 10**15},
        {"bytes": -1},
        {"bytes": "12"},
        {"levels": [10**400]},
    ],
    ids=lambda change: str(change)[:40],
)
def test_a_manifest_names_no_other_place_and_no_huge_file(url, site, served, cache, run, change):
    rewrite_manifest(served, lambda document: document["tests"][0]["files"][0].update(change))
    with pytest.raises(exactdb.DatabaseError, match=r"manifest\.json is damaged"):
        ask(url)
    assert "is damaged" in run("pull", url, "--out", "copy", status=1).output
    assert site.asked("/tables/manifest.json") == len(site.requests)
    assert not cache.exists()
    assert not Path("copy").exists()


def test_a_manifest_without_end(url, site, monkeypatch):
    monkeypatch.setattr(origin, "LARGEST_MANIFEST", 100_000)
    site.faults["manifest.json"] = endless
    with pytest.raises(exactdb.DatabaseError, match="has more than 100,000 bytes"):
        ask(url, source="stored")


def test_a_newer_format(url, served):
    rewrite_manifest(served, lambda document: document.update(version=99))
    with pytest.raises(exactdb.DatabaseError, match="upgrade exactdb"):
        ask(url)


def test_verify_looks_at_the_server_and_not_at_the_cache(url, served, run):
    assert f"{url} is sound" in run("verify", url, "--sample", 1).output
    assert ask(url).source == "stored"
    path = data_file(served)
    path.write_bytes(path.read_bytes()[::-1])
    output = run("verify", url, "--sample", 0, status=1).output
    assert f"{url}/{path.relative_to(served).as_posix()} does not match its checksum" in output
    assert "1 of" in output
