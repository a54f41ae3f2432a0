"""Coordinated charging: the same energy for every vehicle, moved to where net demand is lowest.

A schedule is a flow in a network: from each step, to each station in that step, to the vehicles there.
Station and charger sizes bound the arcs. For vehicle-to-grid, a vehicle is a chain of nodes, one for each
step of its stay, and the arcs along the chain carry what its battery has gained so far.
"""

import numpy as np

from gridsite.day.charging import Schedule, charge_on_arrival, stay_in_steps
from gridsite.day.fleet import Fleet, Visits
from gridsite.day.levelling import Arcs, level
from gridsite.model.arrays import Floats


def fill_valleys(fleet: Fleet, visits: Visits, net_kw: Floats, *, by_vehicle: bool = False) -> Schedule:
    """`net_kw` is the feeder's demand without vehicles, as [day, step]."""
    days = []
    for day, day_kw in enumerate(net_kw):
        schedule = _fill_day(fleet, visits.on(day), day_kw)
        days.append(schedule if by_vehicle else schedule._replace(slot_kw=np.empty((1, 0, 0))))
    return Schedule(*(np.concatenate(parts) for parts in zip(*days, strict=True)))


def _fill_day(fleet: Fleet, visits: Visits, net_kw: Floats) -> Schedule:
    steps, stations = len(net_kw), len(fleet.station_kw)
    schedule = charge_on_arrival(fleet, visits, steps, by_vehicle=True)
    station_kw, slot_kw = schedule.station_kw.reshape(-1), schedule.slot_kw[0]

    start, stop = (times[0] for times in stay_in_steps(visits, steps))
    first = start.astype(np.int64)
    slots = (np.ceil(stop).astype(np.int64) - first).clip(1, steps + 1)
    vehicle = np.repeat(np.arange(len(first)), slots)
    slot = np.arange(len(vehicle)) - (slots.cumsum() - slots)[vehicle]
    step = first[vehicle] + slot
    present = np.minimum(stop[vehicle], step + 1) - np.maximum(start[vehicle], step)
    charger_kw = visits.charger_kw[0][vehicle] * present
    size_kw = np.tile(fleet.station_kw, steps)

    # The nodes are the steps, then [step, station], then the vehicles.
    outlets = np.arange(steps * stations)
    outlet = steps + step % steps * stations + fleet.station[vehicle]
    first_vehicle = steps + len(outlets)
    supply = Arcs(outlets // max(stations, 1), steps + outlets, station_kw, 0 * size_kw, size_kw)
    plugs = Arcs(outlet, first_vehicle + vehicle, slot_kw[vehicle, slot], 0 * charger_kw, charger_kw)
    level(net_kw + schedule.station_kw[0].sum(axis=1), first_vehicle, supply, plugs)
    slot_kw[vehicle, slot] = plugs.flow

    # Discharging comes second, so that it does only what moving the charging cannot.
    if fleet.settings.v2g:
        link = np.flatnonzero(vehicle[:-1] == vehicle[1:])
        gained = slot_kw.cumsum(axis=1)[vehicle[link], slot[link]]
        least, most = (kwh[0][vehicle[link]] * (steps / 24) for kwh in _gain_limits_kwh(fleet, visits))
        level(
            net_kw + schedule.station_kw[0].sum(axis=1),
            first_vehicle,
            supply._replace(least=-size_kw),
            plugs._replace(head=first_vehicle + np.arange(len(vehicle)), least=-charger_kw),
            Arcs(first_vehicle + link, first_vehicle + link + 1, gained, least, most),
        )
        slot_kw[vehicle, slot] = plugs.flow
    return schedule


def _gain_limits_kwh(fleet: Fleet, visits: Visits) -> tuple[Floats, Floats]:
    """A battery that arrives below the reserve may stay there, but may not fall further."""
    reserve_kwh = fleet.settings.v2g_min_soc * visits.battery_kwh
    return np.minimum(reserve_kwh - visits.initial_kwh, 0), visits.battery_kwh - visits.initial_kwh
