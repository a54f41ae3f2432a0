"""Ties a table of states to a feeder: which column each load and each existing generator follows."""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from gridsite.day.classes import Members, bus_classes
from gridsite.day.existing import describe_existing, existing_profiles
from gridsite.day.settings import LoadSettings
from gridsite.errors import InputError
from gridsite.host.parameters import suggestion
from gridsite.model.arrays import Floats, Ints
from gridsite.model.device_kind import DeviceKind
from gridsite.model.feeder import Feeder
from gridsite.model.profiles import Term, all_rows
from gridsite.model.states import LOADS, OperatingStates, outputs_by_demand, scales_of
from gridsite.planning.keys import group_key
from gridsite.series.notes import Notes
from gridsite.series.settings import LOAD_CLASSES
from gridsite.states.chronology import chronology_of
from gridsite.states.settings import StateSettings
from gridsite.states.sources import given_table
from gridsite.states.table import (
    USUAL_OUTPUTS,
    StateTable,
    extremes_table,
    weekday_table,
)


@dataclass(frozen=True, eq=False)
class GivenStates:
    """`extremes` are the two cases by themselves, whether or not `states` has them."""

    table: StateTable
    load_group: Ints  # by bus
    states: OperatingStates
    extremes: OperatingStates
    demand: Floats  # in each of `states`, that of existing loads over their nominal; below 0 if they feed in
    terms: tuple[Term, ...] = ()  # what follows the profiles of `states`


def assemble_states(
    feeder: Feeder,
    zones: Callable[[], Members],
    settings: StateSettings,
    classes: LoadSettings,
    kinds: Mapping[str, DeviceKind],
    notes: Notes,
) -> GivenStates:
    table = given_table(feeder, settings, kinds, notes)
    followed, load_group = _load_columns(table, feeder, zones, classes, notes)
    if "station" not in table.columns and any(
        kind.output == "station" for kind in kinds.values() if kind.count
    ):
        lacking = f"{table.title} has no column station"
        if table.has_own_generation:
            lacking = f"No series of charging is joined to {table.title}"
        notes.assumptions.append(f"{lacking}, so stations draw their full power.")
    if settings.has_hours and feeder.generators and not table.has_own_generation:
        _explain_existing(table, feeder, settings, notes)
    cases, weekday = extremes_table(settings, kinds), None
    if settings.weekday:
        # Buses share a group if they follow the same columns both in the table and on that day.
        pairs = np.column_stack([load_group, bus_classes(feeder, zones(), classes, notes)])
        groups, load_group = np.unique(pairs, axis=0, return_inverse=True)
        followed = [followed[group] for group in groups[:, 0]]
        by_class = [LOAD_CLASSES[each] for each in groups[:, 1]]
        weekday = _states(weekday_table(cases), feeder, by_class, load_group, settings)
    states, extremes = (_states(each, feeder, followed, load_group, settings) for each in (table, cases))
    for name, kind in kinds.items():
        if kind.output not in states.outputs and (kind.count != 0 or kind.output not in USUAL_OUTPUTS):
            raise InputError(
                f"unknown {group_key(name)}.output {kind.output}: {table.title} has no such column. "
                f"{suggestion(kind.output, states.outputs)}"
                + (" states.join=[FILE] adds columns." if table.profiles else "")
            )
    if len({source.v_pu for source in feeder.sources}) > 1 and "source_pu" in table.columns:
        notes.assumptions.append(
            "source_pu is the voltage of the highest source; the others keep their ratio."
        )
    states = states + weekday if weekday else states
    states = states + extremes if settings.has_extremes else states
    states = dataclasses.replace(states, chronology=chronology_of(table))
    demand = _demand(states.scales[:, LOADS], feeder, load_group)
    if table.profiles is None:
        return GivenStates(table, load_group, states, extremes, demand)
    demand = np.concatenate([table.columns["load"], demand[len(table.hours) :]])
    return GivenStates(table, load_group, states, extremes, demand, table.profiles.terms)


def _load_columns(
    table: StateTable, feeder: Feeder, zones: Callable[[], Members], classes: LoadSettings, notes: Notes
) -> tuple[list[str], Ints]:
    """The columns that loads follow, and each bus's place among them. Classes are guessed only if need be."""
    is_assigned = classes.default != "by_size" or any(each.zones or each.buses for each in classes.classes)
    given = [name for name in LOAD_CLASSES if name in table.columns]
    if not given or ("load" in table.columns and not is_assigned):
        return ["load"], np.zeros(len(feeder.buses), dtype=np.int64)
    if len(given) == 1 and "load" not in table.columns:
        return given, np.zeros(len(feeder.buses), dtype=np.int64)
    of_bus = bus_classes(feeder, zones(), classes, notes, guess="load" not in table.columns)
    present, load_group = np.unique(of_bus, return_inverse=True)
    followed = [(*LOAD_CLASSES, "load")[index] for index in present]
    if lacking := [name for name in followed if name not in table.columns]:
        raise InputError(
            f"{table.title}: no column {lacking[0]}, and some buses are of that class. "
            f"Add it, or assign the classes, as in day.load.default={given[0]}."
        )
    return followed, load_group


def _explain_existing(table: StateTable, feeder: Feeder, settings: StateSettings, notes: Notes) -> None:
    if "generation" in table.columns:
        notes.assumptions.append("Existing generators follow the column generation.")
        return
    notes.assumptions.append(describe_existing(feeder, settings.generation))
    followed = set(existing_profiles(feeder, settings.generation))
    if lacking := sorted(followed - {"constant", *table.columns}):
        notes.warnings.append(
            f"{table.title} has no column generation or {' or '.join(lacking)}, so existing generators that "
            "would follow it give their full power in every state. That may hide a low voltage."
        )


def _demand(load: Floats, feeder: Feeder, load_group: Ints) -> Floats:
    group_kw = np.bincount(load_group, np.abs(feeder.grid.load_pu.real.sum(axis=0)))
    return load[:, 0] if (load == load[:, :1]).all() else load @ (group_kw / group_kw.sum())


def _states(
    table: StateTable, feeder: Feeder, followed: list[str], load_group: Ints, settings: StateSettings
) -> OperatingStates:
    columns, ones = table.columns, np.ones(len(table.hours))
    load = np.column_stack([columns[name] for name in followed])
    profiles = existing_profiles(feeder, settings.generation)
    generation = np.column_stack([columns.get("generation", columns.get(name, ones)) for name in profiles])
    generation[:, ~feeder.grid.generation_pu.any(axis=1)] = 1
    source = (
        columns["source_pu"] / max(each.v_pu for each in feeder.sources) if "source_pu" in columns else 1.0
    )
    outputs = {"station": ones, **columns, **outputs_by_demand(_demand(load, feeder, load_group))}
    outputs.pop("source_pu", None)
    if table.profiles is None:
        return OperatingStates(table.hours, table.labels, scales_of(load, generation, source), outputs)
    scales = scales_of(np.zeros(load.shape), 0.0 if table.has_own_generation else generation, source)
    rows = all_rows(table.profiles.values)
    return OperatingStates(table.hours, table.labels, scales, outputs, profiles=rows)
