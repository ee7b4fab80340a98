"""Nothing is lost when a build is killed, loses a worker or cannot write. Real processes."""

import os
import pickle
import re
import resource
import shutil
import signal
import subprocess
import sys
import tempfile
import time
import tomllib
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

import exactdb
import exactdb_builder
from exactdb_builder import building, cluster, executors
from exactdb_builder.jobs import BuildJob
from exactdb_builder.verification import verify
from store.support import SMALL, VARIED, build, cli, contents, hear_ctrl_c, requests, wait_until

# Many short jobs, so that there is a middle to interrupt.
JOBS = 30
PLAN = f"""
[[tests]]
method = "fisher"
alternative = "less"
null = {list(range(2, 2 + JOBS))}
max_n = 8
alphas = 0.05
"""


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """The files of the plan built into the small database, undisturbed and in one process."""
    return contents(build(PLAN, build(SMALL, tmp_path_factory.mktemp("finished"))))


@contextmanager
def running(*arguments, **settings):
    process = subprocess.Popen(
        [sys.executable, "-m", *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        **settings,
    )
    with process:
        try:
            yield process
        finally:
            process.kill()


def builder(folder, *arguments, **settings):
    plan = folder.with_name("plan.toml")
    plan.write_text(PLAN)
    return running("exactdb", "build", plan, "--out", folder, *arguments, **settings)


def pause_in_mid_build(process, folder):
    wait_until(lambda: len(os.listdir(folder / "region_summaries/method=fisher")) > 3 + 2)
    process.send_signal(signal.SIGSTOP)
    assert process.poll() is None


def is_gone(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


def assert_resumes(folder, earlier_manifest, finished):
    assert (folder / "manifest.json").read_bytes() == earlier_manifest
    assert verify(folder, sample=0).problems == []
    files = {path: path.stat().st_mtime_ns for path in folder.rglob("*.parquet")}
    done = sum("region_summaries" in path.parts and "less-" in path.parent.name for path in files)
    assert building.build(requests(PLAN), folder).jobs == JOBS - done
    assert files == {path: path.stat().st_mtime_ns for path in files}
    assert contents(folder) == finished


@pytest.mark.sampled(2)
@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT], ids=["kill -9", "Ctrl-C"])
def test_a_stopped_build_leaves_the_database_whole_and_resumes(small_database, finished, stop):
    earlier = (small_database / "manifest.json").read_bytes()
    with builder(
        small_database, "--jobs", 2, start_new_session=True, preexec_fn=hear_ctrl_c
    ) as process:
        pause_in_mid_build(process, small_database)
        workers = psutil.Process(process.pid).children()
        second = cli("build", "--max-n", 2, "--out", small_database)
        os.killpg(process.pid, stop)
        process.send_signal(signal.SIGCONT)
        _, errors = process.communicate(timeout=60)
    assert second.exit_code == 1
    assert "another build is writing" in second.stderr
    assert process.returncode == (130 if stop == signal.SIGINT else -stop)
    assert "Traceback" not in errors
    assert len(workers) == 2
    wait_until(lambda: all(map(is_gone, workers)))
    assert_resumes(small_database, earlier, finished)


def test_a_crash_at_every_step_of_writing_is_survived(small_database, tmp_path, monkeypatch):
    """A copy of the folder at each rename and sync is what `kill -9` would leave there."""
    plan, copies = "[[tests]]\nalternative = 'less'\nmax_n = 5", []

    def copying(function):
        def step(*arguments):
            copies.append(shutil.copytree(small_database, tmp_path / str(len(copies))))
            return function(*arguments)

        return step

    with monkeypatch.context() as patch:
        for name in ("fsync", "replace"):
            patch.setattr(os, name, copying(getattr(os, name)))
        build(plan, small_database)
    assert len(copies) == 3 * 4
    for copy in copies:
        assert exactdb.pvalue(3, 3, 0, 3, db=copy, source="stored") == pytest.approx(1 / 32)
        assert contents(build(plan, copy)) == contents(small_database)


