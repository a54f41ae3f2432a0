"""Everything that the days of one study have in common, and the random draws that set them apart."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridsite.day.classes import RESIDENTIAL, Members, bus_classes, with_zip_loads
from gridsite.day.existing import describe_existing, existing_profiles, with_idle_storage
from gridsite.day.fleet import NORMAL_DRAWS, UNIFORM_DRAWS, Fleet, Visits, make_fleet, pick
from gridsite.day.profiles import load_days, output_days, weather_days
from gridsite.day.settings import DaySettings, OutputSettings
from gridsite.day.wind import turbine_output_pu, weibull_speeds_m_s
from gridsite.errors import listing
from gridsite.flow.solver import Solver, solver_for
from gridsite.model.arrays import Bools, Floats, Ints
from gridsite.model.device_kind import DeviceKind, role_of
from gridsite.model.feeder import Feeder
from gridsite.model.grid import BASE_KVA
from gridsite.model.plan import Device, Devices
from gridsite.model.states import outputs_by_demand
from gridsite.planning.core.case import PlanningCase
from gridsite.planning.core.units import needs_schedule, units_of
from gridsite.planning.design.batch import GENERATOR, Batch, Lineup, batch_of
from gridsite.series.notes import Notes

# The stride of numpy's own `jumped`. Advancing one generator is far quicker than making one for each day.
STREAM_STRIDE = 0x9E3779B97F4A7C15F39CC0605CEDC835

DG_SERIES = "day.dg"
WEATHER = ("wind", "pv")


class Draws(NamedTuple):
    """Some days, as all four cases see them."""

    load_pu: Floats  # [day, step, class]
    output_pu: Floats  # [day, step]: the series that `day.dg` sets
    visits: Visits
    weather_pu: Mapping[str, Floats]  # wind and pv, as [day, step]


@dataclass(frozen=True, eq=False)
class Scenario:
    settings: DaySettings
    seed: int
    case: PlanningCase  # on the feeder with ZIP loads, grouped by class; the days replace its states
    bus_class: Ints
    stations: Devices
    others: Devices
    devices: Batch  # the stations, and then the others, each with an output of its own
    profiles: Sequence[str]  # what each of the others follows
    existing: Sequence[str]  # the same for each of GENERATOR_KINDS
    fleet: Fleet
    load_days: Floats
    output_days: Floats | None
    weather_days: Mapping[str, Floats]  # those of wind and pv that `day.dg` does not set

    @property
    def is_generator(self) -> Bools:
        """For each of the others."""
        return self.devices.lineup.roles[len(self.stations) :] == GENERATOR

    @property
    def is_scheduled(self) -> bool:
        """Whether anything is flexible, or stores energy."""
        return needs_schedule(self.case, self.devices)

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
        weather_pu = {name: pick(days, which_day[0]) for name, days in self.weather_days.items()}
        return Draws(
            load_pu,
            output_pu,
            self.fleet.visits(normal, uniform),
            dict.fromkeys(WEATHER, output_pu) | weather_pu,
        )

    def shares(self, draws: Draws, profiles: Sequence[str]) -> Floats:
        """[day, step, profile]"""
        series = {DG_SERIES: draws.output_pu, **draws.weather_pu}
        if not series.keys() >= {*profiles}:
            gross_kw = np.abs(self._class_kw)
            series |= outputs_by_demand((draws.load_pu * (gross_kw / gross_kw.sum())).sum(axis=2))
        shares = np.empty((*draws.output_pu.shape, len(profiles)))
        for index, profile in enumerate(profiles):
            shares[..., index] = series[profile]
        return shares

    def net_kw(self, load_pu: Floats, generation_pu: Floats, others_pu: Floats) -> Floats:
        """Demand without vehicles as a scheduler knows it: at nominal voltage, and without losses."""
        grid = self.case.feeder.grid
        existing_kw = -grid.generation_pu.real.sum(axis=1) * BASE_KVA
        parts = (
            (load_pu, self._class_kw),
            (generation_pu, existing_kw),
            (others_pu, self.devices.p_kw[0, len(self.stations) :]),
        )
        steady_kw = np.full(load_pu.shape[:2], grid.shunt_y_pu.real.sum() * BASE_KVA)
        return sum(
            (shares[..., i] * kw for shares, rated in parts for i, kw in enumerate(rated) if kw), steady_kw
        )

    @property
    def _class_kw(self) -> Floats:
        load_pu = self.case.feeder.grid.load_pu.real.sum(axis=0)
        return np.bincount(self.bus_class, load_pu, minlength=3).astype(float) * BASE_KVA


def make_scenario(
    case: PlanningCase,
    zones: Members,
    plan: Devices,
    settings: DaySettings,
    unknown_generation: str,
    seed: int,
    notes: Notes,
) -> Scenario:
    """`unknown_generation` is the profile of existing generators whose kind is not known."""
    feeder, kinds = case.feeder, case.space.kinds

    def in_feeder_order(device: Device) -> tuple[int, float, float]:
        """So that the order of a plan's rows cannot change which vehicle goes where."""
        return feeder.grid.tree.rank[feeder.index(device.bus)], device.p_kw, device.q_kvar

    devices = sorted(plan, key=in_feeder_order)
    stations = tuple(device for device in devices if device.kind == "station" and device.p_kw > 0)
    others = tuple(device for device in devices if device.kind != "station")
    bus_class = bus_classes(feeder, zones, settings.load, notes)
    day_case = _with_day_loads(case, bus_class, settings, notes)
    loads = load_days(settings.load, settings.steps, notes)
    if feeder.generators:
        notes.assumptions.append(describe_existing(feeder, unknown_generation))

    station_kw = np.array([station.p_kw for station in stations], dtype=float)
    at_work = bus_class[[feeder.index(station.bus) for station in stations]] != RESIDENTIAL
    fleet = make_fleet(settings.fleet, feeder.load_kw, station_kw, at_work.astype(np.int64), notes)
    profile_of = _profiles({device.kind: kinds[device.kind] for device in others}, settings.dg, notes)
    is_told = DG_SERIES in profile_of.values() or settings.dg.path or settings.dg.output == "weibull"
    outputs = output_days(settings.dg, settings.steps, notes if is_told else Notes())
    batch = _with_own_outputs(batch_of((*stations, *others), feeder, kinds), kinds)
    if needs_schedule(day_case, batch):
        notes.assumptions.extend(_schedule_assumptions(day_case, batch))
    elif not any(role_of(kinds[device.kind]) == "generator" for device in others):
        notes.warnings.append("The plan has no DG, so ev_wind is the same as ev.")
    set_by_keys = {"pv": "pv", "constant": "wind" if settings.dg.path else ""}.get(settings.dg.output, "wind")
    return Scenario(
        settings=settings,
        seed=seed,
        case=day_case,
        bus_class=bus_class,
        stations=stations,
        others=others,
        devices=batch,
        profiles=[profile_of[device.kind] for device in others],
        existing=existing_profiles(feeder, unknown_generation),
        fleet=fleet,
        load_days=loads,
        output_days=outputs,
        weather_days={name: weather_days(name, settings.steps) for name in WEATHER if name != set_by_keys},
    )


