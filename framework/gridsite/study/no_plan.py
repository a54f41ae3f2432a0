"""After a search without a feasible plan: what fails already, and one option that is checked to give a plan.

To check an option, the problem is prepared afresh with it, and the search that the user would then get is run
until its first feasible plan. That search has the run's seed, so following the option finds the same plan.
"""

import contextlib
import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from gridsite.errors import InputError
from gridsite.host.choice import choose
from gridsite.model.plan import Plan
from gridsite.planning.core.evaluation import Evaluation
from gridsite.planning.core.verdict import verify
from gridsite.planning.findings.base_failures import BaseFailure, base_failures
from gridsite.planning.findings.limit_checks import holds
from gridsite.planning.findings.ways_out import (
    Option,
    flexible_devices,
    further_kinds,
    larger_devices,
    other_tap_target,
    smaller_stations,
    wider_limits,
)
from gridsite.planning.settings import ChangeSettings
from gridsite.progress import Progress
from gridsite.search.runner import first_feasible, is_budgeted
from gridsite.study.overrides import as_arguments, can_be_typed, change_key, overridden
from gridsite.study.prepare import Study, prepare
from gridsite.study.result import Result
from gridsite.study.settings import Budget, network_option

MOST_TRIES = 8
TRY_SHARE, LEAST_EVALUATIONS, MOST_EVALUATIONS = 0.1, 500, 1500  # of the run's budget, for one try
PATIENCE = 4  # a try may take this many times as long if the plan in hand already holds
MOST_RATINGS = 20  # nobody would type more
WIRES = ("lines", "transformers")
NO_WORSE: Option = {"limits.no_worse": True}


@dataclass(frozen=True)
class NoPlan:
    """An option is a list of command-line arguments."""

    base_failures: list[BaseFailure]
    option: list[str] | None
    tried: list[list[str]]  # without success
    evaluations_per_try: int
    interrupted: bool


class _Attempt(NamedTuple):
    """The best plan that was found under an option."""

    option: Option
    plan: Plan
    verified: Evaluation


def why_no_plan(result: Result, plan: Plan, progress: Progress, input_folder: Path | None) -> NoPlan:
    """Ctrl-C ends the check and keeps what it has. After an earlier Ctrl-C, no option is tried."""
    assert result.assessment is not None
    verified, failures, option = result.assessment.verified, [], None
    check = _Check(result, progress, input_folder)
    interrupted = any(stage and stage.interrupted for stage in (result.search, result.certificate))
    try:
        progress("Advice", 0.0, "what fails before any plan")
        failures = base_failures(result.study.case, verified)
        if not interrupted:
            option = check.working_option(_Attempt({}, plan, verified), failures)
    except KeyboardInterrupt:
        interrupted = True
    settings = result.study.settings
    tried = [as_arguments(settings, each) for each in check.failed]
    arguments = None if option is None else as_arguments(settings, option)
    return NoPlan(failures, arguments, tried, check.evaluations, interrupted)


