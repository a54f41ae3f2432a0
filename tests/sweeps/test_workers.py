"""Real processes: workers, kills, and a store that does not exist yet."""

import os
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from gridsite.flow.threads import thread_count
from gridsite.tracking.location import locate
from support.command import gridsite_process
from support.sweeps import Index, numbers, results, unruly, wait_for, written_at

ROOT = Path("sweep")


@contextmanager
def started(*arguments):
    command = [sys.executable, "-m", "gridsite", *arguments]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def waiting_workers():
    return [int(path.name.partition("-")[2]) for path in Path().glob("waiting-*")]


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


@pytest.mark.slow
def test_joblib_on_an_empty_folder_gives_the_serial_numbers(command, tmp_path):
    sweep = ("run", "-m", "optimiser=sfo,po,pso,de,clpso,sfl", "seed=range(2)", "budget.evaluations=600")
    joblib = ("hydra/launcher=joblib", "hydra.launcher.n_jobs=2")
    done = gridsite_process(*sweep, *joblib, "hydra.sweep.dir=two", cwd=tmp_path)
    assert done.returncode == 0 and "Warning" not in done.stderr, done.stderr
    command(*sweep, "hydra.sweep.dir=one", "tracking=none")
    assert numbers(Path("two")) == numbers(Path("one"))
    assert [status for _, status in Index(locate(None).uri).jobs] == ["FINISHED"] * 12


@pytest.mark.slow
def test_workers_share_the_cores_and_outlast_a_crash(command, tmp_path, monkeypatch):
    monkeypatch.delenv("NUMBA_NUM_THREADS", raising=False)
    fates = "optimiser.fate=threads1,die,threads2,fine"
    said = command(
        "run", "-m", *unruly(tmp_path), fates, "workers=2", "tracking=none", "hydra.sweep.dir=sweep", code=1
    )
    assert "1 of 4 jobs failed" in said.err and "fate=die (folder 1): its process died" in said.err
    assert len(results(ROOT)) == 3
    assert all(
        int(Path(name).read_text()) <= max(1, thread_count() // 2) for name in ("threads1", "threads2")
    )


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.slow
def test_a_sweep_killed_with_sigkill_does_only_what_is_missing(command, index, tmp_path):
    sweep = ("run", "-m", *unruly(tmp_path), "optimiser.fate=a,b,c,wait1,wait2,d", "hydra.sweep.dir=sweep")
    with started(*sweep, "workers=2") as process:
        wait_for(lambda: len(waiting_workers()) == 2 and len(index.runs) >= 2)
        assert "another sweep is running" in command(*sweep, code=2).err
        process.kill()  # the driver alone: its workers must notice
        wait_for(lambda: not any(map(is_running, waiting_workers())), seconds=30)
    before = written_at(ROOT)
    Path("mended").touch()
    assert "6 of 6 jobs finished (3 already done)" in command(*sweep).out
    assert written_at(ROOT).items() > before.items()
    assert [status for _, status in index.jobs] == ["FINISHED"] * 6 and len(index.runs) == 7


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.slow
def test_ctrl_c_stops_the_workers(tmp_path):
    with started(
        "run", "-m", *unruly(tmp_path), "optimiser.fate=wait1,wait2,a", "workers=2", "tracking=none"
    ) as process:
        wait_for(lambda: len(waiting_workers()) == 2)
        os.killpg(process.pid, signal.SIGINT)
        _, errors = process.communicate(timeout=60)
        assert not any(map(is_running, waiting_workers()))
    assert process.returncode == 1 and "interrupted" in errors and "Traceback" not in errors
