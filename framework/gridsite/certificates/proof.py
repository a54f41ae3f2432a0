"""Runs the branch and bound where it is valid, and says how it ended.

`tree` divides the plans into regions (`region`, `branching`). `relaxation` bounds each by a second-order cone
programme (`devices`, `equations`, `envelope`), whose dual solution `solver` checks. `plans` rounds its
solutions to real plans. A long table of states is bounded on ever more clusters of its rows (`stages`).
"""

import math
import time
from dataclasses import dataclass
from typing import Literal

from gridsite.certificates.bill import COST, bounded_figure
from gridsite.certificates.envelope import load_sweep
from gridsite.certificates.feeder_tree import lay_out
from gridsite.certificates.loss_ranges import within_loss
from gridsite.certificates.settings import CertificateSettings
from gridsite.certificates.stages import stages
from gridsite.certificates.support import LOWEST_V_MIN_PU, unsupported
from gridsite.certificates.tree import Tree
from gridsite.planning.core.case import MOST_SHORT_ROWS, PlanningCase
from gridsite.planning.core.ledger import ledger_of
from gridsite.planning.design.batch import Batch
from gridsite.planning.problems.budget import BudgetedProblem

Status = Literal["closed", "infeasible", "time limit", "interrupted", "stalled", "declined"]
Scope = Literal["problem", "own network"]  # the plans that a bound holds for

# A stage takes about ten times as long as the one before. One that starts after this share of the time is
# probably the last, so it goes closer to what its clusters can show. Gaps are multiples of their shortfall.
LAST_STAGE_AFTER, CLOSELY, ROUGHLY = 0.02, 1.1, 1.6
MAX_OPTIONS = 200_000
MAX_LOOPS_TIMES_BUSES = 10_000_000


@dataclass(frozen=True)
class Proof:
    status: Status
    bound: float | None = None
    best: float | None = None
    nodes: int = 0
    seconds: float = 0.0
    reason: str = ""  # why it was declined
    scope: Scope = "problem"
    unsolved: int | None = None  # if every network was tried: those whose power flow has no solution


def reason_to_decline(case: PlanningCase, known_value: float = math.inf) -> str | None:
    feeder, space = case.feeder, case.space
    if reason := next(unsupported(case), None):
        return reason
    if case.is_long and feeder.grid.load_pu[1:].any():
        return (
            f"a table of over {MOST_SHORT_ROWS} states is bounded by the means of its rows, "
            "which does not hold for loads that depend on voltage"
        )
    if bounded_figure(case) == COST and (ledger_of(case).spread[0] < 0).any():
        return (
            "in some state export earns more than import costs, so the cost is not convex. "
            "Lower prices.export_per_mwh, or give the states a column price"
        )
    floor = case.limits.v_min
    floor_pu = floor.own_bounds.by_place.min() if floor.own_bounds else floor.bound
    if floor_pu < LOWEST_V_MIN_PU and not _loss_holds_voltage_up(case, known_value):
        return (
            "the proof needs a limit on every current, and takes it from the lowest voltage allowed. "
            f"Set limits.v_min_pu to {LOWEST_V_MIN_PU:g} or more"
        )
    if (options := int(space.option_count.sum())) > MAX_OPTIONS:
        return (
            f"the devices have {options:,} candidate buses between them, and the proof takes {MAX_OPTIONS:,}"
        )
    if case.limits.get("dg_share") and _may_idle_on_negative_demand(case):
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


def _loss_holds_voltage_up(case: PlanningCase, known_value: float) -> bool:
    if len(case.states) > 1 or bounded_figure(case) == COST:
        return False
    (network,) = lay_out(case)
    if known_value == math.inf or network.is_lossless[network.in_tree].any():
        return False
    return bool(within_loss(network, 2 * abs(known_value)).v2.min() >= LOWEST_V_MIN_PU**2)


def _may_idle_on_negative_demand(case: PlanningCase) -> bool:
    drawn_kw, generated_kw = case.feeder.load_kw, 0.0
    for pool in case.space.pools:
        kind = case.space.kinds[pool.kind]
        least_kw = pool.count * pool.sizes_kva.min() * kind.min_pf
        if kind.draws:
            drawn_kw += least_kw
        else:
            generated_kw += least_kw
    return drawn_kw < 0 and generated_kw == 0


def prove(
    problem: BudgetedProblem,
    settings: CertificateSettings,
    known_value: float = math.inf,
    known: Batch | None = None,
    *,
    for_plan: bool = False,
) -> Proof:
    """`known` is a good plan, `known_value` its loss or cost if feasible. Ctrl-C returns the bound."""
    if reason := reason_to_decline(problem.case.whole, known_value):
        return Proof("declined", reason=reason)
    problem.load_compiled_code()
    load_sweep()
    started, trees = time.perf_counter(), list[Tree]()
    status: Status = "stalled"
    try:
        for stage in stages(problem, known):
            is_last = time.perf_counter() - started > LAST_STAGE_AFTER * settings.time_limit_s
            gap_pct = max(
                settings.gap_pct, min(100 * stage.shortfall * (CLOSELY if is_last else ROUGHLY), 99)
            )
            own = CertificateSettings(settings.time_limit_s, gap_pct)
            trees.append(Tree(problem, stage, own, started, trees[-1].best if trees else known_value))
            trees[-1].grow(for_plan=for_plan)
            bound = max(tree.bound for tree in trees)
            if bound >= settings.enough(trees[-1].best):
                status = "closed" if bound < math.inf else "infeasible"
                break
            if trees[-1].is_late:
                status = "time limit"
                break
    except KeyboardInterrupt:
        status = "interrupted"
    seconds = time.perf_counter() - started
    if not trees:
        return Proof(status, seconds=seconds)
    bound = min(max(tree.bound for tree in trees), trees[-1].best)
    found = min(tree.plans.value for tree in trees)
    finite_bound, finite_best = (value if math.isfinite(value) else None for value in (bound, found))
    return Proof(status, finite_bound, finite_best, sum(tree.nodes for tree in trees), seconds)
