import pytest
from click.testing import CliRunner

from exactdb.cli import main


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs a command in a scratch folder. Anything but an orderly exit fails the test."""
    monkeypatch.chdir(tmp_path)

    def invoke(*arguments, stdin=None, status=0):
        result = CliRunner().invoke(
            main, [*map(str, arguments)], input=stdin, catch_exceptions=False
        )
        assert status in (None, result.exit_code), result.output
        return result

    return invoke
