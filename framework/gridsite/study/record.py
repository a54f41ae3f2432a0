"""Writes a result as a run folder."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from gridsite.files.catalogue_file import write_catalogue
from gridsite.files.feeder_file import write_feeder
from gridsite.files.routes_file import write_routes
from gridsite.files.run_folder import (
    CATALOGUE_FOLDER,
    CHANGES_FILE,
    COSTS_FILE,
    DEMAND_FILE,
    DISTANCES_FILE,
    PROFILES_FILE,
    ROUTES_FILE,
    SITES_FILE,
    STATES_FILE,
    begin_run_folder,
    finish_run_folder,
)
from gridsite.files.sites_file import site_columns
from gridsite.flow.regulated_flows import RegulatedSnapshot
from gridsite.flow.results import Snapshot
from gridsite.model.changes import Change
from gridsite.planning.core.case import PlanningCase
from gridsite.planning.core.evaluation import base_case
from gridsite.planning.core.operation import volt_var_of
from gridsite.planning.findings.over_states import BY_STATE, outside_limits, worst_by_place
from gridsite.planning.findings.schedule_facts import ControlledDevices
from gridsite.planning.findings.tap_positions import positions_by_state
from gridsite.planning.keys import size_unit
from gridsite.series.profiles_file import write_profiles
from gridsite.study.feeder_columns import described_branches, described_buses
from gridsite.tables.own_csv import write_csv

if TYPE_CHECKING:
    from gridsite.search.front import Front
    from gridsite.study.result import Result


def write_run_folder(result: Result, folder: Path, extra_options: Mapping[str, Any] | None = None) -> None:
    """`extra_options` are keys that only the command line has, recorded with the rest."""
    study = result.study
    begin_run_folder(folder, {**study.settings.as_options(), **(extra_options or {})})
    tables, document = tables_of(result), result.to_dict()
    for name, columns in tables.items():
        write_csv(folder / name, columns)
    table = study.given_states.table
    write_feeder(folder, study.given_feeder, with_series=table.has_own_generation)
    if table.profiles is not None:
        write_profiles(folder / PROFILES_FILE, table.profiles)
    if (
        study.settings.change.catalogue
        or study.case.solver.networks.investment.any()
        or any(change.investment for change in result.changes)
    ):
        write_catalogue(folder / CATALOGUE_FOLDER, study.terms.catalogue)
    if any(each.routes for each in study.settings.change.kinds.values()):
        write_routes(folder / ROUTES_FILE, study.given_feeder)
    if study.sites:
        write_csv(folder / SITES_FILE, site_columns(study.sites, study.case.feeder))
    if study.demand and study.demand.distances.roads:
        write_csv(folder / DISTANCES_FILE, study.demand.distances.roads)
    if items := document.get("itemised_cost", {}).get("items"):
        write_csv(folder / COSTS_FILE, {key: [item[key] for item in items] for key in items[0]})
    if study.settings.export:
        _export(result, folder / "export")
    if "geojson" in study.settings.export:
        from gridsite.export.geojson import write_geojson

        write_geojson(study.case.feeder, tables, document, folder / "export")
    finish_run_folder(folder, document)


def _export(result: Result, folder: Path) -> None:
    """The nominal snapshot, with every control and tap where it rests there."""
    from gridsite.export.formats import export_plan
    from gridsite.flow.phases.results import PhaseSnapshot

    case, assessment, positions = _planned_case(result), result.assessment, None
    snapshot, devices = (assessment.snapshot, assessment.operated) if assessment else (case.base, ())
    feeder = (
        snapshot.feeder if isinstance(snapshot, RegulatedSnapshot) and snapshot.converged else case.feeder
    )
    has_volt_var = assessment is not None and volt_var_of(case, assessment.verified.batch) is not None
    if has_volt_var and isinstance(snapshot, PhaseSnapshot) and snapshot.converged:
        positions = snapshot.positions
    export_plan(
        *(feeder, devices, case.space.kinds, folder, result.study.settings.export),
        *(case.changes, case.as_given.feeder),
        rated=result.plan,
        control_positions=positions,
    )


def _planned_case(result: Result) -> PlanningCase:
    """The one whose feeder has the plan's changes made."""
    return result.assessment.verified.case if result.assessment else result.study.case


