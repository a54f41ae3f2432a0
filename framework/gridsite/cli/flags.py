"""Hydra's flags, told from the overrides. Hydra gets both again once the paths among them are made safe."""

import argparse
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

from gridsite.errors import InputError

SWITCHES = {"help": "-h", "multirun": "-m", "run": "-r", "shell-completion": "-sc"}
PASSED_ON = ("run", "resolve", "hydra-help", "shell-completion", "version")


@dataclass(frozen=True)
class Flags:
    overrides: list[str]
    multirun: bool = False
    help: bool = False
    config_path: Path | None = None
    config_dir: Path | None = None
    config_name: str | None = None
    others: tuple[str, ...] = ()  # as Hydra takes them

    @property
    def asks_for_information(self) -> bool:
        return any(word != "--run" for word in self.others)

    @property
    def sources(self) -> list[str]:
        """The flags that say where configurations are."""
        given = {"path": self.config_path, "dir": self.config_dir, "name": self.config_name}
        return [f"--config-{name}={value}" for name, value in given.items() if value is not None]


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --hydra-help`.")


def read_flags(command: str, arguments: list[str]) -> Flags:
    parser = _Parser(f"gridsite {command}", add_help=False)
    parser.add_argument("overrides", nargs="*")
    for name in {*SWITCHES, *PASSED_ON}:
        parser.add_argument(f"--{name}", *[SWITCHES[name]] if name in SWITCHES else [], action="store_true")
    parser.add_argument("--cfg", "-c", choices=("job", "hydra", "all"))
    parser.add_argument("--info", "-i", nargs="?", const="all")
    for name, short in (
        ("package", "-p"),
        ("config-path", "-cp"),
        ("config-dir", "-cd"),
        ("config-name", "-cn"),
    ):
        parser.add_argument(f"--{name}", short)
    found, unknown = parser.parse_known_intermixed_args(arguments)
    if unknown:  # --experimental-rerun among them, as it would unpickle a file
        raise InputError(
            f"unknown option {unknown[0]}. Options are key=value; see `gridsite {command} --help`."
        )
    others = [f"--{name}" for name in PASSED_ON if getattr(found, name.replace("-", "_"))]
    others += [f"--{name}={value}" for name in ("cfg", "info", "package") if (value := getattr(found, name))]
    multirun = found.multirun or "hydra.mode=MULTIRUN" in found.overrides
    folders = (_folder(found.config_path), _folder(found.config_dir))
    return Flags(found.overrides, multirun, found.help, *folders, found.config_name, tuple(others))


def _folder(path: str | None) -> Path | None:
    """Absolute, since Hydra would look for it beside gridsite's own code."""
    if path is not None and not Path(path).is_dir():
        raise InputError(f"{path}: there is no such folder of configurations")
    return None if path is None else Path(path).resolve()
