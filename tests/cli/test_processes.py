"""What only a real process shows: imports, pipes, terminals and signals."""

import contextlib
import os
import pty
import resource
import select
import signal
import subprocess
import sys
import time

import pytest

EXACTDB = (sys.executable, "-m", "exactdb")
HEADER, ROW = b"x1,n1,x2,n2\n", b"7,15,12,15\n"


def python(code, **environment):
    command = (sys.executable, "-c", code)
    return subprocess.run(
        command, capture_output=True, text=True, env=os.environ | environment, check=True
    )


def test_a_stored_answer_and_the_help_import_nothing_heavy():
    result = python(
        "import sys; from exactdb.cli import main\n"
        "main(['test', '7/15', '12/15', '--ci'], standalone_mode=False)\n"
        "main(['--help'], standalone_mode=False)\n"
        "print({'scipy', 'duckdb', 'matplotlib', 'pandas', 'rich'} & set(sys.modules))"
    )
    assert "(stored)" in result.stdout
    assert result.stdout.endswith("set()\n")
    assert result.stderr == ""


@pytest.mark.sampled(4)
@pytest.mark.parametrize(
    "command",
    [
        "test 40/100 55/100 --ci",
        "test 40/100 55/100 --ci --method fisher",
        "test 40/100 55/100 --ci --method melded",
        "test 40/100 55/100 --method csm",
        "paired 6 16 161 --ci",
        "sample-size 0.3 0.45",
    ],
)
def test_a_live_answer_does_not_wait_for_scipy(command):
    result = python(
        "import sys; from exactdb.cli import main\n"
        f"main({command.split()}, standalone_mode=False)\n"
        "print('scipy' in sys.modules)"
    )
    assert result.stdout.endswith("False\n")


def in_cp1252(*arguments, stdin=b"", stdout=subprocess.PIPE):
    """Runs a command with the streams that Windows gives to pipes in Western Europe."""
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    streams = {"input": stdin, "stdout": stdout, "stderr": subprocess.PIPE}
    return subprocess.run((*EXACTDB, *arguments), env=environment, **streams)


@pytest.mark.slow
def test_pipes_get_utf8_whatever_the_code_page(tmp_path):
    folder = tmp_path / "Łódź"
    assert "Łódź" in in_cp1252("info", folder).stderr.decode()
    built = in_cp1252("build", "--method", "fisher", "--max-n", "1", "--jobs", "1", "--out", folder)
    for result in (built, in_cp1252("info", folder), in_cp1252("info", folder, "--views-sql")):
        assert (result.returncode, "Łódź" in result.stdout.decode()) == (0, True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("encoding", "flags"), [("utf-8", ()), ("utf-16", ()), ("cp1250", ("--encoding", "cp1250"))]
)
def test_a_piped_query_is_not_read_in_the_code_page(encoding, flags):
    query = "select 'Łódź' as city,\r\n length(city)".encode(encoding)
    assert in_cp1252("sql", "-", *flags, stdin=query).stdout.decode().split()[-2:] == ["Łódź", "4"]


def test_a_terminal_gets_escapes_for_what_it_cannot_show():
    screen, terminal = pty.openpty()
    with open(screen, "rb", buffering=0) as shown, open(terminal, "wb") as stdout:
        assert in_cp1252("sql", 'select 1 as "é\u03b1"', stdout=stdout).returncode == 0
        assert shown.readline().strip() == b"\xe9\\u03b1"


def test_a_closed_pipe_ends_the_run_quietly(tmp_path):
    (tmp_path / "in.csv").write_bytes(HEADER + ROW * 50_000)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen((*EXACTDB, "batch", tmp_path / "in.csv"), **pipes) as process:
        assert process.stdout.readline().startswith(b"x1,")
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)


@pytest.mark.sampled(2)
@pytest.mark.parametrize("name", ["out.csv", "out.parquet"])
def test_a_failed_write_spares_the_earlier_file(tmp_path, name):
    (tmp_path / name).write_text("earlier")
    result = subprocess.run(
        (*EXACTDB, "batch", "--out", tmp_path / name),
        input=HEADER + ROW * 1000,
        capture_output=True,
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"},
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500)),
    )
    assert (result.returncode, result.stderr) == (1, b"Error: File too large\n")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, "earlier")]


def test_rows_stream_and_ctrl_c_leaves_no_partial_file(tmp_path):
    with subprocess.Popen(
        (*EXACTDB, "batch", "--out", tmp_path / "out.csv"),
        stdin=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        process.stdin.write(HEADER + ROW * 250_000)
        process.stdin.flush()
        deadline = time.monotonic() + 120
        while not any(path.stat().st_size for path in tmp_path.iterdir()):
            assert time.monotonic() < deadline, "no rows came out before the input ended"
            time.sleep(0.02)
        process.send_signal(signal.SIGINT)
        # An input that ends wakes a read that began just after the signal came.
        process.stdin.close()
        assert (process.stderr.read().strip(), process.wait()) == (b"Interrupted.", 130)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.sampled(2)
@pytest.mark.parametrize(
    ("arguments", "shown"),
    [("batch", b"3 rows"), ("sample-size 0.1 0.8 --source stored", b"Trying n1 = ")],
)
def test_progress_goes_to_a_terminal_and_not_into_the_results(arguments, shown):
    screen, terminal = pty.openpty()
    at_once = (  # quick work would otherwise end before the line is shown
        "import threading, exactdb.cli\n"
        "threading.Timer.start = lambda timer: timer.function(*timer.args)\n"
        "threading.Timer.join = lambda timer: None\n"
        "exactdb.cli.main()"
    )
    with subprocess.Popen(
        (sys.executable, "-c", at_once, *arguments.split()),
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=terminal,
        env=os.environ | {"TERM": "xterm"},
    ) as process:
        os.close(terminal)
        process.stdin.write(HEADER + ROW * 3)
        process.stdin.close()
        seen = b""
        with contextlib.suppress(OSError):  # how Linux says that the terminal was closed
            while data := os.read(screen, 4096):
                seen += data
        output = process.stdout.read()
    os.close(screen)
    assert process.returncode == 0
    assert shown in seen
    assert output and b"\x1b" not in output


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_slow_interval_shows_that_it_is_working_and_a_quick_one_does_not():
    code = (
        "import sys; from exactdb import lookup; from exactdb.cli import main\n"
        "words = ['test', '7/15', '12/15', '--ci']\n"
        "import exactdb.cli.progress as progress; usual = progress._PATIENCE_SECONDS\n"
        "progress._PATIENCE_SECONDS = 60; main(words, standalone_mode=False)\n"
        "print('rich' in sys.modules); progress._PATIENCE_SECONDS = usual\n"
        "lookup.interval = lambda *_: (sys.stdin.read(), ((-0.5, 0.25), 'live'))[1]\n"
        "main(words)"
    )
    screen, terminal = os.openpty()
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": terminal}
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "100"}
    with subprocess.Popen((sys.executable, "-c", code), env=environment, **pipes) as process:
        os.close(terminal)
        shown = b""
        while b"Finding the interval" not in shown:
            assert select.select([screen], [], [], 30)[0], shown
            shown += os.read(screen, 4096)
        printed = process.communicate()[0]
    os.close(screen)
    assert process.returncode == 0
    assert b"\nFalse\n" in printed and b"-0.5 to 0.25" in printed and b"Finding" not in printed
