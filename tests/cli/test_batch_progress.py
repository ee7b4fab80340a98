import os
import subprocess
import sys

import pytest


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_progress_shows_during_intervals_and_makes_way_for_results_on_the_same_terminal(tmp_path):
    (tmp_path / "in.csv").write_text("x1,n1,x2,n2\n7,15,12,15\n7,150,12,150\n")
    code = (
        "import sys; from exactdb.engine import live; from exactdb.cli import main\n"
        "live.interval = lambda *_: (sys.stdin.read(), (-0.5, 0.25))[1]\n"
        "main(['batch', 'in.csv', '--ci'])"
    )
    screen, terminal = os.openpty()
    streams = {"stdin": subprocess.PIPE, "stdout": terminal, "stderr": terminal}
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "100"}
    command = sys.executable, "-c", code
    with subprocess.Popen(command, env=environment, cwd=tmp_path, **streams) as process:
        os.close(terminal)
        shown = b""
        while b"1 rows" not in shown:
            shown += os.read(screen, 4096)
        process.stdin.close()
        while b"-0.5,0.25" not in shown:
            shown += os.read(screen, 4096)
    os.close(screen)
    assert process.returncode == 0
    assert b"\x1b" not in shown[shown.index(b"x1,n1") : shown.index(b"-0.5,0.25")]