@pytest.mark.slow
def test_a_dead_worker_is_replaced_and_readers_are_undisturbed(small_database, finished):
    db = exactdb.connect(small_database)
    query = (
        "select count(*) from pvalues where method = 'fisher' and alternative = 'less' and n1 = 1"
    )
    counts = set()
    with builder(small_database, "--jobs", 3) as process:
        pause_in_mid_build(process, small_database)
        for worker in psutil.Process(process.pid).children()[:2]:
            worker.kill()
        counts.add(db.sql(query).fetchall()[0][0])
        process.send_signal(signal.SIGCONT)
        while process.poll() is None:
            counts.add(db.sql(query).fetchall()[0][0])
            assert exactdb.pvalue(
                0, 1, 1, 1, method="fisher", alternative="less", null=3, db=db
            ) == pytest.approx(1 / 4)
            time.sleep(0.1)
    counts.add(db.sql(query).fetchall()[0][0])
    assert process.returncode == 0
    assert counts == {28, 28 + JOBS * 88}  # the database before and after, and nothing between
    assert contents(small_database) == finished


def test_a_job_that_kills_every_worker_ends_the_build_with_a_message(monkeypatch):
    monkeypatch.setattr(sys, "executable", shutil.which("false"))
    with pytest.raises(exactdb.ExactDBError, match="3 workers in turn died"):
        list(executors.in_processes([BuildJob((), 1.0)], 1))


@pytest.mark.slow
def test_a_write_that_finds_no_room_loses_nothing(small_database, finished):
    earlier = (small_database / "manifest.json").read_bytes()
    largest = max(len(data) for name, data in finished.items() if name != "manifest.json")
    for room in (1_000, largest):  # too little for a table, then for the manifest alone

        def limit(room=room):
            resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

        with builder(small_database, "--jobs", 1, preexec_fn=limit) as process:
            _, errors = process.communicate(timeout=120)
        assert process.returncode == 1
        assert re.search(r"cannot write .*(parquet|manifest\.json): File too large", errors)
        assert "Traceback" not in errors
        assert not (small_database / ".partial").exists()
    assert_resumes(small_database, earlier, finished)


