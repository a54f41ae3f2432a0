"""Runs the branch and bound where it is valid, and says how it ended."""

import math
import time
from dataclasses import dataclass
from typing import Literal

from gridsite.certificates.settings import CertificateSettings
from gridsite.certificates.tree import Tree
from gridsite.planning.problem import SitingProblem
from gridsite.planning.site import Site

Status = Literal["closed", "infeasible", "time limit", "interrupted", "stalled", "declined"]

LOWEST_V_MIN_PU = 0.1
MAX_LOOPS_TIMES_BUSES = 10_000_000


@dataclass(frozen=True)
class Proof:
    status: Status
    bound_kw: float | None = None
    best_loss_kw: float | None = None
    nodes: int = 0
    seconds: float = 0.0


def reason_to_decline(site: Site) -> str | None:
    feeder, sizes = site.feeder, site.sizes
    if site.limits.v_min_pu < LOWEST_V_MIN_PU:
        return (
            "the proof needs a limit on every current, and takes it from the lowest voltage allowed. "
            f"Set limits.v_min_pu to {LOWEST_V_MIN_PU:g} or more"
        )
    if sizes.dg_kva[0] == 0 and feeder.load_kw + len(site.candidates) * sizes.station_kw[0] < 0:
        return (
            "the total demand can be negative, and then the DG cap allows only plans without a DG, "
            "which the relaxation would leave out. Give generation as generators, not as negative loads"
        )
    if (loops := len(feeder.grid.loop_branches)) * len(feeder.buses) > MAX_LOOPS_TIMES_BUSES:
        return (
            f"with {loops:,} loops, the feeder is too meshed for its size: "
            f"loops times buses can be at most {MAX_LOOPS_TIMES_BUSES:,}"
        )
    return None


def prove(
    problem: SitingProblem,
    settings: CertificateSettings,
    known_kw: float = math.inf,
    *,
    for_plan: bool = False,
) -> Proof:
    """`known_kw` is the loss of a feasible plan, if one is known. Ctrl-C returns the bound reached."""
    if reason_to_decline(problem.site):
        return Proof("declined")
    started, tree = time.perf_counter(), None
    status: Status
    try:
        tree = Tree(problem, settings, started, known_kw)
        tree.grow(for_plan=for_plan)
        if tree.is_closed:
            status = "closed" if tree.bound_kw < math.inf else "infeasible"
        else:
            status = "time limit" if tree.is_late else "stalled"
    except KeyboardInterrupt:
        status = "interrupted"
    seconds = time.perf_counter() - started
    if tree is None:
        return Proof(status, seconds=seconds)
    bound_kw, best_kw = (kw if kw < math.inf else None for kw in (tree.bound_kw, tree.plans.loss_kw))
    return Proof(status, bound_kw, best_kw, tree.nodes, seconds)
