"""Seeded random networks, made and solved by PyPSA itself."""

import numpy as np
import pandas as pd
import pypsa

SNAPSHOTS = 4
MV_CABLES = ("NA2XS2Y 1x95 RM/25 12/20 kV", "94-AL1/15-ST1A 20.0", "own cable")
TRANSFORMERS = ("0.4 MVA 20/0.4 kV", "0.63 MVA 20/0.4 kV", "own transformer")


def random_network(seed):
    """One or two 20 kV feeders, each with its slack and with 0.4 kV buses behind transformers."""
    rng, network = np.random.default_rng(seed), pypsa.Network()
    network.set_snapshots(pd.date_range("2025-06-02", periods=SNAPSHOTS, freq="6h"))
    network.add("LineType", "own cable", f_nom=60, r_per_length=0.3, x_per_length=0.2, c_per_length=250)
    nameplate = {"s_nom": 0.5, "vsc": 5, "vscr": 1.1, "pfe": 1.2, "i0": 0.9, "phase_shift": 30}
    network.add("TransformerType", "own transformer", **nameplate, tap_side=1, tap_neutral=1, tap_step=1.5)
    feeders = [_add_feeder(network, rng, prefix) for prefix in ("", "east ")[: 1 + seed % 2]]
    network.add("Line", "open tie", bus0=feeders[0][1], bus1=feeders[-1][-1], r=1, x=1, b=1e-3, active=False)
    if rng.random() < 0.5:  # the stored values of typed branches are then out of date
        network.calculate_dependent_values()
    network.lines["num_parallel"] = rng.choice([1.0, 2.0], len(network.lines))
    network.transformers["num_parallel"] = rng.choice([1.0, 2.0], len(network.transformers))
    network.transformers["tap_position"] = rng.integers(-2, 3, len(network.transformers))
    return network


def solved_at_peak(network):
    """The voltage of each bus and the loss in kW, in the snapshot of the highest load."""
    p_mw, q_mvar = (
        network.get_switchable_as_dense("Load", name)
        .mul(-network.loads.sign * network.loads.active)
        .sum(axis=1)
        for name in ("p_set", "q_set")
    )
    peak = max(network.snapshots, key=lambda snapshot: (p_mw[snapshot], q_mvar[snapshot]))
    network.lpf([peak])  # Newton's method needs its angles to get past a shift of 150 degrees
    assert network.pf([peak], x_tol=1e-10, use_seed=True).converged.all(axis=None)
    loss_mw = sum(
        (flows.p0 + flows.p1).loc[peak].sum() for flows in (network.lines_t, network.transformers_t)
    )
    return network.buses_t.v_mag_pu.loc[peak].to_dict(), 1000 * loss_mw


def _add_feeder(network, rng, prefix):
    """Returns its 20 kV buses."""
    buses, low_buses = [f"{prefix}{number}" for number in range(4)], [f"{prefix}low {each}" for each in "ab"]
    network.add("Bus", buses[0], v_nom=20, v_mag_pu_set=_varied(rng, 0.99, 1.03))
    network.add("Bus", buses[1:], v_nom=20)
    network.add("Bus", low_buses, v_nom=0.4)
    network.add("Generator", f"{prefix}grid", bus=buses[0], control="Slack", p_nom=50)
    if rng.random() < 0.5:
        network.add("Generator", f"{prefix}second slack", bus=buses[0], control="Slack", p_set=0.1)
    ends = [(buses[rng.integers(number)], buses[number]) for number in range(1, 4)]
    for index, (start, end) in enumerate(ends if rng.random() < 0.5 else [*ends, (buses[0], buses[3])]):
        own = {"r": rng.uniform(0.3, 1), "x": rng.uniform(0.3, 1), "b": 1e-4, "s_nom": 8}
        standard = {"type": rng.choice(MV_CABLES), "length": rng.uniform(1, 4)}
        values = standard if rng.random() < 0.6 else own
        network.add("Line", f"{prefix}line {index}", bus0=start, bus1=end, g=rng.choice([0, 2e-6]), **values)
    for low in low_buses:
        own = {"r": 0.01, "x": 0.04, "g": 0.003, "b": -0.01, "s_nom": 0.4, "phase_shift": rng.choice([0, 30])}
        own |= {"tap_ratio": rng.uniform(0.95, 1.05), "tap_side": rng.integers(2)}
        values = {"type": rng.choice(TRANSFORMERS)} if rng.random() < 0.6 else own
        network.add(
            "Transformer", low, bus0=rng.choice(buses), bus1=low, model=rng.choice(["t", "pi"]), **values
        )
    for bus in (*buses[1:], *low_buses):
        _add_injections(network, rng, bus, 0.1 if bus in low_buses else 1.0)
    network.add("ShuntImpedance", f"{prefix}bank", bus=buses[2], b=5e-4, g=1e-6)
    return buses


def _add_injections(network, rng, bus, size_mw):
    for kind, usual_sign in (
        ("Load", -1),
        (rng.choice(["Generator", "Generator", "StorageUnit", "Store"]), 1),
    ):
        sign = usual_sign * rng.choice([1, -1, 0.001], p=[0.6, 0.2, 0.2])  # the last is for powers in kW
        size = size_mw / abs(sign)
        values = {"p_set": _varied(rng, 0, size), "q_set": _varied(rng, -0.1 * size, 0.3 * size)}
        if kind == "Generator":
            values["p_nom"] = 2 * size
        if kind != "Load" and rng.random() < 0.3:
            values["p_set"] = 0.0
        network.add(kind, bus, bus=bus, sign=sign, active=bool(rng.random() < 0.9), **values)


def _varied(rng, low, high):
    """A constant, or a series."""
    return rng.uniform(low, high, SNAPSHOTS if rng.random() < 0.5 else None)
