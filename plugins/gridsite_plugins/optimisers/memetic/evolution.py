"""The population, and what happens to it in one generation.

1. Each member is linearised, which gives the prices of demand at every bus.
2. Moves of two devices are drawn, ranked by those prices, and the best are measured.
3. The best moves and a crossover make four children of each member. Switching adds two more.
4. Each family is sized for a few steps, and its best plan becomes the member.
5. A member that has stopped gaining restarts from one of the elite, the best plans of all time.
"""

import numpy as np

from gridsite_plugins.arrays import Bools
from gridsite_plugins.optimisers.memetic.bus_terms import BusTerms
from gridsite_plugins.optimisers.memetic.genome import Plans
from gridsite_plugins.optimisers.memetic.location import located
from gridsite_plugins.optimisers.memetic.measurer import Measurer
from gridsite_plugins.optimisers.memetic.model import Model
from gridsite_plugins.optimisers.memetic.moves import Moves, changes_in_merit, measured_moves, repeats
from gridsite_plugins.optimisers.memetic.objective import ScaledObjective
from gridsite_plugins.optimisers.memetic.pairs import Pairing
from gridsite_plugins.optimisers.memetic.prices import Prices, prices_of
from gridsite_plugins.optimisers.memetic.rewiring import Rewiring
from gridsite_plugins.optimisers.memetic.sizing import Sizer

SAMPLES_PER_MEMBER = 4
EVALUATIONS_PER_MEMBER = 600  # a smaller budget gets a smaller population
TEAMS_IN_POPULATION = 200  # and so does a plan of many teams, which is slow to size
GENERATIONS = 26  # a budget is spread over about this many, until each member has the most moves
LEAST_MOVES, MOST_MOVES, SCHEDULED_MOVES = 4, 80, 60
SIZINGS_PER_MEMBER = 10  # about how many evaluations of a generation are not moves
SIZING_STEPS = 4
PROGRESS = 20  # notable gains in a generation; a member that makes less is idle
PATIENCE = 2  # idle generations before a member restarts
ELITE = 6
MOST_KICKS = 3  # blind moves of the network at a restart
MOST_SETTLED_MOVES = 1600
WIDENING = 8  # once a search has settled, each generation has this many times the moves of the last


