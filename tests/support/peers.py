"""The same feeder in power-grid-model, an independent solver."""

import numpy as np
from power_grid_model import LoadGenType, PowerGridModel, initialize_array

ZIP_TYPES = (LoadGenType.const_power, LoadGenType.const_current, LoadGenType.const_impedance)
STIFF_SOURCE_VA = 1e40


def pgm_model(feeder, device_buses=()):
    """The model and its input tables. Nodes follow `feeder.buses`.

    Each bus position in `device_buses` gets an idle constant-power load: the last rows of `sym_load`.
    """
    data = {}

    def add(component, count, **columns):
        first_id = sum(len(table) for table in data.values())
        table = data[component] = initialize_array("input", component, count)
        table["id"] = first_id + np.arange(count)
        for name, values in columns.items():
            table[name] = values

    def each(elements, field):
        return np.array([getattr(element, field) or 0 for element in elements], dtype=float)

    def at(elements, field="bus"):
        return np.array([feeder.index(getattr(element, field)) for element in elements], dtype=int)

    volts = each(feeder.buses, "kv") * 1e3
    add("node", len(volts), u_rated=volts)
    branches = feeder.closed_branches
    add(
        "generic_branch",
        len(branches),
        from_node=at(branches, "from_bus"),
        to_node=at(branches, "to_bus"),
        from_status=1,
        to_status=1,
        r1=each(branches, "r_ohm"),
        x1=each(branches, "x_ohm"),
        g1=each(branches, "g_us") * 1e-6,
        b1=each(branches, "b_us") * 1e-6,
        k=each(branches, "tap_ratio"),
        theta=np.radians(each(branches, "shift_deg")),
        sn=each(branches, "rating_kva") * 1e3,
    )
    sources, shunts = feeder.sources, feeder.shunts
    angles = np.radians(each(sources, "angle_deg"))
    add(
        "source",
        len(sources),
        node=at(sources),
        status=1,
        u_ref=each(sources, "v_pu"),
        u_ref_angle=angles,
        sk=STIFF_SOURCE_VA,
    )
    if shunts:
        siemens = 1e3 / volts[at(shunts)] ** 2
        g1, b1 = each(shunts, "p_kw") * siemens, -each(shunts, "q_kvar") * siemens
        add("shunt", len(shunts), node=at(shunts), status=1, g1=g1, b1=b1, g0=0, b0=0)
    terms = [
        (feeder.index(load.bus), kind, load.p_kw * p_share, load.q_kvar * q_share)
        for load in feeder.loads
        for kind, p_share, q_share in zip(ZIP_TYPES, load.zip_p, load.zip_q, strict=True)
        if p_share or q_share
    ]
    terms += [(feeder.index(gen.bus), ZIP_TYPES[0], -gen.p_kw, -gen.q_kvar) for gen in feeder.generators]
    terms += [(bus, ZIP_TYPES[0], 0, 0) for bus in device_buses]
    node, kind, p_kw, q_kvar = np.array(terms, dtype=float).T
    add(
        "sym_load",
        len(terms),
        node=node,
        status=1,
        type=kind,
        p_specified=p_kw * 1e3,
        q_specified=q_kvar * 1e3,
    )
    return PowerGridModel(data), data


def pgm_solve(feeder, plan=()):
    """power-grid-model's Newton-Raphson output tables for the feeder with a plan."""
    model, data = pgm_model(feeder, [feeder.index(device.bus) for device in plan])
    if plan:
        update = initialize_array("update", "sym_load", len(plan))
        update["id"] = data["sym_load"]["id"][-len(plan) :]
        watts = np.array([1e3 if device.kind == "station" else -1e3 for device in plan])
        update["p_specified"] = watts * [device.p_kw for device in plan]
        update["q_specified"] = watts * [device.q_kvar for device in plan]
        model.update(update_data={"sym_load": update})
    return model.calculate_power_flow(error_tolerance=1e-11, max_iterations=50)


def pgm_loss_kw(output):
    branches = output["generic_branch"]
    return (branches["p_from"] + branches["p_to"]).sum(axis=-1) / 1e3
