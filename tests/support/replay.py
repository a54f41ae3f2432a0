"""A plan in every row of a table, by power-grid-model. It uses none of gridsite's own handling of states."""

import csv

import numpy as np
from power_grid_model import initialize_array

from gridsite.series.bundled import DATA
from support.peers import pgm_loss_kw, pgm_model

FOLLOWS = {"station": "station", "wind": "wind", "pv": "pv", "capacitor": "constant"}  # the rest: load
EXTREMES = {"load": [1, 0.15], "station": [1, 0], "wind": [0, 1], "pv": [0, 0.85], "generation": [0, 1]}


def year_columns():
    with (DATA / "year.csv").open() as stream:
        rows = list(csv.DictReader(stream))
    columns = {name: np.array([float(row[name]) for row in rows]) for name in list(rows[0])[1:]}
    return columns | {"load": columns["mixed"]}


def write_table(path, columns):
    rows = zip(*columns.values(), strict=True)
    path.write_text("\n".join(",".join(map(str, row)) for row in (columns, *rows)) + "\n")
    return path


def replay(feeder, *arguments, **options):
    """Loss by row, and voltages [row, bus but the sources]."""
    output = replayed(feeder, *arguments, **options)
    return pgm_loss_kw(output), output["node"]["u_pu"][:, ~feeder.grid.is_source]


def replayed(feeder, plan, columns, follows=FOLLOWS, load_column=lambda bus: "load"):
    """power-grid-model's output tables. Existing generators follow `generation`."""
    count = len(columns["load"])
    columns = {name: np.asarray(values) for name, values in columns.items()} | {"constant": np.ones(count)}
    model, data = pgm_model(feeder, [feeder.index(device.bus) for device in plan])
    loads = data["sym_load"]
    own = len(loads) - len(feeder.generators) - len(plan)
    names = [load_column(feeder.bus_ids[node]) for node in loads["node"][:own]]
    names += ["generation"] * len(feeder.generators) + [follows.get(device.kind, "load") for device in plan]
    rated = loads["p_specified"] + 1j * loads["q_specified"]
    rated[len(loads) - len(plan) :] = [
        (1e3 if d.kind == "station" else -1e3) * complex(d.p_kw, d.q_kvar) for d in plan
    ]
    powers = np.column_stack([columns[name] for name in names]) * rated
    update = {"sym_load": initialize_array("update", "sym_load", powers.shape)}
    update["sym_load"]["id"] = loads["id"]
    update["sym_load"]["p_specified"], update["sym_load"]["q_specified"] = powers.real, powers.imag
    if "source_pu" in columns:
        update["source"] = initialize_array("update", "source", (count, 1))
        update["source"]["id"], update["source"]["u_ref"] = (
            data["source"]["id"],
            columns["source_pu"][:, None],
        )
    return model.calculate_power_flow(update_data=update, error_tolerance=1e-11, max_iterations=50)


def random_table(seed, rows):
    """Shares that are partly tied to the load, with a few rows that only have to hold."""
    rng = np.random.default_rng(seed)
    load = rng.uniform(0.2, 1.1, rows)
    columns = {"load": load, "station": (load + rng.normal(0, 0.3, rows)).clip(0, 1)}
    columns |= {name: rng.random(rows) ** 2 for name in ("wind", "pv", "generation")}
    return columns | {"hours": np.r_[1, rng.choice([0, 0.5, 1, 3], rows - 1)]}
