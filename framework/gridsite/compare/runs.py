"""Reads the run folders below a folder, and says of each one that cannot take part why not."""

import csv
import math
import os
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gridsite.compare.quantity import Quantity, quantity_of
from gridsite.errors import InputError
from gridsite.files.run_folder import Document, find_run_folders, read_config, read_result
from gridsite.files.sweep_folder import SUPERSEDED, SWEEP_FILE, find_jobs
from gridsite.host.registry import OWN_ORIGIN
from gridsite.model.arrays import Floats
from gridsite.tables.display import flattened, option_text
from gridsite.tables.own_csv import read_csv

NETWORK_READERS = ("memetic", "exact")  # for the runs of releases that did not record it


class RunFiles(NamedTuple):
    """The content of a run folder, or of a result that was never saved."""

    name: str
    result: Document
    config: Callable[[], Document]
    table: Callable[[str], Mapping[str, Sequence[str]]]  # by file name, with cells as text


class Contestant(NamedTuple):
    """Runs are repeats of one another only if all of this is equal."""

    optimiser: str
    parameters: tuple[tuple[str, str], ...]
    origin: str


@dataclass(frozen=True, eq=False)
class Run:
    """An infeasible plan has an infinite objective and loss, so it ranks below every feasible one.

    A front's objective is minus its hypervolume, once `with_hypervolumes` has seen all the runs.
    """

    folder: str
    contestant: Contestant
    seed: int
    budget: int | None
    problem_hash: str
    constraints_hash: str
    problem: Document
    created: str
    objective: float
    loss_kw: float
    seconds: float
    evaluations: int
    improved_at: Floats  # evaluations spent when each better feasible plan was found
    improved_to: Floats  # its objective
    quantity: Quantity
    reads_network: bool  # besides the objective and the limits
    solution: Document  # its plan and changes, as result.json has them
    source_digests: Document = field(default_factory=dict)
    fronts: dict[int, Floats] | None = None  # scores [plan, objective] after so many evaluations

    @property
    def feasible(self) -> bool:
        return math.isfinite(self.objective)

    @property
    def value(self) -> float:
        """The objective in the unit of its quantity."""
        return self.objective * self.quantity.per_objective


@dataclass
class StoredRuns:
    runs: list[Run] = field(default_factory=list)
    bounds_kw: dict[str, float] = field(default_factory=dict)  # the highest, by constraints hash
    cost_bounds: dict[str, float] = field(default_factory=dict)  # the highest, by problem hash
    investment_bounds: dict[str, float] = field(default_factory=dict)  # likewise
    impossible: set[str] = field(default_factory=set)  # constraints proven to have no feasible plan
    left_out: list[Document] = field(default_factory=list)

    def leave_out(self, folder: str, reason: str) -> None:
        self.left_out.append({"folder": folder, "reason": reason})


def read_runs(sources: Sequence[Path | RunFiles]) -> StoredRuns:
    """Runs go by their paths below the folder, or if there are several sources, by their whole paths."""
    found = StoredRuns()
    for source in sources:
        if isinstance(source, Path):
            _add_folders(found, source, source if len(sources) > 1 else Path())
        else:
            _add(found, source)
    _tell_edits_apart(found)
    _drop_repeats(found)
    return found


def _add_folders(found: StoredRuns, root: Path, prefix: Path) -> None:
    finished, jobs = set(find_run_folders(root)), dict(find_jobs(root))
    for folder in sorted({*find_run_folders(root, unfinished=True), *jobs}):
        name = (prefix / folder.relative_to(root)).as_posix()
        if f"/{SUPERSEDED}/" in f"/{name}" and (folder.parents[1] / SWEEP_FILE).exists():
            found.leave_out(name, "superseded: its sweep was run again with another configuration")
        elif folder in finished:
            _try_to_add(found, folder, name)
        elif folder in jobs and (error := jobs[folder].error):
            found.leave_out(name, f"failed: {error.splitlines()[0]}")
        else:
            found.leave_out(name, "unfinished: it has no result.json")