def tables_of(result: Result) -> dict[str, Mapping[str, Any]]:
    """By file name."""
    feeder = result.study.case.feeder
    zone_of = {bus: number for number, zone in enumerate(result.zones, 1) for bus in zone}
    zones = {"bus": feeder.bus_ids, "zone": [zone_of[bus] for bus in feeder.bus_ids]}
    states = {"base_": result.study.case.base}
    tables: dict[str, Mapping[str, Any]] = {"zones.csv": zones}
    if result.assessment:
        tables["plan.csv"] = {
            field: [getattr(device, field) for device in result.plan]
            for field in ("kind", "bus", "p_kw", "q_kvar", *["phases"] * bool(feeder.circuit))
        }
        if result.changes or result.study.case.space.changes:
            tables[CHANGES_FILE] = {
                field.name: [getattr(change, field.name) for change in result.changes]
                for field in fields(Change)
            }
        if (controlled := ControlledDevices(result.assessment.verified)).kinds:
            tables["schedule.csv"] = controlled.table()
        if result.assessment.snapshot.converged:
            states[""] = result.assessment.snapshot
    tables["buses.csv"] = zones | _bus_columns(result, states) | _size_columns(result)
    tables["branches.csv"] = _branch_columns(result, states)
    if feeder.circuit:
        from gridsite.study.phase_record import phase_table

        tables["phases.csv"] = phase_table(feeder, states)
    if feeder.circuit or feeder.is_regulated or not result.study.settings.states.is_peak_alone:
        _add_states(result, tables)
    tables["buses.csv"] = {**tables["buses.csv"], **described_buses(feeder)}
    tables["branches.csv"] = {**tables["branches.csv"], **described_branches(feeder)}
    if curve := sorted(result.study.zones.modularity_by_count.items()):
        tables["modularity.csv"] = {
            "zones": [count for count, _ in curve],
            "modularity": [q for _, q in curve],
        }
    if result.study.demand:
        tables[DEMAND_FILE] = result.study.demand.table(feeder, result.plan)
    if result.hosting:
        names = [
            each.name for each in fields(result.hosting[0]) if not each.name.endswith(("_place", "_when"))
        ]
        cells = {name: [getattr(each, name) for each in result.hosting] for name in names}
        tables["hosting.csv"] = {
            name: ["inf" if cell == np.inf else cell for cell in cells[name]] for name in names
        }
    if result.found_front:
        tables |= _front_tables(result, result.found_front)
    elif result.search:
        tables["convergence.csv"] = _convergence(result, result.search.evaluations)
    return tables | (result.day.tables() if result.day else {})


def _add_states(result: Result, tables: dict[str, Mapping[str, Any]]) -> None:
    study, case = result.study, result.study.case
    if (
        study.settings.states.path is not None
        or study.settings.states.joined
        or study.settings.states.sessions
    ):
        tables[STATES_FILE] = study.given_states.table.as_columns()
    by_state = {"name": case.states.labels, "hours": case.states.hours, "load": study.given_states.demand}
    by_bus, by_branch = dict(tables["buses.csv"]), dict(tables["branches.csv"])
    solved = {"base_": base_case(case)} | ({"": result.assessment.verified} if result.assessment else {})
    for prefix, each in solved.items():
        by_state |= {prefix + name: each.by_state(name)[0] for name in BY_STATE}
        by_state[f"{prefix}outside_limits"] = outside_limits(each)
        grid = each.case.feeder.grid
        if not (is_rated := grid.by_id(np.isfinite(grid.rating_pu))).any():
            by_state[f"{prefix}max_loading_pct"] = np.full(len(case.states), np.nan)
        if moving := each.case.feeder.regulating:
            at_rest, labels = positions_by_state(each)[0].T, case.feeder.branch_labels
            by_state |= {f"{prefix}tap {labels[k]}": own for k, own in zip(moving, at_rest, strict=True)}
        if each.flows.converged.all():
            worst = worst_by_place(each)
            by_branch[f"{prefix}highest_loading_pct"] = np.where(
                is_rated, worst.pop("highest_loading_pct"), np.nan
            )
            by_bus |= {prefix + name: values for name, values in worst.items()}
    tables |= {"state_results.csv": by_state, "buses.csv": by_bus, "branches.csv": by_branch}


