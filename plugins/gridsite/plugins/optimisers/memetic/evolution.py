"""The population, and what happens to it in one generation."""

import numpy as np

from gridsite.model.arrays import Floats
from gridsite.plugins.optimisers.memetic.meter import Meter
from gridsite.plugins.optimisers.memetic.moves import Moves, measured_moves
from gridsite.plugins.optimisers.memetic.plans import Plans
from gridsite.plugins.optimisers.memetic.sizing import Sizer

SAMPLES_PER_MEMBER = 4
GENERATIONS = 28  # the fewest that a budget is spread over
MOST_MOVES = 80
SIZING_STEPS = 3
SIZING_GAIN = 1e-5
PATIENCE = 2  # generations without a better child
ELITE = 6


class Evolution:
    """Each member competes only with its own children, which keeps the members apart."""

    def __init__(self, meter: Meter, population: int) -> None:
        self.layout, self.rng = meter.layout, meter.layout.rng
        sample = self.layout.random(min(SAMPLES_PER_MEMBER * population, max(meter.budget // 10, 1)))
        trials = meter.measure(sample["places"], sample["sizes"])
        self.sizer = Sizer(meter, _typical_difference(trials.objective))
        order = np.lexsort([trials.objective, np.maximum(trials.constraints, 0).sum(axis=1)])
        self.members = sample[order[: min(population, max(meter.budget // 300, 1))]]
        count = len(self.members)
        self.moves_each = int(np.clip(meter.budget / (GENERATIONS * count) - 10, 4, MOST_MOVES))
        self.idle = np.zeros(count, dtype=np.int64)
        self.sizer.appraise(self.members)
        self.sizer.refine(self.members, np.full(count, np.inf), SIZING_STEPS, SIZING_GAIN)
        self.elite = self.members[:0]
        self.tried = np.empty(0, dtype=np.int64)
        self._remember(self.members)

    def advance(self) -> None:
        members, sizer = self.members, self.sizer
        parents = members.copy()
        parents["damping"] = 0
        moves = measured_moves(sizer, parents, sizer.appraise(parents).prices(), self.moves_each, self.tried)
        children = self._children(parents, moves)
        sizer.appraise(children)

        family = np.concatenate([members, children])
        by_member = family.reshape(-1, len(members))
        for _ in range(SIZING_STEPS):
            targets = np.maximum(by_member["merit"].min(axis=0), self.elite["merit"][-1] if 0 else -np.inf)
            sizer.refine(family, np.tile(targets, len(by_member)), 1, SIZING_GAIN)
        self._remember(family)
        winners = by_member["merit"].argmin(axis=0)
        self.members = by_member[winners, np.arange(len(members))]
        self.idle = np.where(self.members["merit"] < members["merit"] - SIZING_GAIN, 0, self.idle + 1)
        self._restart_idle()

    def _children(self, parents: Plans, moves: Moves) -> Plans:
        """[kind of child × member]: the best move, a second one, many at once, and zones from another plan."""
        count, zones = len(parents), self.layout.zones
        each = np.arange(count)
        children = np.tile(parents, (4, 1))
        for child, move in zip(children, (0, 1), strict=False):
            child["places"][each, :, moves.zones[:, move]] = moves.places[:, move]
            child["sizes"][each, :, moves.zones[:, move]] = moves.sizes[:, move]

        in_zone = moves.zones[:, :, None] == np.arange(zones)
        best_in_zone = in_zone.argmax(axis=1)
        changes = np.where(in_zone.any(axis=1), moves.changes[each[:, None], best_in_zone], np.inf)
        is_moved = (changes < 0) & (self.rng.random(changes.shape) < self.rng.uniform(0.5, 1.3, (count, 1)))
        is_moved[
            each[:, None],
            (changes + np.abs(changes) * self.rng.random(changes.shape)).argsort(axis=1, kind="stable")[
                :, :2
            ],
        ] = True
        is_moved &= in_zone.any(axis=1)
        for field, moved in (("places", moves.places), ("sizes", moves.sizes)):
            np.copyto(
                children[2][field], moved[each[:, None], best_in_zone].swapaxes(1, 2), where=is_moved[:, None]
            )

        mates = parents[(each + self.rng.integers(1, max(count, 2), size=count)) % count]
        self._copy_zones(mates, children[3], self._some_zones(count, 0.5))
        return children.ravel()

    def _some_zones(self, count: int, most_share: float) -> np.ndarray:
        """[plan, zone]: a run of zones, which tend to be neighbours, or a scattering."""
        zones = self.layout.zones
        lengths = self.rng.integers(1, max(round(most_share * zones), 2) + 1, size=(count, 1))
        runs = (np.arange(zones) + self.rng.integers(zones, size=(count, 1))) % zones
        order = np.where(self.rng.random((count, 1)) < 0.5, runs, self.rng.permuted(runs, axis=1))
        return order < lengths

    def _copy_zones(self, source: Plans, target: Plans, chosen: np.ndarray) -> None:
        for field in ("places", "sizes"):
            np.copyto(target[field], source[field], where=chosen[:, None])

    def _restart_idle(self) -> None:
        is_idle = self.idle >= PATIENCE
        is_idle[self.members["merit"].argmin()] = False
        if count := int(is_idle.sum()):
            fresh = self.elite[self.rng.integers(len(self.elite), size=count)]
            self._copy_zones(self.layout.random(count), fresh, self._some_zones(count, 0.6))
            fresh["damping"] = 0
            self.sizer.appraise(fresh)
            self.sizer.refine(fresh, np.full(count, np.inf), 1, SIZING_GAIN)
            self.members[is_idle], self.idle[is_idle] = fresh, 0

    def _remember(self, plans: Plans) -> None:
        """Note the placements as tried, and keep the best few of all time."""
        pool = np.concatenate([self.elite, plans])
        pool = pool[pool["merit"].argsort(kind="stable")]
        keys, firsts = np.unique(self.layout.keys(pool), return_index=True)
        self.elite = pool[np.sort(firsts)[:ELITE]]
        self.tried = np.union1d(self.tried, keys)


def _typical_difference(objective: Floats) -> float:
    finite = objective[np.isfinite(objective)]
    if not len(finite):
        return 1.0
    return float(np.median(finite) - finite.min()) or float(np.abs(finite).max()) or 1.0
