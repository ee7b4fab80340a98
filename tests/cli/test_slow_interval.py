"""The advice that a slow interval gives while it runs."""

import threading

import pytest

from exactdb.cli import slow_interval
from exactdb.engine import live


@pytest.fixture
def slow_intervals(monkeypatch):
    """Each interval lasts until the advice has been looked up."""
    asked, interval, method = threading.Event(), live.interval, slow_interval.instant_method

    def waiting(*arguments):
        assert asked.wait(60)
        return interval(*arguments)

    monkeypatch.setattr(slow_interval, "_PATIENCE_SECONDS", 0.001)
    monkeypatch.setattr(slow_interval, "instant_method", lambda spec: asked.set() or method(spec))
    monkeypatch.setattr(live, "interval", waiting)


@pytest.mark.usefixtures("slow_intervals")
@pytest.mark.parametrize(
    ("command", "advice"),
    [
        ("test 9/410 4/408 --parameter ratio", "--method melded --parameter ratio"),
        ("test 9/410 4/408 --parameter odds-ratio", "--method fisher --parameter odds-ratio"),
        ("test 9/410 4/408 --alternative less", "--method melded --parameter difference"),
        ("paired 6 16 161", "--method mcnemar --parameter difference"),
        ("batch tables.csv --parameter ratio", "--method melded --parameter ratio"),
    ],
)
def test_a_slow_interval_names_a_method_that_works(run, tmp_path, command, advice):
    (tmp_path / "tables.csv").write_text("x1,n1,x2,n2\n9,410,4,408\n")
    slow = run(*command.split(), "--ci")
    assert slow.stderr.count(f"Still working. {advice} gives") == 1
    assert "Still" not in slow.stdout
    assert "Still" not in run(*command.split(), "--ci", *advice.split()).stderr


@pytest.mark.usefixtures("slow_intervals")
def test_the_advice_says_to_drop_an_adjustment(run):
    slow = run("test", "9/41", "4/40", "--berger-boos", "0.001", "--ci")
    assert "--method melded --parameter difference with no adjustment gives" in slow.stderr