class Evolution:
    """Each member competes only with its own children, which keeps the members apart."""

    def __init__(self, measurer: Measurer, population: int, starts: Plans | None = None) -> None:
        self.genome, self.rng = measurer.genome, measurer.genome.rng
        teams = self.genome.team_count
        count = max(
            min(population, measurer.budget // EVALUATIONS_PER_MEMBER, TEAMS_IN_POPULATION // teams), 1
        )
        moves_each = measurer.budget // (GENERATIONS * count) - SIZINGS_PER_MEMBER
        self.moves_each = min(max(moves_each, LEAST_MOVES), max(MOST_MOVES, 2 * teams))
        if measurer.problem.case.has_schedules:  # a small batch then takes nearly as long as a large one
            self.moves_each = max(self.moves_each, min(SCHEDULED_MOVES, measurer.budget // 4))
        self.cost = count * (self.moves_each + SIZINGS_PER_MEMBER)
        self._rewiring = Rewiring(self.genome) if self.genome.can_switch else None
        if self._rewiring:
            self.moves_each = max(self.moves_each // 2, LEAST_MOVES)  # the networks get the rest
        self._generation = self._last_gain = self._settled_for = 0
        # Where a rule places every device but one in each team, the teams hardly depend on each other.
        space = self.genome.space
        self._can_settle = (
            space.is_ruled.any()
            and np.bincount(space.team_of, ~space.is_ruled).max() == 1
            and not self.genome.has_steps
            and not self._rewiring
            and not space.demand
        )

        sample = self.genome.random(SAMPLES_PER_MEMBER * count)
        if starts is not None:
            sample = np.concatenate([sample, starts])
        trials = measurer.measure(sample)
        self.sizer = Sizer(
            measurer, ScaledObjective(measurer.problem.case, trials.objective[: SAMPLES_PER_MEMBER * count])
        )
        self.sizer.objective.look_for_bends(trials.evaluation)
        self.pairing = Pairing(self.genome, self.sizer.data.service.network().paths)
        ranking = trials.score.argsort(kind="stable")
        first = sample[ranking[:count]]
        self._case = case = trials.evaluation.case
        if (space.demand or case.tariff.site_prices) and (starts is None or not len(starts)):
            terms, best = BusTerms(self.sizer.objective, trials.evaluation), ranking[0]
            start = located(case, self.genome, first[:1], terms.per_km[best], terms.by_account[best])
            if start is not None:
                first[-1:] = start
        self.members = self._sized(first, SIZING_STEPS)
        self.idle = np.zeros(count, dtype=np.int64)
        self.elite, self.tried = self.members[:0], np.empty(0, dtype=np.int64)
        self._remember(self.members)

    def refresh(self) -> bool:
        """Linearise the plans again if the problem has gained states, as their merits are then too good."""
        if self._case is self.sizer.measurer.problem.case:
            return False
        while self._case is not (case := self.sizer.measurer.problem.case):
            self._case = case
            plans = self._sized(np.concatenate([self.members, self.elite]), 1)
            self.members, self.elite, self.tried = plans[: len(self.members)], plans[:0], self.tried[:0]
            self._remember(plans)
        return True

    def advance(self, spare: int) -> None:
        """Run one generation. `spare` evaluations are left for it and all later ones."""
        if self.refresh():
            self._last_gain = self._generation
        members, sizer, best = self.members, self.sizer, self.elite["merit"][0]
        parents = members.copy()
        parents["damping"] = sizer.first_damping
        model = sizer.linearise(parents)
        prices = prices_of(model)
        moves = measured_moves(
            sizer, self.pairing, parents, model, prices, self._moves_for(spare), self.tried
        )
        sizer.objective.look_for_bends(model.trials.evaluation)
        children = self._children(parents, moves)
        if self._rewiring:
            children = np.concatenate([children, self._rewired(self._rewiring, parents, model, prices)])
        self.tried = np.concatenate([self.tried, self.genome.keys(children)])  # sizing may change a key
        sizer.linearise(children)

        everyone = np.concatenate([members, children])
        merits = everyone["merit"].reshape(-1, len(members))  # a view: each column is a family
        for _ in range(SIZING_STEPS):
            sizer.step(everyone, np.tile(merits.min(axis=0), len(merits)), sizer.notable_gain)
        self._remember(everyone)
        self.members = everyone.reshape(merits.shape)[merits.argmin(axis=0), np.arange(len(members))]
        self.idle = np.where(
            self.members["merit"] < members["merit"] - PROGRESS * sizer.notable_gain, 0, self.idle + 1
        )
        self._restart_idle()
        if not self.elite["merit"][0] > best - PROGRESS * sizer.notable_gain:
            self._last_gain = self._generation
        self._generation += 1

    def _moves_for(self, spare: int) -> int:
        """A generation takes far longer than its flows. So once the best plan has stood for longer than it
        took to find, the budget goes on a few generations of many moves.
        """
        has_stood = (
            self._generation > 2 * self._last_gain + 1 and not self.sizer.measurer.problem.best.violation
        )
        self._settled_for = self._settled_for + 1 if self._can_settle and has_stood else 0
        affordable = min(spare // len(self.members) - SIZINGS_PER_MEMBER, MOST_SETTLED_MOVES)
        return max(min(self.moves_each * WIDENING ** min(self._settled_for, 3), affordable), self.moves_each)

    def _children(self, parents: Plans, moves: Moves) -> Plans:
        """[sort × member]: the best move, the next best, moves in many teams, and teams from a mate."""
        count, each = len(parents), np.arange(len(parents))
        children = np.tile(parents, (4, 1))
        for move in (0, 1):
            moves[:, move].apply(children[move], each)
        self._move_many(children[2], moves)
        mates = parents[(each + self.rng.integers(1, max(count, 2), size=count)) % count]
        _copy_slots(mates, children[3], self._some_teams(count, 0.5))
        return self.genome.legal(children.ravel())

    def _rewired(self, rewiring: Rewiring, parents: Plans, model: Model, prices: Prices) -> Plans:
        """[sort × member]: the parents on the two best of some measured networks that they have not had."""
        count = max(self.moves_each // 2, LEAST_MOVES)
        moved = parents.repeat(count).reshape(len(parents), count)
        for member, drawn in enumerate(rewiring.drawn(model.trials.evaluation)):
            chosen = parents["chosen"][member]
            found = [rewiring.annealed(chosen, drawn), *rewiring.neighbours(chosen, drawn, count - 1)]
            moved["chosen"][member, : len(found)] = found
        changes = changes_in_merit(self.sizer, parents, prices, self.sizer.measurer.measure(moved.ravel()))
        keys = self.genome.keys(moved.ravel()).reshape(changes.shape)
        changes[np.isin(keys, self.tried) | repeats(keys) | np.isnan(changes)] = np.inf
        return moved[np.arange(len(parents)), changes.argsort(axis=1, kind="stable")[:, :2].T].ravel()

    def _move_many(self, plans: Plans, moves: Moves) -> None:
        """Most of the teams whose best move is a gain take it. So do two of the likeliest in any case."""
        each = np.arange(len(plans))[:, None]
        of_team = self.genome.space.team_of[moves.slots[:, :, :1]] == np.arange(self.genome.team_count)
        best, has_move = of_team.argmax(axis=1), of_team.any(axis=1)
        changes = np.where(has_move, moves.changes[each, best], np.inf)
        is_moved = (changes < 0) & (self.rng.random(changes.shape) < self.rng.uniform(0.5, 1.3, each.shape))
        blurred = changes + np.abs(changes) * self.rng.random(changes.shape)
        is_moved[each, blurred.argsort(axis=1, kind="stable")[:, :2]] = True
        rows, teams = np.nonzero(is_moved & has_move)
        moves[rows, best[rows, teams]].apply(plans, rows)

    def _some_teams(self, count: int, most_share: float) -> Bools:
        """[plan, slot]: the slots of a run of teams, which tend to be neighbours, or of a scattering."""
        teams = self.genome.team_count
        lengths = self.rng.integers(1, max(round(most_share * teams), 2) + 1, size=(count, 1))
        runs = (np.arange(teams) + self.rng.integers(teams, size=(count, 1))) % teams
        turns = np.where(self.rng.random((count, 1)) < 0.5, runs, self.rng.permuted(runs, axis=1))
        return (turns < lengths)[:, self.genome.space.team_of]

    def _restart_idle(self) -> None:
        """From one of the elite, with some teams drawn afresh. The best member never restarts."""
        is_idle = self.idle >= PATIENCE
        is_idle[self.members["merit"].argmin()] = False
        if count := int(is_idle.sum()):
            fresh = self.elite[self.rng.integers(len(self.elite), size=count)]
            _copy_slots(self.genome.random(count), fresh, self._some_teams(count, 0.6))
            if self._rewiring:
                fresh["chosen"] = self._rewiring.kicked(fresh["chosen"], MOST_KICKS)
            self.members[is_idle], self.idle[is_idle] = self._sized(self.genome.legal(fresh), 1), 0

    def _sized(self, plans: Plans, steps: int) -> Plans:
        plans["damping"] = self.sizer.first_damping
        self.sizer.linearise(plans)
        for _ in range(steps):
            self.sizer.step(plans, np.inf, self.sizer.notable_gain)
        return plans

    def _remember(self, plans: Plans) -> None:
        """Note the placements as tried, and keep the best few of all time."""
        pool = np.concatenate([self.elite, plans])
        pool = pool[pool["merit"].argsort(kind="stable")]
        keys, firsts = np.unique(self.genome.keys(pool), return_index=True)
        self.elite = pool[np.sort(firsts)[:ELITE]]
        self.tried = np.sort(np.concatenate([self.tried, keys]), kind="stable")


def _copy_slots(source: Plans, target: Plans, chosen: Bools) -> None:
    np.copyto(target["places"], source["places"], where=chosen)
    np.copyto(target["sizes"], source["sizes"], where=chosen[:, None])
