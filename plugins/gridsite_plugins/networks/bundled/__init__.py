"""The four benchmark feeders. Their origins are in data/SOURCES.md."""

import math
from dataclasses import dataclass
from pathlib import Path

from gridsite import Branch, Bus, Feeder, Load, Source, hookimpl
from gridsite.tables.own_csv import read_csv
from gridsite_plugins.networks.switching import switched
from gridsite_plugins.networks.tabular.options import SwitchingOptions

DATA = Path(__file__).parent / "data"


@dataclass(frozen=True)
class Ieee33(SwitchingOptions):
    """33 buses, 12.66 kV (Kashem et al. 2000), every line rated 500 A."""

    def load(self) -> Feeder:
        return switched(
            _read("ieee33", math.sqrt(3) * 12.66 * 500, station_kw=(250, 500), dg_kva=(100, 1000)), self
        )


@dataclass(frozen=True)
class Ieee118(SwitchingOptions):
    """118 buses, 11 kV (Zhang, Fu and Zhang 2007), every line rated 26 MVA."""

    def load(self) -> Feeder:
        return switched(_read("ieee118", 26_000, station_kw=(200, 2000), dg_kva=(100, 4000)), self)


@dataclass(frozen=True)
class Ieee33BaranWu(SwitchingOptions):
    """33 buses, 12.66 kV (Baran and Wu 1989), no ratings."""

    def load(self) -> Feeder:
        return switched(_read("ieee33bw"), self)


@dataclass(frozen=True)
class Ieee69(SwitchingOptions):
    """69 buses, 12.66 kV (Baran and Wu 1989), no ratings."""

    def load(self) -> Feeder:
        return switched(_read("ieee69"), self)


@hookimpl
def gridsite_networks() -> dict[str, type]:
    return {"ieee33": Ieee33, "ieee118": Ieee118, "ieee33bw": Ieee33BaranWu, "ieee69": Ieee69}


def _read(
    name: str,
    rating_kva: float | None = None,
    station_kw: tuple[float, float] | None = None,
    dg_kva: tuple[float, float] | None = None,
) -> Feeder:
    buses = list(zip(*read_csv(DATA / name / "buses.csv").values(), strict=True))
    lines = zip(*read_csv(DATA / name / "lines.csv").values(), strict=True)
    return Feeder(
        name=name,
        buses=[Bus(int(bus), float(kv)) for bus, kv, _, _ in buses],
        branches=[
            Branch(int(start), int(end), float(r), float(x), rating_kva=rating_kva, closed=closed == "1")
            for start, end, r, x, closed in lines
        ],
        sources=[Source(1)],
        loads=[Load(int(bus), float(p), float(q)) for bus, _, p, q in buses if float(p) or float(q)],
        station_kw=station_kw,
        dg_kva=dg_kva,
    )
