"""Runs the engine in a process of its own, so that its crash or hang is an error like any other."""

import atexit
import os
import pickle
import subprocess
import sys
import threading
from importlib.util import find_spec
from typing import Any

from gridsite.errors import InputError

TIME_LIMIT_S = 60.0
HINT = "Install gridsite with its extra opendss, or run: pip install 'opendssdirect.py>=0.9.4,<0.10'"

_children: dict[int, subprocess.Popen[bytes]] = {}  # by the process that owns it, which a fork changes
_lock = threading.Lock()


def ask(model: object, job: str, *arguments: Any, time_limit_s: float = TIME_LIMIT_S) -> Any:
    """The result of one of the child's jobs. No job depends on an earlier one."""
    if find_spec("opendssdirect") is None:
        raise InputError(f"{model}: an OpenDSS model needs its engine. {HINT}")
    with _lock:
        child, is_late = _child(), threading.Event()
        assert child.stdin and child.stdout

        def give_up() -> None:
            is_late.set()
            child.kill()

        timer = threading.Timer(time_limit_s, give_up)
        timer.start()
        try:
            pickle.dump((job, arguments, time_limit_s), child.stdin)
            child.stdin.flush()
            fault, answer = pickle.load(child.stdout)
        except BaseException as error:
            _stop()
            if not isinstance(error, EOFError | OSError | pickle.UnpicklingError):
                raise
            late = f"took over {time_limit_s:g} s. If the model is that large, raise network.time_limit_s"
            cause = late if is_late.is_set() else f"crashed (exit status {child.returncode})"
            raise InputError(f"{model}: on this model the OpenDSS engine {cause}.") from None
        finally:
            timer.cancel()
        if fault:
            _stop()  # an error may have left the engine's memory damaged
            raise InputError(fault)
        return answer


def _child() -> subprocess.Popen[bytes]:
    if os.getpid() not in _children or _children[os.getpid()].poll() is not None:
        _children[os.getpid()] = subprocess.Popen(
            [sys.executable, "-B", "-P", "-m", "gridsite.opendss.child"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env={name: value for name, value in os.environ.items() if not name.startswith("DSS_")}
            | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
            start_new_session=True,  # Ctrl-C is for the parent to act on
        )
    return _children[os.getpid()]


@atexit.register
def _stop() -> None:
    if child := _children.pop(os.getpid(), None):
        child.kill()
        child.communicate()
