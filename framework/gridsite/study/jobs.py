"""The jobs, as the Python API offers them. They write no file and know neither Hydra nor MLflow."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gridsite.day.settings import MAX_VEHICLES
from gridsite.errors import InputError, raise_faults
from gridsite.files.run_folder import read_result, run_folder_of
from gridsite.host.choice import choose
from gridsite.host.parameters import suggestion
from gridsite.model.feeder import Feeder
from gridsite.model.plan import Device, Plan
from gridsite.planning.design.batch import batch_of
from gridsite.planning.findings.assessment import assess
from gridsite.progress import Progress, no_progress
from gridsite.study.inheritance import with_run_options
from gridsite.study.prepare import Study, prepare
from gridsite.study.price_file import with_file_prices
from gridsite.study.result import Result
from gridsite.study.settings import read_settings

if TYPE_CHECKING:
    from pymoo.core.algorithm import Algorithm

    from gridsite.planning.problems.problem import PlanningProblem

PlanOrFile = Sequence[Device] | str | os.PathLike[str]

MIN_EVALUATIONS_PER_VARIABLE = 150
LOSS_OBJECTIVES = ("loss", "weighted")  # any other may well pay for something with more loss


def run(**options: Any) -> Result:
    """Search for a plan and verify it. Options are the config keys, nested as dicts."""
    return run_study(_study(options))


def inspect(**options: Any) -> Result:
    """The base case and the zones, with no search."""
    return Result("inspect", _study(options))


def evaluate(plan: PlanOrFile, **options: Any) -> Result:
    """The metrics, violations and stress figures of a given plan."""
    return evaluate_study(_study(options, plan), plan)


def simulate_day(plan: PlanOrFile, **options: Any) -> Result:
    """The 24-hour study of a given plan."""
    return day_study(_study(options, plan), plan)


def hosting(plan: PlanOrFile | None = None, **options: Any) -> Result:
    """How much more load and generation each bus can take, with a plan or without."""
    return hosting_study(_study(options, plan), plan)


def problem(**options: Any) -> PlanningProblem:
    """The planning problem as a plain pymoo problem, with no budget. `plan(x)` gives a point's devices."""
    from gridsite.planning.problems.problem import PlanningProblem

    return PlanningProblem(_study(options).case)


def optimiser(name: str, **parameters: Any) -> Algorithm:
    """An installed optimiser as a pymoo algorithm, for use on any problem."""
    return choose("optimiser", {"name": name, **parameters}).plugin.algorithm()


def run_study(study: Study, progress: Progress = no_progress) -> Result:
    from gridsite.search.runner import search

    settings = study.settings
    _require_exports(study)
    if settings.pick is not None:
        raise InputError("pick takes a plan from a finished front: gridsite evaluate plan=RUN_FOLDER pick=N")
    found = search(
        study.case, settings.optimiser, settings.seed, settings.budget.evaluations, progress, study.has_costs
    )
    budget, variables = found.search.budget, found.search.variables
    if budget is not None and budget < (enough := MIN_EVALUATIONS_PER_VARIABLE * variables):
        warning = (
            f"{budget:,} evaluations are few for {variables} variables, so the plan may be far from the "
            f"best. Set budget.evaluations={enough} or more, or place fewer devices."
        )
        study = _warned(study, warning)
    result = _assessed("run", study, found.plan)
    bare_kw = study.case.bare.figure("loss_kw")[0]
    if (
        result.metrics
        and result.metrics.feasible
        and study.case.objective.name in LOSS_OBJECTIVES
        and (result.metrics.loss_kw or 0) > bare_kw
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
    )
    return result if found.certificate or found.search.interrupted else _certified(result, progress)


def evaluate_study(study: Study, plan: PlanOrFile, progress: Progress = no_progress) -> Result:
    _require_exports(study)
    return _certified(_assessed_as_given("evaluate", study, plan), progress)


