"""A run folder's schedule.csv, checked by power-grid-model and by plain sums."""

import dataclasses
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from power_grid_model import initialize_array

import gridsite
from support.feeders import random_feeder
from support.peers import pgm_model
from support.replay import write_table

V_MIN_PU, V_MAX_PU = 0.95, 1.05
DRAWS = ("station",)
PRECISION_KW = 1e-4


def seeds(count):
    """The first is quick."""
    return [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, count))]


def sound_feeder(seed, buses=20, **features):
    """It holds every limit by itself."""
    feeder = random_feeder(seed, buses, **{"rated": True} | features)
    return dataclasses.replace(feeder, sources=[gridsite.Source(1, 1.03)])


def far_buses(feeder, seed, count):
    farther_half = feeder.bus_ids[len(feeder.buses) // 2 :]
    return np.random.default_rng(seed).choice(farther_half, count, replace=False).tolist()


def days_table(seed, rows=48, steps_h=(1.0,)):
    """Days with an evening peak, sun at noon and spells of wind."""
    rng = np.random.default_rng(seed)
    hours = rng.choice(steps_h, rows)
    day = 2 * np.pi * hours.cumsum() / 24
    load = 0.55 + 0.3 * np.cos(day - 4.7) + rng.uniform(-0.05, 0.05, rows)
    wind = (0.5 + 0.6 * np.sin(0.7 * day + rng.uniform(0, 6)) + rng.uniform(-0.1, 0.1, rows)).clip(0, 1)
    sun = (-np.cos(day)).clip(0) * rng.uniform(0.7, 1, rows)
    station = (0.4 + 0.6 * np.cos(day - 4.9) + rng.uniform(-0.1, 0.1, rows)).clip(0, 1)
    columns = {"load": load, "station": station, "wind": wind, "pv": sun, "generation": sun, "hours": hours}
    return {name: values.round(4) for name, values in columns.items()}


def evaluated(folder, feeder, plan, columns, **options):
    states = write_table(folder / "states.csv", columns)
    limits = {"dg_share": None} | options.pop("limits", {})
    return gridsite.evaluate(plan, network=feeder, states=states, limits=limits, **options)


def saved_schedule(result, folder):
    """Each column of the file as [row, device], and `kinds`, `buses` and `phases` by device."""
    table = pd.read_csv(result.save(folder / "run", report=False) / "schedule.csv", dtype={"phases": str})
    first = table[table["row"] == 0]
    assert table["row"].tolist() == np.arange(len(table) // len(first)).repeat(len(first)).tolist()
    numbers = ("p_kw", "q_kvar", "stored_kwh", "asked_kw")
    return SimpleNamespace(
        kinds=first["kind"].tolist(),
        buses=first["bus"].tolist(),
        phases=first["phases"].tolist() if "phases" in first else None,
        sign=np.where(first["kind"].isin(DRAWS), 1, -1),
        **{name: table[name].to_numpy(dtype=float).reshape(-1, len(first)) for name in numbers},
    )


def peer_flows(feeder, own_shares, buses, demand_kva):
    """Voltages [row, bus but the sources], loadings in % [row, rated branch] and the sources' kW by row.

    `own_shares` is [row, load and then generator of the feeder]. A flow that fails is all NaN.
    """
    model, data = pgm_model(feeder, [feeder.index(bus) for bus in buses])
    loads = data["sym_load"]
    own_va = (loads["p_specified"] + 1j * loads["q_specified"])[: len(loads) - len(buses)]
    powers = np.hstack([own_shares * own_va, 1e3 * demand_kva])
    update = initialize_array("update", "sym_load", powers.shape)
    update["id"], update["p_specified"], update["q_specified"] = loads["id"], powers.real, powers.imag
    output = model.calculate_power_flow(
        update_data={"sym_load": update}, error_tolerance=1e-11, continue_on_batch_error=True
    )
    v_pu, branches, given = output["node"]["u_pu"].copy(), output["generic_branch"], data["generic_branch"]
    if model.batch_error:
        v_pu[model.batch_error.failed_scenarios] = np.nan
    rated = given["sn"] > 0
    to_va = (branches["s_to"] / v_pu[:, given["to_node"]])[:, rated]
    source_w = powers.real.sum(axis=1) + (branches["p_from"] + branches["p_to"]).sum(axis=1)
    return v_pu[:, ~feeder.grid.is_source], 100 * to_va / given["sn"][rated], source_w / 1e3


def own_shares(feeder, columns, schedule=None):
    """Existing generators that are in the schedule give nothing here."""
    generation = columns["generation"] * (schedule is None or "existing" not in schedule.kinds)
    return np.column_stack([columns["load"]] * len(feeder.loads) + [generation] * len(feeder.generators))


def asked_kva(plan, columns):
    """[row, device]: the demand of each, if nothing is managed."""
    shares = [0 * columns["load"] if each.kind == "battery" else columns[each.kind] for each in plan]
    rated = [(1 if each.kind in DRAWS else -1) * complex(each.p_kw, each.q_kvar) for each in plan]
    return np.reshape(shares, (len(plan), len(columns["load"]))).T * rated


def as_scheduled(feeder, plan, columns, schedule, shares=None):
    """`peer_flows` with the file's powers, and the plan's other devices as they ask."""
    others = [each for each in plan if each.kind not in schedule.kinds]
    demand_kva = np.hstack(
        [asked_kva(others, columns), schedule.sign * (schedule.p_kw + 1j * schedule.q_kvar)]
    )
    shares = own_shares(feeder, columns, schedule) if shares is None else shares
    return peer_flows(feeder, shares, [*(each.bus for each in others), *schedule.buses], demand_kva)


def as_unmanaged(feeder, plan, columns):
    return peer_flows(
        feeder, own_shares(feeder, columns), [each.bus for each in plan], asked_kva(plan, columns)
    )


def holds(flows, inside=0.0):
    """By row. `inside` is a share of each limit by which it must be kept."""
    v_pu, loading_pct, _ = flows
    in_band = (v_pu >= V_MIN_PU + inside) & (v_pu <= V_MAX_PU - inside)
    return in_band.all(axis=1) & (loading_pct <= 100 * (1 - inside)).all(axis=1)


def assert_energy_adds_up(schedule, device, hours, kva, storage_h, efficiency=0.9):
    """Round the table, so the last row leads to the first."""
    assert np.abs(schedule.p_kw[:, device]).max() <= kva + PRECISION_KW
    p_kw, stored_kwh = schedule.p_kw[hours > 0, device], schedule.stored_kwh[hours > 0, device]
    gained_kw = np.where(p_kw < 0, -p_kw * efficiency**0.5, -p_kw / efficiency**0.5)
    np.testing.assert_allclose(stored_kwh - np.roll(stored_kwh, 1), gained_kw * hours[hours > 0], 0, 1e-3)
    assert -PRECISION_KW <= stored_kwh.min() <= stored_kwh.max() <= kva * storage_h + PRECISION_KW


def assert_made_up_in_time(schedule, device, hours, defer_hours, may_wait):
    """All that a station takes was asked for then, or not long before in a row whose energy `may_wait`.

    It is a greatest flow, from the rows that ask to the rows that serve.
    """
    from scipy.optimize import linprog

    asked_kwh, taken_kwh = ((kw[:, device] * hours)[hours > 0] for kw in (schedule.asked_kw, schedule.p_kw))
    ends_h, rows = hours[hours > 0].cumsum(), np.arange(len(asked_kwh))
    delay_h = (ends_h - ends_h[:, None]) % ends_h[-1]
    asks, serves = np.nonzero(delay_h <= (defer_hours * may_wait[hours > 0])[:, None] + 1e-9)
    uses = np.vstack([rows[:, None] == asks, rows[:, None] == serves])
    explained_kwh = -linprog(-np.ones(len(asks)), uses, np.append(asked_kwh, taken_kwh).clip(0)).fun
    np.testing.assert_allclose(explained_kwh, taken_kwh.sum(), 0, 1e-2)
