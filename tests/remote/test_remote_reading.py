"""A database on a web server answers as its folder does, and keeps up with it."""

import base64
import json
import os
import pickle
import time

import duckdb
import pytest

import exactdb
from exactdb.store.remote import following, transfer
from exactdb.store.search_path import STARTER
from remote.servers import Site, held_back, send_file, status
from remote.support import ask, cached, restart
from store.support import build, data_file, wait_until

MORE = "[[tests]]\nmethod = 'santner-snell'\nmax_n = 4"


def test_only_the_files_that_are_needed_are_fetched_and_only_once(url, site, served, cache):
    assert ask(url, source="live")
    assert not site.requests
    for _ in range(2):
        assert ask(url, source="stored").pvalue == ask(served).pvalue
        restart()
    assert site.asked(".parquet") == 1
    assert [path.read_bytes() for path in cached(cache)] == [data_file(served).read_bytes()]


@pytest.mark.parametrize("scheme", ["s3", "gs", "az"])
def test_each_cloud_client_reads_from_its_endpoint(served, site, scheme):
    def as_a_bucket(request):
        data = request.content()
        modified = request.date_time_string()
        request.answer(data, Content_Length=len(data), ETag='"1"', Last_Modified=modified)

    site.faults[""] = as_a_bucket
    assert ask(f"{scheme}://tables", source="stored").pvalue == ask(served).pvalue


@pytest.mark.sampled(3)
@pytest.mark.parametrize("view", ["pvalues", "rejection_regions", "paired_intervals"])
def test_the_views_are_those_of_the_folder(site, varied_database, view):
    (site.root / "varied").symlink_to(varied_database)
    query = f"from {view} order by all"
    remote, local = (exactdb.connect(db) for db in (f"{site.url}/varied", varied_database))
    assert remote.sql(query).fetchall() == local.sql(query).fetchall()
    assert remote.coverage() == local.coverage()


def test_an_attached_connection_fetches_when_it_is_queried(url, site, served):
    connection = exactdb.connect(url).attach(duckdb.connect())
    assert not site.asked(".parquet")
    query = "select count(*), max(exact_pvalue(1, 3, 4, 4, source := 'stored')) from pvalues"
    assert connection.sql(query).fetchall() == exactdb.connect(served).sql(query).fetchall()


def test_the_search_path_and_the_command_line(url, served, monkeypatch, run):
    assert "(stored)" in run("test", "1/3", "4/4", "--db", url).output
    assert (
        run("sql", "from coverage", "--db", url).output
        == run("sql", "from coverage", "--db", served).output
    )
    remote, local = (json.loads(run("info", db, "--json").stdout) for db in (url, served))
    assert remote["databases"] == [local["databases"][0] | {"path": url}]
    monkeypatch.setenv("EXACTDB_PATH", os.pathsep.join([url, str(served)]))
    assert exactdb.connect().paths == (url, served, STARTER)


def test_the_script_of_the_views_names_urls_and_fetches_no_file(url, site, served, run):
    local = run("info", served, "--views-sql").stdout
    assert run("info", url, "--views-sql").stdout == local.replace(str(served), url)
    signed = run("info", f"{url}?sig=S3CRET", "--views-sql")
    assert signed.stdout == local.replace(str(served), url)
    assert "without its password or query" in signed.stderr
    assert not site.asked(".parquet")


def test_a_newer_manifest_is_picked_up_and_no_lookup_waits_for_it(url, site, served, monkeypatch):
    monkeypatch.setenv("EXACTDB_REFRESH_SECONDS", "0")
    site.faults["manifest.json"] = lambda r: (send_file if len(site.requests) == 1 else held_back)(
        r
    )
    assert ask(url, method="santner-snell").source == "live"
    build(MORE, served)
    wait_until(lambda: ask(url, method="santner-snell") and site.asked("manifest.json") == 2)
    assert ask(url, method="santner-snell").source == "live"
    site.released.set()
    wait_until(lambda: ask(url, method="santner-snell").source == "stored")