def _bus_columns(result: Result, states: Mapping[str, Snapshot]) -> dict[str, Any]:
    case = result.study.case
    grid, buses = case.feeder.grid, case.feeder.buses
    load_kva = np.zeros(len(buses), dtype=complex)
    for load in case.feeder.loads:
        load_kva[case.feeder.index(load.bus)] += complex(load.p_kw, load.q_kvar)
    columns = {
        "kv": grid.kv,
        "source": grid.is_source,
        "candidate": np.isin(np.arange(len(buses)), case.space.candidates),
        "fed_from": [buses[parent].id if parent >= 0 else None for parent in grid.tree.parent],
        "x": [bus.x for bus in buses],
        "y": [bus.y for bus in buses],
        "load_kw": load_kva.real,
        "load_kvar": load_kva.imag,
    }
    for limit in (case.limits.v_min, case.limits.v_max):
        if limit.own_bounds:
            columns[f"{limit.name}_limit_pu"] = limit.own_bounds.by_place
    if result.changes:
        parents = _planned_case(result).feeder.grid.tree.parent
        columns["planned_fed_from"] = [buses[parent].id if parent >= 0 else None for parent in parents]
    for prefix, state in states.items():
        angle_deg = np.angle(state.voltage_pu, deg=True)
        columns |= {f"{prefix}v_pu": state.v_pu, f"{prefix}angle_deg": angle_deg, f"{prefix}si": state.si}
    return columns


def _size_columns(result: Result) -> dict[str, Any]:
    case, columns = result.study.case, {}
    for pool in case.space.pools:
        for end, sizes in zip(("min", "max"), pool.sizes_kva.T, strict=True):
            name = f"{pool.kind}_{end}_{size_unit(pool.kind).lower()}"
            if name not in columns:
                columns[name] = np.full(len(case.feeder.buses), np.nan)
            columns[name][pool.candidates] = sizes
    return columns


def _branch_columns(result: Result, states: Mapping[str, Snapshot]) -> dict[str, Any]:
    """`closed` and the impedances are as given. A plan that changes any branch adds `planned_` columns."""
    feeder = result.study.case.feeder
    names = ("r_ohm", "x_ohm", "rating_kva", "closed")
    columns: dict[str, Any] = {
        name: [getattr(branch, name) for branch in feeder.branches] for name in ("from_bus", "to_bus", *names)
    }
    for prefix, state in states.items():
        grid, (sent_kva, returned_kva) = state.grid, state.branch_powers_kva()
        flows = {
            "p_kw": sent_kva.real,
            "q_kvar": sent_kva.imag,
            "loss_kw": (sent_kva + returned_kva).real,
            "loading_pct": np.where(grid.by_id(np.isfinite(grid.rating_pu)), state.loading_pct, np.nan),
        }
        columns |= {
            prefix + name: grid.by_id(values[grid.branch_ids], np.nan) for name, values in flows.items()
        }
    if result.changes:
        planned = _planned_case(result)
        measures = {each.branch: " + ".join(step.measure for step in each.steps) for each in planned.changes}
        columns["measure"] = [measures.get(branch_id) for branch_id in range(len(feeder.branches))]
        for name in names:
            columns[f"planned_{name}"] = [getattr(branch, name) for branch in planned.feeder.branches]
    return columns


def _front_tables(result: Result, front: Front) -> dict[str, Mapping[str, Any]]:
    names, plans = [objective.name for objective in result.study.case.objectives], front.plans
    listed: dict[str, Any] = {"number": [each.number for each in plans]}
    listed |= {f"{name}_score": [each.objectives[name] for each in plans] for name in names}
    listed |= {name: [each.figures[name] for each in plans] for name in (plans[0].figures if plans else ())}
    counts, values = [len(each) for each in front.history.values()], np.concatenate([*front.history.values()])
    history = {"evaluations": np.repeat([*front.history], counts)}
    history |= {f"{name}_score": column for name, column in zip(names, values.T, strict=True)}
    violations = [
        0.0
        if count
        else min((step.violation for step in result.improvements if step.evaluations <= spent), default=None)
        for spent, count in zip(front.history, counts, strict=True)
    ]
    curve = {
        "evaluations": [*front.history],
        "objective": [None] * len(counts),
        "loss_kw": [None] * len(counts),
    }
    curve |= {"violation": violations, "feasible": [count > 0 for count in counts]}
    curve["hypervolume"] = [*front.hypervolumes.values()]
    return {"front.csv": listed, "front_history.csv": history, "convergence.csv": curve}


def _convergence(result: Result, evaluations: int) -> dict[str, Any]:
    """A row for each improvement of the best plan, and one where the search ended."""
    steps = list(result.improvements)
    if steps[-1].evaluations < evaluations:
        steps.append(steps[-1]._replace(evaluations=evaluations))
    columns = {
        field: [getattr(step, field) for step in steps]
        for field in ("evaluations", "objective", "loss_kw", "violation")
    }
    return columns | {"feasible": [step.violation == 0 for step in steps]}
