"""`make reproduce`: runs the study from the shipped presets, and writes docs/method/reproduction.md."""

import csv
import json
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

import gridsite
from benchmarks import ROOT, placement
from benchmarks.page import write_page
from gridsite.files.run_folder import read_result
from support.feeders import PUBLISHED, PUBLISHED_ZONES

OUTPUT = ROOT / "outputs" / "reproduction"
PRESETS = {"ieee33": "study33", "ieee118": "study118"}
OPTIMISERS = "sfo,po,pso,de,clpso,sfl,memetic"
PENETRATIONS_PCT = (50, 75, 100)

# What the study prints, beyond the table in tests/data/published/results.csv.
PRINTED = {
    "modularity": {"ieee33": 0.724, "ieee118": 0.089},
    "stress": {  # loading in %, voltage deviation in pu, hosting capacity in %
        "ieee33": {"sfo": (24.78, 0.0265, 140), "po": (25.57, 0.0244, 116.5), "pso": (25.61, 0.0338, 74.28)},
        "ieee118": {"sfo": (24.78, None, None), "po": (24.75, None, None), "pso": (24.83, None, None)},
    },
    "differ": {("sfo", "pso"): True, ("po", "pso"): True, ("sfo", "po"): False},
    "peak_mw": {"base": 3.35, "ev": 3.75, "ev_wind": 2.87, "coordinated": None},
}


def main() -> None:
    shutil.rmtree(OUTPUT, ignore_errors=True)  # results of other code must not be resumed
    feeders = {name: {**_zones(name), "plans": _replays(name), **_comparison(name)} for name in PRESETS}
    days = {share: _day(share) for share in PENETRATIONS_PCT}
    print("Placing N devices anywhere", flush=True)
    figures = {"feeders": feeders, "days": days, "printed": PRINTED, "placement": placement.measure()}
    page = write_page("reproduction.md", ("numpy", "numba", "pymoo", "clarabel"), **figures)
    print(f"Wrote {page}. The runs and their reports are in {OUTPUT}.")


def _gridsite(*words: str) -> None:
    subprocess.run([sys.executable, "-m", "gridsite", *words], check=True, stdout=subprocess.DEVNULL)


def _job(command: str, folder: Path, *words: str) -> dict[str, Any]:
    _gridsite(command, *words, "tracking=none", f"hydra.run.dir={folder}")
    return read_result(folder)


def _zones(feeder: str) -> dict[str, Any]:
    published = gridsite.inspect(network=feeder, partitioner=PUBLISHED_ZONES).zones
    peak = gridsite.inspect(network=feeder).to_dict()
    ours = gridsite.inspect(network=feeder, partitioner={"name": "ecs", "zones": len(published)}).to_dict()
    nearest = [max(published, key=lambda other: len(set(other) & set(zone))) for zone in ours["zones"]]
    return {
        "published_zones": len(published),
        "modularity": ours["problem"]["modularity"],
        "moved_buses": [
            bus
            for zone, match in zip(ours["zones"], nearest, strict=True)
            for bus in zone
            if bus not in match
        ],
        "peak_zones": len(peak["zones"]),
        "peak_modularity": peak["problem"]["modularity"],
    }


def _replays(feeder: str) -> list[dict[str, Any]]:
    with (PUBLISHED / "results.csv").open(encoding="utf-8") as stream:
        rows = [row for row in csv.DictReader(stream) if row["feeder"] == feeder]
    plans = []
    for row in rows:
        plan = PUBLISHED / f"{feeder}_{row['algorithm']}.csv"
        result = gridsite.evaluate(plan, network=feeder, partitioner=PUBLISHED_ZONES).to_dict()
        printed = {key.removeprefix("printed_"): float(row[key]) for key in row if key.startswith("printed_")}
        plans.append(
            {
                "optimiser": row["algorithm"],
                "printed": printed,
                "result": result,
                "loss_error_kw": abs(result["metrics"]["loss_kw"] - printed["loss_kw"]),
                "si_error": abs(result["metrics"]["si_min"] - printed["si_min"]),
                "dg_cap": next(check for check in result["limits"] if check["name"] == "dg_share"),
            }
        )
    return plans


def _comparison(feeder: str) -> dict[str, Any]:
    print(f"Searching {feeder} with {OPTIMISERS}", flush=True)
    preset, folder = f"experiment={PRESETS[feeder]}", OUTPUT / feeder
    sweep = ("-m", preset, f"optimiser={OPTIMISERS}", "workers=-1", "tracking=none")
    _gridsite("run", *sweep, f"hydra.sweep.dir={folder / 'sweep'}")
    ours = _job("run", OUTPUT / f"{feeder}-default", preset)
    optimum = _job("run", folder / "exact", preset, "optimiser=exact", "objective=loss")
    _gridsite("compare", str(folder))
    comparison = json.loads((folder / "comparison.json").read_text(encoding="utf-8"))
    group = max(comparison["groups"], key=lambda group: len(group["optimisers"]))
    pairs = {frozenset((pair["a"], pair["b"])): pair for pair in comparison["pairs"]}
    tests = [
        {**pairs[frozenset(names)], "printed_differ": differ} for names, differ in PRINTED["differ"].items()
    ]
    against_ours = [pair for names, pair in pairs.items() if "memetic" in names]
    return {"group": group, "tests": tests, "against_ours": against_ours, "ours": ours, "optimum": optimum}


def _day(penetration_pct: int) -> dict[str, Any]:
    words = (
        "experiment=study33",
        f"plan={PUBLISHED / 'ieee33_sfo.csv'}",
        f"day.fleet.penetration_pct={penetration_pct}",
    )
    return _job("day", OUTPUT / f"day-{penetration_pct}", *words)["day"]


if __name__ == "__main__":
    main()
