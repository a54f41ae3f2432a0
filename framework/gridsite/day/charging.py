"""Uncoordinated charging: full power from arrival, first come first served where a station is full."""

from typing import NamedTuple

import numpy as np

from gridsite.day.fleet import Fleet, Visits
from gridsite.flow.compiled import compiled
from gridsite.model.arrays import Floats, Ints

# A day that wraps has no first arrival, so the queue starts at an hour when hardly anyone comes.
QUEUE_STARTS_H = 4.0


class Schedule(NamedTuple):
    """Mean power in each step. A vehicle's slots count steps from the one in which it arrives."""

    station_kw: Floats  # [day, step, station]
    undelivered_kwh: Floats  # [day, vehicle]
    slot_kw: Floats  # [day, vehicle, slot]; empty unless asked for


def charge_on_arrival(fleet: Fleet, visits: Visits, steps: int, *, by_vehicle: bool = False) -> Schedule:
    days, vehicles = visits.arrival_h.shape
    per_hour = steps / 24
    station_kw = np.zeros((days, steps, len(fleet.station_kw)))
    slot_kw = np.zeros((days, vehicles, steps + 1 if by_vehicle else 0))
    minute = ((visits.arrival_h + 24 * (visits.arrival_h < QUEUE_STARTS_H)) * 60).astype(np.int16)
    queue = np.argsort(minute, kind="stable")  # small integers sort in linear time
    start, stop = stay_in_steps(visits, steps)
    wanted = visits.wanted_kwh * per_hour
    _charge(
        queue, start, stop, visits.charger_kw, fleet.station, fleet.station_kw, wanted, station_kw, slot_kw
    )
    return Schedule(station_kw, wanted / per_hour, slot_kw)


def stay_in_steps(visits: Visits, steps: int) -> tuple[Floats, Floats]:
    """When each stay starts and stops, in steps since midnight."""
    start = visits.arrival_h * (steps / 24)
    return start, start + visits.stay_h * (steps / 24)


@compiled
def _charge(
    queue: Ints,
    start: Floats,
    stop: Floats,
    charger_kw: Floats,
    station_of: Ints,
    size_kw: Floats,
    wanted: Floats,
    station_kw: Floats,
    slot_kw: Floats,
) -> None:
    """`wanted` is in kW times steps, and is left holding what was not delivered."""
    days, steps, _ = station_kw.shape
    for day in range(days):
        for turn in range(queue.shape[1]):
            vehicle = queue[day, turn]
            station, left = station_of[vehicle], wanted[day, vehicle]
            begins, ends = start[day, vehicle], stop[day, vehicle]
            first = int(begins)
            step = first % steps
            for slot in range(steps + 1):
                present = min(ends, first + slot + 1.0) - max(begins, first + slot + 0.0)
                if present <= 0 or left <= 0:
                    break
                spare_kw = max(size_kw[station] - station_kw[day, step, station], 0.0)
                power_kw = min(min(charger_kw[day, vehicle] * present, left), spare_kw)
                station_kw[day, step, station] += power_kw
                left -= power_kw
                if slot_kw.shape[2]:
                    slot_kw[day, vehicle, slot] = power_kw
                step = step + 1 if step + 1 < steps else 0
            wanted[day, vehicle] = left
