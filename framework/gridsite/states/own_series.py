"""`states=network`: the series in a feeder's own file, as a table of states."""

import dataclasses
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridsite.errors import InputError
from gridsite.model.arrays import Floats
from gridsite.model.feeder import Feeder
from gridsite.model.profiles import Profiles, all_rows
from gridsite.series.alignment import Rows, align
from gridsite.series.notes import Notes
from gridsite.states.table import LEAST_ROWS_OF_A_RECORD, StateTable, year_table
from gridsite.tables.display import series_of
from gridsite.tables.moments import labels_of_minutes, minutes_of_labels

HOURS_OF_YEARS = (8760, 8784)
_SOURCES = {"wind": "wind", "pv": "PV"}


def own_series_table(feeder: Feeder, followed: Collection[str], notes: Notes) -> StateTable:
    """`followed` are the outputs that new devices follow."""
    if feeder.series is None:
        raise InputError(
            f"states=network: {feeder.name} has no series of its own. They are read from a pandapower net's "
            "profiles, a PyPSA folder's snapshots and an OpenDSS model's shapes, and a run folder keeps "
            "them only if the run followed them. Give that file with network=, or use states=year."
        )
    profiles = feeder.series.read()
    supplied = tuple(term for term in profiles.terms if term.bus in feeder)
    table = profile_table(feeder.series.title, dataclasses.replace(profiles, terms=supplied), feeder)
    notes.assumptions += [
        f"Existing loads, generators and storage follow {table.title}. Their highest load is "
        f"{100 * table.columns['load'].max():.3g} % of nominal.",
        *profiles.assumptions,
    ]
    notes.assumptions += [
        f"New devices with output={name} follow the network's own {source}, as a share of its rating."
        for name, source in _SOURCES.items()
        if name in followed and name in table.columns
    ]
    notes.warnings += profiles.warnings
    return dataclasses.replace(table, has_own_generation=True)


def note_unused_series(feeder: Feeder, notes: Notes) -> None:
    if feeder.series is not None:
        notes.warnings.append(f"This job does not use {feeder.series.title}. states=network follows them.")


def profile_table(title: str, profiles: Profiles, feeder: Feeder) -> StateTable:
    columns = {"load": load_shares(profiles, feeder), **profiles.state_columns}
    return StateTable(title, profiles.labels, profiles.hours, columns, profiles=profiles)


def load_shares(profiles: Profiles, feeder: Feeder) -> Floats:
    """In each row, the demand of all existing loads over their nominal demand."""
    return _demand_kw(profiles, "load") / feeder.gross_load_kw


def _demand_kw(profiles: Profiles, role: str) -> Floats:
    kw_by_column = np.zeros(profiles.values.shape[1])
    for term in profiles.terms:
        if term.role == role:
            kw_by_column[term.column] += term.power_kva.real
    return all_rows(profiles.values).times(kw_by_column)


def with_built_in_outputs(table: StateTable, followed: Collection[str], notes: Notes) -> StateTable:
    """Adds the charging, wind and PV that it lacks from the built-in year, if its rows have times."""
    if table.has_own_generation and len(table.hours) < LEAST_ROWS_OF_A_RECORD:
        table = _with_weather_of_generators(table, followed, notes)
    if (labels := _dated_labels(table)) is None:
        return table
    # A few snapshots are worst cases. Their clock times say nothing of when vehicles charge.
    offered = ("station", *_SOURCES) if len(labels) >= LEAST_ROWS_OF_A_RECORD else tuple(_SOURCES)
    lacking, year = [name for name in offered if name not in table.columns], year_table()
    alignment = align(Rows(year.title, year.labels, year.hours), Rows(table.title, labels, table.hours))
    if used := [name for name in lacking if name in followed]:
        start = "" if labels is table.labels else f" The first row of {table.title} is taken as 1 January."
        notes.assumptions.append(
            f"The output of {series_of(used, 'and')} is that of the built-in year, for Germany in 2016, at "
            f"the same date and time.{start} states.join gives your own."
        )
    added = {name: alignment.applied(year.columns[name]) for name in lacking}
    return dataclasses.replace(table, columns={**table.columns, **added})


def _with_weather_of_generators(table: StateTable, followed: Collection[str], notes: Notes) -> StateTable:
    """A feed-in case may be dated at night, and new PV must not be dark in it."""
    assert table.profiles is not None
    output_kw = -_demand_kw(table.profiles, "generator")
    if output_kw.max() <= max(output_kw.min(), 0):
        return table
    lacking = [name for name in _SOURCES if name not in table.columns]
    if used := [name for name in lacking if name in followed]:
        notes.assumptions.append(
            f"The output of {series_of(used, 'and')} follows the sum of all existing generators, as a share "
            "of its highest value."
        )
    shares = dict.fromkeys(lacking, (output_kw / output_kw.max()).clip(min=0))
    return dataclasses.replace(table, columns={**table.columns, **shares})


def _dated_labels(table: StateTable) -> NDArray[Any] | None:
    """Rows without dates still have them if they make up a year in even steps."""
    if minutes_of_labels(table.labels) is not None:
        return table.labels
    hours = table.hours
    if round(hours.sum()) not in HOURS_OF_YEARS or np.ptp(hours) > 1e-9 or hours[0] > 24:
        return None
    new_year = np.datetime64("2015" if round(hours.sum()) == HOURS_OF_YEARS[0] else "2016", "m")
    return labels_of_minutes(
        new_year.astype(np.int64) + np.rint(60 * (hours.cumsum() - hours)).astype(np.int64)
    )
