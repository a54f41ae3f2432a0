"""The jobs, as the Python API offers them. They write no file and know neither Hydra nor MLflow."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gridsite.day.settings import MAX_VEHICLES
from gridsite.errors import InputError
from gridsite.host.choice import choose
from gridsite.host.parameters import merged
from gridsite.model.changes import described
from gridsite.model.plan import Plan
from gridsite.planning.core.evaluation import base_case
from gridsite.planning.core.verdict import verify
from gridsite.planning.findings.assessment import assess
from gridsite.planning.findings.change_reasons import with_reasons
from gridsite.progress import Progress, no_progress
from gridsite.study.allowed_changes import assumed_for
from gridsite.study.given_devices import DevicesOrFile
from gridsite.study.given_plan import ChangesOrFile, given_plan
from gridsite.study.given_result import options_of_pick, plan_of, result_behind, with_result_options
from gridsite.study.inheritance import with_run_options
from gridsite.study.operation_notes import operation_assumptions, require_order_in_time
from gridsite.study.prepare import Study, prepare
from gridsite.study.presets import with_presets
from gridsite.study.price_file import with_file_prices
from gridsite.study.price_notes import example_prices
from gridsite.study.result import Result
from gridsite.study.settings import read_settings
from gridsite.study.shorthands import spelled_out

if TYPE_CHECKING:
    from pymoo.core.algorithm import Algorithm

    from gridsite.planning.problems.problem import PlanningProblem

MIN_EVALUATIONS_PER_VARIABLE = 150
LOSS_OBJECTIVES = ("loss", "weighted")  # any other may well pay for something with more loss


def run(network: Any = None, **options: Any) -> Result:
    """Search for a plan and verify it. Options are the config keys, nested as dicts."""
    return run_study(_study(options if network is None else options | {"network": network}))


def inspect(network: Any = None, **options: Any) -> Result:
    """The base case and the zones, with no search."""
    return Result(
        "inspect", _study(options if network is None else options | {"network": network}, command="inspect")
    )


def evaluate(plan: DevicesOrFile | Result, **options: Any) -> Result:
    """The metrics, violations and stress figures of a given plan.

    The option `changes` is a table of changes to the network, or a sequence of Change. A result or a run
    folder brings its own. `simulate_day` and `hosting` take it too.
    """
    study, devices, changes = _study_of_plan("evaluate", options, plan)
    return evaluate_study(study, devices, changes=changes)


def simulate_day(plan: DevicesOrFile | Result, **options: Any) -> Result:
    """The 24-hour study of a given plan."""
    study, devices, changes = _study_of_plan("day", options, plan)
    return day_study(study, devices, changes=changes)


def hosting(plan: DevicesOrFile | Result | None = None, **options: Any) -> Result:
    """How much more load and generation each bus can take, with a plan or without."""
    study, devices, changes = _study_of_plan("hosting", options, plan)
    return hosting_study(study, devices, changes=changes)


def problem(problem: str | None = None, **options: Any) -> PlanningProblem:
    """The planning problem as a plain pymoo problem, with no budget. `plan(x)` gives a point's devices."""
    from gridsite.planning.problems.problem import PlanningProblem

    case = _study(options | {"problem": problem}).case
    require_order_in_time(case.space.whole_lineup.kinds_by_name, case.states)
    return PlanningProblem(case)


def optimiser(name: str, **parameters: Any) -> Algorithm:
    """An installed optimiser as a pymoo algorithm, for use on any problem."""
    return choose("optimiser", {"name": name, **parameters}).plugin.algorithm()


