"""A search for the best plan by one objective: evolve, polish, then shake."""

from gridsite_plugins.optimisers.memetic.evolution import Evolution
from gridsite_plugins.optimisers.memetic.genome import Plans
from gridsite_plugins.optimisers.memetic.measurer import Measurer
from gridsite_plugins.optimisers.memetic.network_search import NetworkSearch
from gridsite_plugins.optimisers.memetic.polish import polish, shake
from gridsite_plugins.optimisers.memetic.reinforcement.search import ReinforcingSearch

POLISH_SHARE, MOST_POLISH_EVALUATIONS = 0.15, 4000


class SingleSearch:
    """`starts` join the first random plans."""

    def __init__(self, measurer: Measurer, population: int, starts: Plans | None = None) -> None:
        self.measurer, self._population, self._starts = measurer, population, starts
        self.evolution: Evolution | None = None
        self.is_polished = False

    def step(self) -> None:
        """Run a generation, the polish or a shake. Raises BudgetSpent when no evaluations are left."""
        measurer = self.measurer
        reserve = min(POLISH_SHARE * measurer.budget, MOST_POLISH_EVALUATIONS)
        # With storage, which has no slopes here, programmes give the sizes their last digits.
        has_storage = measurer.genome.space.lineup.is_storage.any()
        if self.evolution is None:
            self.evolution = Evolution(measurer, self._population, self._starts)
        elif not self.is_polished and measurer.left - self.evolution.cost / 2 > reserve:
            self.evolution.advance(int(measurer.left - reserve))
        elif has_storage:
            self.is_polished = True
        elif not self.evolution.refresh() and self.is_polished:
            shake(measurer)
        else:
            self.is_polished = True
            polish(self.evolution.sizer, self.evolution.elite)


def single_search(
    measurer: Measurer, population: int, starts: Plans | None = None, *, are_good: bool = False
) -> SingleSearch | NetworkSearch | ReinforcingSearch:
    """The method depends on what there is to choose: equipment or schedules, devices, or switches alone.

    If the starts `are_good`, their devices need no search of their own to begin with.
    """
    changes = measurer.genome.space.changes
    if (changes and changes.can_equip) or measurer.problem.case.has_schedules:
        return ReinforcingSearch(
            measurer, lambda own, plans: SingleSearch(own, population, plans), starts, are_good
        )
    if measurer.genome.slot_count:
        return SingleSearch(measurer, population, starts)
    return NetworkSearch(measurer, starts)
