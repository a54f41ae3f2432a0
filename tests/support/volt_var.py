"""Volt-var curves, and their fixed point on power-grid-model."""

import numpy as np
from power_grid_model import initialize_array

from gridsite.flow.volt_var import VoltVar
from support.peers import pgm_model

CATEGORY_B = np.array([[0.92, 0.98, 1.02, 1.08], [0.44, 0, 0, -0.44]])
STEEP = np.array([[0.985, 0.987, 0.987, 0.989], [0.6, 0, 0, -0.6]])


def all_controlled(size_kva, curve=CATEGORY_B):
    count = np.shape(size_kva)[1]
    return VoltVar(np.arange(count), np.array(size_kva, dtype=float), np.tile(curve, (count, 1, 1)))


def on_curves(curves, v_pu):
    """The share of each device, from voltages [..., device]."""
    return np.stack([np.interp(v_pu[..., k], *curve) for k, curve in enumerate(curves)], axis=-1)


def peer_with_devices(feeder, buses):
    """A function from the devices' demand to power-grid-model's output tables."""
    model, data = pgm_model(feeder, buses)
    update = initialize_array("update", "sym_load", len(buses))
    update["id"] = data["sym_load"]["id"][-len(buses) :]

    def solve(p_kw, q_kvar):
        update["p_specified"], update["q_specified"] = 1e3 * p_kw, 1e3 * q_kvar
        model.update(update_data={"sym_load": update})
        return model.calculate_power_flow(error_tolerance=1e-11, max_iterations=50)

    return solve


def peer_fixed_point(feeder, buses, p_kw, q_kvar, size_kva, curves, damping=0.3):
    """The output tables and the kvar injected, by small steps toward the curves."""
    solve, kvar = peer_with_devices(feeder, buses), np.zeros(len(buses))
    for _ in range(2000):
        output = solve(p_kw, q_kvar - kvar)
        short_kvar = size_kva * on_curves(curves, output["node"]["u_pu"][buses]) - kvar
        if np.abs(short_kvar).max() < 1e-6:
            return output, kvar
        kvar = kvar + damping * short_kvar
    raise AssertionError("the peer's control did not settle")
