"""A plugin in one file, with no packaging.

gridsite run plugin=examples/local_plugin.py optimiser=rao optimiser.population=20
"""

from dataclasses import dataclass

import gridsite


class RaoSearch(gridsite.ArrayAlgorithm):
    def propose(self):
        x, ranking = self.members.x, self.members.ranking()
        return x + self.rng.random(x.shape) * (x[ranking[0]] - x[ranking[-1]])


@dataclass(frozen=True)
class Rao:
    """Rao-1: every member steps along the line from the worst member to the best."""

    population: int = 30

    def __post_init__(self):
        if self.population < 2:
            raise ValueError("population must be at least 2")

    def algorithm(self):
        return RaoSearch(self.population)


@gridsite.hookimpl
def gridsite_optimisers():
    return {"rao": Rao}
