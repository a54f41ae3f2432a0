"""`states.loads`: ties a table of meters' readings to a feeder's loads, by their names or their buses."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gridsite.errors import listing
from gridsite.model.arrays import Floats
from gridsite.model.elements import BusId, Load
from gridsite.model.feeder import Feeder
from gridsite.model.profiles import Profiles, Term, all_rows
from gridsite.series.mending import mend
from gridsite.series.notes import Notes
from gridsite.series.readings import Readings, read_readings
from gridsite.series.settings import TimedFile
from gridsite.series.timeline import ELAPSED, HOUR_S, as_seconds, usual_step_s
from gridsite.series.units import AMOUNTS, ENERGIES, SHARES
from gridsite.states.file import row_labels
from gridsite.states.settings import MAX_SHARE
from gridsite.tables.cells import clean, shown
from gridsite.tables.columns import heading_key
from gridsite.tables.display import counted

LEAST_USUAL_SHARE = 0.01  # of nominal; a lower peak is more likely in MW
_UNIT = re.compile(r"(.*?)\s*(?:[(\[](?:in )?([^()\[\]]+)[)\]]|[ _](?:in )?([a-z%]+))", re.I)
_BUS = re.compile(r"(?:bus|node)[ _]?(.+)", re.I)


class Meter(NamedTuple):
    column: int
    unit: str | None
    loads: Sequence[int]  # positions in the feeder's loads; none for a bus that has no load
    bus: BusId
    is_of_bus: bool


def read_meters(path: str, feeder: Feeder, file: TimedFile) -> Profiles:
    """Terms for all of the feeder's loads, and for nothing else."""
    notes = Notes()
    readings = read_readings(path, file, notes)
    series, values = readings.series, readings.values
    if (timeline := series.timeline) is None:
        series.assume("it has no times, so each row counts as an hour.")
    series.table.check()
    hours = timeline.durations_h(series.table, notes) if timeline else np.ones(len(values))
    times_h = timeline.instants_s / HOUR_S if timeline else hours.cumsum()
    meters = _matched(readings, feeder)
    of_energy = {each.column for each in meters if each.unit in ENERGIES}
    too_sparse = mend(readings, [each.column for each in meters], of_energy, times_h)
    meters = _without_overlap([each for each in meters if each.column not in too_sparse], readings)
    if not meters:
        raise series.error("no meter has readings for at least four fifths of the times")
    values[:, sorted({*range(values.shape[1])} - {each.column for each in meters})] = 0
    interval_h = _interval_h(times_h)
    terms = [term for each in meters for term in _terms(each, feeder, interval_h)]
    terms += _follow_the_others(readings, feeder, meters, terms)
    if any(each.unit is None for each in meters):
        series.assume(
            "readings with no unit are taken as kW. Give another in each heading, as in NAME (kWh), or for "
            """all with 'states.headings={load_kwh:"*"}'."""
        )
    series.assume("each load's kvar follows its kW, at its own power factor.")
    starts_h = timeline.local_h - hours * ELAPSED[timeline.part] if timeline and timeline.has_dates else None
    labels = row_labels(series.table, starts_h)
    return Profiles(labels, hours, values, tuple(terms), tuple(notes.assumptions), tuple(notes.warnings))


def _interval_h(times_h: Floats) -> float:
    """What a reading of energy is for. A gap in the times, or a repeated one, does not change it."""
    return usual_step_s(np.unique(as_seconds(times_h))) / HOUR_S


def _matched(readings: Readings, feeder: Feeder) -> list[Meter]:
    """A load's name comes before a bus's id. Letter case counts only where it tells two apart."""
    at_bus, named = defaultdict[str, list[int]](list), defaultdict[str, list[int]](list)
    for index, load in enumerate(feeder.loads):
        at_bus[str(load.bus)].append(index)
        named[clean(load.name or "")].append(index)
        if feeder.circuit and load.name:  # OpenDSS's Load.mill is also plain mill
            named[load.name.partition(".")[2]].append(index)
    targets = {str(bus): (at_bus[str(bus)], bus, True) for bus in feeder.bus_ids}
    of_buses = {name.casefold(): each for name, each in targets.items()}
    targets |= {name: (loads, feeder.loads[loads[0]].bus, False) for name, loads in named.items() if name}
    targets = {name.casefold(): each for name, each in targets.items()} | targets

    def target_of(name: str) -> tuple[list[int], BusId, bool] | None:
        bus = _BUS.fullmatch(name.casefold())
        return targets.get(name) or targets.get(name.casefold()) or (of_buses.get(bus[1]) if bus else None)

    meters, unmatched = [], []
    for column, heading in enumerate(readings.meters):
        name, unit = (heading, None) if target_of(heading) else _name_and_unit(heading)
        if target := target_of(name):
            meters.append(Meter(column, unit or readings.unit, *target))
        else:
            unmatched.append(shown(heading))
    if not meters:
        names = listing([shown(name) for name in named if name], 3) or "it has no names of loads"
        raise readings.series.error(
            f"no meter is named as a load or a bus of {feeder.name} ({names}; buses "
            f"{listing(feeder.bus_ids, 3)}). It has {listing(unmatched) or 'no columns of readings'}. For "
            "one shape that all loads follow, use states=file."
        )
    if unmatched:
        readings.series.warn(
            f"these match no load and no supplied bus, and are not used: {listing(unmatched, 30)}."
        )
    return meters


