"""The vehicles: which station each uses, and what it does on a given day."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gridsite.day.settings import MAX_VEHICLES, PLACES, FleetSettings, Habits
from gridsite.errors import InputError
from gridsite.model.arrays import Floats, Ints
from gridsite.series.notes import Notes
from gridsite.tables.display import counted

if TYPE_CHECKING:
    from gridsite.series.sessions import Sessions

VEHICLES_PER_KW = 264 / 3715  # the study's fleet, over the load of its feeder
SHORTEST_STAY_H = 0.25
NORMAL_DRAWS, UNIFORM_DRAWS = 4, 3  # for each vehicle and day


class Visits(NamedTuple):
    """One stay for each [day, vehicle]. A stay that passes midnight goes on at the start of the same day."""

    arrival_h: Floats
    stay_h: Floats
    charger_kw: Floats
    battery_kwh: Floats
    initial_kwh: Floats
    wanted_kwh: Floats

    def on(self, day: int) -> Visits:
        return Visits(*(values[day : day + 1] for values in self))


@dataclass(frozen=True, eq=False)
class Fleet:
    """`station` and `place` cover the vehicles in use, which are the first of the `full_size`."""

    settings: FleetSettings
    full_size: int
    station_kw: Floats
    station: Ints
    place: Ints
    sessions: Sessions | None

    def visits(self, normal: Floats, uniform: Floats) -> Visits:
        """From random numbers as [draw, day, vehicle]."""
        settings = self.settings
        habits = np.array([_means_and_spreads(settings.home), _means_and_spreads(settings.work)])
        mean, spread = habits[self.place].transpose(1, 2, 0)[:, :, None]
        arrival_h, departure_h, initial_soc, required_soc = mean + spread * normal
        battery_kwh = pick(np.array(settings.batteries_kwh), uniform[0])
        initial_soc, required_soc = initial_soc.clip(0, 1), required_soc.clip(0, 1)
        drawn = Visits(
            arrival_h=arrival_h - 24 * np.floor(arrival_h / 24),  # several times quicker than %
            stay_h=(departure_h - arrival_h).clip(SHORTEST_STAY_H, 24),
            charger_kw=pick(np.array(settings.chargers_kw), uniform[1]),
            battery_kwh=battery_kwh,
            initial_kwh=initial_soc * battery_kwh,
            wanted_kwh=(required_soc - initial_soc).clip(min=0) * battery_kwh,
        )
        return drawn if self.sessions is None else self._from_sessions(self.sessions, drawn, uniform[2])

    def _from_sessions(self, sessions: Sessions, drawn: Visits, uniform: Floats) -> Visits:
        """What a session does not say is drawn as usual, and made to fit its energy."""
        rows = np.empty(uniform.shape, dtype=np.int64)
        for place in np.unique(self.place):
            rows[:, self.place == place] = pick(sessions.rows_at(place), uniform[:, self.place == place])

        def given(values: Floats, otherwise: Floats) -> Floats:
            return np.where(np.isnan(values[rows]), otherwise, values[rows])

        initial_soc, required_soc = sessions.initial_soc[rows], sessions.required_soc[rows]
        battery_kwh = given(sessions.battery_kwh, np.fmax(drawn.battery_kwh, sessions.energy_kwh[rows]))
        wanted_kwh = given(sessions.energy_kwh, (required_soc - initial_soc) * battery_kwh)
        final_soc = given(sessions.required_soc, (drawn.initial_kwh + drawn.wanted_kwh) / drawn.battery_kwh)
        initial_kwh = given(sessions.initial_soc, final_soc - wanted_kwh / battery_kwh) * battery_kwh
        return Visits(
            arrival_h=sessions.arrival_h[rows],
            stay_h=sessions.stay_h[rows],
            charger_kw=given(sessions.charger_kw, drawn.charger_kw),
            battery_kwh=battery_kwh,
            initial_kwh=initial_kwh.clip(0, battery_kwh - wanted_kwh),
            wanted_kwh=wanted_kwh,
        )


def pick(choices: np.ndarray, uniform: Floats) -> np.ndarray:
    """One of the choices, all equally likely, for each number from 0 up to 1."""
    return choices[(uniform * len(choices)).astype(np.int64)]


def make_fleet(
    settings: FleetSettings, load_kw: float, station_kw: Floats, station_place: Ints, notes: Notes
) -> Fleet:
    full_size = _full_size(settings, load_kw) if len(station_kw) else 0
    station = _shared_out(int(full_size * settings.penetration_pct / 100 + 0.5), station_kw)
    place, sessions = station_place[station], None
    if settings.path is not None:
        from gridsite.series.sessions import read_sessions

        sessions = read_sessions(settings.path, "day.fleet", settings, max(settings.chargers_kw), notes)
        notes.warnings += [
            f"No charging session is at {PLACES[lacking]}, so vehicles there draw from all the others."
            for lacking in np.unique(place)
            if not sessions.covers(lacking)
        ]
    if len(station_kw):
        notes.assumptions.append(_statement(settings, full_size, place))
    else:
        notes.warnings.append("The plan has no station, so no vehicle charges.")
    return Fleet(settings, full_size, station_kw, station, place, sessions)


def _full_size(settings: FleetSettings, load_kw: float) -> int:
    size = max(round(VEHICLES_PER_KW * load_kw), 1) if settings.vehicles is None else settings.vehicles
    if size > MAX_VEHICLES:
        raise InputError(
            f"a load of {load_kw:,.0f} kW would have {size:,} vehicles, and the limit is {MAX_VEHICLES:,}. "
            "Set day.fleet.vehicles."
        )
    return size


def _shared_out(count: int, station_kw: Floats) -> Ints:
    """Each vehicle's station, in Sainte-Laguë order: any first few follow the stations' sizes."""
    if not count:
        return np.empty(0, dtype=np.int64)
    most = np.ceil((count + len(station_kw)) * station_kw / station_kw.sum()).astype(np.int64) + 1
    station = np.repeat(np.arange(len(station_kw)), most)
    turn = np.concatenate([np.arange(seats) for seats in most]) + 0.5
    return station[np.argsort(turn / station_kw[station], kind="stable")[:count]]


def _means_and_spreads(habits: Habits) -> list[list[float]]:
    departure_h = habits.arrival_h + ((habits.departure_h - habits.arrival_h) % 24 or 24)
    return [
        [habits.arrival_h, departure_h, habits.initial_soc, habits.required_soc],
        [habits.arrival_sd_h, habits.departure_sd_h, habits.initial_soc_sd, habits.required_soc_sd],
    ]


def _statement(settings: FleetSettings, full_size: int, place: Ints) -> str:
    at_home, at_work = np.bincount(place, minlength=2)
    share = "" if len(place) == full_size else f" ({settings.penetration_pct:g} % of {full_size:,})"
    statement = (
        f"Fleet: {counted(len(place), 'vehicle')}{share}, {at_home:,} at home and {at_work:,} at work."
    )
    if settings.vehicles is None:
        statement += " Its size follows the feeder's load; set it with day.fleet.vehicles."
    if settings.v2g:
        statement += (
            f" When coordinated they may discharge, without loss, to {settings.v2g_min_soc * 100:g} %."
        )
    return statement
