"""Solves a problem with each sort of remedy alone, so that a planner sees what the plan saves."""

import dataclasses
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from gridsite.errors import InputError
from gridsite.flow.solver import solver_for
from gridsite.model.changes import Alternative, Change, described
from gridsite.model.controls import Controls
from gridsite.model.device_kind import DeviceKind, role_of
from gridsite.model.plan import Devices, Plan
from gridsite.planning.core.case import PlanningCase
from gridsite.planning.core.evaluation import Evaluation
from gridsite.planning.core.scoring import score
from gridsite.planning.core.units import lost_mwh, units_of
from gridsite.planning.core.verdict import verify
from gridsite.planning.design.batch import batch_of
from gridsite.planning.design.change_space import ChangeSpace
from gridsite.planning.design.space import DesignSpace, Given
from gridsite.planning.findings.limit_checks import broken_limits, holds
from gridsite.planning.keys import group_key
from gridsite.progress import Progress
from gridsite.search.runner import SearchResult, search
from gridsite.study.prepare import Study

BUDGET_SHARE = 0.1  # of the run's, for each alternative
REMEDY_ROLES = ("compensator", "storage")


class Remedy(NamedTuple):
    name: str
    title: str
    takes: Callable[[Alternative], bool]  # a step of a change to the network
    is_flexible: bool = False  # with batteries and compensators


REMEDIES = (
    Remedy("stations", "Stations alone", lambda step: False),
    Remedy("settings", "Settings and switching alone", lambda step: not step.investment),
    Remedy("wires", "Wires alone", lambda step: bool(step.investment)),
    Remedy("flexibility", "Flexibility alone", lambda step: False, is_flexible=True),
)

ALL_REMEDIES = Remedy("all", "All remedies together", lambda step: True, is_flexible=True)


@dataclass(frozen=True)
class AlternativePlan:
    """`options` are the keys in which its problem differs from the run's when it is checked again."""

    name: str
    title: str
    number: int
    is_plan: bool
    holds: bool
    broken: tuple[str, ...]
    objective: float
    cost_per_year: float
    investment: float
    station_kw: float
    battery_kva: float
    compensator_kva: float
    unserved_mwh: float
    curtailed_mwh: float
    is_turned_down: bool  # in any state, also one without hours
    plan: Devices
    changes: tuple[Change, ...]
    options: dict[str, Any]


class _Solved(NamedTuple):
    remedy: Remedy
    plan: Plan
    verified: Evaluation

    @property
    def rank(self) -> tuple[bool, float]:
        """Lower is better."""
        return not holds(self.verified), float(score(self.verified.case, self.verified.outcome())[0])


def search_with_alternatives(
    study: Study, progress: Progress
) -> tuple[SearchResult, tuple[AlternativePlan, ...]]:
    """The run's own search starts from the alternatives. Its plan comes first among them."""
    case, settings = study.case, study.settings
    if case.is_front:
        raise InputError("alternatives are compared by one objective; set alternatives=false for a front")
    solved = list(_each_remedy_alone(study, progress))
    best, *others = sorted(solved, key=lambda each: each.rank)
    # A dearer plan with batteries is slow to schedule, and seldom leads anywhere.
    starts = [best.plan, *(each.plan for each in others if each.remedy.name in ("settings", "wires"))]
    searched = (case, settings.optimiser, settings.seed, settings.budget.evaluations)
    found = search(*searched, progress, study.has_costs, starts)
    whole = _Solved(ALL_REMEDIES, found.plan, verify(case, found.plan))
    if holds(best.verified) and best.rank < whole.rank:
        found = dataclasses.replace(found, plan=best.plan, certificate=None)
        whole = _Solved(ALL_REMEDIES, best.plan, verify(case, best.plan))
    return found, tuple(_described(case, each, number) for number, each in enumerate([whole, *solved], 1))


