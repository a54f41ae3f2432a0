"""`make bench`: runs the benchmarks, each in a process of its own, and writes their pages in docs/method/.

`make bench ARGS="kernel_speed scaling"` runs only those, and takes the rest of their page from the last run.
"""

import json
import sys
from typing import Any

from benchmarks import ROOT
from benchmarks.common import python_process
from benchmarks.page import write_page

OF_MAIN_PAGE = (
    "kernel_speed",
    "search_speed",
    "sweep_speed",
    "day_speed",
    "scaling",
    "large_feeders",
    "search_quality",
    "certificates",
    "year_round",
    "costs_and_fronts",
    "unbalanced",
)
PAGES = {
    "benchmarks.md": OF_MAIN_PAGE,
    "benchmarks-network.md": ("reinforcement", "switching", "running", "in_order", "flexibility"),
    "suite-results.md": ("suite",),
}
BENCHMARKS = [name for names in PAGES.values() for name in names]
PACKAGES = (
    "numpy",
    "numba",
    "pymoo",
    "clarabel",
    "highspy",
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
    for page, names in PAGES.items():
        if not chosen or set(chosen) & set(names):
            figures = {name: _figures(name, afresh=not chosen or name in chosen) for name in names}
            print(f"Wrote {write_page(page, PACKAGES, **figures)}")


def _figures(name: str, *, afresh: bool) -> Any:
    path = FIGURES / f"{name}.json"
    if afresh or not path.exists():
        print(f"Running {name}", flush=True)
        path.write_text(python_process("-m", f"benchmarks.{name}", cwd=ROOT))
    return json.loads(path.read_text())


if __name__ == "__main__":
    main(sys.argv[1:])
