"""A Ray head and an MLflow server, for real. Run by .ci/test-ray, which cuts them off from every network."""

import os
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from gridsite.tracking.location import ENVIRONMENT
from gridsite.tracking.server import SERVER_ENVIRONMENT, wait_until_ready
from support.command import gridsite_process
from support.sweeps import Index, numbers, results, unruly, wait_for, written_at

pytestmark = pytest.mark.ray

RAY_PORT, MLFLOW_PORT = 6379, 5000
ADDRESSES = {"RAY_ADDRESS": f"127.0.0.1:{RAY_PORT}", "MLFLOW_TRACKING_URI": f"http://127.0.0.1:{MLFLOW_PORT}"}


@contextmanager
def running(command, folder, environment):
    with (folder / "log.txt").open("w") as log:
        process = subprocess.Popen(
            command, cwd=folder, env=os.environ | environment, stdout=log, stderr=log, start_new_session=True
        )
    try:
        yield process
    finally:
        process.terminate()
        with suppress(subprocess.TimeoutExpired):
            process.wait(30)
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)


@pytest.fixture(scope="module", autouse=True)
def cluster(tmp_path_factory):
    is_cut_off = [name for _, name in socket.if_nameindex()] == ["lo"]
    if not (is_cut_off and Path("~/ray_bootstrap_config.yaml").expanduser().exists()):
        pytest.fail("Ray reaches outward, so these tests start it only under .ci/test-ray")
    node, server = tmp_path_factory.mktemp("node"), tmp_path_factory.mktemp("server")
    ray = Path(sys.executable).with_name("ray")
    subprocess.run(
        [ray, "get-auth-token", "--generate"], check=True, capture_output=True
    )  # in the scratch HOME
    head = [ray, "start", "--head", "--block", f"--port={RAY_PORT}"]
    head += ["--node-ip-address=127.0.0.1", "--num-cpus=2", "--include-dashboard=false"]
    head += ["--disable-usage-stats", "--object-store-memory=100000000"]
    mlflow = [sys.executable, "-m", "mlflow", "server", "--backend-store-uri", "sqlite:///server.db"]
    mlflow += ["--artifacts-destination", str(server / "files"), "--port", str(MLFLOW_PORT), "--workers", "1"]
    with (
        running(head, node, {}) as raylet,
        running(mlflow, server, ENVIRONMENT | SERVER_ENVIRONMENT) as process,
    ):
        assert wait_until_ready(process, MLFLOW_PORT), (server / "log.txt").read_text()
        wait_for(lambda: raylet.poll() is not None or "Ray runtime started" in (node / "log.txt").read_text())
        assert raylet.poll() is None, (node / "log.txt").read_text()
        yield
    assert [path.name for path in node.iterdir()] == ["log.txt"]  # no job wrote to the node's own folder


def test_a_cluster_gives_the_serial_numbers_and_resumes(command, tmp_path):
    Path("zones.csv").write_text("bus,zone\n" + "".join(f"{bus},{1 + bus // 7}\n" for bus in range(1, 34)))
    sweep = ("run", "-m", "optimiser=de,sfo", "partitioner=fixed", "partitioner.path=zones.csv")
    on_ray = (*sweep, "cluster=ray", "hydra.sweep.dir=shared é")
    done = gridsite_process(*on_ray, "seed=0,1", cwd=tmp_path, env=ADDRESSES)
    assert done.returncode == 0, done.stderr
    before = written_at(Path("shared é"))
    done = gridsite_process(*on_ray, "seed=0,1,2", cwd=tmp_path, env=ADDRESSES)
    assert "6 of 6 jobs finished (4 already done)" in done.stdout, done.stderr
    assert written_at(Path("shared é")).items() > before.items()
    command(*sweep, "seed=0,1,2", "tracking=none", "hydra.sweep.dir=serial")
    assert numbers(Path("shared é")) == numbers(Path("serial"))

    assert "attached" in command("compare", "shared é").out
    index = Index(ADDRESSES["MLFLOW_TRACKING_URI"])
    assert [status for _, status in index.jobs] == ["FINISHED"] * 6
    assert all("plan.csv" in index.files(run) for run in index.results)
    assert "comparison/comparison.json" in index.files(index.parent, "comparison")
    assert not Path("outputs").exists()


def test_failed_jobs_stop_nothing(tmp_path):
    sweep = ("run", "-m", *unruly(tmp_path), "optimiser.fate=die,raise,threads,fine", "hydra.sweep.dir=sweep")
    on_ray = ("cluster=ray", "+hydra.launcher.ray.remote.max_retries=1")
    done = gridsite_process(*sweep, *on_ray, "tracking.experiment=failing", cwd=tmp_path, env=ADDRESSES)
    assert done.returncode == 1 and "2 of 4 jobs failed" in done.stderr, done.stderr
    assert len(results(Path("sweep"))) == 2 and Path("threads").read_text() == "1"
    statuses = [status for _, status in Index(ADDRESSES["MLFLOW_TRACKING_URI"], "failing").jobs]
    assert statuses == ["FAILED", "FINISHED", "FAILED", "FINISHED"]