def _name_and_unit(heading: str) -> tuple[str, str | None]:
    if not (parts := _UNIT.fullmatch(heading)):
        return heading, None
    unit = heading_key(parts[2] or parts[3])
    return (parts[1], unit) if unit in AMOUNTS else (heading, None)


def _without_overlap(meters: Sequence[Meter], readings: Readings) -> list[Meter]:
    """A bus's meter is for those of its loads that have no meter of their own."""
    first: dict[object, Meter] = {}
    for meter in meters:
        if (other := first.setdefault((meter.bus, meter.is_of_bus, *meter.loads), meter)) is not meter:
            both = " and ".join(shown(readings.meters[each.column]) for each in (other, meter))
            raise readings.series.error(f"{both} are for the same load; keep one, or add them up")
    named = {load for each in meters if not each.is_of_bus for load in each.loads}
    kept, needless = [], []
    for meter in meters:
        loads = [load for load in meter.loads if not (meter.is_of_bus and load in named)]
        if meter.loads and not loads:
            needless.append(meter.bus)
        else:
            kept.append(meter._replace(loads=loads))
    if needless:
        readings.series.warn(
            "each load at these buses has a meter of its own, so that of the bus is not used: "
            f"{listing(needless)}."
        )
    if new := [each.bus for each in kept if not each.loads]:
        readings.series.warn(
            "these buses have no load in the feeder, so they draw no kvar, and nothing in the extremes or "
            f"on a day: {listing(new)}."
        )
    return kept


def _terms(meter: Meter, feeder: Feeder, interval_h: float) -> Iterator[Term]:
    """Several loads behind one meter share it in proportion to their nominal kW."""
    loads = [feeder.loads[index] for index in meter.loads] or [Load(meter.bus, 0.0)]
    factor = AMOUNTS[meter.unit or "kw"] / (interval_h if meter.unit in ENERGIES else 1)
    gross_kw = sum(abs(load.p_kw) for load in loads)
    for load in loads:
        power_kva = complex(load.p_kw, load.q_kvar)
        if meter.unit not in SHARES:
            share = abs(load.p_kw) / gross_kw if gross_kw else 1 / len(loads)
            power_kva = share * (power_kva / load.p_kw if load.p_kw else 1)
        yield _term(load, factor * power_kva, meter.column, feeder)


def _term(load: Load, power_kva: complex, column: int, feeder: Feeder) -> Term:
    element = (load.name or "") if feeder.circuit else ""
    return Term(load.bus, complex(power_kva), column, "load", load.zip_p, load.zip_q, element)


def _follow_the_others(
    readings: Readings, feeder: Feeder, meters: Sequence[Meter], terms: Sequence[Term]
) -> list[Term]:
    """Terms for the loads with no meter. They follow the spare column, which this fills."""
    series, values = readings.series, readings.values
    kw_by_column = np.bincount([t.column for t in terms], [t.power_kva.real for t in terms], values.shape[1])
    total_kw = all_rows(values).times(kw_by_column.astype(float))
    metered = {load for each in meters for load in each.loads}
    nominal_kw = sum(abs(feeder.loads[index].p_kw) for index in metered)
    peak_kw = float(np.abs(total_kw).max())
    said = (
        f"the meters reach {peak_kw:,.4g} kW together, and their loads are {nominal_kw:,.6g} kW in the feeder"
    )
    if peak_kw > MAX_SHARE * max(nominal_kw, feeder.gross_load_kw):
        raise series.error(f"{said}. Give the unit in each heading, as in NAME (W)")
    if peak_kw < LEAST_USUAL_SHARE * nominal_kw:
        series.warn(f"{said}. If they are in MW, say so in each heading, as in NAME (MW).")
    others = [load for index, load in enumerate(feeder.loads) if index not in metered]
    if not (others := [load for load in others if load.p_kw or load.q_kvar]):
        return []
    values[:, -1] = total_kw / (nominal_kw or peak_kw or 1)
    names = listing([load.name or f"bus {load.bus}" for load in others], 30)
    series.warn(
        f"no meter for {counted(len(others), 'load')} of {sum(load.p_kw for load in others):,.6g} kW, which "
        f"follow the sum of the others as a share of its nominal: {names}."
    )
    return [_term(load, complex(load.p_kw, load.q_kvar), values.shape[1] - 1, feeder) for load in others]