def run_study(study: Study, progress: Progress = no_progress, input_folder: Path | None = None) -> Result:
    """`input_folder` is where the study's relative paths start, if that is no longer the working folder."""
    from gridsite.search.runner import search

    settings = study.settings
    _require_exports(study)
    require_order_in_time(study.case.space.whole_lineup.kinds_by_name, study.case.states)
    if settings.pick is not None:
        raise InputError("pick takes a plan from a finished front: gridsite evaluate plan=RUN_FOLDER pick=N")
    alternatives = None
    if settings.alternatives:
        from gridsite.study.alternatives import search_with_alternatives

        found, alternatives = search_with_alternatives(study, progress)
    else:
        searched = (study.case, settings.optimiser, settings.seed, settings.budget.evaluations)
        found = search(*searched, progress, study.has_costs)
    budget, variables = found.search.budget, found.search.variables
    # A search that ends before its budget does has found nothing more to try.
    is_spent = found.search.evaluations == budget or found.search.interrupted
    if budget is not None and is_spent and budget < (enough := MIN_EVALUATIONS_PER_VARIABLE * variables):
        warning = (
            f"{budget:,} evaluations are few for {variables} variables, so the plan may be far from the "
            f"best. Set budget.evaluations={enough} or more, or place fewer devices."
        )
        study = _warned(study, warning)
    if found.search.adjusted:
        warning = (
            "The search found no feasible plan, and its best was worse than a simple variant of it. The plan "
            "shown has that plan's buses, with other sizes. A comparison counts this run as infeasible."
        )
        study = _warned(study, warning)
    result = _assessed("run", study, found.plan)
    base_kw = base_case(study.case).figure("loss_kw")[0]
    if (
        result.metrics
        and result.metrics.feasible
        and study.case.objective.name in LOSS_OBJECTIVES
        and (result.metrics.loss_kw or 0) > base_kw
    ):
        warning = (
            "This plan loses more than the feeder does without it: every device asked for must be built, "
            "and the limits must hold. See which constraints and size bounds bind."
        )
        study = _warned(study, warning)
    result = dataclasses.replace(
        result,
        study=study,
        search=found.search,
        improvements=found.improvements,
        certificate=found.certificate,
        found_front=found.front,
        alternatives=alternatives,
    )
    if found.plan.changes and result.metrics and result.metrics.feasible and not found.search.interrupted:
        from gridsite.study.existing_faults import reinforcement_of

        result = dataclasses.replace(result, reinforcement=reinforcement_of(study, found.plan, progress))
    if not (found.certificate or found.search.interrupted):
        result = _certified(result, progress)
    if result.metrics and not result.metrics.feasible:
        from gridsite.study.no_plan import why_no_plan

        return dataclasses.replace(result, no_plan=why_no_plan(result, found.plan, progress, input_folder))
    return result


def evaluate_study(
    study: Study,
    plan: DevicesOrFile | None,
    progress: Progress = no_progress,
    changes: ChangesOrFile | None = None,
) -> Result:
    _require_exports(study)
    return _certified(_assessed_as_given("evaluate", study, plan, changes), progress)


def day_study(
    study: Study,
    plan: DevicesOrFile | None,
    progress: Progress = no_progress,
    changes: ChangesOrFile | None = None,
) -> Result:
    from gridsite.day.simulation import simulate

    _require_exports(study)
    result = _assessed_as_given("day", study, plan, changes)
    settings, keys = study.settings, study.settings.day
    if keys.fleet.vehicles is None and settings.station.vehicles is not None:
        if settings.station.vehicles > MAX_VEHICLES:
            raise InputError(
                f"station.vehicles is over a day's limit of {MAX_VEHICLES:,}; set day.fleet.vehicles"
            )
        keys = dataclasses.replace(
            keys, fleet=dataclasses.replace(keys.fleet, vehicles=settings.station.vehicles)
        )
    assert result.assessment is not None
    where = (result.assessment.verified.case, study.zoning.zones.members, result.plan)
    day = simulate(*where, keys, settings.seed, progress, unknown_generation=settings.states.generation)
    return _certified(dataclasses.replace(result, day=day), progress)


