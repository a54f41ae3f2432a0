"""`gridsite run`, `inspect`, `evaluate`, `day` and `hosting`: from a command line to a job or a sweep."""

import atexit
import gc
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager

from gridsite.cli.exit_codes import DONE
from gridsite.cli.main import COMMANDS

OBJECTS_BETWEEN_COLLECTIONS = 200_000


def run(arguments: list[str]) -> int:
    return _command("run", arguments)


def inspect(arguments: list[str]) -> int:
    return _command("inspect", arguments)


def evaluate(arguments: list[str]) -> int:
    return _command("evaluate", arguments)


def day(arguments: list[str]) -> int:
    return _command("day", arguments)


def hosting(arguments: list[str]) -> int:
    return _command("hosting", arguments)


@contextmanager
def rare_collections() -> Iterator[None]:
    """Importing numba and MLflow makes many lasting objects, which the collector would keep scanning."""
    thresholds = gc.get_threshold()
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    atexit.unregister(gc.freeze)
    atexit.register(gc.freeze)  # spares the full scans as the interpreter exits
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


@rare_collections()
def _command(command: str, arguments: list[str]) -> int:
    from gridsite.cli.application import Application
    from gridsite.cli.compose import plugins_offered
    from gridsite.cli.flags import read_flags
    from gridsite.cli.hydra_main import plugins_of, show_information
    from gridsite.cli.repeat import with_run_config

    if os.getenv("MLFLOW_EXPERIMENT_NAME") == "":  # unset to MLflow, but a value to Hydra
        del os.environ["MLFLOW_EXPERIMENT_NAME"]
    flags = with_run_config(read_flags(command, arguments))
    is_completing = "--shell-completion" in flags.others
    if is_completing and _completed_here(flags.overrides):
        return DONE
    with plugins_offered(plugins_of(flags), quiet=is_completing):
        if flags.help:
            from gridsite.cli.job_help import job_help

            print(job_help(command, flags))
        elif flags.asks_for_information:
            show_information(flags)
        else:
            return Application(command, flags, arguments).run()
    return DONE


def _completed_here(overrides: list[str]) -> bool:
    """Hydra knows no commands. So their names are completed here, and it gets the line without one."""
    if not any(line.startswith("query=") for line in overrides):
        return False
    program, command, rest = re.findall(r"\s*(\S*)\s*(\S*)(.*)", os.environ.get("COMP_LINE", ""))[0]
    if not rest:
        print("\n".join(name for name in COMMANDS if name.startswith(command)))
    os.environ["COMP_LINE"] = program + rest
    return not (rest and command in COMMANDS and COMMANDS[command].entry.startswith("job:"))
