"""`network=run`."""

from dataclasses import dataclass
from pathlib import Path

from gridsite import Feeder, hookimpl


@dataclass(frozen=True)
class RunFeeder:
    """The feeder of an earlier run, from its run folder."""

    path: str

    def load(self) -> Feeder:
        from gridsite.files.feeder_file import read_feeder

        return read_feeder(Path(self.path).expanduser())


@hookimpl
def gridsite_networks() -> dict[str, type]:
    return {"run": RunFeeder}