def _try_to_add(found: StoredRuns, folder: Path, name: str) -> None:
    try:
        files = (lambda: read_config(folder), lambda file: read_csv(folder / file))
        _add(found, RunFiles(name, read_result(folder), *files))
    except InputError as error:
        found.leave_out(name, "unreadable: " + str(error).removeprefix(f"{folder}{os.sep}").splitlines()[0])
    except OSError as error:
        found.leave_out(name, f"unreadable: {Path(error.filename or '').name}: {error.strerror}")
    except (LookupError, TypeError, ValueError, AttributeError, csv.Error):
        found.leave_out(name, "unreadable: its files are not as gridsite wrote them")


def _add(found: StoredRuns, files: RunFiles) -> None:
    name, result = files.name, files.result
    certificate = result.get("certificate", {})
    if certificate.get("scope", "problem") != "problem":  # it says nothing of other runs' networks
        certificate = {}
    bound_kw = certificate.get("loss_bound_kw")
    constraints = result["provenance"]["constraints_hash"]
    if bound_kw is not None:  # proven, even if the job that proved it takes no part
        found.bounds_kw[constraints] = max(float(bound_kw), found.bounds_kw.get(constraints, -math.inf))
    bounds = {"cost_bound_per_year": found.cost_bounds, "investment_bound": found.investment_bounds}
    for key, by_problem in bounds.items():
        if (bound := certificate.get(key)) is not None:
            problem = result["provenance"]["problem_hash"]
            by_problem[problem] = max(float(bound), by_problem.get(problem, -math.inf))
    if certificate.get("status") == "infeasible":
        found.impossible.add(constraints)
    if "search" not in result:
        found.leave_out(name, f"no search: it was made by gridsite {result['command']}")
    elif result["search"]["interrupted"]:
        found.leave_out(name, "interrupted: its search did not finish")
    else:
        found.runs.append(_run(files))


def _run(files: RunFiles) -> Run:
    result, config = files.result, files.config()
    search, metrics, origin = result["search"], result["metrics"], result["provenance"]
    options = flattened(config["optimiser"])
    parameters = tuple(sorted((key, option_text(value)) for key, value in options.items() if key != "name"))
    # An adjusted plan is the host's work: the optimiser itself found no feasible one.
    feasible = metrics["feasible"] and metrics["objective"] is not None and not search.get("adjusted")
    fronts = _fronts(files) if "front" in result else None
    curve = files.table("convergence.csv")
    steps = [
        (float(spent), float(objective))
        for spent, objective, kept in zip(
            curve["evaluations"], curve["objective"], curve["feasible"], strict=True
        )
        if feasible and kept == "1" and objective
    ]
    improved_at, improved_to = np.array(steps).reshape(-1, 2).T
    contestant = Contestant(str(search["optimiser"]), parameters, str(origin["plugins"]["optimiser"]))
    is_known_reader = contestant.optimiser in NETWORK_READERS and contestant.origin.startswith(OWN_ORIGIN)
    return Run(
        folder=files.name,
        contestant=contestant,
        seed=int(search["seed"]),
        budget=None if search["budget"] is None else int(search["budget"]),
        problem_hash=str(origin["problem_hash"]),
        constraints_hash=str(origin["constraints_hash"]),
        problem=_problem(result, config),
        created=str(origin["created"]),
        objective=float(metrics["objective"]) if feasible else math.inf,
        loss_kw=float(metrics["loss_kw"]) if feasible else math.inf,
        seconds=float(search["seconds"]),
        evaluations=int(search["evaluations"]),
        improved_at=improved_at,
        improved_to=improved_to,
        quantity=quantity_of(result),
        reads_network=bool(origin.get("optimiser_reads_network", is_known_reader)),
        solution={part: result.get(part, []) for part in ("plan", "changes")},
        source_digests=dict(origin.get("source_digests", {})),
        fronts=fronts,
    )


