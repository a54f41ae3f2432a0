"""The programme that proposes a better plan near a solved one.

Each branch that matters has a binary for each of its versions, and takes exactly one. Devices may have
variables too. The rows keep the watched voltages and currents within their limits, by the linear model.
"""

from typing import Literal, NamedTuple

import numpy as np

from gridsite.planning.milp import Milp
from gridsite_plugins.arrays import Floats, Ints
from gridsite_plugins.optimisers.memetic.genome import Genome, Plans
from gridsite_plugins.optimisers.memetic.reinforcement.boosts import Boosts
from gridsite_plugins.optimisers.memetic.reinforcement.candidates import candidate_versions
from gridsite_plugins.optimisers.memetic.reinforcement.costs import (
    add_distance,
    add_objective,
    effects_on_figures,
)
from gridsite_plugins.optimisers.memetic.reinforcement.device_options import DeviceOptions
from gridsite_plugins.optimisers.memetic.reinforcement.linear import ROWS_PER_PU, Linear
from gridsite_plugins.optimisers.memetic.reinforcement.loadings import NEAR_RATING, CurrentRows, Loadings
from gridsite_plugins.optimisers.memetic.reinforcement.schedules import Schedules
from gridsite_plugins.optimisers.memetic.reinforcement.watch import Rows, Watch, lowest_phases, on_each_phase

LOW, HIGH, LOADED, UNSERVED = range(4)  # the limits; the first three as a watch orders them
NEGLIGIBLE_PU, NEGLIGIBLE_PCT = 3e-6, 0.01  # smaller effects are left out, which keeps the matrix sparse
# As a weak phase falls, its loads draw more and its capacitors give less. So what lowers it counts for more.
CAUTION = 1.6
TIE_BREAK = 1e-4  # of a typical version's cost
PENALTY = 1e3  # times all that could be spent, for a unit of violation
NOTHING = np.empty(0, dtype=np.int64)


class Freedom(NamedTuple):
    """What a programme may change, besides the versions of the branches."""

    devices: Literal["nothing", "sizes", "buses"] = "nothing"  # their buses include their sizes
    regulator_sites: Ints = NOTHING
    barred: Ints = NOTHING  # versions that it may not take
    replaces_singly: bool = False  # of transformers in parallel, whose effects do not add up exactly
    only_adds: bool = False  # nothing that is bought may be given back