def _schedule_assumptions(case: PlanningCase, devices: Batch) -> Iterator[str]:
    units = units_of(case, devices)
    if units.storage_h.any():
        yield (
            "Each day is known in advance, and storage ends it as full as it began. The days have no prices, "
            "so storage works only to keep the limits."
        )
    if units.of("defer_hours").any():
        yield (
            "Charging that is put off is made up at the same station on the same day, which runs round at "
            "midnight. It is not checked that the same vehicle is still there."
        )
    if any(keys.max_unserved_pct is not None for keys in units.keys):
        yield "max_unserved_pct is a share of a year's energy, so the days are not held to it."


def _with_day_loads(case: PlanningCase, bus_class: Ints, settings: DaySettings, notes: Notes) -> PlanningCase:
    def solver_of(feeder: Feeder, notes: Notes) -> Solver:
        with_zip = with_zip_loads(
            with_idle_storage(feeder, notes.assumptions), bus_class, settings.load, notes
        )
        return solver_for(with_zip, bus_class, threads=1, for_many_states=True)

    as_given = dataclasses.replace(case.as_given, solver=solver_of(case.as_given.feeder, notes))
    return as_given.solved_by(solver_of(case.feeder, Notes()), case.changes) if case.changes else as_given


def _with_own_outputs(devices: Batch, kinds: Mapping[str, DeviceKind]) -> Batch:
    names, wirings = devices.lineup.names.tolist(), devices.lineup.wirings.tolist()
    return devices._replace(lineup=Lineup(names, kinds, wirings, [f"device {k}" for k in range(len(names))]))


def _profiles(kinds: Mapping[str, DeviceKind], dg: OutputSettings, notes: Notes) -> dict[str, str]:
    """Each kind follows its own `output`. DGs follow `day.dg`, unless only their own has been set."""
    profiles = {name: kind.output for name, kind in kinds.items()}
    if "dg" in kinds and dg.output != "own" and (profiles["dg"] == "load" or dg != OutputSettings()):
        profiles["dg"] = DG_SERIES
    known = (DG_SERIES, *WEATHER, *outputs_by_demand(np.ones(1)))
    if lacking := [name for name, profile in profiles.items() if profile not in known]:
        notes.warnings.append(
            f"A day has no series for the output of these, so it is constant: {listing(lacking)}."
        )
        profiles |= dict.fromkeys(lacking, "constant")
    told = {name: profile for name, profile in profiles.items() if role_of(kinds[name]) != "storage"}
    if own := [f"{name}, {profile}" for name, profile in sorted(told.items()) if profile != DG_SERIES]:
        notes.assumptions.append(f"Each kind follows its own output: {'; '.join(own)}.")
    return profiles