def day_study(study: Study, plan: PlanOrFile, progress: Progress = no_progress) -> Result:
    from gridsite.day.simulation import simulate

    _require_exports(study)
    result = _assessed_as_given("day", study, plan)
    settings, keys = study.settings, study.settings.day
    if keys.fleet.vehicles is None and settings.station.vehicles is not None:
        if settings.station.vehicles > MAX_VEHICLES:
            raise InputError(
                f"station.vehicles is over a day's limit of {MAX_VEHICLES:,}; set day.fleet.vehicles"
            )
        keys = dataclasses.replace(
            keys, fleet=dataclasses.replace(keys.fleet, vehicles=settings.station.vehicles)
        )
    where = (study.case, study.zones.members, result.plan)
    day = simulate(*where, keys, settings.seed, progress, unknown_generation=settings.states.generation)
    return _certified(dataclasses.replace(result, day=day), progress)


def hosting_study(study: Study, plan: PlanOrFile | None, progress: Progress = no_progress) -> Result:
    from gridsite.planning.findings.hosting import hosting_capacity

    if plan is None and study.settings.pick is not None:
        raise InputError("pick takes a plan from a front, so it needs plan=RUN_FOLDER")
    _require_exports(study)
    result = Result("hosting", study) if plan is None else _assessed_as_given("hosting", study, plan)
    found = hosting_capacity(result.assessment.verified if result.assessment else study.case.bare, progress)
    notes = {name: getattr(result.study, name) + getattr(found, name) for name in ("assumptions", "warnings")}
    result = dataclasses.replace(
        result, study=dataclasses.replace(result.study, **notes), hosting=found.buses
    )
    return result if plan is None else _certified(result, progress)


def _study(options: dict[str, Any], plan: PlanOrFile | None = None) -> Study:
    return prepare(read_settings(with_run_options(with_file_prices(options), plan)))


def _assessed(command: str, study: Study, plan: Plan) -> Result:
    return Result(command, study, plan, assess(study.case, plan, study.settings.stress.station_growth_pct))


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


def _assessed_as_given(command: str, study: Study, plan: PlanOrFile) -> Result:
    feeder, kinds = study.case.feeder, study.case.space.kinds
    if isinstance(plan, str | os.PathLike):
        from gridsite.files.plan_file import read_plan

        path = Path(plan).expanduser()
        warnings = list(study.warnings)
        plan = read_plan(path, feeder, kinds, study.settings.pick, study.settings.plan_headings, warnings)
        study = dataclasses.replace(study, warnings=tuple(warnings))
        if study.settings.network.name != "run" and (other := _other_feeder_of(path, feeder)):
            study = _warned(
                study,
                f"{path} is from a run on other feeder data ({other}), and is checked here on {feeder.name}. "
                "Leave out the network options to check it on the run's own.",
            )
    elif study.settings.pick is not None:
        raise InputError("pick goes with a run folder; from a result, give result.front[number - 1].plan")
    if not all(isinstance(device, Device) for device in plan):
        raise InputError("plan must be a file, or a sequence of gridsite.Device")
    raise_faults("plan", [f"{feeder.name} has no supplied bus {d.bus}" for d in plan if d.bus not in feeder])
    raise_faults(
        "plan", [f"unknown kind {d.kind}. {suggestion(d.kind, kinds)}" for d in plan if d.kind not in kinds]
    )
    own_ids = tuple(dataclasses.replace(d, bus=feeder.bus_ids[feeder.index(d.bus)]) for d in plan)
    if feeder.circuit:  # so that each says which phases it is on
        batch = batch_of(own_ids, feeder, kinds)
        labels = map(feeder.circuit.phases_label, batch.bus[0], batch.lineup.wirings)
        own_ids = tuple(
            dataclasses.replace(d, phases=label) for d, label in zip(own_ids, labels, strict=True)
        )
    return _assessed(command, study, own_ids)


def _other_feeder_of(plan_path: Path, feeder: Feeder) -> str | None:
    """The name of the feeder that a run folder's plan was made for, if it is not this one."""
    with suppress(InputError, KeyError):
        made_for = read_result(run_folder_of(plan_path) or plan_path)["feeder"]
        if made_for["content_hash"] != feeder.content_hash:
            return made_for["name"]
    return None
