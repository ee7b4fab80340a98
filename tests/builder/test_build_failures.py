"""Nothing is lost when a build is killed, loses a worker or cannot write. Real processes."""

import os
import re
import resource
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import psutil
import pytest

import exactdb
from exactdb_builder import building, executors
from exactdb_builder.jobs import Job
from exactdb_builder.verification import verify
from store.support import SMALL, build, cli, contents, hear_ctrl_c, requests, wait_until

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
        list(executors.in_processes([Job((), 1.0)], 1))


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


def test_a_cluster_that_loses_a_worker_gives_the_same_files(small_database, finished, tmp_path):
    import distributed

    local = {"host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(
        n_workers=0, processes=True, scheduler_port=0, **local
    ) as cluster:
        address = cluster.scheduler_address
        worker = ["distributed.cli.dask_worker", address, "--host", "127.0.0.1", "--nthreads", 1]
        worker += ["--no-nanny", "--no-dashboard", "--local-directory", tmp_path / "scratch"]
        with running(*worker) as doomed, running(*worker):
            cluster.wait_for_workers(2, timeout=120)
            with builder(small_database, "--scheduler", address) as process:
                pause_in_mid_build(process, small_database)
                doomed.kill()
                process.send_signal(signal.SIGCONT)
                _, errors = process.communicate(timeout=120)
    assert process.returncode == 0, errors
    assert contents(small_database) == finished


def test_a_scheduler_needs_the_extra_and_an_address(small_database, monkeypatch):
    arguments = ["build", "--max-n", 5, "--out", small_database, "--scheduler", "nonsense://"]
    assert "no Dask scheduler answers" in cli(*arguments).stderr
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "exactdb[dask]" in cli(*arguments).stderr
