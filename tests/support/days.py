"""Short ways to run the 24-hour study."""

from functools import cache

import gridsite
from gridsite.day.settings import DaySettings
from gridsite.day.simulation import simulate
from gridsite.host.parameters import build
from support.feeders import PUBLISHED

SFO_PLAN = PUBLISHED / "ieee33_sfo.csv"


@cache
def ieee33_sfo():
    return gridsite.evaluate(SFO_PLAN)


def day_of(result=None, seed=0, how=None, **options):
    """The day of an evaluated plan. `options` are the `day.*` keys; `how` goes to `simulate`."""
    result = result or ieee33_sfo()
    settings = build(DaySettings, {"days": 4} | options, "day")
    return simulate(result.study.case, result.zones, result.plan, settings, seed, **(how or {}))
