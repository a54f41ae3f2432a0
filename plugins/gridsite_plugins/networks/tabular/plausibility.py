"""Catches wrong units by what they would do to the feeder."""

import math

import numpy as np

from gridsite import Feeder, InputError

# A feeder collapses at a linear drop of about 0.3 pu. This is far past any mere overload.
_ABSURD_DROP_PU = 10.0
_ABSURD_SOURCE_AMPERES = 50_000
_USUAL_DROP_PU = 0.01
_LEAST_BUSES_TO_JUDGE = 10
_SMALLER = {"mw": "kw", "kw": "w"}
_NAMES = {"mw": "MW", "kw": "kW", "w": "W"}


def check_units(feeder: Feeder, where: str, power_unit: str, guessed: set[str]) -> list[str]:
    """Refuses the absurd and returns warnings for the doubtful. `guessed` had no stated unit."""
    kv = max(bus.kv for bus in feeder.buses)
    drop_pu = _linear_drop_pu(feeder)
    load_kw = math.fsum(abs(load.p_kw) for load in feeder.loads)
    load = f"{load_kw / 1000:,.0f} MW" if load_kw >= 1e5 else f"{load_kw:,.6g} kW"
    state = f"{where}: {load} of load at {kv:g} kV is implausible"
    amperes = load_kw / (math.sqrt(3) * kv * len(feeder.sources))
    if (
        amperes > _ABSURD_SOURCE_AMPERES / 10
        and power_unit in _SMALLER
        and (drop_pu > _ABSURD_DROP_PU or amperes > _ABSURD_SOURCE_AMPERES)
    ):
        likely = _SMALLER[power_unit]
        raise InputError(
            f"{state}. The powers are probably in {_NAMES[likely]}, not {_NAMES[power_unit]}: give "
            f"network.power_unit={likely}. If they are right, check the voltage"
        )
    if drop_pu > _ABSURD_DROP_PU:
        raise InputError(
            f"{state} on these lines: the voltage would drop by {drop_pu:,.0f} pu. Check the "
            "voltage, the unit of lengths (km or m), network.impedance_unit and network.power_unit"
        )
    least_mean_kw = 5.0 if kv >= 1 else 0.1
    if "power" in guessed and drop_pu < 1e-3 and 0 < load_kw < least_mean_kw * len(feeder.loads):
        raise InputError(
            f"{state}. The powers have no unit and are probably in MW: give network.power_unit=mw, "
            "or pu with network.base_mva, or kw if they are right"
        )
    warnings = []
    if "impedance" in guessed and drop_pu < _USUAL_DROP_PU and len(feeder.buses) >= _LEAST_BUSES_TO_JUDGE:
        warnings.append(
            f"With R and X in ohms the voltage drops by only {100 * drop_pu:.2g} %. "
            "If they are per unit, give network.impedance_unit=pu and network.base_mva."
        )
    if feeder.load_kw < 0:
        warnings.append(f"The loads add up to {feeder.load_kw:g} kW: a negative load is taken as generation.")
    return warnings


def _linear_drop_pu(feeder: Feeder) -> float:
    """The largest sum of |Z| |S| along the supply tree."""
    grid = feeder.grid
    order, parent = grid.tree.order.tolist(), grid.tree.parent.tolist()
    flow = np.abs(grid.load_pu.sum(axis=0)).tolist()
    z_pu = np.abs(grid.z_pu)[grid.tree.feeding_branch].tolist()
    for bus in reversed(order):
        if parent[bus] >= 0:
            flow[parent[bus]] += flow[bus]
    drop = [0.0] * len(order)
    for bus in order:
        if parent[bus] >= 0:
            drop[bus] = drop[parent[bus]] + z_pu[bus] * flow[bus]
    return max(drop)
