"""Runs the gridsite command as a user would."""

import os
import subprocess
import sys


def gridsite_process(*arguments, cwd, env=None):
    return subprocess.run(
        [sys.executable, "-m", "gridsite", *map(str, arguments)],
        cwd=cwd,
        env={**os.environ, **(env or {})},
        capture_output=True,
        text=True,
        check=False,
    )
