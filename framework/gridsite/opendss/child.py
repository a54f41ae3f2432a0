"""The engine's process. It answers its parent's requests, and can write no file."""

import math
import os
import pickle
import signal
import sys
import tempfile
from contextlib import suppress

from gridsite.errors import InputError

MAX_MEMORY_BYTES = 4 << 30
GRACE_S = 5  # the parent stops a late job first, unless it has itself been killed


def main() -> None:
    # The engine's wrapper imports pandas if it can. No job needs it, and it doubles the time to start.
    sys.modules["pandas"] = None  # type: ignore[assignment]
    from gridsite.opendss.jobs import read_model, solve_model
    from gridsite.opendss.powers_over_time import powers_over_time

    jobs = {"read": read_model, "solve": solve_model, "series": powers_over_time}
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # the engine prints
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        os.chdir(folder)  # and once it is removed, nothing can be made in it
    _restrict()
    while True:
        try:
            job, arguments, time_limit_s = pickle.load(sys.stdin.buffer)
        except EOFError:
            return
        _end_after(math.ceil(time_limit_s) + GRACE_S)
        try:
            answer = "", jobs[job](*arguments)  # type: ignore[operator]
        except InputError as error:
            answer = str(error), None
        except Exception as error:
            answer = f"{arguments[0]}: OpenDSS fails on this model: {error or type(error).__name__}", None
        _end_after(0)
        pickle.dump(answer, answers)
        answers.flush()


def _restrict() -> None:
    if sys.platform != "win32":
        import resource

        limits = {resource.RLIMIT_FSIZE: 0, resource.RLIMIT_CORE: 0, resource.RLIMIT_AS: MAX_MEMORY_BYTES}
        for name, most in limits.items():
            with suppress(ValueError, OSError):  # it is lower already, or the system lacks it
                resource.setrlimit(name, (most, most))


def _end_after(seconds: int) -> None:
    if sys.platform != "win32":
        signal.alarm(min(seconds, 10**8))


if __name__ == "__main__":
    main()
