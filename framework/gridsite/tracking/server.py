"""MLflow's user interface on a local store, served on loopback."""

import http.client
import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress

from gridsite.errors import GridsiteError, InputError
from gridsite.tracking.location import ENVIRONMENT, Location, without_password

HOST = "127.0.0.1"
USUAL_PORT = 5000
START_TIMEOUT_S = 180
STOP_TIMEOUT_S = 15

SERVER_ENVIRONMENT = {
    "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",  # or it starts 16 processes and takes 3 GB
    "MLFLOW_ENABLE_AI_GATEWAY": "false",
    "PATH": "",  # if it finds `docker`, it calls the daemon as it starts, to clear its assistant's containers
}


def free_port(wanted: int | None) -> int:
    """`wanted`, or if that is None the usual port, or failing that any."""
    for port in (USUAL_PORT, 0) if wanted is None else (wanted,):
        with suppress(OSError), socket.create_server((HOST, port)) as probe:
            return probe.getsockname()[1]
    raise InputError(f"port {wanted} is not free; choose another with port=N")


@contextmanager
def serving(location: Location, port: int) -> Iterator[subprocess.Popen[bytes]]:
    """The server starts at once, and is stopped as the block ends."""
    environment = {**ENVIRONMENT, **os.environ, **SERVER_ENVIRONMENT}
    command = [sys.executable, "-m", "mlflow", "ui", "--backend-store-uri", location.uri]
    command += ["--host", HOST, "--port", str(port), "--workers", "1"]
    with tempfile.TemporaryFile() as log:
        server = subprocess.Popen(command, env=environment, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        try:
            yield server
            if server.poll():
                log.seek(0)
                last_words = log.read().decode(errors="replace").strip().splitlines()[-5:]
                raise GridsiteError(without_password("\n".join(["MLflow's server stopped:", *last_words])))
        finally:
            server.terminate()
            try:
                server.wait(STOP_TIMEOUT_S)
            except subprocess.TimeoutExpired:
                server.kill()


def wait_until_ready(server: subprocess.Popen[bytes], port: int) -> bool:
    """Wait until the server answers. Returns False if it stopped instead."""
    deadline = time.monotonic() + START_TIMEOUT_S
    while server.poll() is None:
        with (
            suppress(OSError, http.client.HTTPException),
            closing(http.client.HTTPConnection(HOST, port, timeout=5)) as connection,
        ):
            connection.request("GET", "/health")
            if connection.getresponse().status == http.client.OK:
                return True
        if time.monotonic() > deadline:
            raise GridsiteError(f"MLflow's server did not answer within {START_TIMEOUT_S} s")
        time.sleep(0.2)
    return False
