"""`gridsite run`, `inspect`, `evaluate` and `day`: one job from options to a run folder."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from gridsite.cli.compose import as_options, launch
from gridsite.cli.exit_codes import DONE, FAILED, NO_FEASIBLE_PLAN
from gridsite.cli.summary import print_result
from gridsite.cli.terminal import console, progress_display, say
from gridsite.errors import InputError
from gridsite.files.run_folder import check_run_folder, read_result
from gridsite.host.parameters import build, plain
from gridsite.progress import Progress
from gridsite.study.settings import Settings, read_settings

if TYPE_CHECKING:
    from gridsite.study.result import Result


@dataclass(frozen=True)
class CommandOptions:
    """The keys that only the command line has."""

    tracking: dict[str, Any]
    plan: str | None = None
    report: bool | None = None  # by default a single job has a report, and the jobs of a sweep have none


def run(arguments: list[str]) -> int:
    return _command("run", arguments)


def inspect(arguments: list[str]) -> int:
    return _command("inspect", arguments)


def evaluate(arguments: list[str]) -> int:
    return _command("evaluate", arguments)


def day(arguments: list[str]) -> int:
    return _command("day", arguments)


def _command(command: str, arguments: list[str]) -> int:
    exit_codes = [DONE]
    launch(command, arguments, lambda config: exit_codes.append(_single_job(command, config)))
    return exit_codes[-1]


def _read_options(command: str, config: DictConfig) -> tuple[Settings, CommandOptions]:
    options = as_options(config)
    own = build(CommandOptions, {key: options.pop(key) for key in ("tracking", "plan", "report")})
    if own.plan is None and command in ("evaluate", "day"):
        raise InputError(f"gridsite {command} needs plan=FILE: a table with kind, bus, p_kw and q_kvar")
    if own.plan is not None and command in ("run", "inspect"):
        raise InputError(f"gridsite {command} takes no plan; did you mean gridsite evaluate?")
    return read_settings(options), own


def _single_job(command: str, config: DictConfig) -> int:
    folder = Path(HydraConfig.get().runtime.output_dir)
    try:
        settings, own = _read_options(command, config)
        check_run_folder(folder)
        with progress_display() as progress:
            result = _compute(command, settings, own, progress)
    except BaseException:
        with suppress(OSError):
            folder.rmdir()  # Hydra made it, and it is still empty
        raise
    from gridsite.study.record import write_run_folder

    write_run_folder(result, folder, plain(own))
    document, out = read_result(folder), console()
    print_result(out, document)
    say(out, f"\nFiles: {folder}")
    if document["status"] == "interrupted":
        return FAILED
    return NO_FEASIBLE_PLAN if command == "run" and not document["metrics"]["feasible"] else DONE


def _compute(command: str, settings: Settings, own: CommandOptions, progress: Progress) -> Result:
    from gridsite.study import jobs
    from gridsite.study.prepare import prepare
    from gridsite.study.result import Result

    study = prepare(settings, progress)
    if own.plan is not None:
        return (jobs.day_study if command == "day" else jobs.evaluate_study)(study, own.plan, progress)
    return jobs.run_study(study, progress) if command == "run" else Result(command, study)
