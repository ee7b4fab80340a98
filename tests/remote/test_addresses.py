"""What counts as a URL, and where one is refused."""

import os
import sys
from pathlib import Path

import pytest

import exactdb
from exactdb.store.remote import address
from remote.support import ask
from store.support import python


@pytest.mark.skipif(os.pathsep != ":", reason="only a colon is part of URLs")
@pytest.mark.parametrize(
    "places",
    [
        ["/a", "http://h:8000/x", "b", "s3://bucket", "/c", "s3", "/d"],
        ["https://h", "https://h:8443", "gs://b/x", "8000"],
        ["http://me:pass:word@[::1]:80/x", "tables"],
        ["https://h/x?se=2030-01-01T00:00:00Z&sig=a:b", "/a", "https://h/y?k=1", "az://c/x"],
        ["s3://key:sec/ret@bucket/x", "./a"],
    ],
)
def test_the_colons_of_a_url_do_not_part_the_search_path(places):
    assert address.split(":".join(places)) == places
    assert address.split(":" + "::".join(places[:1]) + ":") == places[:1]


@pytest.mark.parametrize(
    ("given", "shown"),
    [
        (" HTTPS://me:pw@h:1/a b/?sig=1#top", "https://h:1/a%20b"),
        ("http://h/x/manifest.json", "http://h/x"),
        ("s3a://b/x/", "s3://b/x"),
        ("gcs://b", "gs://b"),
        ("azure://c/x", "az://c/x"),
        ("abfss://c@a.dfs.core.windows.net/x", "abfss://c@a.dfs.core.windows.net/x"),
    ],
)
def test_spellings(given, shown):
    assert str(address.parse(given)) == shown


@pytest.mark.parametrize(
    "db",
    [
        "ftp://me:S3CRET@h/x",
        "https://me:S3CRET/@h/x",
        "https://[h/x?S3CRET",
        "https:///x?S3CRET",
        "s3://key:S3CRET@b/x",
        "s3://b/x?S3CRET",
        "s3://b/x#S3CRET",
        Path("https://h/x?S3CRET"),
        b"https://me:S3CRET@h/x?S3CRET",
        ["https://h/x?S3CRET"],
    ],
)
def test_a_bad_url_is_refused_without_being_quoted(db):
    with pytest.raises(exactdb.InputError, match="URL") as raised:
        ask(db)
    assert "S3CRET" not in f"{raised.value} {raised.value.__context__}"


def test_a_file_url_is_told_to_name_a_folder():
    with pytest.raises(exactdb.InputError, match="name a folder"):
        ask("file:///tables")


@pytest.mark.parametrize(
    "command",
    [
        "build --max-n 2 --out {}",
        "remove {} --method fisher --yes",
        "pull {0} --out {0}",
        "push {0} {0}",
        "push . {}",
        "info . {}",
    ],
)
def test_nothing_is_written_to_a_url(run, site, command, tmp_path):
    result = run(*command.format(f"{site.url}/x?S3CRET").split(), status=None)
    assert result.exit_code
    assert "S3CRET" not in result.output
    assert "push" in result.output or command.startswith("info")
    assert not site.requests
    assert os.listdir(tmp_path) == ["site"]


def test_the_data_folder_is_no_url(monkeypatch, site):
    monkeypatch.setenv("EXACTDB_HOME", site.url)
    with pytest.raises(exactdb.InputError, match=r"EXACTDB_HOME.*exactdb push"):
        exactdb.connect()


@pytest.mark.parametrize(
    ("name", "value"),
    [("DISK_CACHE_MB", "lots"), ("REFRESH_SECONDS", "-1"), ("DISK_CACHE", "s3://b/x")],
)
def test_a_bad_setting_is_named(monkeypatch, site, name, value):
    monkeypatch.setenv(f"EXACTDB_{name}", value)
    with pytest.raises(exactdb.InputError, match=name):
        ask(site.url)


def test_without_the_extra(monkeypatch, site):
    monkeypatch.setitem(sys.modules, "obstore", None)
    with pytest.raises(exactdb.ExactDBError, match=r'pip install "\.\[remote\]"'):
        ask(site.url)


@pytest.mark.slow
def test_local_use_loads_nothing_for_the_network():
    code = (
        "import sys, exactdb; exactdb.pvalue(7, 15, 12, 15)\n"
        "exactdb.connect().sql('from coverage')\n"
        "print(*[name for name in sys.modules if 'obstore' in name or 'store.remote.' in name])"
    )
    assert python(code).split() == ["exactdb.store.remote.address"]