def test_the_manifest_is_asked_for_once_in_an_interval(url, site, served, monkeypatch):
    for _ in range(3):
        assert len(exactdb.connect(url).coverage()) == 8
    assert site.asked("manifest.json") == 1
    build(MORE, served)
    clock = time.monotonic
    monkeypatch.setattr(time, "monotonic", lambda: clock() + 61)
    assert len(exactdb.connect(url).coverage()) == 11


@pytest.mark.parametrize("fault", [None, status(503), status(403), status(200), held_back])
def test_a_restart_goes_on_from_the_cache(url, site, monkeypatch, fault):
    monkeypatch.setattr(following, "_SECONDS_BEFORE_THE_COPY", 0.05)
    expected = ask(f"{url}?sig=old").pvalue
    restart()
    site.faults.update({"": fault}) if fault else site.stop()
    with pytest.warns(RuntimeWarning, match="manifest.json .* Going on with the cached"):
        assert ask(f"{url}?sig=new", source="stored").pvalue == expected


def test_a_restart_waits_for_a_manifest_that_is_still_arriving(url, site, served, monkeypatch):
    def steadily(request):
        text = request.content()
        request.answer()
        for start in range(0, len(text), step := len(text) // 30):
            request.wfile.write(text[start : start + step])
            time.sleep(0.05)

    exactdb.connect(url)
    restart()
    build(MORE, served)
    monkeypatch.setattr(following, "_SECONDS_BEFORE_THE_COPY", 1.0)
    monkeypatch.setattr(transfer, "SLOWEST_BYTES_A_SECOND", 1)
    site.faults["manifest.json"] = steadily
    assert ask(url, method="santner-snell", source="stored")


def test_a_bucket_of_the_same_name_elsewhere_is_another_database(served, site, monkeypatch):
    exactdb.connect("s3://tables")
    restart()
    monkeypatch.setenv("AWS_ENDPOINT", f"{site.url}/elsewhere")
    with pytest.raises(exactdb.DatabaseError, match="not an exactdb database"):
        exactdb.connect("s3://tables")


def test_secrets_reach_the_server_and_nothing_else(url, site, cache, run):
    signed = url.replace("//", "//me:S3CRET%2F@") + "?sig=S3CRET"
    db = exactdb.connect(signed)
    answers = [db, ask(None, source="live")]
    for place in (signed, db):
        answers += [ask(place), exactdb.rejection_region(3, 4, db=place)]
        answers.append(exactdb.sample_size(0.05, 0.95, db=place))
    said = [repr(answers), repr(db.paths), *(each.to_json() for each in answers[1:])]
    said += [run(*c.split(), signed).output for c in ("info", "info --json", "verify --sample 0")]
    said += [run("pull", signed, "--out", "copy").output]
    said += [f"{path} {path.read_bytes()}" for path in cache.iterdir()]
    pickled = pickle.dumps(answers)
    assert "S3CRET" not in f"{said} {pickled}"
    login = f"Basic {base64.b64encode(b'me:S3CRET/').decode()}"
    assert {(r.headers["Authorization"], r.path.split("?")[1]) for r in site.requests} == {
        (login, "sig=S3CRET")
    }
    assert pickle.loads(pickled)[0].paths == (url,)
    assert answers[2]._question.db == signed


def test_a_redirection_is_followed_only_on_the_same_server(url, site, served):
    def to(base):
        return lambda request: request.answer(status=307, Location=base + request.path[4:])

    other = Site(site.root)
    try:
        site.faults = {"/far/manifest.json": to(f"{other.url}/tables")}
        with pytest.raises(exactdb.DatabaseError, match=r"307.*moved"):
            ask(f"{site.url}/far?sig=S3CRET", source="stored")
        assert not other.requests
    finally:
        other.stop()
    site.faults = {"/old/manifest.json": to("/tables")}
    assert exactdb.connect(f"{site.url}/old").coverage()