class Programme:
    def __init__(self, genome: Genome, plan: Plans, linear: Linear, watch: Watch, freedom: Freedom) -> None:
        self._genome, self._plan, self._linear = genome, plan, linear
        self._milp = milp = Milp()
        self._devices = devices = None
        if freedom.devices != "nothing" and genome.slot_count:
            self._devices = devices = DeviceOptions(
                milp, genome, plan, linear, may_move=freedom.devices == "buses"
            )
        self._schedules = Schedules(milp, linear, devices) if linear.measured.batch.schedule else None
        sites = freedom.regulator_sites
        ends = np.concatenate(
            [linear.from_bus[sites], linear.to_bus[sites], devices.buses if devices else NOTHING]
        )
        low, high, loaded = watch.rows(linear, ends)
        loadings, buses = Loadings(linear, loaded), np.append(low.places, high.places)
        versions = candidate_versions(
            linear, buses, loaded.places, sites, None if devices or self._schedules else loadings.needed_pu
        )
        self._add_versions(versions, freedom)

        # The variables that the linear model knows, their values now, and what a unit of each does.
        self._variables, self._sources = self._taken, linear.of_versions(self._versions)
        self._by_phase_pu = linear.beyond_the_mean(self._versions, self._sources)
        self._now: Floats = 1.0 * (self._versions == linear.present[self._branch])
        if devices:
            self._variables = np.append(self._variables, devices.sizes)
            self._now, self._sources = (
                np.append(self._now, devices.present),
                self._sources.joined(devices.sources()),
            )

        self._boosts = Boosts(milp, linear, self._versions, self._taken)
        self._slacks = milp.variables(0, np.zeros(4 if self._schedules else 3))
        self._keep_voltages(low, LOW)
        self._keep_voltages(high, HIGH)
        self._keep_currents(loadings.rows(self._versions, devices.sources(devices.most) if devices else None))
        self._boosts.constrain(self._add_rises)
        self._most_gain = self._add_costs()

    def solution(self) -> Plans | None:
        """The plan that the programme finds best. If it cannot keep the limits, it breaks them least."""
        if (values := self._milp.solve()) is None:
            self._milp.join_areas()
            self._milp.free(self._slacks, PENALTY * self._most_gain)
            if (values := self._milp.solve()) is None:
                return None
        plan, is_taken = self._plan.copy(), values[self._taken] > 0.5
        columns = self._linear.versions.changes.column_of[self._branch[is_taken]]
        plan["chosen"][0, columns] = self._versions[is_taken]
        if self._devices:
            self._devices.write(values, plan)
        return self._genome.legal(plan)

    def _add_versions(self, versions: Ints, freedom: Freedom) -> None:
        milp, linear, known = self._milp, self._linear, self._linear.versions
        if freedom.only_adds:
            investment = known.networks.investment
            versions = versions[investment[versions] >= investment[linear.present[known.branch[versions]]]]
        versions = versions[
            ~np.isin(versions, freedom.barred) | (versions == linear.present[known.branch[versions]])
        ]
        self._versions, self._branch = versions, known.branch[versions]
        present, areas = linear.present[self._branch], linear.area_of_branch
        self._taken = milp.variables(0, 1, whole_from=versions == present, areas=areas[self._branch])
        milp.decide_first(self._taken[known.regulates[versions]])
        branches, row_of = np.unique(self._branch, return_inverse=True)
        milp.add(milp.constraints(1, 1, areas[branches])[row_of], self._taken, 1.0)
        if freedom.replaces_singly:
            is_new = known.rating_pu[versions] != known.rating_pu[present]
            for group in linear.parallel_groups(
                branches[(linear.is_on_loop & known.is_transformer)[branches]]
            ):
                milp.add(
                    milp.constraints(0, 1, areas[group[0]]),
                    self._taken,
                    is_new & np.isin(self._branch, group),
                )

    def _add_rises(
        self, rows: Ints, buses: Ints, states: Ints, phases: Ints, side: int, factors: Floats
    ) -> None:
        """Adds to each row its factor times the rise of its bus's voltage from what that is now."""
        rises = self._linear.rises(buses, states, self._sources).real
        if self._by_phase_pu is not None:
            reach = self._linear.reach(buses, self._branch).real
            of_versions = rises[:, : len(self._versions)]
            of_versions += reach * self._by_phase_pu[states, :, phases]
            of_versions[(of_versions < 0) & (side == LOW)] *= CAUTION
        rises[np.abs(rises) < NEGLIGIBLE_PU] = 0
        self._milp.add(rows[:, None], self._variables, factors[:, None] * rises)
        self._milp.shift(rows, factors * (rises @ self._now))
        if self._schedules:
            slopes = self._linear.rises(buses, states, self._schedules.sources).real
            self._schedules.add(rows, states, factors[:, None] * slopes)
        self._boosts.add(rows, buses, states, phases, side, factors)

    def _keep_voltages(self, watched: Rows, side: int) -> None:
        (states, buses, excess), phases = on_each_phase(self._linear, watched, side)
        rows = self._milp.constraints(-np.inf, -ROWS_PER_PU * excess, self._linear.area_of_bus[buses])
        self._add_rises(
            rows,
            buses,
            states,
            phases,
            side,
            np.full(len(buses), ROWS_PER_PU if side == HIGH else -ROWS_PER_PU),
        )
        self._milp.add(rows, self._slacks[side], -ROWS_PER_PU)

    def _keep_currents(self, currents: CurrentRows) -> None:
        """Rows are in per cent of the branch's present rating."""
        linear, milp, (states, branches, directions, along_pu, cap) = self._linear, self._milp, currents
        rises = (linear.current_rises(branches, states, self._sources) * directions.conj()[:, None]).real
        # A rating that no current here can reach stands in for none.
        unreached_pu = 2 * np.abs(along_pu) + np.abs(rises).sum(axis=1) + 1e-6
        rating_pu, is_own = linear.versions.rating_pu, branches[:, None] == self._branch
        now_pu = rating_pu[linear.present[branches]]
        pct_per_pu = 100 / np.where(np.isfinite(now_pu), now_pu, unreached_pu)
        room_pu = (
            np.minimum(cap[:, None] * rating_pu[self._versions], unreached_pu[:, None]) - along_pu[:, None]
        )
        room_now_pu = np.minimum(cap * now_pu, unreached_pu) - along_pu
        rises[np.abs(rises) * pct_per_pu[:, None] < NEGLIGIBLE_PCT] = 0
        rows = milp.constraints(
            -np.inf, (room_now_pu + rises @ self._now) * pct_per_pu, linear.area_of_branch[branches]
        )
        rises[:, : len(self._versions)] -= is_own * (room_pu - room_now_pu[:, None])
        milp.add(rows[:, None], self._variables, rises * pct_per_pu[:, None])
        milp.add(rows, self._slacks[LOADED], -100.0)
        if self._schedules:
            slopes = (
                linear.current_rises(branches, states, self._schedules.sources) * directions.conj()[:, None]
            )
            self._schedules.add(rows, states, slopes.real * pct_per_pu[:, None])

        # Loads draw less current at a higher voltage. That counts only where it could tip the balance.
        least_room_pu = np.where(is_own, np.abs(room_pu), np.inf).min(axis=1, initial=np.inf)
        near = np.minimum(least_room_pu, np.abs(room_now_pu)) < NEAR_RATING * np.abs(along_pu)
        buses = linear.to_bus[branches[near]]
        factors = -(along_pu * pct_per_pu)[near] / linear.v_pu[states[near], buses]
        phases = lowest_phases(linear, states[near], buses)
        self._add_rises(rows[near], buses, states[near], phases, LOW, factors)

    def _add_costs(self) -> float:
        linear, variables, now = self._linear, self._variables, self._now
        if devices := self._devices:
            variables, now = np.append(variables, devices.taken), np.append(now, devices.was_taken)
        effects = effects_on_figures(linear, self._versions, self._sources, devices)
        if self._schedules:
            lost, lost_now, of_lost = self._schedules.lost_energy(self._slacks[UNSERVED])
            variables, now = np.append(variables, lost), np.append(now, lost_now)
            effects = {
                figure: np.append(each, of_lost.get(figure, 0.0 * lost)) for figure, each in effects.items()
            }
        most_gain = add_objective(self._milp, linear.measured, variables, now, effects)
        if devices and self._genome.space.demand:
            most_gain += add_distance(self._milp, linear.measured, devices)

        # Of plans that score alike, the best has the fewest changes, the cheapest, and taps that move least.
        known, versions, tie_break = (
            linear.versions,
            self._versions,
            TIE_BREAK * most_gain / max(len(variables), 1),
        )
        investment = known.networks.investment[versions]
        moved = np.minimum(10 * np.abs(known.setting[versions] - known.setting[self._branch]), 1)
        prices = investment / investment.mean() if investment.any() else 0.0
        self._milp.add_costs(self._taken, tie_break * ((versions != self._branch) + prices + moved))
        self._boosts.reward(TIE_BREAK * tie_break)
        return most_gain
