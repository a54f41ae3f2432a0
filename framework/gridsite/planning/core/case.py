"""Everything that defines one planning problem."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from gridsite.flow.results import Snapshot
from gridsite.flow.solver import Solver, solver_for
from gridsite.host.choice import Choice
from gridsite.model.arrays import Ints
from gridsite.model.changes import Alternative, changed_feeder
from gridsite.model.controls import Controls
from gridsite.model.feeder import Feeder
from gridsite.model.states import OperatingStates
from gridsite.planning.core.limits import Limits
from gridsite.planning.core.outcome import ACCOUNTS, YEARLY_ACCOUNTS
from gridsite.planning.core.tariff import Tariff
from gridsite.planning.design.space import DesignSpace

NUMBERS_AT_ONCE = 1_000_000  # buses times flows, in one solve with details
MOST_SHORT_ROWS = 24  # a longer table is solved in parts, and searched on a few states

Answer = TypeVar("Answer")


@dataclass(frozen=True, eq=False)
class PlanningCase:
    """Data only: evaluation.py and verdict.py solve it. `base` is the feeder as given, at nominal load.

    A search lets each plan choose its network. A single plan is verified in a `changed` case, whose feeder
    has the plan's changes made, so that whatever reads that feeder needs to know nothing of changes.
    """

    solver: Solver
    base: Snapshot
    space: DesignSpace
    states: OperatingStates
    limits: Limits
    objective: Choice
    tariff: Tariff  # for the rows of the whole table
    no_worse: bool = False  # a place that fails in a state without any plan need only get no worse there
    origin: PlanningCase | None = None  # the case whose states these are taken from
    changes: tuple[Alternative, ...] = ()  # those that its feeder has already
    unchanged: PlanningCase | None = None  # the case before them
    sibling: PlanningCase | None = None  # one with the same feeder, states and limits, but other choices
    generators: Controls = Controls()  # noqa: RUF009 (it is frozen); how a plan runs the existing generators

    def __deepcopy__(self, memo: dict[int, Any]) -> PlanningCase:
        """It never changes, and pymoo may copy a problem in every generation."""
        return self

    def __getstate__(self) -> dict[str, Any]:
        """Without what is cached, which would come back writable."""
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    @cached_property
    def feeder(self) -> Feeder:
        return self.solver.feeder

    @property
    def whole(self) -> PlanningCase:
        return self.origin or self

    @property
    def as_given(self) -> PlanningCase:
        return self.unchanged or self

    @property
    def objectives(self) -> tuple[Choice, ...]:
        return self.objective.parts or (self.objective,)

    @property
    def is_front(self) -> bool:
        return bool(self.objective.parts)

    @cached_property
    def is_long(self) -> bool:
        return self.origin is None and len(self.states) > MOST_SHORT_ROWS

    @property
    def states_in_use(self) -> OperatingStates:
        """With only the outputs that some slot or given device follows."""
        return self.states.with_outputs(kind.output for kind in self.space.whole_lineup.kinds)

    @cached_property
    def has_schedules(self) -> bool:
        """Whether the plans of its design space have anything that is flexible, or storage."""
        return bool(len(self.space.whole_lineup.scheduled) or self.generators.flexible)

    @cached_property
    def minimises_loss(self) -> bool:
        return self.objective.ranks_by == "loss_kw"

    @property
    def weighs_accounts(self) -> bool:
        return any(objective.ranks_by in ACCOUNTS for objective in self.objectives)

    @property
    def weighs_years(self) -> bool:
        """Whether an objective takes the states for a year."""
        return any(objective.ranks_by in YEARLY_ACCOUNTS for objective in self.objectives)

    @cached_property
    def cap_counts_loss(self) -> bool:
        """The DG cap is at nominal load. A mean loss over many states has no place in it."""
        return bool(np.count_nonzero(self.whole.states.hours) == 1)

    def changed(self, changes: Sequence[Alternative]) -> PlanningCase:
        """The same problem on the feeder as given, with these changes made."""
        given = self.as_given
        if not changes:
            return given
        solver = solver_for(
            changed_feeder(given.feeder, changes),
            given.solver.load_group,
            terms=given.solver.terms,
            for_many_states=given.whole.is_long,
        )
        return given.solved_by(solver, tuple(changes))

    def solved_by(self, solver: Solver, changes: tuple[Alternative, ...] = ()) -> PlanningCase:
        """Its base case stays with the solver that it has now."""
        origin = self.origin and self.origin.solved_by(solver, changes)
        return dataclasses.replace(
            self, solver=solver, origin=origin, changes=changes, unchanged=self.as_given
        )

    def within(self, states: OperatingStates) -> PlanningCase:
        unchanged = self.unchanged and self.unchanged.within(states)
        return dataclasses.replace(self, states=states, origin=self.whole, unchanged=unchanged, sibling=None)

    def parts(self, rows: Ints | None = None) -> Iterator[tuple[Ints, PlanningCase]]:
        """These rows, or all, in cases so small that one plan's details take little memory."""
        rows = np.arange(len(self.states)) if rows is None else rows
        columns = self.states.profiles.values.shape[1] if self.states.profiles else 0
        length = max(NUMBERS_AT_ONCE // max(len(self.feeder.buses), columns), 16)
        for start in range(0, len(rows), length):
            yield rows[start : start + length], self.within(self.states[rows[start : start + length]])


def once_for_each_case(function: Callable[[PlanningCase], Answer]) -> Callable[[PlanningCase], Answer]:
    """Keeps the answer on the case, as a cached property would, for modules that the case does not import."""
    key = f"{function.__module__}.{function.__name__}"

    @functools.wraps(function)
    def cached(case: PlanningCase) -> Answer:
        if key not in case.__dict__:
            case.__dict__[key] = function(case)
        return case.__dict__[key]

    return cached
