"""Gives each load of a feeder a profile of its own, as if its file had them."""

import dataclasses

import numpy as np

from gridsite.model.profiles import Profiles, Term
from gridsite.tables.moments import labels_of_minutes

NEW_YEAR_MINUTE = int(np.datetime64("2016", "m").astype(np.int64))


@dataclasses.dataclass(frozen=True)
class MadeUpSeries:
    profiles: Profiles
    title: str = "made-up profiles"

    def read(self):
        return self.profiles


def with_own_profiles(feeder, rows, columns, *, step_minutes=60, seed=0):
    """A column has a daily peak at its own hour, a winter peak and much noise. Loads take them in turn."""
    rng, minutes = np.random.default_rng(seed), step_minutes * np.arange(rows)
    season = 1 + 0.2 * np.cos(2 * np.pi * minutes / (60 * 8760))
    values = np.empty((rows, columns), dtype=np.float32)
    for column, peak_hour in enumerate(rng.normal(17, 3, columns)):
        day = 0.45 + 0.2 * np.cos(2 * np.pi * (minutes / 60 - peak_hour) / 24)
        values[:, column] = season * day * rng.uniform(0.5, 1.3, rows)
    terms = tuple(
        Term(load.bus, complex(load.p_kw, load.q_kvar), number % columns)
        for number, load in enumerate(feeder.loads)
    )
    labels = labels_of_minutes(NEW_YEAR_MINUTE + minutes)
    profiles = Profiles(labels, np.full(rows, step_minutes / 60), values, terms)
    return dataclasses.replace(feeder, series=MadeUpSeries(profiles))
