"""Runs the branch and bound where it is valid, and says how it ended."""

import math
import time
from dataclasses import dataclass
from typing import Literal

from gridsite.certificates.envelope import load_sweep
from gridsite.certificates.feeder_tree import lay_out
from gridsite.certificates.loss_ranges import within_loss
from gridsite.certificates.settings import CertificateSettings
from gridsite.certificates.tree import Tree
from gridsite.planning.budget import BudgetedProblem
from gridsite.planning.case import PlanningCase

Status = Literal["closed", "infeasible", "time limit", "interrupted", "stalled", "declined"]

LOWEST_V_MIN_PU = 0.1
MAX_OPTIONS = 200_000
MAX_LOOPS_TIMES_BUSES = 10_000_000


@dataclass(frozen=True)
class Proof:
    status: Status
    bound_kw: float | None = None
    best_loss_kw: float | None = None
    nodes: int = 0
    seconds: float = 0.0
    reason: str = ""  # why it was declined


def reason_to_decline(case: PlanningCase, known_kw: float = math.inf) -> str | None:
    feeder, space = case.feeder, case.space
    if len(case.states) > 1:
        return "the proof covers a single operating state"
    if case.limits.v_min.bound < LOWEST_V_MIN_PU and not _loss_holds_voltage_up(case, known_kw):
        return (
            "the proof needs a limit on every current, and takes it from the lowest voltage allowed. "
            f"Set limits.v_min_pu to {LOWEST_V_MIN_PU:g} or more"
        )
    if (options := int(space.option_count.sum())) > MAX_OPTIONS:
        return (
            f"the devices have {options:,} candidate buses between them, and the proof takes {MAX_OPTIONS:,}"
        )
    if case.limits.dg_share and _may_idle_on_negative_demand(case):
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


def _loss_holds_voltage_up(case: PlanningCase, known_kw: float) -> bool:
    network = lay_out(case)
    if known_kw == math.inf or network.is_lossless[network.in_tree].any():
        return False
    return bool(within_loss(network, 2 * abs(known_kw)).v2.min() >= LOWEST_V_MIN_PU**2)


def _may_idle_on_negative_demand(case: PlanningCase) -> bool:
    least_kw = {True: case.feeder.load_kw, False: 0.0}  # drawn, and generated
    for pool in case.space.pools:
        kind = case.space.kinds[pool.kind]
        least_kw[kind.draws] += pool.count * pool.sizes_kva.min() * kind.min_pf
    return least_kw[True] < 0 and least_kw[False] == 0


def prove(
    problem: BudgetedProblem,
    settings: CertificateSettings,
    known_kw: float = math.inf,
    *,
    for_plan: bool = False,
) -> Proof:
    """`known_kw` is the loss of a feasible plan, if one is known. Ctrl-C returns the bound reached."""
    if reason := reason_to_decline(problem.case, known_kw):
        return Proof("declined", reason=reason)
    problem.load_compiled_code()
    load_sweep()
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
