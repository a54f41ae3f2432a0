"""A search for a Pareto front by the ε-constraint method, with one objective as the lead (see `aims`).

1. Each objective is minimised alone, which gives the front's ends.
2. Whole searches run for a few targets between the ends.
3. For many more targets, the nearest plans of the front keep their buses and are only sized again.
4. The rest of the budget blends neighbours on the front.
"""

import itertools
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from gridsite.planning.problems.budget import BudgetSpent
from gridsite_plugins.arrays import Floats
from gridsite_plugins.optimisers.memetic.aims import Aim, Aimed
from gridsite_plugins.optimisers.memetic.genome import Plans
from gridsite_plugins.optimisers.memetic.measurer import Measurer
from gridsite_plugins.optimisers.memetic.objective import ScaledObjective
from gridsite_plugins.optimisers.memetic.rewiring import Rewiring
from gridsite_plugins.optimisers.memetic.single import single_search
from gridsite_plugins.optimisers.memetic.sizing import Sizer

# Shares of the budget.
LEAD_SHARE, END_SHARE, TARGET_SHARE, FILLING_SHARE = 0.25, 0.08, 0.06, 0.15
LEAST_EVALUATIONS = 60  # of one search
CURVED = ("cost_per_year", "loss_kw")  # sizing knows their curvature, so one of them leads
SAMPLE, STARTS, SLIDING_STARTS, SLIDING_STEPS, MENDING_STEPS = 32, 4, 3, 4, 10
SLIDES = 64  # for each objective but the lead
BLENDS, REWIRED_SHARE = 96, 0.3
GAIN = 1e-6