def hosting_study(
    study: Study,
    plan: DevicesOrFile | None,
    progress: Progress = no_progress,
    changes: ChangesOrFile | None = None,
) -> Result:
    from gridsite.planning.findings.flexible_hosting import require_outputs, with_flexible_capacity
    from gridsite.planning.findings.hosting import hosting_capacity

    if plan is None and study.settings.pick is not None:
        raise InputError("pick takes a plan from a front, so it needs plan=RUN_FOLDER")
    _require_exports(study)
    has_plan, case, keys = plan is not None or changes is not None, study.case, study.settings.hosting
    if keys.max_unserved_pct is not None:
        require_outputs(keys, case.states)
    result = _assessed_as_given("hosting", study, plan, changes) if has_plan else Result("hosting", study)
    if result.assessment:
        verified = result.assessment.verified
    elif case.generators.responds_to_network:
        verified = verify(case, Plan())
    else:
        verified = base_case(case)
    found = hosting_capacity(verified, progress)
    if keys.max_unserved_pct is not None:
        found = with_flexible_capacity(found, verified, keys, progress)
    notes = {name: getattr(result.study, name) + getattr(found, name) for name in ("assumptions", "warnings")}
    result = dataclasses.replace(
        result, study=dataclasses.replace(result.study, **notes), hosting=found.buses
    )
    return _certified(result, progress) if has_plan else result


def _study(
    options: dict[str, Any],
    plan: DevicesOrFile | Result | None = None,
    *,
    command: str = "run",
    has_plan: bool = False,
) -> Study:
    given = with_presets(with_file_prices(spelled_out(options)))
    result = result_behind(plan)
    given = with_result_options(given, result) if result else with_run_options(given, plan)
    return prepare(read_settings(given), command=command, has_plan=has_plan)


def _study_of_plan(
    command: str, options: dict[str, Any], plan: DevicesOrFile | Result | None
) -> tuple[Study, DevicesOrFile | None, ChangesOrFile | None]:
    changes, result = options.pop("changes", None), result_behind(plan)
    if isinstance(plan, Result):
        devices, own_changes = plan_of(plan, pick := options.pop("pick", None))
        options = merged(options_of_pick(plan, pick), options)
        study = _study(options, plan, command=command, has_plan=True)
        return study, devices, own_changes if changes is None else changes
    study = _study(options, plan, command=command, has_plan=plan is not None or changes is not None)
    return study, plan, result.changes if result and changes is None else changes


def _assessed(command: str, study: Study, plan: Plan) -> Result:
    assessment = assess(study.case, plan, study.settings.stress.station_growth_pct, advises=command != "run")
    schedule = assessment.verified.batch.schedule
    changes = (
        with_reasons(study.case, plan, schedule)
        if assessment.metrics.feasible
        else described(study.case.feeder, plan.changes)
    )
    return Result(command, study, plan.devices, assessment, changes=changes)


def _certified(result: Result, progress: Progress) -> Result:
    study = result.study
    if not study.settings.certify:
        return result
    from gridsite.certificates.certificate import certify

    assert result.assessment is not None
    certificate = certify(study.case, result.assessment, study.settings.certificate, progress)
    return dataclasses.replace(result, certificate=certificate)


def _require_exports(study: Study) -> None:
    if study.settings.export:
        from gridsite.export.formats import require_formats

        require_formats(study.settings.export, study.case.feeder)


def _warned(study: Study, warning: str) -> Study:
    return dataclasses.replace(study, warnings=(*study.warnings, warning))


def _with_plan_prices(study: Study, kinds: Iterable[str]) -> list[str]:
    """The study's assumptions, in which the example prices now include those of a given plan's kinds."""
    priced = (study.settings, study.case, study.given_states.table)
    before, after = example_prices(*priced), example_prices(*priced, kinds)
    if before == after or not study.has_costs:
        return [*study.assumptions]
    return [*(each for each in study.assumptions if each not in before), *after]


def _assessed_as_given(
    command: str, study: Study, devices: DevicesOrFile | None, changes: ChangesOrFile | None
) -> Result:
    warnings = list(study.warnings)
    plan = given_plan(study, devices, changes, warnings)
    kinds = {device.kind: study.case.space.kinds[device.kind] for device in plan.devices}
    if command != "day":  # it has days of its own
        require_order_in_time(kinds, study.case.states)
    noted = [*assumed_for(study, plan.changes), *operation_assumptions(kinds, study.case)]
    assumptions = tuple(dict.fromkeys([*_with_plan_prices(study, kinds), *noted]))
    return _assessed(
        command, dataclasses.replace(study, assumptions=assumptions, warnings=tuple(warnings)), plan
    )
