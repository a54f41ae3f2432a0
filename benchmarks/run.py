"""`make bench`: runs the benchmarks, each in a process of its own, and writes docs/benchmarks.md.

`make bench ARGS="kernel_speed scaling"` runs only those, and takes the rest from the last run.
"""

import json
import sys

from benchmarks import ROOT
from benchmarks.common import python_process
from benchmarks.page import write_page

BENCHMARKS = (
    "kernel_speed",
    "switching",
    "search_speed",
    "sweep_speed",
    "day_speed",
    "scaling",
    "search_quality",
    "certificates",
    "year_round",
    "costs_and_fronts",
    "unbalanced",
)
PACKAGES = (
    "numpy",
    "numba",
    "pymoo",
    "clarabel",
    "mlflow",
    "power-grid-model",
    "lightsim2grid",
    "pandapower",
    "opendssdirect.py",
)
FIGURES = ROOT / "outputs" / "benchmarks"


def main(chosen: list[str]) -> None:
    if unknown := set(chosen) - set(BENCHMARKS):
        sys.exit(f"Unknown benchmark {', '.join(unknown)}. Choose from: {', '.join(BENCHMARKS)}.")
    FIGURES.mkdir(parents=True, exist_ok=True)
    figures = {}
    for name in BENCHMARKS:
        path = FIGURES / f"{name}.json"
        if not chosen or name in chosen or not path.exists():
            print(f"Running {name}", flush=True)
            path.write_text(python_process("-m", f"benchmarks.{name}", cwd=ROOT))
        figures[name] = json.loads(path.read_text())
    print(f"Wrote {write_page('benchmarks.md', PACKAGES, **figures)}")


if __name__ == "__main__":
    main(sys.argv[1:])