class FrontSearch:
    """Every plan goes through the `measurer`'s problem, whose archive is the front."""

    def __init__(self, measurer: Measurer, population: int) -> None:
        self.measurer, self._population, self._genome = measurer, population, measurer.genome
        self._objectives = measurer.problem.case.objectives
        figures = [objective.ranks_by for objective in self._objectives]
        self._lead = next((figures.index(figure) for figure in CURVED if figure in figures), 0)
        self._steps: Iterator[None] | None = None
        self._ends: dict[int, tuple[Aim, Plans]] = {}  # by objective
        self._case = measurer.problem.case

    def step(self) -> None:
        """Do the next piece of the search. Raises BudgetSpent when no evaluations are left."""
        self._steps = self._steps or self._all_steps()
        next(self._steps)

    def _all_steps(self) -> Iterator[None]:
        measurer, sample = self.measurer, self._genome.random(SAMPLE)
        values = measurer.measure(sample).objectives
        values = values[np.isfinite(values[:, 0])] if np.isfinite(values).any() else np.zeros(values.shape)
        rough = (self._objectives, values.min(axis=0), np.median(values, axis=0))
        yield
        while not len(self._front()[0]) or measurer.left > (1 - LEAD_SHARE / 2) * measurer.budget:
            yield from self._search(Aim(*rough, self._lead), LEAD_SHARE)
        for other in range(len(self._objectives)):
            if other != self._lead:
                yield from self._search(Aim(*rough, other), END_SHARE)
        targets = _even_targets(len(self._objectives), self._lead)
        while measurer.left > (FILLING_SHARE + TARGET_SHARE / 2) * measurer.budget:
            yield from self._search(self._aim_at(next(targets)) or Aim(*rough, self._lead), TARGET_SHARE)
        slides = SLIDES * (len(self._objectives) - 1) if self._genome.slot_count else 0
        for target in itertools.islice(_even_targets(len(self._objectives), self._lead), slides):
            if aim := self._aim_at(target):
                self._slide(aim, self._starts(aim, SLIDING_STARTS), SLIDING_STEPS)
                self._mend_ends()
                yield
        while True:
            self._blend()
            yield

    def _front(self) -> tuple[Floats, Floats]:
        assert self.measurer.problem.archive is not None
        return self.measurer.problem.archive.unbeaten()

    def _aim_at(self, targets: Floats) -> Aim | None:
        """None if the states that were added since have left the front empty."""
        _, values = self._front()
        return (
            Aim(self._objectives, values.min(axis=0), values.max(axis=0), self._lead, targets)
            if len(values)
            else None
        )

    def _measurer_for(self, aim: Aim, evaluations: int) -> Measurer:
        if not self.measurer.left:
            raise BudgetSpent
        return Measurer(Aimed(self.measurer.problem, aim), self._genome, min(evaluations, self.measurer.left))

    def _starts(self, aim: Aim, count: int) -> Plans:
        """The plans of the front that suit the aim best, each at other buses; else the least violating."""
        points, values = self._front()
        if not len(points):
            return self._genome.of_points(self.measurer.problem.best.point[None])
        plans = self._genome.of_points(points[aim.of(values).argsort(kind="stable")[: 50 * count]])
        return plans[np.sort(np.unique(self._genome.keys(plans), return_index=True)[1])[:count]]

    def _search(self, aim: Aim, share: float) -> Iterator[None]:
        measurer = self._measurer_for(aim, max(round(share * self.measurer.budget), LEAST_EVALUATIONS))
        search = single_search(measurer, self._population, self._starts(aim, STARTS))
        while measurer.left and not search.is_polished:
            with suppress(BudgetSpent):
                search.step()
            yield
        if aim.targets is None and search.evolution:
            self._ends[aim.lead] = aim, search.evolution.elite[:SLIDING_STARTS]
        self._mend_ends()

    def _mend_ends(self) -> None:
        """A state that the problem has gained may have put an end just past a limit, and so off the front."""
        while self._case is not self.measurer.problem.case:
            self._case = self.measurer.problem.case
            for aim, plans in self._ends.values():
                self._slide(aim, plans, MENDING_STEPS)

    def _slide(self, aim: Aim, plans: Plans, steps: int) -> None:
        """Size these placements for the aim, in place."""
        measurer = self._measurer_for(aim, self.measurer.left)
        objective = ScaledObjective(measurer.problem.case, np.array([0.0, 1.0]))
        objective.look_for_bends(measurer.measure(plans).evaluation)
        sizer = Sizer(measurer, objective)
        plans["damping"] = sizer.first_damping
        sizer.linearise(plans)
        for _ in range(steps):
            sizer.step(plans, plans["merit"].min(), GAIN)

    def _blend(self) -> None:
        """Plans between, and a little beyond, two neighbours on the front. It needs no slopes."""
        genome, rng, (points, values) = self._genome, self._genome.rng, self._front()
        plans = genome.random(BLENDS)
        if len(points):
            order = values[:, rng.integers(values.shape[1])].argsort(kind="stable")
            first = rng.integers(len(order), size=BLENDS)
            second = (first + rng.choice([-3, -2, -1, 1, 2, 3], BLENDS)).clip(0, len(order) - 1)
            plans, mates = (genome.of_points(points[order[rows]]) for rows in (first, second))
            is_alone = (first == second)[:, None, None]
            towards = np.where(is_alone, genome.random(BLENDS)["sizes"], mates["sizes"]) - plans["sizes"]
            plans["sizes"] += towards * rng.uniform(-0.5, 1, (BLENDS, 1, 1))
            if genome.space.changes and genome.space.changes.can_equip:
                mixed = np.where(
                    rng.random(plans["chosen"].shape) < rng.random((BLENDS, 1)),
                    plans["chosen"],
                    mates["chosen"],
                )
                plans["chosen"] = genome.space.changes.equipped_like(plans["chosen"], mixed)
            if genome.can_switch:
                rewired = rng.random(BLENDS) < (REWIRED_SHARE if genome.slot_count else 1)
                plans["chosen"][rewired] = Rewiring(genome).kicked(plans["chosen"][rewired], most_moves=1)
        plans = genome.legal(plans)
        self.measurer.measure(plans)


def _even_targets(objectives: int, lead: int) -> Iterator[Floats]:
    """Halton's points, which halve the widest gap first. The lead's own place is not used."""
    from scipy.stats import qmc

    sequence = qmc.Halton(objectives - 1, scramble=False)
    while True:
        yield np.insert(sequence.random()[0], lead, 0.0)
