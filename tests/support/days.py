"""Short ways to run the 24-hour study."""

from functools import cache

import gridsite
from gridsite.day.profiles import output_days
from gridsite.day.settings import DaySettings, FleetSettings, LoadSettings, OutputSettings
from gridsite.day.simulation import simulate
from gridsite.host.parameters import build
from gridsite.series import day_profiles, sessions
from support.feeders import PUBLISHED

SFO_PLAN = PUBLISHED / "ieee33_sfo.csv"


@cache
def ieee33_sfo():
    return gridsite.evaluate(SFO_PLAN)


def day_of(result=None, seed=0, how=None, **options):
    """The day of an evaluated plan. `options` are the `day.*` keys; `how` goes to `simulate`."""
    result = result or ieee33_sfo()
    settings = build(DaySettings, {"days": 4} | options, "day")
    return simulate(result.assessment.verified.case, result.zones, result.plan, settings, seed, **(how or {}))


def read_output(path, steps, notes, **keys):
    return output_days(OutputSettings(path=str(path), **keys), steps, notes)


def read_load_shapes(path, steps, notes, **keys):
    return day_profiles.read_load_shapes(str(path), LoadSettings(**keys), steps, notes)


def read_sessions(path, notes, **keys):
    fleet = FleetSettings(**keys)
    return sessions.read_sessions(str(path), "day.fleet", fleet, max(fleet.chargers_kw), notes)
