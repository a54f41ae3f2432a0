"""`gridsite run`, `inspect`, `evaluate`, `day` and `hosting`: from a command line to a job or a sweep."""

import atexit
import gc
from collections.abc import Iterator
from contextlib import contextmanager

from gridsite.cli.exit_codes import DONE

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
    from gridsite.cli import compose
    from gridsite.cli.overrides import prepared

    flags = compose.read_flags(command, arguments)
    with compose.plugins_offered(flags.overrides):
        if compose.asks_for_information(flags):
            compose.show_information(command, arguments, flags)
            return DONE
        composer = compose.Composer(flags)
        if flags.help:
            from gridsite.cli.job_help import job_help

            print(job_help(command, composer, prepared(flags.overrides)))
            return DONE
        config = None if flags.multirun else composer.compose(prepared(flags.overrides))
        if config is None or config.hydra.mode == compose.RunMode.MULTIRUN:
            from gridsite.cli.sweep.driver import sweep

            return sweep(command, composer, prepared(flags.overrides, sweep=True), arguments)
        compose.warn_of_ignored_keys(config)
        options, folder = compose.as_options(config), compose.output_folder(config.hydra.run.dir)

    from gridsite.cli.inherited import with_inherited
    from gridsite.cli.single import single_job

    return single_job(command, with_inherited(options, flags.overrides), folder)
