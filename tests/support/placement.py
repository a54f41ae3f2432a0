"""The classic placement problems, whose optima were found by enumerating every set of buses."""

import csv
from pathlib import Path

TABLE = Path(__file__).parents[1] / "data" / "reference" / "placement.csv"
NO_LIMITS = {"dg_share": None, "v_min_pu": 0.5, "v_max_pu": 1.5}
SIZES = {"min_kva": 0, "max_kva": 10_000}


def placement_rows():
    with TABLE.open(encoding="utf-8") as stream:
        return {"{feeder} {count} {kind} {pf_rule}".format(**row): row for row in csv.DictReader(stream)}


def placement_options(row):
    devices = {"count": int(row["count"]), **SIZES}
    options = {"network": row["feeder"], "objective": "loss", "station": {"count": 0}, "limits": NO_LIMITS}
    if row["kind"] == "dg":
        return options | {"dg": devices | {"min_pf": 1 if row["pf_rule"] == "unity" else 0, "max_pf": 1}}
    step_kva = float(row["pf_rule"].split()[0]) if "steps" in row["pf_rule"] else None
    return options | {"dg": {"count": 0}, "add": {"capacitor": devices | {"step_kva": step_kva}}}
