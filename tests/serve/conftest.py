import pytest

from serve.support import serving


@pytest.fixture(scope="session")
def server():
    """On the starter database. Its budget is long, since the tests share a busy machine."""
    with serving("--timeout", 60) as server:
        yield server
        assert "Traceback" not in server.log
