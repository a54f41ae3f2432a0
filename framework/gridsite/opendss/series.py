"""A model's own shapes as profiles, which the engine works out only for a job that follows them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from gridsite.model.circuit import Role
from gridsite.model.elements import BusId
from gridsite.model.profiles import Profiles, Term
from gridsite.opendss.process import ask
from gridsite.opendss.solved import ShapedPowers


@dataclass(frozen=True, eq=False)
class ShapeSeries:
    """An `OwnSeries`. `commands` build the model with its shapes, and `places` are by element."""

    master: str
    mode: str  # the engine's: yearly or daily
    time_limit_s: float
    commands: Sequence[str] = field(repr=False)
    places: Mapping[str, tuple[BusId, Role]] = field(repr=False)

    @property
    def title(self) -> str:
        return f"the OpenDSS model's {self.mode} shapes"

    def read(self) -> Profiles:
        found: ShapedPowers = ask(
            self.master, "series", self.master, self.commands, self.mode, time_limit_s=self.time_limit_s
        )
        terms = [
            Term(self.places[name][0], power_kva, column, self.places[name][1], element=name)
            for (name, column), power_kva in found.demands_kva.items()
            if name in self.places
        ]
        columns = {"source_pu": found.source_pu, "pv": found.pv_share}
        return Profiles(
            np.array([*map(_label, found.hours.tolist())]),
            np.diff((found.hours * 3600).round(4), prepend=0) / 3600,
            found.values,
            tuple(terms),
            tuple(found.assumptions),
            tuple(found.warnings),
            {name: column for name, column in columns.items() if column is not None},
        )


def _label(hour: float) -> str:
    """The engine's time, which is the end of the step: "hour 9", "hour 9:26" or "hour 9:26:30"."""
    minutes, seconds = divmod(round(hour * 3600, 4), 60)
    whole, minutes = divmod(int(minutes), 60)
    if seconds:
        return f"hour {whole}:{minutes:02}:{seconds:02g}"
    return f"hour {whole}:{minutes:02}" if minutes else f"hour {whole}"