def _each_remedy_alone(study: Study, progress: Progress) -> Iterator[_Solved]:
    """Each starts from the stations' own plan. One that has nothing to add to that is left out."""
    settings, starts = study.settings, list[Plan]()
    evaluations = max(round(BUDGET_SHARE * settings.budget.evaluations), 1)
    for remedy in REMEDIES:
        case = _restricted(study.case, remedy)
        if starts and not (case.space.changes or (remedy.is_flexible and _has_flexibility(case))):
            continue
        plan, own_progress = Plan(case.space.given), _titled(progress, remedy.title)
        own_progress("", 0.0, "searching")
        if case.space.variable_count:
            found = search(case, settings.optimiser, settings.seed, evaluations, own_progress, starts=starts)
            if found.search.interrupted:
                raise KeyboardInterrupt
            plan = found.plan
        starts = starts or [plan]
        yield _Solved(remedy, plan, verify(case, plan))


def _titled(progress: Progress, title: str) -> Progress:
    return lambda _, share, words: progress(title, share, words)


def _restricted(case: PlanningCase, remedy: Remedy) -> PlanningCase:
    space, solver = case.space, case.solver
    alternatives = [each for each in solver.networks.alternatives if all(map(remedy.takes, each.steps))]
    solver = solver_for(
        case.feeder,
        solver.load_group,
        terms=solver.terms,
        alternatives=alternatives,
        for_many_states=case.is_long,
    )
    kinds, pools, generators = space.kinds, space.pools, case.generators
    if not remedy.is_flexible:
        kinds = {name: _firm(kind) for name, kind in kinds.items()}
        pools, generators = tuple(each for each in pools if not _is_remedy(kinds[each.kind])), Controls()
    given = Given(space.given, batch_of(space.given, case.feeder, kinds)) if space.given else None
    space = DesignSpace(kinds, pools, space.hosts, ChangeSpace(solver.networks), given, space.demand)
    return dataclasses.replace(case, solver=solver, space=space, generators=generators, sibling=case)


def _firm(kind: DeviceKind) -> DeviceKind:
    return dataclasses.replace(kind, flexible=False) if kind.flexible else kind


def _is_remedy(kind: DeviceKind) -> bool:
    return role_of(kind) in REMEDY_ROLES


def _has_flexibility(case: PlanningCase) -> bool:
    return case.has_schedules or case.generators.has_volt_var or any(map(_is_remedy, case.space.lineup.kinds))


def _firm_options(case: PlanningCase) -> dict[str, Any]:
    options: dict[str, Any] = {"generators": {"flexible": False, "control": "none"}}
    for name, kind in case.space.kinds.items():
        if kind.flexible:
            group = options if group_key(name) == name else options.setdefault("add", {})
            group[name] = {"flexible": False, "max_unserved_pct": None}
    return options


def _described(case: PlanningCase, solved: _Solved, number: int) -> AlternativePlan:
    remedy, plan, verified = solved
    lost, signs = lost_mwh(verified.case, verified.batch)[0], units_of(verified.case, verified.batch).sign
    is_solved = verified.flows.converged.all()

    def total_kva(role: str) -> float:
        return sum(each.s_kva for each in plan.devices if role_of(case.space.kinds[each.kind]) == role)

    return AlternativePlan(
        name=remedy.name,
        title=remedy.title,
        number=number,
        is_plan=number == 1,
        holds=holds(verified),
        broken=tuple(limit.title for limit in broken_limits(verified))
        if is_solved
        else ("Voltage collapse",),
        objective=solved.rank[1],
        cost_per_year=float(verified.figure("cost_per_year")[0]),
        investment=float(verified.figure("investment")[0]),
        station_kw=total_kva("station"),
        battery_kva=total_kva("storage"),
        compensator_kva=total_kva("compensator"),
        unserved_mwh=float(lost @ (signs > 0)),
        curtailed_mwh=float(lost @ (signs < 0)),
        is_turned_down=bool(verified.batch.schedule and verified.batch.schedule.lost_kw.any()),
        plan=plan.devices,
        changes=described(case.feeder, plan.changes),
        options={} if remedy.is_flexible else _firm_options(case),
    )
