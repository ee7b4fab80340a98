"""`batch --out` when it is told to end."""

import signal
import subprocess
import sys
import time

import pytest


def started(folder, number, action):
    process = subprocess.Popen(
        (sys.executable, "-m", "exactdb", "batch", "--out", folder / "out.csv"),
        stdin=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(number, action),
    )
    deadline = time.monotonic() + 120
    while not any(folder.glob(".*.part")):
        assert time.monotonic() < deadline and process.poll() is None
        time.sleep(0.02)
    return process


@pytest.mark.sampled(2)
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP])
def test_a_signal_leaves_only_the_earlier_file(tmp_path, number):
    (tmp_path / "out.csv").write_text("earlier")
    with started(tmp_path, number, signal.SIG_DFL) as process:
        process.send_signal(number)
    assert process.returncode == -number
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [
        ("out.csv", "earlier")
    ]


@pytest.mark.slow
def test_a_run_under_nohup_outlives_its_terminal(tmp_path):
    with started(tmp_path, signal.SIGHUP, signal.SIG_IGN) as process:
        process.send_signal(signal.SIGHUP)
        process.communicate(b"x1,n1,x2,n2\n7,15,12,15\n")
    assert process.returncode == 0
    assert "7,15,12,15,0.068" in (tmp_path / "out.csv").read_text()