def test_a_worker_process_leaves_standard_input_free():
    """On Windows, importing SciPy hangs while another thread is reading standard input."""
    code = (
        "import os; from exactdb_builder import compute, worker\n"
        "compute.run = lambda job: (job, os.path.samestat(os.fstat(0), os.stat(os.devnull)))\n"
        "worker.main()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as process:
        pickle.dump("job", process.stdin)
        process.stdin.flush()
        assert pickle.load(process.stdout) == ("job", True)


@pytest.fixture
def dask(tmp_path):
    """Starts schedulers and workers on the loopback interface. `exactdb` stands in for ours."""
    with ExitStack() as stack:

        def start(program, *arguments, exactdb=None, setup=None):
            folder = Path(tempfile.mkdtemp(dir=tmp_path))
            if exactdb is not None:  # `python -m` looks in the working folder first
                (folder / "exactdb.py").write_text(exactdb)
            if setup is not None:
                (folder / "setup.py").write_text(setup)
                arguments += ("--preload", folder / "setup.py")
            command = [f"distributed.cli.dask_{program}", *arguments, "--host", "127.0.0.1"]
            return stack.enter_context(running(*command, "--no-dashboard", cwd=folder))

        def scheduler(**settings):
            ports = ["--port", 0, "--dashboard-address", "127.0.0.1:0"]
            process = start("scheduler", *ports, **settings)
            line = next(line for line in process.stderr if "Scheduler at" in line)
            return process, line.split()[-1]

        def worker(address, **settings):
            options = ["--nthreads", 1, "--no-nanny", "--local-directory", tmp_path / "scratch"]
            process = start("worker", address, *options, **settings)
            next(line for line in process.stderr if "Registered to" in line)
            return process

        yield SimpleNamespace(scheduler=scheduler, worker=worker)


NO_EXACTDB = "raise ModuleNotFoundError(\"No module named 'exactdb'\")"
EMPTY_JOBS = [BuildJob((), 1.0)] * 100


@pytest.mark.slow
def test_a_cluster_that_loses_its_worker_says_so_and_goes_on(small_database, finished, dask):
    _, address = dask.scheduler(exactdb=NO_EXACTDB)
    doomed = dask.worker(address)
    with builder(small_database, "--scheduler", address) as process:
        pause_in_mid_build(process, small_database)
        doomed.kill()
        process.send_signal(signal.SIGCONT)
        assert any("The last worker has left" in line for line in process.stderr)
        dask.worker(address)
        _, errors = process.communicate(timeout=120)
    assert process.returncode == 0, errors
    assert contents(small_database) == finished


@pytest.mark.slow
def test_a_cluster_builds_every_kind_of_file(varied_database, dask, tmp_path):
    _, address = dask.scheduler()
    dask.worker(address)
    built = exactdb_builder.build(tomllib.loads(VARIED), tmp_path / "db", scheduler=address)
    assert contents(built.path) == contents(varied_database)


@pytest.mark.slow
def test_a_cluster_without_fit_workers_ends_the_build_with_the_cause(dask, monkeypatch):
    monkeypatch.setattr(cluster, "_NO_WORKER_SECONDS", 0.1)
    _, address = dask.scheduler()
    for stand_in, cause in [
        (NO_EXACTDB, "cannot import exactdb .*No module named 'exactdb'"),
        ("__version__ = '0.0.1'", "has exactdb 0.0.1"),
    ]:
        worker = dask.worker(address, exactdb=stand_in)
        with pytest.raises(exactdb.ExactDBError, match=f"the worker at tcp://127.0.0.1.* {cause}"):
            list(cluster.on_cluster(EMPTY_JOBS, address, print))
        worker.kill()
    worker = dask.worker(address)
    with pytest.raises(exactdb.ExactDBError, match=r"the last worker left .* none came"):
        for _ in cluster.on_cluster(EMPTY_JOBS, address, print):
            worker.kill()


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGTERM, signal.SIGSTOP])
def test_a_lost_scheduler_is_named(dask, monkeypatch, capfd, stop):
    for name in ("_CONNECT_SECONDS", "_REPLY_SECONDS"):
        monkeypatch.setattr(cluster, name, 2)
    scheduler, address = dask.scheduler()
    with pytest.raises(exactdb.ExactDBError, match=f"scheduler at {address} was lost"):
        list(cluster.on_cluster(EMPTY_JOBS, address, lambda _: scheduler.send_signal(stop)))
    assert "Traceback" not in capfd.readouterr().err


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [
        "distributed.scheduler.deserialize = None",  # it cannot read what the client submits
        "scheduler.handlers['register-client'] = lambda comm, **_: comm.write([{'op': 'new'}])",
    ],
    ids=["jobs", "greeting"],
)
def test_a_mismatched_scheduler_is_named(small_database, dask, change):
    setup = f"import distributed\ndef dask_setup(scheduler):\n    {change}"
    _, address = dask.scheduler(setup=setup)
    with builder(small_database, "--scheduler", address) as process:
        _, errors = process.communicate(timeout=120)
    assert process.returncode == 1
    assert "Check that the scheduler and every worker have" in errors
    assert "Traceback" not in errors


def test_a_scheduler_needs_the_extra_and_an_address(small_database, monkeypatch):
    arguments = ["build", "--max-n", 5, "--out", small_database, "--scheduler", "nonsense://"]
    assert "no Dask scheduler answers" in cli(*arguments).stderr
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert ".[dask]" in cli(*arguments).stderr
