"""Keeps the tests, and the processes they start, away from the user's own databases."""

import os
import tempfile

from hypothesis import HealthCheck, settings

settings.register_profile(
    "exactdb",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],  # a first example may compile kernels
)
settings.load_profile("exactdb")


def pytest_configure(config):
    home = tempfile.TemporaryDirectory(prefix="exactdb-home-")
    config.add_cleanup(home.cleanup)
    os.environ["EXACTDB_HOME"] = home.name
    os.environ.pop("EXACTDB_PATH", None)
    os.environ.pop("EXACTDB_CACHE_MB", None)
