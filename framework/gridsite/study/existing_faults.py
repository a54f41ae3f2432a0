"""Tells the price of the faults that the network has already from the price of the new connections.

The first is the least investment in the same kinds of change that makes the network hold with no new device
at all, which takes a search of its own. The second is the rest of what the plan's changes cost.
"""

import dataclasses
from dataclasses import dataclass
from typing import Any

from gridsite.host.choice import Choice, choose
from gridsite.host.registry import MOVED_PREFIX, registry
from gridsite.model.changes import steps_of
from gridsite.model.plan import Plan
from gridsite.planning.core.limits import Limits
from gridsite.planning.core.unserved_limit import caps_lost_energy
from gridsite.planning.core.verdict import verify
from gridsite.planning.design.space import DesignSpace
from gridsite.planning.findings.limit_checks import holds
from gridsite.progress import Progress, no_progress
from gridsite.search.runner import search
from gridsite.study.prepare import Study
from gridsite.study.settings import Budget


@dataclass(frozen=True)
class Reinforcement:
    """What a plan's changes cost. The parts are None if no changes were found that mend the network alone."""

    investment: float
    for_existing_faults: float | None
    for_new_connections: float | None


def reinforcement_of(study: Study, plan: Plan, progress: Progress) -> Reinforcement | None:
    """For a plan that holds. None if its changes cost nothing."""
    if not (total := _investment(plan)):
        return None
    case, space, plugins = study.case, study.case.space, study.settings.plugin
    case = dataclasses.replace(
        case,
        space=DesignSpace(space.kinds, (), space.hosts, space.changes, demand=space.demand),
        limits=Limits(*case.limits.of_network, *filter(caps_lost_energy, case.limits.of_plan)),
        objective=_built_in("objective", "investment", plugins),
    )
    if not plan.devices:
        return Reinforcement(total, total, 0.0) if study.case.objective.ranks_by == "investment" else None
    if holds(verify(case, Plan())):
        return Reinforcement(total, 0.0, total)
    progress("Existing faults", 0.0, "what the network needs without any new device")
    evaluations = Budget().evaluations
    if case.feeder.circuit:  # each network is factorised for itself, so a lower budget is meant for this too
        evaluations = min(evaluations, study.settings.budget.evaluations)
    found = search(case, _built_in("optimiser", "memetic", plugins), 0, evaluations, no_progress)
    mending = [each for each in (found.plan, Plan((), plan.changes)) if holds(verify(case, each))]
    if not mending:
        return Reinforcement(total, None, None)
    existing = min(*map(_investment, mending), total)
    return Reinforcement(total, existing, total - existing)


def _investment(plan: Plan) -> float:
    return float(sum(step.investment for step in steps_of(plan.changes)))


def _built_in(kind: str, name: str, plugins: Any) -> Choice:
    """A user's plugin may have taken its name."""
    moved = MOVED_PREFIX + name
    return choose(kind, moved if moved in registry(plugins).entries[kind] else name, plugins)
