"""Another DuckDB reads a URL through the printed views. .ci/other-client installs one."""

import json
import os
import subprocess

import pytest

import exactdb
from exactdb.sql.views import NAMES
from remote.servers import HOST, KEY, SECRET

PYTHON = os.environ.get("OTHER_CLIENT")
pytestmark = [pytest.mark.slow, pytest.mark.skipif(not PYTHON, reason="run by .ci/other-client")]

CLIENT = """
import json, pathlib, sys, duckdb, duckdb_extension_httpfs as package
[extension] = pathlib.Path(package.__file__).parent.rglob("httpfs.duckdb_extension")
offline = {"autoinstall_known_extensions": False, "autoload_known_extensions": False}
connection = duckdb.connect(config=offline)
connection.execute(f"LOAD '{extension}'; SET enable_progress_bar = false; {sys.stdin.read()}")
print(json.dumps([connection.sql(query).fetchall() for query in sys.argv[1:]]))
"""


def agrees(setup, script, folder):
    queries = [f"from {name} order by all" for name in NAMES]
    command = [PYTHON, "-I", "-c", CLIENT, *queries]
    result = subprocess.run(command, input=setup + script, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    expected = [exactdb.connect(folder).sql(query).fetchall() for query in queries]
    return json.loads(result.stdout) == json.loads(json.dumps(expected))


def test_a_web_server(site, varied_database, run):
    (site.root / "varied").symlink_to(varied_database)
    assert agrees("", run("info", f"{site.url}/varied", "--views-sql").stdout, varied_database)


def test_a_bucket(bucket, s3_endpoint, varied_database, run):
    run("push", varied_database, bucket)
    secret = (
        f"CREATE SECRET (TYPE s3, KEY_ID '{KEY}', SECRET '{SECRET}', URL_STYLE 'path', "
        f"ENDPOINT '{s3_endpoint[s3_endpoint.index(HOST) :]}', USE_SSL false);"
    )
    assert agrees(secret, run("info", bucket, "--views-sql").stdout, varied_database)
