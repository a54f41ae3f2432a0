"""Gives each bus a load class, and each load its class's ZIP shares."""

import dataclasses
from collections.abc import Iterator, Sequence

import numpy as np

from gridsite.day.settings import LoadSettings
from gridsite.day.titles import VOLTAGE_DEPENDENT
from gridsite.errors import listing, raise_faults
from gridsite.model.arrays import Ints
from gridsite.model.elements import CONSTANT_POWER, BusId, ZipShares
from gridsite.model.feeder import Feeder
from gridsite.series.notes import Notes
from gridsite.series.settings import LOAD_CLASSES
from gridsite.tables.display import counted

RESIDENTIAL, COMMERCIAL, INDUSTRIAL, MIXED = range(4)
INDUSTRIAL_SHARE, COMMERCIAL_SHARE = 0.15, 0.25  # of the zones

Members = Sequence[Sequence[BusId]]


def bus_classes(
    feeder: Feeder, zones: Members, settings: LoadSettings, notes: Notes, *, guess: bool = True
) -> Ints:
    """Each bus's place in LOAD_CLASSES. A named bus overrules a named zone, and that the default.

    Without `guess`, buses that would be classed by size are MIXED.
    """
    raise_faults("day.load", list(_naming_faults(feeder, len(zones), settings)))
    positions = [np.array([feeder.index(bus) for bus in zone]) for zone in zones]
    if settings.default == "by_size":
        of_zone = _by_size(feeder, positions) if guess else np.full(len(zones), MIXED)
    else:
        of_zone = np.full(len(zones), LOAD_CLASSES.index(settings.default))
    for index, load_class in enumerate(settings.classes):
        of_zone[[zone - 1 for zone in load_class.zones]] = index
    of_bus = np.empty(len(feeder.buses), dtype=np.int64)
    for buses, index in zip(positions, of_zone, strict=True):
        of_bus[buses] = index
    for index, load_class in enumerate(settings.classes):
        of_bus[[feeder.index(bus) for bus in load_class.buses]] = index
    notes.assumptions.append(_statement(of_zone, settings))
    return of_bus


def with_zip_loads(feeder: Feeder, of_bus: Ints, settings: LoadSettings, notes: Notes) -> Feeder:
    """A load that already depends on voltage keeps its own shares: they are data, and the class's a guess."""
    if feeder.circuit:
        notes.assumptions.append("Each load keeps the model of voltage that its script gives it.")
        return feeder
    shares = [(_rescaled(each.zip_p), _rescaled(each.zip_q)) for each in settings.classes]
    loads, kept = [], 0
    for load in feeder.loads:
        if tuple(load.zip_p) == tuple(load.zip_q) == CONSTANT_POWER:
            zip_p, zip_q = shares[of_bus[feeder.index(load.bus)]]
            loads.append(dataclasses.replace(load, zip_p=zip_p, zip_q=zip_q))
        else:
            loads.append(load)
            kept += 1
    if changed := sum(new != old for new, old in zip(loads, feeder.loads, strict=True)):
        notes.assumptions.append(
            f"The day makes {counted(changed, 'load')} {VOLTAGE_DEPENDENT}, by their classes' ZIP shares. "
            "Other commands hold them at constant power, so their loss and voltages differ from the day's."
        )
    if kept:
        notes.assumptions.append(f"The feeder's own ZIP shares are kept for {counted(kept, 'load')}.")
    return dataclasses.replace(feeder, loads=loads)


def _rescaled(shares: Sequence[float]) -> ZipShares:
    power, current, impedance = (share / sum(shares) for share in shares)
    return power, current, impedance


def _by_size(feeder: Feeder, zones: Sequence[Ints]) -> Ints:
    """The zones with the largest loads are industrial, and the next commercial."""
    grid = feeder.grid
    load_pu = grid.load_pu.real.sum(axis=0).clip(min=0)

    def rank(zone: int) -> tuple[float, int]:
        loads = load_pu[zones[zone]]
        mean = loads.sum() / max(np.count_nonzero(loads), 1)
        # Rounded, and ties go by place in the feeder, so that the order of a file's rows cannot matter.
        return -float(f"{mean:.9g}"), grid.tree.rank[zones[zone]].min()

    largest_first = sorted(range(len(zones)), key=rank)
    industrial, commercial = (int(share * len(zones) + 0.5) for share in (INDUSTRIAL_SHARE, COMMERCIAL_SHARE))
    of_zone = np.full(len(zones), RESIDENTIAL)
    of_zone[largest_first[: industrial + commercial]] = COMMERCIAL
    of_zone[largest_first[:industrial]] = INDUSTRIAL
    return of_zone


def _naming_faults(feeder: Feeder, zone_count: int, settings: LoadSettings) -> Iterator[str]:
    owners: dict[str, str] = {}
    for name, load_class in zip(LOAD_CLASSES, settings.classes, strict=True):
        for zone in load_class.zones:
            if not 1 <= zone <= zone_count:
                yield f"{name}.zones: there is no zone {zone}; they run from 1 to {zone_count}"
        for bus in load_class.buses:
            if bus not in feeder:
                yield f"{name}.buses: {feeder.name} has no supplied bus {bus}"
        for part in [f"zone {zone}" for zone in load_class.zones] + [
            f"bus {bus}" for bus in load_class.buses
        ]:
            if owners.setdefault(part, name) != name:
                yield f"{part} is both {owners[part]} and {name}"


def _statement(of_zone: Ints, settings: LoadSettings) -> str:
    parts = []
    for index, (name, load_class) in enumerate(zip(LOAD_CLASSES, settings.classes, strict=True)):
        members = {"zones": (np.flatnonzero(of_zone == index) + 1).tolist(), "buses": load_class.buses}
        if named := [f"{kind} {listing(items)}" for kind, items in members.items() if items]:
            parts.append(f"{name} {' and '.join(named)}")
    statement = f"Load classes: {'; '.join(parts)}."
    named_zones = {zone for load_class in settings.classes for zone in load_class.zones}
    if MIXED in of_zone:
        statement += " Other loads follow the mixed shape."
    elif settings.default == "by_size" and len(named_zones) < len(of_zone):
        statement += (
            " They are guessed from load per bus; set them with day.load.commercial.zones and the like."
        )
    return statement
