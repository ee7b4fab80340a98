"""Keeps the tests, and the processes they start, away from the user's own databases.

It also refuses to test compiled code that is older than its sources.
"""

import gc
import math
import os
import random
import signal
import tempfile
from itertools import groupby

import pytest
from hypothesis import HealthCheck, settings

from build_kernels import stale_modules

settings.register_profile(
    "exactdb",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],  # a first example may load a database
)
settings.load_profile("exactdb")


def pytest_configure(config):
    if stale := stale_modules():
        raise pytest.UsageError(
            f"These kernels are not built from their current sources: {', '.join(stale)}. "
            "Run `python tools/build_kernels.py`."
        )
    home = tempfile.TemporaryDirectory(prefix="exactdb-home-")
    config.add_cleanup(home.cleanup)
    os.environ["EXACTDB_HOME"] = home.name
    os.environ["EXACTDB_DISK_CACHE"] = os.path.join(home.name, "fetched")
    for name in ("PATH", "CACHE_MB", "DISK_CACHE_MB", "REFRESH_SECONDS"):
        os.environ.pop(f"EXACTDB_{name}", None)


@pytest.fixture
def ctrl_c_raises():
    """A suite that runs as a background job starts with Ctrl-C ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.hookimpl(tryfirst=True)  # before `-m` selects
def pytest_collection_modifyitems(items):
    for _, cases in groupby(items, lambda item: item.nodeid.partition("[")[0]):
        cases = list(cases)
        if mark := cases[0].get_closest_marker("sampled"):
            # Not every nth, which could fall in step with one of the parameters.
            random.Random(0).shuffle(cases)
            for case in cases[math.ceil(len(cases) / mark.args[0]) :]:
                case.add_marker(pytest.mark.slow)


def pytest_collection_finish():
    gc.freeze()  # or every full collection walks ten thousand tests


@pytest.fixture(scope="session")
def varied_database(tmp_path_factory):
    """Small designs of tests with every kind of symmetry. Tests must not change it."""
    from store.support import VARIED, build

    return build(VARIED, tmp_path_factory.mktemp("varied"))


@pytest.fixture
def small_database(tmp_path):
    """A database of the test's own, which it may damage."""
    from store.support import SMALL, build

    return build(SMALL, tmp_path / "small")


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs a command in a scratch folder. Anything but an orderly exit fails the test."""
    from click.testing import CliRunner

    from exactdb.cli import main

    monkeypatch.chdir(tmp_path)

    def invoke(*arguments, stdin=None, status=0):
        result = CliRunner().invoke(
            main, [*map(str, arguments)], input=stdin, catch_exceptions=False
        )
        assert status in (None, result.exit_code), result.output
        return result

    return invoke
