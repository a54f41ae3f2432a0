"""Everything that the days of one study have in common, and the random draws that set them apart."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridsite.day.classes import RESIDENTIAL, Members, bus_classes, with_zip_loads
from gridsite.day.fleet import NORMAL_DRAWS, UNIFORM_DRAWS, Fleet, Visits, make_fleet, pick
from gridsite.day.notes import Notes
from gridsite.day.profiles import load_days, output_days
from gridsite.day.settings import DaySettings
from gridsite.day.wind import turbine_output_pu, weibull_speeds_m_s
from gridsite.errors import listing
from gridsite.flow.solver import Solver, solver_for
from gridsite.model.arrays import Floats, Ints
from gridsite.model.device_kind import role_of
from gridsite.model.grid import BASE_KVA
from gridsite.model.plan import Device, Plan
from gridsite.planning.batch import Batch, batch_of
from gridsite.planning.case import PlanningCase

# The stride of numpy's own `jumped`. Advancing one generator is far quicker than making one for each day.
STREAM_STRIDE = 0x9E3779B97F4A7C15F39CC0605CEDC835


class Draws(NamedTuple):
    """Some days, as all four cases see them."""

    load_pu: Floats  # [day, step, class]
    output_pu: Floats  # [day, step]
    visits: Visits


@dataclass(frozen=True, eq=False)
class Scenario:
    settings: DaySettings
    seed: int
    solver: Solver  # of the feeder with ZIP loads, grouped by class
    bus_class: Ints
    stations: Plan
    dgs: Plan  # every kind of generator
    devices: Batch  # the stations, the generators, and then the rest
    fleet: Fleet
    load_days: Floats
    output_days: Floats | None

    @property
    def dg_kw(self) -> float:
        return math.fsum(device.p_kw for device in self.dgs)

    def draw(self, days: Sequence[int]) -> Draws:
        """Each day has its own stream and draws for the full fleet, whichever options are set.

        So a day is the same in any chunk or thread, and a lower penetration has a subset of its vehicles.
        """
        size, used = self.fleet.full_size, len(self.fleet.station)
        which_day, gusts = np.empty((2, len(days))), np.empty((len(days), 24))
        normal, uniform = (np.empty((draws, len(days), used)) for draws in (NORMAL_DRAWS, UNIFORM_DRAWS))
        bits = np.random.PCG64DXSM(self.seed)
        rng, origin = np.random.Generator(bits), bits.state
        for row, day in enumerate(days):
            bits.state = origin
            bits.advance(day * STREAM_STRIDE % 2**128)
            which_day[:, row], gusts[row] = rng.random(2), rng.standard_normal(24)
            normal[:, row] = rng.standard_normal((NORMAL_DRAWS, size))[:, :used]
            uniform[:, row] = rng.random((UNIFORM_DRAWS, size))[:, :used]

        if self.output_days is None:
            dg = self.settings.dg
            hourly_pu = turbine_output_pu(dg.turbine, weibull_speeds_m_s(dg.weibull, gusts))
            output_pu = hourly_pu.repeat(self.settings.steps // 24, axis=1)
        else:
            output_pu = pick(self.output_days, which_day[0])
        # Two series of the same length are taken to be of the same days, and stay in step.
        is_paired = self.output_days is not None and len(self.output_days) == len(self.load_days)
        load_pu = pick(self.load_days, which_day[0 if is_paired else 1])
        return Draws(load_pu, output_pu, self.fleet.visits(normal, uniform))

    def net_kw(self, load_pu: Floats, output_pu: Floats) -> Floats:
        """Demand without vehicles as a scheduler knows it: at nominal voltage, and without losses."""
        grid = self.solver.feeder.grid
        class_kw = np.bincount(self.bus_class, grid.load_pu.real.sum(axis=0), minlength=3) * BASE_KVA
        steady_kw = (grid.shunt_y_pu.real.sum() - grid.generation_pu.real.sum()) * BASE_KVA
        load_kw = sum(load_pu[..., index] * kw for index, kw in enumerate(class_kw))
        return load_kw + steady_kw - output_pu * self.dg_kw


def make_scenario(
    case: PlanningCase, zones: Members, plan: Plan, settings: DaySettings, seed: int, notes: Notes
) -> Scenario:
    feeder, kinds = case.feeder, case.space.kinds

    def in_feeder_order(device: Device) -> tuple[int, float, float]:
        """So that the order of a plan's rows cannot change which vehicle goes where."""
        return feeder.grid.tree.rank[feeder.index(device.bus)], device.p_kw, device.q_kvar

    devices = sorted(plan, key=in_feeder_order)
    stations = tuple(device for device in devices if device.kind == "station" and device.p_kw > 0)
    dgs = tuple(device for device in devices if role_of(kinds[device.kind]) == "generator")
    steady = [device for device in devices if role_of(kinds[device.kind]) in ("load", "compensator")]
    bus_class = bus_classes(feeder, zones, settings.load, notes)
    solver = solver_for(with_zip_loads(feeder, bus_class, settings.load, notes), bus_class, threads=1)
    loads = load_days(settings.load, settings.steps, notes)
    if feeder.generators:
        notes.assumptions.append(
            "The feeder's existing generators give constant power all day, in every case."
        )

    station_kw = np.array([station.p_kw for station in stations], dtype=float)
    at_work = bus_class[[feeder.index(station.bus) for station in stations]] != RESIDENTIAL
    fleet = make_fleet(settings.fleet, feeder.load_kw, station_kw, at_work.astype(np.int64), notes)
    outputs = output_days(settings.dg, settings.steps, notes)
    if not dgs:
        notes.warnings.append("The plan has no DG, so ev_wind is the same as ev.")
    if others := sorted({device.kind for device in dgs} - {"dg"}):
        notes.assumptions.append(f"These generators count as DGs, and follow day.dg: {listing(others)}.")
    if others := sorted({device.kind for device in steady}):
        notes.assumptions.append(f"These stay at their rated output all day: {listing(others)}.")
    batch = batch_of((*stations, *dgs, *steady), feeder, kinds)
    return Scenario(settings, seed, solver, bus_class, stations, dgs, batch, fleet, loads, outputs)