class _Check:
    def __init__(self, result: Result, progress: Progress, input_folder: Path | None) -> None:
        self._progress, self._input_folder = progress, input_folder
        self._study = study = result.study
        # The feeder is not read again.
        self._settings = dataclasses.replace(study.settings, network=network_option(study.given_feeder))
        proof = result.certificate
        self._is_proven = bool(proof and proof.status == "infeasible" and proof.scope == "problem")
        budget, optimiser = study.settings.budget.evaluations, study.settings.optimiser
        self.evaluations = min(max(int(TRY_SHARE * budget), LEAST_EVALUATIONS), MOST_EVALUATIONS)
        self.failed: list[Option] = []
        self._attempts: list[_Attempt] = []
        with self._among_the_inputs():
            memetic = choose("optimiser", "memetic", study.settings.plugin)
        # Someone else's optimiser may write files, and one without a budget may take any time.
        self._can_repeat_search = optimiser.origin == memetic.origin and is_budgeted(optimiser)
        self._better_search: Option = {} if optimiser.name == memetic.name else {"optimiser": "memetic"}
        if budget < LEAST_EVALUATIONS:
            self._better_search["budget.evaluations"] = Budget().evaluations

    def working_option(self, found: _Attempt, failures: list[BaseFailure]) -> Option | None:
        """The first that gives a plan, in order of how little it gives up."""
        for option, start in self._candidates(found, failures):
            is_new = option | self._better_search not in self.failed
            if not (is_new and _count(option) <= MOST_RATINGS and can_be_typed(option)):
                continue
            if self._gives_plan(option, start.plan):
                return option if self._own_search_will_do(option) else option | self._better_search
        return None

    def _candidates(self, found: _Attempt, failures: list[BaseFailure]) -> Iterator[tuple[Option, _Attempt]]:
        """Each with the attempt that suggests it. Two tries are kept for wider limits, the surest."""
        for candidate in self._modest_candidates(found, failures):
            yield candidate
            if len(self.failed) >= MOST_TRIES - 2:
                break
        starts = filter(None, [found, self._attempt_with(NO_WORSE)])
        last = [(start.option | option, start) for start in starts for option in wider_limits(start.verified)]
        yield from sorted(last, key=lambda candidate: _count(candidate[0]))

    def _modest_candidates(
        self, found: _Attempt, failures: list[BaseFailure]
    ) -> Iterator[tuple[Option, _Attempt]]:
        settings, feeder = self._settings, self._study.case.feeder
        is_out_of_reach = any(each.places_out_of_reach and not each.changes_help for each in failures)
        is_hopeless = self._is_proven or (is_out_of_reach and not settings.limits.no_worse)
        if self._better_search and not is_hopeless:
            yield {}, found
        yield from ((option, found) for option in other_tap_target(self._study.case))
        if failures and not settings.limits.no_worse:
            yield NO_WORSE, found
        free, wires = ((), ()) if feeder.circuit else _further_changes(settings.change)
        # An objective that puts no price on cables would buy them all, so other ways out come first there.
        is_priced = self._study.case.weighs_accounts
        yield from ((option, found) for option in (*free, *(wires if is_priced else ())))
        for start in filter(None, [found, self._attempt_with(NO_WORSE)]):
            for suggest in (larger_devices, flexible_devices, smaller_stations, further_kinds):
                yield from ((start.option | option, start) for option in suggest(start.verified))
            if start is found:  # one wider limit is simpler than two keys
                yield from ((each, found) for each in wires if not is_priced)
                yield from ((each, found) for each in wider_limits(found.verified) if _count(each) == 1)

    def _attempt_with(self, option: Option) -> _Attempt | None:
        return next((each for each in self._attempts if each.option == option), None)

    def _gives_plan(self, option: Option, in_hand: Plan) -> bool:
        whole = option | self._better_search
        words = " ".join(as_arguments(self._settings, whole))
        self._progress("Advice", len(self.failed) / MOST_TRIES, f"trying {words}")
        if (study := self._prepared(whole)) is None:
            return False
        case, given = study.case, self._study.case
        if any(key.startswith("change.") for key in option) and (
            len(case.solver.networks.alternatives) == len(given.solver.networks.alternatives)
        ):
            return False  # the feeder has nothing to change in this way
        is_promising = holds(verify(case, in_hand))
        if (found := _searched(study, self.evaluations * (PATIENCE if is_promising else 1))) is None:
            return False
        attempt = _Attempt(option, *found)
        self._attempts.append(attempt)
        if not holds(attempt.verified):
            self.failed.append(whole)
        return holds(attempt.verified)

    def _own_search_will_do(self, option: Option) -> bool:
        """Whether the run's own optimiser and budget also find a plan, now that one is known to exist."""
        if not (option and self._better_search and self._can_repeat_search):
            return False
        study = self._prepared(option)
        found = _searched(study, self.evaluations * PATIENCE) if study else None
        return found is not None and holds(found[1])

    def _prepared(self, option: Option) -> Study | None:
        """None if a run would refuse the option."""
        try:
            with self._among_the_inputs():
                return prepare(overridden(self._settings, option))
        except (InputError, ValueError):
            return None

    def _among_the_inputs(self) -> contextlib.AbstractContextManager[object]:
        return contextlib.chdir(self._input_folder) if self._input_folder else contextlib.nullcontext()


def _further_changes(keys: ChangeSettings) -> tuple[Sequence[Option], Sequence[Option]]:
    """Each kind that buys nothing from the catalogue; and lines and transformers together."""
    unused = {name: each for name, each in keys.kinds.items() if not each.branches}
    free = [
        {change_key(name, each): True}
        for name, each in unused.items()
        if not hasattr(each.kind.plugin, "buys")
    ]
    wires: Option = {change_key(name, unused[name]): True for name in WIRES if name in unused}
    return free, [wires] if wires else []


def _searched(study: Study, most_evaluations: int) -> tuple[Plan, Evaluation] | None:
    """None if a plugin fails under the option. That must not cost the user the result in hand."""
    settings = study.settings
    budget = settings.budget.evaluations
    try:
        return first_feasible(study.case, settings.optimiser, settings.seed, budget, most_evaluations)
    except InputError:
        return None


def _count(option: Option) -> int:
    """Of the values that a user would have to give."""
    return sum(len(value) if isinstance(value, Mapping) else 1 for value in option.values())