def _fronts(files: RunFiles) -> dict[int, Floats]:
    """The last is the verified front, and the others are as the search saw them."""
    result = files.result
    names = [each["name"] for each in result["problem"]["objectives"]]
    history = files.table("front_history.csv")
    spent = np.array(history["evaluations"], dtype=np.int64)
    scores = np.array([history[f"{name}_score"] for name in names], dtype=float).T
    final = np.array([[each["objectives"][name] for name in names] for each in result["front"]], dtype=float)
    fronts = {int(count): scores[spent == count] for count in np.unique(spent)}
    return fronts | {int(result["search"]["evaluations"]): final.reshape(-1, len(names))}


def _problem(result: Document, config: Document) -> Document:
    """What a reader needs to tell one problem from another."""
    problem = result["problem"]
    objective = {key: value for key, value in config["objective"].items() if key != "name"}
    parts = " and ".join(each["name"] for each in problem.get("objectives", ()))  # of a front
    return {
        "feeder": result["feeder"]["name"],
        "objective": f"{problem['objective']} of {parts}" if parts else problem["objective"],
        "zones": len(result["zones"]),
        **{key: problem[key] for key in ("dg_rule", "partitioner", "candidates", "station_kw", "dg_kva")},
        **{key: problem[key] for key in ("dg_pf", "v_pu", "dg_share")},
        **_devices(problem),
        **_states(result, config),
        **flattened(objective, "objective."),
        **(flattened(config["prices"], "prices.") if "cost" in result else {}),
    }


def _states(result: Document, config: Document) -> Document:
    """The facts that set the problem's states apart from the peak alone."""
    keys = config.get("states", {})
    name = keys.get("path") or keys.get("name", "peak")
    if keys.get("extremes"):
        name += " with extremes"
    if keys.get("weekday"):
        name += " and a weekday"
    return {
        key: value
        for key, value in (("states", name), ("no_worse", result["problem"].get("no_worse")))
        if value not in ("peak", False, None)
    }


def _devices(problem: Document) -> Document:
    """The facts that set the problem's devices apart from one station and one DG in each zone."""
    kinds = [kind for kind in problem["devices"] if kind["count"] != 0]
    counts = [f"{kind['count']} {kind['kind']}" for kind in kinds]
    facts = (
        {"devices": " + ".join(counts) or "no devices"}
        if counts != ["per_zone station", "per_zone dg"]
        else {}
    )
    for kind in kinds:
        keys = (
            ("step_kva", "absorb")
            if kind["kind"] in ("station", "dg")
            else ("size_kva", "step_kva", "pf", "absorb")
        )
        facts |= {f"{kind['kind']}.{key}": kind[key] for key in keys if kind[key]}
    return facts | ({"station.total_kw": total_kw} if (total_kw := problem.get("station_total_kw")) else {})


def _tell_edits_apart(found: StoredRuns) -> None:
    """Separate the runs of a plugin that was edited without a new version, where they record its source."""
    edits = defaultdict(set)
    for run in found.runs:
        for kind, digest in run.source_digests.items():
            edits[run.contestant.origin if kind == "optimiser" else run.problem_hash].add(digest)
    for index, run in enumerate(found.runs):
        origin, problem, digests = run.contestant.origin, run.problem_hash, run.source_digests
        if len(edits[origin]) > 1:
            origin += f", source {digests.get('optimiser', 'unknown')}"
        if len(edits[problem]) > 1:
            problem = digests.get("objective", "unknown") + problem
        found.runs[index] = replace(
            run, contestant=run.contestant._replace(origin=origin), problem_hash=problem
        )


def _drop_repeats(found: StoredRuns) -> None:
    """A seed counts once. The newest run is kept, since keeping the best would favour whoever ran twice."""
    newest: dict[object, Run] = {}
    for run in sorted(found.runs, key=lambda run: run.created, reverse=True):
        kept = newest.setdefault((run.problem_hash, run.budget, run.contestant, run.seed), run)
        if kept is not run:
            differs = "" if kept.objective == run.objective else ", with a different result"
            found.leave_out(run.folder, f"repeat: {kept.folder} has the same seed{differs}")
    found.runs = list(newest.values())
